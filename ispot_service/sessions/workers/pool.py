"""Worker processes, each killed when its job passes the limit on time or memory.

This is no general pool: a job goes to a worker that has its problem compiled already, and neither
one problem nor all that is newly sent may hold every worker.
"""

import asyncio
import contextlib
import os
import socket
import sys
import time
from collections import deque
from collections.abc import AsyncIterator, Callable
from typing import Any, Self

import psutil

from ispot_protocol.errors import IspotError, shutting_down
from ispot_service.sessions.workers.channel import Channel, Work
from ispot_service.sessions.workers.jobs import Done, FunctionCall, Job, OnProgress, Result, ignore_progress

_TUNING = {
    **dict.fromkeys(["OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"], "1"),
    # Or glibc gives each temporary array back to the system, and page faults take a third of a step.
    **dict.fromkeys(["MALLOC_MMAP_THRESHOLD_", "MALLOC_TRIM_THRESHOLD_"], str(2**24)),
}
_STARTING_SECONDS = 10
_WATCH_SECONDS = 0.1
_LONG_JOB_SECONDS = 0.25
_MOST_SLOW_KEYS = 1000
CAN_CLONE = sys.platform == "linux"
"""Windows cannot fork, and the libraries of macOS may hang after a fork."""


class _Worker(Channel):
    def __init__(self, process: asyncio.subprocess.Process, hatch: socket.socket) -> None:
        assert process.stdout
        assert process.stdin
        super().__init__(process.stdout, process.stdin)
        self.process, self._hatch = process, hatch
        self.keys: deque[str] = deque(maxlen=24)
        self.job: Work | None = None
        self.is_venturing = False
        """Whether its job is of unknown size."""
        self.since = 0.0
        self.verdict: IspotError | None = None
        """Why it was killed."""

    def would_venture(self, job: Work) -> bool:
        return (
            not job.is_quick
            if isinstance(job, FunctionCall)
            else job.task == "start" and job.key not in self.keys
        )

    def ask_for_a_clone(self, its_end: socket.socket) -> None:
        """An empty job, which has no reply. So the worker counts as idle, and keeps its problems' jobs."""
        socket.send_fds(self._hatch, [b"."], [its_end.fileno()])
        self._writer.write(bytes(8))
        self.since = time.monotonic()  # or it might be dropped as a spare, and its clones with it

    def kill(self) -> None:
        self._hatch.close()
        with contextlib.suppress(ProcessLookupError):
            self.process.kill()


class WorkerPool:
    """`size` workers are kept. While long jobs hold them, up to as many again, and three, are added."""

    def __init__(self, size: int, seconds: float, memory_mb: int) -> None:
        self.size, self._seconds, self._memory_mb = size, seconds, memory_mb
        self._most = 2 * size + 3
        self._workers: list[_Worker] = []
        self._waiting: deque[tuple[Work, asyncio.Future[_Worker]]] = deque()
        self._starting: set[asyncio.Task[None]] = set()
        self._ready = asyncio.Event()
        self._watcher: asyncio.Task[None] | None = None
        self._is_stopping = False
        self._slow_keys: deque[str] = deque(maxlen=_MOST_SLOW_KEYS)
        self.on_load: Callable[[], None] = lambda: None
        """Called whenever the `load` may have changed."""

    @property
    def load(self) -> int:
        """The jobs that are under way or waiting."""
        return self.busy + len(self._waiting)

    def has_compiled(self, key: str) -> bool:
        return any(key in worker.keys for worker in self._workers)

    def is_slow(self, key: str) -> bool:
        return key in self._slow_keys

    @property
    def busy(self) -> int:
        return sum(worker.job is not None for worker in self._workers)

    async def __aenter__(self) -> Self:
        """Returns once the workers are launched, so that they and the caller load libraries together."""
        self._watcher = asyncio.create_task(self._watch())
        await asyncio.sleep(0.002)
        return self

    async def ready(self) -> None:
        await self._ready.wait()

    async def __aexit__(self, *_exception: object) -> None:
        await self.stop()

    async def stop(self) -> None:
        """Every job, now and later, fails with `shutting_down`."""
        self._is_stopping = True
        tasks = [*self._starting, *filter(None, [self._watcher])]
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
        for _, waiter in self._waiting:
            if not waiter.done():
                waiter.set_exception(shutting_down())
        workers, self._workers = self._workers, []
        for worker in workers:
            worker.verdict = shutting_down()
            worker.kill()
        await asyncio.gather(*(worker.process.wait() for worker in workers))

    async def run(self, job: Job, on_progress: OnProgress) -> Done | None:
        done: Done | None = await self._work(job, on_progress)
        return done

    async def do(self, call: FunctionCall[Result]) -> Result:
        result: Result = await self._work(call, ignore_progress)
        return result

    async def _work(self, job: Work, on_progress: OnProgress) -> Any:
        for _ in range(3):
            worker = await self._acquire(job)
            try:
                reply = await worker.do(job, on_progress)
            except (asyncio.IncompleteReadError, ConnectionError):
                self._drop(worker)
                if worker.verdict:
                    raise worker.verdict from None
                continue  # killed from outside; a step changes nothing until it is committed
            except BaseException:
                self._drop(worker)
                raise
            if isinstance(reply, Exception):
                self._release(worker)
                raise reply
            if isinstance(job, Job):
                self.note(worker, job, reply.result)
            self._release(worker)
            return reply.result
        raise IspotError("solver_failed", "The worker process died three times on this step.")

    def note(self, worker: _Worker, job: Job, done: Done | None) -> None:
        if done and job.key not in worker.keys:
            worker.keys.append(job.key)
        if done and done.is_slow and job.key not in self._slow_keys:
            self._slow_keys.append(job.key)

    @contextlib.asynccontextmanager
    async def clone(self, key: str) -> AsyncIterator[Channel]:
        """A fork of a worker that has this problem compiled, once one is idle."""
        while not (idle := [w for w in self._workers if w.job is None and key in w.keys]):
            await asyncio.sleep(_WATCH_SECONDS / 5)
        ours, theirs = socket.socketpair()
        with ours, theirs:
            idle[0].ask_for_a_clone(theirs)
            clone = Channel(*await asyncio.open_connection(sock=ours.dup(), limit=2**24))
        try:
            await clone.ready()
            yield clone
        finally:
            clone.kill()

    @contextlib.asynccontextmanager
    async def recruit(self) -> AsyncIterator[_Worker]:
        """A new worker, which joins the pool only if the block runs to its end."""
        if len(self._workers) + len(self._starting) >= self._most:
            raise IspotError("too_many_connections", "There is no room for another worker.")
        worker = await self._launch()
        try:
            yield worker
        except BaseException:
            worker.kill()
            await worker.process.wait()
            raise
        self._workers.append(worker)
        self._release(worker)

    async def _acquire(self, job: Work) -> _Worker:
        if self._is_stopping:
            raise shutting_down()
        entry = job, asyncio.get_running_loop().create_future()
        waiter: asyncio.Future[_Worker] = entry[1]
        self._waiting.append(entry)
        self._dispatch()
        try:
            async with asyncio.timeout(self._seconds + _STARTING_SECONDS):
                return await waiter
        except (asyncio.CancelledError, TimeoutError) as error:
            if waiter.done() and not waiter.cancelled() and not waiter.exception():
                self._release(waiter.result())
            self._waiting = deque(each for each in self._waiting if each is not entry)
            if isinstance(error, TimeoutError):
                raise IspotError("time_limit", "No worker came free in time. Try again later.") from None
            raise

    def _release(self, worker: _Worker) -> None:
        worker.job, worker.is_venturing, worker.since = None, False, time.monotonic()
        if worker.verdict:
            self._drop(worker)
        self._dispatch()

    def _drop(self, worker: _Worker) -> None:
        worker.kill()
        if worker in self._workers:
            self._workers.remove(worker)

    def _has_had_its_share(self, job: Work) -> bool:
        running = [worker.job for worker in self._workers if isinstance(worker.job, Job)]
        return isinstance(job, Job) and sum(other.key == job.key for other in running) >= self.size

    def _may_venture(self, job: Work) -> bool:
        """One worker always stays for answers, and with keys a second for other callers' starts."""
        owners = [worker.job.owner for worker in self._workers if worker.job and worker.is_venturing]
        return len(owners) < self._most - 1 and not (job.owner and owners.count(job.owner) >= self._most - 2)

    def _worker_for(self, job: Work, idle: list[_Worker]) -> _Worker | None:
        if self._has_had_its_share(job):
            return None
        if able := [worker for worker in idle if not worker.would_venture(job)]:
            return next((w for w in able if isinstance(job, Job) and job.key in w.keys), able[0])
        worker = min(idle, key=lambda each: len(each.keys))
        is_last = not any(other is not worker and not other.is_venturing for other in self._workers)
        is_needed = is_last and any(other.keys for other in self._workers)
        return worker if self._may_venture(job) and not is_needed else None

    def _dispatch(self) -> None:
        idle = [
            worker for worker in self._workers if worker.job is None and worker.process.returncode is None
        ]
        passed_over = []
        while idle and self._waiting:
            job, waiter = self._waiting.popleft()
            if waiter.done():
                continue
            worker = self._worker_for(job, idle)
            if worker is None:
                passed_over.append((job, waiter))
                continue
            idle.remove(worker)
            worker.job, worker.is_venturing, worker.since = job, worker.would_venture(job), time.monotonic()
            waiter.set_result(worker)
        self._waiting.extendleft(reversed(passed_over))
        self.on_load()

    def _wanted(self, held: int) -> int:
        """How many workers there should be, of which so many are `held` by long jobs."""
        queued = [job for job, _ in self._waiting if not self._has_had_its_share(job)]
        new = [job for job in queued if all(worker.would_venture(job) for worker in self._workers)]
        wanted = self.size + held * (len(queued) > len(new))
        if self._workers and any(map(self._may_venture, new)):
            wanted = max(wanted, held + 2)
        return min(wanted, self._most)

    async def _launch(self) -> _Worker:
        hatch, its_end = socket.socketpair()
        with its_end:
            try:
                process = await asyncio.create_subprocess_exec(
                    *(sys.executable, "-P", "-m", "ispot_service.sessions.workers.worker"),
                    *(str(os.getpid()), str(its_end.fileno())),
                    stdin=asyncio.subprocess.PIPE,
                    stdout=asyncio.subprocess.PIPE,
                    env={name: value for name, value in os.environ.items() if not name.startswith("ISPOT_")}
                    | _TUNING,
                    limit=2**24,
                    pass_fds=[its_end.fileno()] if CAN_CLONE else [],
                    start_new_session=True,  # Ctrl-C is for the server to handle
                )
            except BaseException:
                hatch.close()
                raise
        worker = _Worker(process, hatch)
        try:
            await worker.ready()
        except BaseException:
            worker.kill()
            await process.wait()
            raise
        return worker

    async def _add_worker(self) -> None:
        try:
            worker = await self._launch()
        except asyncio.IncompleteReadError:
            await asyncio.sleep(1)  # the watcher tries again
            return
        self._workers.append(worker)
        self._ready.set()
        self._release(worker)

    async def _watch(self) -> None:
        while True:
            now, held = time.monotonic(), 0
            for worker in sorted(self._workers, key=lambda each: len(each.keys)):  # the emptiest goes first
                if worker.job is not None and now - worker.since > _WATCH_SECONDS:
                    held += now - worker.since > _LONG_JOB_SECONDS
                    self._enforce_limits(worker, now - worker.since)
                elif worker.job is None:
                    is_spare = len(self._workers) > self.size and now - worker.since > 60
                    if is_spare or worker.process.returncode is not None:
                        self._drop(worker)
            for _ in range(self._wanted(held) - len(self._workers) - len(self._starting)):
                task = asyncio.create_task(self._add_worker())
                self._starting.add(task)
                task.add_done_callback(self._starting.discard)
            self._dispatch()
            await asyncio.sleep(_WATCH_SECONDS)

    def _enforce_limits(self, worker: _Worker, seconds: float) -> None:
        worker.verdict = worker.verdict or self.verdict(worker, seconds)
        if worker.verdict:
            worker.kill()

    def verdict(self, process: Channel, seconds: float) -> IspotError | None:
        """The limit that it has passed, if any, in a job of so many seconds."""
        if self._is_stopping:
            return shutting_down()
        if seconds > self._seconds:
            return IspotError("time_limit", f"The work took more than {self._seconds:g} s, the limit.")
        with contextlib.suppress(psutil.Error):
            if process.running and process.running.memory_info().rss > self._memory_mb * 2**20:
                return IspotError(
                    "memory_limit", f"The work needs more than {self._memory_mb} MB, the limit."
                )
        return None

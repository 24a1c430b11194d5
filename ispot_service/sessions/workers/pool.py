"""Worker processes, each killed when its job passes the limit on time or memory.

This is no general pool: a job goes to a worker that has its problem compiled already, and no one
problem may hold every worker.
"""

import asyncio
import contextlib
import os
import pickle
import sys
import time
from collections import deque
from typing import Any, Self

import psutil

from ispot_protocol.errors import IspotError
from ispot_service.sessions.workers.jobs import Done, Job, OnProgress

_TUNING = {
    **dict.fromkeys(["OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"], "1"),
    # Or glibc gives each temporary array back to the system, and page faults take a third of a step.
    **dict.fromkeys(["MALLOC_MMAP_THRESHOLD_", "MALLOC_TRIM_THRESHOLD_"], str(2**24)),
}
_WATCH_SECONDS = 0.1
_LONG_JOB_SECONDS = 0.25


class _Worker:
    def __init__(self, process: asyncio.subprocess.Process) -> None:
        self.process = process
        self.keys: deque[str] = deque(maxlen=24)
        self.job: Job | None = None
        self.since = 0.0
        self.verdict: IspotError | None = None
        """Why it was killed."""

    async def receive(self) -> Any:
        assert self.process.stdout
        size = int.from_bytes(await self.process.stdout.readexactly(8))
        return pickle.loads(await self.process.stdout.readexactly(size))

    async def do(self, job: Job, on_progress: OnProgress) -> Any:
        assert self.process.stdin
        data = pickle.dumps(job)
        self.process.stdin.write(len(data).to_bytes(8) + data)
        while isinstance(reply := await self.receive(), str):
            on_progress(reply)
        return reply

    def kill(self) -> None:
        with contextlib.suppress(ProcessLookupError):
            self.process.kill()


class WorkerPool:
    """`size` workers are kept. While long jobs hold them, up to as many again, and two, are added."""

    def __init__(self, size: int, seconds: float, memory_mb: int) -> None:
        self._size, self._seconds, self._memory_mb = size, seconds, memory_mb
        self._most = 2 * size + 2
        self._workers: list[_Worker] = []
        self._waiting: deque[tuple[Job, asyncio.Future[_Worker]]] = deque()
        self._starting: set[asyncio.Task[None]] = set()
        self._ready = asyncio.Event()
        self._watcher: asyncio.Task[None] | None = None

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
        tasks = [*self._starting, *filter(None, [self._watcher])]
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
        stopping = IspotError("shutting_down", "The server is stopping.")
        for _, waiter in self._waiting:
            if not waiter.done():
                waiter.set_exception(stopping)
        workers, self._workers = self._workers, []
        for worker in workers:
            worker.verdict = stopping
            worker.kill()
        await asyncio.gather(*(worker.process.wait() for worker in workers))

    async def run(self, job: Job, on_progress: OnProgress) -> Done | None:
        for _ in range(3):
            worker = await self._acquire(job)
            try:
                reply = await worker.do(job, on_progress)
            except asyncio.IncompleteReadError:
                self._drop(worker)
                if worker.verdict:
                    raise worker.verdict from None
                continue  # killed from outside; a step changes nothing until it is committed
            except BaseException:
                self._drop(worker)
                raise
            if reply is not None and job.key not in worker.keys:
                worker.keys.append(job.key)
            self._release(worker)
            if isinstance(reply, Exception):
                raise reply
            assert reply is None or isinstance(reply, Done)
            return reply
        raise IspotError("solver_failed", "The worker process died three times on this step.")

    async def _acquire(self, job: Job) -> _Worker:
        waiter: asyncio.Future[_Worker] = asyncio.get_running_loop().create_future()
        self._waiting.append((job, waiter))
        self._dispatch()
        try:
            return await waiter
        except asyncio.CancelledError:
            if waiter.done() and not waiter.cancelled() and not waiter.exception():
                self._release(waiter.result())
            raise

    def _release(self, worker: _Worker) -> None:
        worker.job, worker.since = None, time.monotonic()
        if worker.verdict:
            self._drop(worker)
        self._dispatch()

    def _drop(self, worker: _Worker) -> None:
        worker.kill()
        if worker in self._workers:
            self._workers.remove(worker)

    def _may_run(self, job: Job) -> bool:
        return sum(w.job is not None and w.job.key == job.key for w in self._workers) < self._size

    def _dispatch(self) -> None:
        idle = [
            worker for worker in self._workers if worker.job is None and worker.process.returncode is None
        ]
        passed_over = []
        while idle and self._waiting:
            job, waiter = self._waiting.popleft()
            if waiter.done():
                continue
            if not self._may_run(job):
                passed_over.append((job, waiter))
                continue
            worker = next((worker for worker in idle if job.key in worker.keys), idle[0])
            idle.remove(worker)
            worker.job, worker.since = job, time.monotonic()
            waiter.set_result(worker)
        self._waiting.extendleft(reversed(passed_over))

    async def _add_worker(self) -> None:
        process = await asyncio.create_subprocess_exec(
            *(sys.executable, "-P", "-m", "ispot_service.sessions.workers.worker", str(os.getpid())),
            stdin=asyncio.subprocess.PIPE,
            stdout=asyncio.subprocess.PIPE,
            env={name: value for name, value in os.environ.items() if not name.startswith("ISPOT_")}
            | _TUNING,
            limit=2**24,
            start_new_session=True,  # Ctrl-C is for the server to handle
        )
        worker = _Worker(process)
        try:
            await worker.receive()
        except asyncio.IncompleteReadError:
            await asyncio.sleep(1)  # the watcher tries again
            return
        except asyncio.CancelledError:
            worker.kill()
            await process.wait()
            raise
        self._workers.append(worker)
        self._ready.set()
        self._release(worker)

    async def _watch(self) -> None:
        while True:
            now, held = time.monotonic(), 0
            for worker in list(self._workers):
                if worker.job is not None and now - worker.since > _WATCH_SECONDS:
                    held += now - worker.since > _LONG_JOB_SECONDS
                    self._enforce_limits(worker, now - worker.since)
                elif worker.job is None:
                    is_spare = len(self._workers) > self._size and now - worker.since > 60
                    if is_spare or worker.process.returncode is not None:
                        self._drop(worker)
            is_queued = any(self._may_run(job) for job, _ in self._waiting)
            wanted = min(self._size + held * is_queued, self._most)
            for _ in range(wanted - len(self._workers) - len(self._starting)):
                task = asyncio.create_task(self._add_worker())
                self._starting.add(task)
                task.add_done_callback(self._starting.discard)
            self._dispatch()
            await asyncio.sleep(_WATCH_SECONDS)

    def _enforce_limits(self, worker: _Worker, seconds: float) -> None:
        with contextlib.suppress(psutil.Error):
            if seconds > self._seconds:
                worker.verdict = IspotError(
                    "time_limit", f"The solve took more than {self._seconds:g} s, the limit."
                )
            elif psutil.Process(worker.process.pid).memory_info().rss > self._memory_mb * 2**20:
                worker.verdict = IspotError(
                    "memory_limit", f"The solve needs more than {self._memory_mb} MB, the limit."
                )
        if worker.verdict:
            worker.kill()

"""Think while the DM thinks: take a slow session's next step for each likely answer, and keep the outcomes.

A guess runs in a clone, which is a fork of a worker that has the problem compiled. So it holds no worker,
changes none, and can be paused or killed at any moment. A step is a pure function of its job, so a guess
stands in for the real job only if the two are equal. Nothing here writes to the store.
"""

import asyncio
import itertools
import logging
import re
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

from ispot_protocol.errors import IspotError
from ispot_service.sessions import frames
from ispot_service.sessions.store.store import Header, Step, Store
from ispot_service.sessions.workers.channel import Channel
from ispot_service.sessions.workers.jobs import Done, Job, Reply, ignore_progress
from ispot_service.sessions.workers.pool import CAN_CLONE, WorkerPool

log = logging.getLogger("ispot")
_TICK_SECONDS = 0.1
_FIRST_SECONDS = {"foresee": 0.05, "prepare": 0.5}
"""Before anything is done, so that a program that answers at once costs nothing."""
_MOST_PAUSED_SECONDS = 1.0
"""Then it starts afresh, since the solvers' time limits run on during a pause."""
_MOST_STARTS = 3
_WORKING_SECONDS, _KEEPING_SECONDS = 300, 3600
"""After the last sign of a DM. Over HTTP, nothing else tells that they have gone."""
_MOST_SESSIONS, _MOST_BYTES = 256, 2**27
_MOST_FINDINGS = 6
_MANY_VALUES, _MANY_WHOLE_VALUES = 2000, 50
_DEFAULT = re.compile(r'"default":("[^"]*")')
_VARIABLES = re.compile(r'"variables":\{[^}]*')
_WHOLE = re.compile(r'"type":"(integer|binary)"')


@dataclass(eq=False)
class _Guess:
    job: Job
    task: asyncio.Task[None] | None = None
    process: Channel | None = None
    starts: int = 0
    needs_whole_numbers: bool = False
    """Whether the model is too small to be worth compiling ahead without them."""
    began: float = 0.0
    paused: float = 0.0
    """For how long, before the present pause."""
    paused_at: float | None = None
    is_joined: bool = False
    """A real answer waits for it."""
    is_over: bool = False
    done: Done | None = None
    verdict: IspotError | None = None

    def pause(self, is_paused: bool) -> None:
        if self.process and is_paused != (self.paused_at is not None):
            self.process.pause(is_paused)
            now = time.monotonic()
            self.paused += now - (self.paused_at or now)
            self.paused_at = now if is_paused else None

    def stop(self) -> None:
        if self.task:
            self.task.cancel()
        if self.process:
            self.process.kill()
        self.task, self.process, self.paused, self.paused_at = None, None, 0.0, None
        self.is_over |= self.starts >= _MOST_STARTS


@dataclass(eq=False)
class _Plan:
    """The guesses for one open request, likeliest first."""

    session: str
    owner: str
    number: int
    job: Job
    """It lacks only the answer."""
    guesses: list[_Guess]
    attendant: object
    default: str
    """What the answer holds that takes the request's default, if it has one."""
    findings: tuple[str, ...]
    """Of the latest guesses, for this request or earlier ones."""
    made: float = field(default_factory=time.monotonic)
    seen: float = field(default_factory=time.monotonic)

    @property
    def is_due(self) -> bool:
        return time.monotonic() - self.made >= _FIRST_SECONDS[self.guesses[0].job.task]

    @property
    def size(self) -> int:
        done = (guess.done for guess in self.guesses if guess.done)
        return sum(map(len, (self.job.state, *self.findings))) + sum(
            len(d.state) + len(d.gist) + sum(map(len, d.frames)) for d in done
        )


def next_job(header: Header, head: Step, answer: str) -> Job:
    request = frames.request_id(head.number + 1)
    return Job("advance", header.key, header.options, None, head.state, answer, request)


class ThinkAhead:
    """At most so many `processes` guess at a time, and all pause unless real work leaves a worker idle."""

    def __init__(self, pool: WorkerPool, store: Store, processes: int) -> None:
        self._pool, self._store, self._most = pool, store, processes if CAN_CLONE else 0
        self._plans: dict[str, _Plan] = {}
        self._running: list[_Guess] = []
        self._joined: set[_Guess] = set()
        self._ticker: asyncio.Task[None] | None = None
        self.on_use: Callable[[], None] = lambda: None
        """Called when a guess has stood in for a real job."""
        pool.on_load = self._give_way

    @property
    def unfinished(self) -> int:
        """The guesses that are under way or wait for their turn."""
        return len(self._wishes())

    def expect(self, header: Header, head: Step, attendant: object = None) -> None:
        """A DM is looking at this step's request. The `attendant` is the connection that will `leave`."""
        if not self._most:
            return
        if (plan := self._plans.get(header.id)) and plan.number >= head.number:
            if plan.number == head.number:
                plan.seen, plan.attendant = time.monotonic(), attendant
            return
        findings = plan.findings if plan else ()
        self.forget(header.id)
        if frames.is_result(head.request):
            return
        is_compiled = self._pool.has_compiled(header.key)
        if self._pool.is_slow(header.key) or (not is_compiled and _values(head) >= _MANY_WHOLE_VALUES):
            job = next_job(header, head, "")
            first = job._replace(task="foresee", request_id=frames.request_id(head.number))
            plan = _Plan(
                header.id,
                header.owner,
                head.number,
                job,
                [_Guess(first)],
                attendant,
                _default(head),
                findings,
            )
            if not is_compiled:
                is_modest = not self._pool.is_slow(header.key) and _values(head) < _MANY_VALUES
                warming = Job("prepare", header.key, header.options)
                plan.guesses.insert(0, _Guess(warming, needs_whole_numbers=is_modest))
            self._plans[header.id] = plan
            self._trim()
            self._ticker = self._ticker or asyncio.create_task(self._tick())

    async def take(self, session: str, job: Job) -> Done | None:
        """The real answer has come. Its outcome, if it was guessed; the session's other guesses end."""
        if not (plan := self._plans.get(session)):
            return None
        guesses, plan.guesses = plan.guesses, []  # the plan stays, so that a reader does not renew it
        useful = (each for each in guesses if each.job == job or each.job.task == "prepare")
        match = next((each for each in useful if each.done or each.process), None)
        for guess in guesses:
            if guess is not match:
                guess.stop()
        if match is None:
            return None
        try:
            if match.task:
                match.is_joined = True
                self._joined.add(match)
                match.pause(False)
                self._give_way()
                await asyncio.wait([match.task])
        finally:
            self._joined.discard(match)
            match.stop()
        if match.verdict:  # the real job would only reach the same limit
            raise match.verdict
        if match.done:
            self.on_use()
        return match.done

    def findings(self, session: str) -> tuple[str, ...]:
        return plan.findings if (plan := self._plans.get(session)) else ()

    def leave(self, session: str, attendant: object) -> None:
        if (plan := self._plans.get(session)) and plan.attendant is attendant:
            self.forget(session)

    def forget(self, session: str) -> None:
        if plan := self._plans.pop(session, None):
            for guess in plan.guesses:
                guess.stop()

    def stop(self) -> None:
        """For good. Only those that a real answer waits for go on."""
        self._most = 0
        for session in list(self._plans):
            self.forget(session)

    def _trim(self) -> None:
        """The key that holds the most loses its oldest."""
        sizes = {plan: max(plan.size, _MOST_BYTES // _MOST_SESSIONS) for plan in self._plans.values()}
        while sum(sizes.values()) > _MOST_BYTES:
            held = Counter[str]()
            for plan, size in sizes.items():
                held[plan.owner] += size
            loser = min(sizes, key=lambda plan: (-held[plan.owner], plan.seen))
            self.forget(loser.session)
            del sizes[loser]

    def _room(self) -> int:
        load = self._pool.load + len(self._joined)
        return max(0, min(self._most, self._pool.size) - load) if load else self._most

    def _give_way(self) -> None:
        if self._running:
            room, live = self._room(), (each for each in self._running if each.task and not each.is_joined)
            for place, guess in enumerate(live):
                guess.pause(place >= room)

    async def _tick(self) -> None:
        try:
            while self._plans or self._joined:
                self._enforce_limits()
                self._choose()
                await asyncio.sleep(_TICK_SECONDS)
        finally:
            self._ticker, self._running = None, []

    def _enforce_limits(self) -> None:
        now = time.monotonic()
        for plan in [plan for plan in self._plans.values() if now - plan.seen > _KEEPING_SECONDS]:
            self.forget(plan.session)
        for guess in {*self._running, *self._joined}:
            if guess.process and (verdict := self._pool.verdict(guess.process, now - guess.began)):
                guess.verdict, guess.is_over = verdict, True
                guess.stop()
            elif guess.paused_at and guess.paused + now - guess.paused_at > _MOST_PAUSED_SECONDS:
                guess.stop()

    def _wishes(self) -> list[tuple[_Plan, _Guess]]:
        """Keys take turns, and so do the sessions of one key."""
        now, wishes, warming = time.monotonic(), [], set[str]()
        for plan in self._plans.values():
            key, left = plan.job.key, [guess for guess in plan.guesses if not guess.is_over]
            if not left or now - plan.seen > _WORKING_SECONDS:
                continue
            if self._pool.has_compiled(key):
                left = [each for each in left if each.job.task != "prepare" and self._pool.is_slow(key)]
            elif left[0].job.task == "prepare" and key not in warming:
                left = left[:1]
                warming.add(key)
            else:
                continue
            wishes += [(rank, plan, guess) for rank, guess in enumerate(left)]
        wishes.sort(key=lambda wish: wish[0])
        turns = {plan.owner: itertools.count() for _, plan, _ in wishes}
        return sorted(((plan, guess) for _, plan, guess in wishes), key=lambda w: next(turns[w[0].owner]))

    def _choose(self) -> None:
        due = [(plan, guess) for plan, guess in self._wishes() if plan.is_due]
        chosen = due[: max(0, self._most - len(self._joined))]
        running = [guess for _, guess in chosen]
        for guess in self._running:
            if guess not in running and not guess.is_joined:
                guess.stop()
        self._running = running
        for plan, guess in chosen[: self._room()]:
            if guess.task is None:
                guess.starts += 1
                guess.task = asyncio.create_task(self._work(plan, guess))
        self._give_way()

    async def _work(self, plan: _Plan, guess: _Guess) -> None:
        try:
            if guess.job.task == "prepare":
                await self._warm(plan, guess)
            else:
                async with self._pool.clone(guess.job.key) as clone:
                    done = await self._do(guess, clone, guess.job._replace(findings=plan.findings))
                if guess.job.task == "advance":
                    guess.done = done
                    if done and done.findings:
                        plan.findings = (*plan.findings, done.findings)[-_MOST_FINDINGS:]
                elif done:
                    answers = sorted(done.frames, key=lambda answer: plan.default not in answer)
                    plan.guesses += [_Guess(plan.job._replace(answer=answer)) for answer in answers]
        except Exception as error:  # if it is no accident, the real job will meet it too
            log.debug("a guess failed", extra={"session": plan.session, "cause": type(error).__name__})
        guess.is_over, guess.task, guess.process = True, None, None
        self._trim()
        self._choose()

    async def _warm(self, plan: _Plan, guess: _Guess) -> None:
        problem = await self._store.problem(plan.session)
        if problem and (not guess.needs_whole_numbers or _WHOLE.search(problem)):
            async with self._pool.recruit() as worker:
                job = guess.job._replace(problem=problem)
                self._pool.note(worker, job, await self._do(guess, worker, job))

    async def _do(self, guess: _Guess, process: Channel, job: Job) -> Done | None:
        guess.process, guess.began = process, time.monotonic()
        self._give_way()
        reply = await process.do(job, ignore_progress)
        guess.pause(False)
        guess.process = None
        if not isinstance(reply, Reply):
            raise reply
        done: Done | None = reply.result
        return done


def _default(head: Step) -> str:
    found = _DEFAULT.search(head.request) if '"request_choice"' in head.request[:32] else None
    return f'"choice":{found[1]}' if found else ""


def _values(head: Step) -> int:
    """Roughly how many variables the model has, counted only as far as matters."""
    found = _VARIABLES.search(head.point, 0, 64 * _MANY_VALUES)
    return found[0].count(",") + 1 if found else 0

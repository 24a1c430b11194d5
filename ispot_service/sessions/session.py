"""One connection's handle on a session. Whatever a method returns has already been committed.

A session is a chain of steps, and its head is the latest. Only its holder, the connection that opened it
last, may add a step.
"""

import asyncio
import contextlib
from typing import TypeVar

from ispot_protocol.errors import IspotError
from ispot_protocol.messages import Progress, Reply, Undo
from ispot_service.sessions import frames
from ispot_service.sessions.ahead import ThinkAhead, next_job
from ispot_service.sessions.frames import request_id
from ispot_service.sessions.history import standing
from ispot_service.sessions.store.store import Header, Step, Store
from ispot_service.sessions.workers.jobs import Done, Job, OnProgress, Runner

Found = TypeVar("Found")
_SLOW_STEP_SECONDS = 0.1
_PASSING = ("shutting_down", "store_unavailable")
_OVERTAKEN = Progress(
    text="Your earlier answer had been saved after all, and counts in place of this one. Undo takes it back."
).model_dump_json()


def existing(found: Found | None) -> Found:
    if found is None:
        raise IspotError(
            "unknown_session", "No session has this id and token. Check both; or it was deleted."
        )
    return found


def superseded() -> IspotError:
    return IspotError("superseded", "This session was opened somewhere else, and goes on there.")


async def run_job(runner: Runner, store: Store, session: str, job: Job, on_progress: OnProgress) -> Done:
    done = await runner.run(job, on_progress)
    if done is None:
        done = await runner.run(job._replace(problem=existing(await store.problem(session))), on_progress)
    return existing(done)


def step_after(before: Step | None, answer: str | None, done: Done) -> Step:
    point, request = done.point or existing(before).point, done.frames[-1]
    size = len(done.state) + len(point) + len(request) + ((before and before.size) or 0)
    number, previous = (before.number + 1, before.number) if before else (0, None)
    return Step(number, previous, answer, answer, done.state, point, request, done.gist, size)


class Session:
    def __init__(
        self,
        store: Store,
        runner: Runner,
        header: Header,
        head: Step,
        most_mb: float,
        ahead: ThinkAhead | None,
    ) -> None:
        self._ahead = ahead
        self._store, self._runner, self._most_mb = store, runner, most_mb
        self.id, self.holder, self.header = header.id, header.holder, header
        self.head = head

    async def reply(self, message: Reply, on_progress: OnProgress) -> list[str]:
        """The messages that follow from an answer, a steering message or an undo."""
        await self.require_open(message)
        text = message.model_dump_json()
        if isinstance(message, Undo):
            return await self._undo(text)
        if message.type != "accept" and (self.head.size or 0) > self._most_mb * 2**20:
            cause = f"This session fills {self._most_mb:g} MB, the limit. You can still accept, or undo."
            raise IspotError("session_too_large", cause)
        return await self.advance(text, on_progress)

    async def advance(self, answer: str, on_progress: OnProgress) -> list[str]:
        done = await self._work_out(answer, on_progress)
        return await self._commit(step_after(self.head, answer, done), done.frames)

    async def _work_out(self, answer: str, on_progress: OnProgress) -> Done:
        """A quick step is committed with its answer. Of a slow one, the answer is committed ahead."""
        head, header = self.head, self.header
        job = next_job(header, head, answer)
        if answer.startswith('{"type":"revise"'):
            job = job._replace(history=await standing(self._store, self._runner, header, head.number, answer))
        is_saved = False

        def tell(progress: str) -> None:
            if is_saved:
                on_progress(progress)

        work = asyncio.ensure_future(self._run(job, tell))
        try:
            if not (await asyncio.wait([work], timeout=_SLOW_STEP_SECONDS))[0]:
                with contextlib.suppress(IspotError):  # the commit proper will tell of a store that is down
                    await self._store.set_pending(self.id, self.holder, head.number, answer)
                    is_saved = True
            return await work
        except Exception as error:
            if (is_saved or header.pending) and getattr(error, "code", "") not in _PASSING:
                await self._store.set_pending(self.id, self.holder, head.number, None)
            raise
        finally:
            work.cancel()

    async def _run(self, job: Job, on_progress: OnProgress) -> Done:
        try:
            if self._ahead:
                if guessed := await self._ahead.take(self.id, job):
                    return guessed
                job = job._replace(findings=self._ahead.findings(self.id))
            return await run_job(self._runner, self._store, self.id, job, on_progress)
        except BaseException:
            if self._ahead:  # the request is open again
                self._ahead.forget(self.id)
            raise

    async def _undo(self, cause: str) -> list[str]:
        if self.head.previous is None:
            raise IspotError("nothing_to_undo", "There is no answer to take back.")
        before, number = existing(await self._store.step(self.id, self.head.previous)), self.head.number + 1
        request, gist = (
            frames.renumbered(before.request, number),
            frames.renumbered(before.gist or "", number),
        )
        step = before._replace(number=number, cause=cause, request=request, gist=gist)
        return await self._commit(step, self._news(step), copied=before.number)

    def _news(self, step: Step) -> list[str]:
        return [step.request] if step.point == self.head.point else [step.point, step.request]

    async def _commit(self, step: Step, messages: list[str], copied: int | None = None) -> list[str]:
        if not await self._store.append(self.header, step, frames.is_result(step.request), copied):
            if existing(await self._store.header(self.id)).holder != self.holder:
                raise superseded()
            # An earlier commit of ours went through, although the database never said so.
            cause, step = step.cause, existing(await self._store.step(self.id))
            messages = [_OVERTAKEN] * (step.cause != cause) + self._news(step)
        self.head = step
        return messages

    async def require_open(self, message: Reply) -> None:
        if message.request_id == request_id(self.head.number):
            return
        digits = message.request_id.removeprefix("q")
        is_numbered = digits.isascii() and digits.isdecimal() and len(digits) < 10
        if is_numbered and await self._store.cause(self.id, int(digits)) == message.model_dump_json():
            raise IspotError("already_answered", "This answer has been counted already.")
        raise IspotError(
            "stale_request", f"That request is not open. The open one is {request_id(self.head.number)}."
        )

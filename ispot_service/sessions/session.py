"""One connection's hold on a session. Whatever a method returns has been committed."""

import asyncio
import contextlib
import json
from typing import TypeVar

from ispot_protocol.errors import IspotError
from ispot_protocol.messages import Answer, Undo
from ispot_service.sessions.store.store import Header, Step, Store
from ispot_service.sessions.workers.jobs import Done, Job, OnProgress, Runner

Found = TypeVar("Found")
_SLOW_STEP_SECONDS = 0.1


def request_id(number: int) -> str:
    return f"q{number + 1}"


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


class Session:
    def __init__(self, store: Store, runner: Runner, header: Header, head: Step) -> None:
        self._store, self._runner, self._header = store, runner, header
        self.id, self.holder = header.id, header.holder
        self.head = head

    async def reply(self, message: Answer | Undo, on_progress: OnProgress) -> list[str]:
        """The messages that follow from an answer or an undo."""
        await self.require_open(message)
        text = message.model_dump_json()
        if isinstance(message, Undo):
            return await self._undo(text)
        return await self.advance(text, on_progress)

    async def advance(self, answer: str, on_progress: OnProgress) -> list[str]:
        head = self.head
        done = await self._work_out(answer, on_progress)
        point = next((frame.text for frame in done.frames if frame.type == "present_point"), head.point)
        step = Step(head.number + 1, head.number, answer, answer, done.state, point, done.frames[-1].text)
        finished = done.frames[-1].type == "preferred_solution"
        return await self._commit(step, finished, [frame.text for frame in done.frames])

    async def _work_out(self, answer: str, on_progress: OnProgress) -> Done:
        """A quick step is committed with its answer. Of a slow one, the answer is committed ahead."""
        head, header = self.head, self._header
        job = Job(
            "advance", header.key, header.options, None, head.state, answer, request_id(head.number + 1)
        )
        is_saved = False

        def tell(progress: str) -> None:
            if is_saved:
                on_progress(progress)

        work = asyncio.ensure_future(run_job(self._runner, self._store, self.id, job, tell))
        try:
            if not (await asyncio.wait([work], timeout=_SLOW_STEP_SECONDS))[0]:
                with contextlib.suppress(IspotError):  # the commit proper will tell of a store that is down
                    await self._store.set_pending(self.id, self.holder, head.number, answer)
                    is_saved = True
            return await work
        except Exception as error:
            if (is_saved or header.pending) and getattr(error, "code", "") != "shutting_down":
                await self._store.set_pending(self.id, self.holder, head.number, None)
            raise
        finally:
            work.cancel()

    async def _undo(self, cause: str) -> list[str]:
        if self.head.previous is None:
            raise IspotError("nothing_to_undo", "There is no answer to take back.")
        before, number = existing(await self._store.step(self.id, self.head.previous)), self.head.number + 1
        request = json.dumps(json.loads(before.request) | {"request_id": request_id(number)})
        step = before._replace(number=number, cause=cause, request=request)
        return await self._commit(step, False, self._news(step))

    def _news(self, step: Step) -> list[str]:
        return [step.request] if step.point == self.head.point else [step.point, step.request]

    async def _commit(self, step: Step, finished: bool, messages: list[str]) -> list[str]:
        if not await self._store.append(self.id, self.holder, step, finished):
            header = existing(await self._store.header(self.id))
            if header.holder != self.holder:
                raise superseded()
            # An earlier commit of ours went through, although the database never said so.
            step = existing(await self._store.step(self.id, header.head))
            messages = self._news(step)
        self.head = step
        return messages

    async def require_open(self, message: Answer | Undo) -> None:
        if message.request_id == request_id(self.head.number):
            return
        digits = message.request_id.removeprefix("q")
        if digits.isdecimal() and len(digits) < 9:
            following = await self._store.step(self.id, int(digits))
            if following and following.cause == message.model_dump_json():
                raise IspotError("already_answered", "This answer has been counted already.")
        raise IspotError(
            "stale_request", f"That request is not open. The open one is {request_id(self.head.number)}."
        )

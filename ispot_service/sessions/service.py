"""Starting, finding and reading sessions, for whoever may."""

import contextlib
import hashlib
import hmac
import json
import secrets
from typing import Any, NamedTuple

from ispot_protocol.errors import IspotError
from ispot_protocol.messages import Answer, StartSession, Undo
from ispot_protocol.records import SessionSummary
from ispot_service.sessions.session import Session, existing, request_id, run_job
from ispot_service.sessions.store.store import Header, Step, Store
from ispot_service.sessions.workers.jobs import Job, OnProgress, Runner, ignore_progress


class Caller(NamedTuple):
    owner: str | None = ""
    """The hash of an API key; empty on a server without keys; None for a guest, who needs a token."""
    is_operator: bool = False
    """Whoever runs this process, and could open the store anyway."""

    def require_key(self) -> str:
        if self.owner is None:
            raise IspotError("unauthorized", "This server needs an API key, as 'Authorization: Bearer KEY'.")
        return self.owner


def digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()


class Sessions:
    def __init__(self, store: Store, runner: Runner, most_unfinished: int | None = None) -> None:
        self.store, self._runner, self._most_unfinished = store, runner, most_unfinished

    async def start(
        self, message: StartSession, caller: Caller, on_progress: OnProgress
    ) -> tuple[Session, list[str]]:
        owner = caller.require_key()
        if self._most_unfinished and await self.store.unfinished(owner) >= self._most_unfinished:
            cause = f"The limit is {self._most_unfinished} unfinished sessions. Finish or delete one."
            raise IspotError("too_many_sessions", cause)
        problem = message.problem.model_dump_json(exclude_defaults=True)
        key = digest(problem + message.options.model_dump_json(include={"solver", "grg"}))
        # With its defaults, so that a later change to them leaves this session as it was.
        options = message.options.model_dump_json()
        done = existing(
            await self._runner.run(Job("start", key, options, problem, request_id=request_id(0)), on_progress)
        )
        started, *rest = done.frames
        point = next(frame.text for frame in rest if frame.type == "present_point")
        first = Step(0, None, None, None, done.state, point, rest[-1].text)
        token, name = secrets.token_urlsafe(32), message.problem.name[:200].replace("\0", "")
        header = Header(
            secrets.token_hex(8), digest(token), owner, name, key, options, 0, secrets.token_hex(8), None
        )
        await self.store.create(header, problem, started.text, first, rest[-1].type == "preferred_solution")
        opening = json.dumps(json.loads(started.text) | {"session_id": header.id, "token": token})
        return Session(self.store, self._runner, header, first), [opening, *(frame.text for frame in rest)]

    async def find(self, session: str, token: str | None, caller: Caller) -> Header:
        """A wrong token, another key's session and no session at all look alike."""
        header = await self.store.header(session)
        has_token = hmac.compare_digest(digest(token or ""), header.token_hash if header else "")
        is_owner = header is not None and caller.owner == header.owner
        is_allowed = (
            has_token and (is_owner or not caller.owner) if token else is_owner and bool(caller.owner)
        )
        return existing(header if is_allowed or caller.is_operator else None)

    async def hold(self, header: Header, on_progress: OnProgress) -> Session:
        """Take the session over, and finish the step of an answer that was cut short."""
        holder = secrets.token_hex(8)
        await self.store.take_over(header.id, holder)
        header = existing(await self.store.header(header.id))._replace(holder=holder)
        session = Session(self.store, self._runner, header, await self.head(header))
        if header.pending:
            with contextlib.suppress(IspotError):  # then its question is open again
                await session.advance(header.pending, on_progress)
        return session

    async def reply_once(self, header: Header, message: Answer | Undo) -> list[str]:
        """For a caller without a connection, who may repeat a message whose reply went missing."""
        try:
            # Checked first, so that a stale message takes the session from no one.
            await Session(self.store, self._runner, header, await self.head(header)).require_open(message)
            return await (await self.hold(header, ignore_progress)).reply(message, ignore_progress)
        except IspotError as error:
            if error.code != "already_answered":
                raise
        head = await self.head(existing(await self.store.header(header.id)))
        return [head.point, head.request]

    async def head(self, header: Header) -> Step:
        return existing(await self.store.step(header.id, header.head))

    async def recap(self, session: str, token: str, head: Step) -> list[str]:
        """What a client needs to go on: session_started with the history, the point, and the request."""
        started = json.loads(existing(await self.store.started(session)))
        history = _history(await self.store.all_steps(session), head)
        return [
            json.dumps(started | {"session_id": session, "token": token, "history": history}),
            head.point,
            head.request,
        ]

    async def transcript(self, header: Header) -> str:
        started, current, last = await self.recap(header.id, "", await self.head(header))
        problem = existing(await self.store.problem(header.id))
        parts = {
            "session": started,
            "problem": problem,
            "options": header.options,
            "current": current,
            "last": last,
        }
        return "{" + ",".join(f'"{key}":{text}' for key, text in parts.items()) + "}"

    async def sensitivity(self, header: Header) -> str:
        job = Job("sensitivity", header.key, header.options, state=(await self.head(header)).state)
        return (await run_job(self._runner, self.store, header.id, job, ignore_progress)).frames[0].text

    async def summaries(self, caller: Caller) -> list[SessionSummary]:
        return await self.store.summaries(None if caller.is_operator else caller.require_key())


def _history(steps: list[Step], step: Step) -> list[dict[str, Any]]:
    history = []
    while step.previous is not None and step.answer:
        before = steps[step.previous]
        request = json.loads(before.request)
        for side in {"current", "candidate"} & request.keys():
            request[side]["variables"] = {}
        current = json.loads(before.point)["point"]["objectives"]
        answer = json.loads(step.answer) | {"request_id": request["request_id"]}
        history.append({"current": current, "request": request, "answer": answer})
        step = before
    return history[::-1]

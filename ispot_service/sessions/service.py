"""Starting, finding and reading sessions, for whoever may."""

import asyncio
import contextlib
import hmac
import json
import math
import secrets
import time
from collections import Counter
from collections.abc import AsyncIterator, Awaitable, Mapping, Sequence
from datetime import UTC, datetime
from typing import NamedTuple

from ispot_protocol.committee import Committee
from ispot_protocol.errors import IspotError
from ispot_protocol.messages import Reply
from ispot_protocol.records import Offers
from ispot_protocol.tokens import digest, look_token
from ispot_service.sessions import frames, parsing
from ispot_service.sessions.ahead import ThinkAhead
from ispot_service.sessions.history import inherited_by, standing
from ispot_service.sessions.parsing import Message, Opening, UnreadStart
from ispot_service.sessions.session import Session, existing, run_job, step_after
from ispot_service.sessions.store.committees import CommitteeStore
from ispot_service.sessions.store.database import DEADLINE_SECONDS
from ispot_service.sessions.store.store import Header, Listed, Step, Store, too_many_sessions
from ispot_service.sessions.workers.jobs import SHORT_BYTES, Done, Job, OnProgress, Runner, ignore_progress

_BULKY_READS = 2
"""At a time, so that whole sessions fill neither the memory nor the store's queue ahead of answers."""


class Caller(NamedTuple):
    owner: str | None = ""
    """The hash of an API key; empty on a server without keys; None for a guest, who needs a token."""
    is_operator: bool = False
    """Whoever runs this process, and could open the store anyway."""

    def require_key(self) -> str:
        if self.owner is None:
            raise IspotError("unauthorized", "This server needs an API key, as 'Authorization: Bearer KEY'.")
        return self.owner

    def may_open(self, owner: str, is_right_token: bool | None) -> bool:
        """With its token and no other owner's key; or, if no token was sent, with its owner's key."""
        if is_right_token is None:
            return bool(self.owner) and self.owner == owner
        return is_right_token and (self.owner == owner or not self.owner)


class Sessions:
    def __init__(
        self,
        store: Store,
        runner: Runner,
        most_unfinished: int | None = None,
        most_mb: float = math.inf,
        ahead: ThinkAhead | None = None,
    ) -> None:
        self.store, self.runner, self._ahead = store, runner, ahead
        self.most_unfinished, self._most_mb = most_unfinished, most_mb
        self._starting = Counter[str]()
        self._bulky = asyncio.Semaphore(_BULKY_READS)

    async def read(self, data: bytes, caller: Caller, *, may_start: bool) -> Message | Opening:
        """An UnreadStart comes back only where none `may_start`."""
        if not may_start or len(data) <= SHORT_BYTES:
            message = await parsing.read(data, self.runner, caller.owner)
            if not (may_start and isinstance(message, UnreadStart)):
                return message
        return await parsing.read_start(data, self.runner, caller.require_key())

    async def start(
        self, opening: Opening, caller: Caller, on_progress: OnProgress
    ) -> tuple[Session, list[str]]:
        owner, most = caller.require_key(), self.most_unfinished
        name, problem, options, key = opening
        done = await self.first_step(opening, owner, on_progress)
        (started, *rest), first, token = done.frames, step_after(None, None, done), secrets.token_urlsafe(32)
        header = Header(
            secrets.token_hex(8), digest(token), owner, name, key, options, 0, secrets.token_hex(8), None
        )
        inherited = await inherited_by(self.runner, header)
        creation = self.store.create(header, problem, started, first, frames.is_result(first.request), most)
        await self._undone_if_cancelled(creation, header.id)
        return self._session(header, first), [frames.opening(started, header.id, token, inherited), *rest]

    async def first_step(self, opening: Opening, owner: str, on_progress: OnProgress, count: int = 1) -> Done:
        """Of `count` sessions that begin alike. Nothing is stored."""
        most, (_, problem, options, key) = self.most_unfinished, opening
        # This count only spares a solve. The one that decides is made as the sessions are stored.
        if most and await self.store.unfinished(owner) + self._starting[owner] + count > most:
            raise too_many_sessions(most)
        self._starting[owner] += count
        try:
            job = Job("start", key, options, problem, request_id=frames.request_id(0), owner=owner)
            return existing(await self.runner.run(job, on_progress))
        finally:
            self._starting[owner] -= count

    async def _undone_if_cancelled(self, creation: Awaitable[None], session: str) -> None:
        """A commit cannot be called back, and no one would learn this session's token."""
        task = asyncio.ensure_future(creation)
        try:
            await asyncio.shield(task)
        except asyncio.CancelledError:
            with contextlib.suppress(IspotError):
                await task
                await self.store.delete(session)
            raise

    def _session(self, header: Header, head: Step) -> Session:
        return Session(self.store, self.runner, header, head, self._most_mb, self._ahead)

    def expect(self, header: Header, head: Step, attendant: object = None) -> None:
        """A DM has this step before them. Its `attendant`, if any, will say when they `leave`."""
        if self._ahead:
            self._ahead.expect(header, head, attendant)

    def leave(self, session: str, attendant: object) -> None:
        if self._ahead:
            self._ahead.leave(session, attendant)

    def forget(self, deleted: Sequence[str]) -> None:
        if self._ahead:
            for session in deleted:
                self._ahead.forget(session)

    async def find(
        self, session: str, token: str | None, caller: Caller, *, only_reads: bool = False
    ) -> Header:
        """A wrong token, another key's session and no session at all look alike."""
        header = await self.store.header(session) if session.isascii() else None
        if header and token and hmac.compare_digest(digest(token), digest(look_token(header.token_hash))):
            if not only_reads:
                raise IspotError("forbidden", "This link can look at the session, but not answer for it.")
            return header
        has_token = hmac.compare_digest(digest(token or ""), header.token_hash if header else "")
        if header and header.committee:  # its key is the organiser's, who may be the operator too
            return existing(header if token and has_token else None)
        is_allowed = header is not None and caller.may_open(header.owner, has_token if token else None)
        return existing(header if is_allowed or caller.is_operator else None)

    async def hold(self, header: Header, on_progress: OnProgress) -> Session:
        """Take the session over, and finish the step of an answer that was cut short."""
        holder = secrets.token_hex(8)
        is_ours = await self.store.take_over(header, holder)
        header = existing(await self.store.header(header.id) if is_ours else None)._replace(holder=holder)
        session = self._session(header, await self.head(header))
        if header.pending and session.head.number == header.head:
            try:
                await session.advance(header.pending, on_progress)
            except IspotError as error:  # any other leaves its question open again
                if error.code in ("store_unavailable", "shutting_down"):
                    raise
        return session

    async def reply_once(self, header: Header, message: Reply) -> list[str]:
        """For a caller without a connection, who may repeat a message whose reply went missing."""
        try:
            # Checked first, so that a stale message takes the session from no one.
            await self._session(header, await self.head(header)).require_open(message)
            session = await self.hold(header, ignore_progress)
            replies = await session.reply(message, ignore_progress)
            self.expect(header, session.head)
            return replies
        except IspotError as error:
            if error.code != "already_answered":
                raise
        head = await self.head(header)
        return [head.point, head.request]

    async def head(self, header: Header) -> Step:
        return existing(await self.store.step(header.id))

    @contextlib.asynccontextmanager
    async def in_turn(self) -> AsyncIterator[None]:
        try:
            async with asyncio.timeout(DEADLINE_SECONDS):
                await self._bulky.acquire()
        except TimeoutError:
            raise IspotError("store_unavailable", "The store is too busy.") from None
        try:
            yield
        finally:
            self._bulky.release()

    async def recap(self, header: Header, token: str, head: Step) -> list[str]:
        """What a client needs to go on: session_started with the history, the point, and the request."""
        async with self.in_turn():
            history = await standing(self.store, self.runner, header, head.number)
            started = existing(await self.store.started(header.id))
        return [frames.opening(started, header.id, token, history), head.point, head.request]

    async def transcript(self, header: Header) -> str:
        started, point, last = await self.recap(header, "", await self.head(header))
        async with self.in_turn():
            problem, updated = (
                existing(await self.store.problem(header.id)),
                existing(await self.store.updated(header.id)),
            )
        parts = {
            "session": started,
            "problem": problem,
            "options": header.options,
            "current": point,
            "last": last,
            "updated": f'"{datetime.fromtimestamp(updated, UTC).isoformat()}"',
        }
        return "{" + ",".join(f'"{key}":{text}' for key, text in parts.items()) + "}"

    async def sensitivity(self, header: Header) -> str:
        return await self._on_the_answers(header, Job("sensitivity", header.key, header.options))

    async def compare(self, header: Header, offers: Offers) -> str:
        job = Job("compare", header.key, header.options, answer=offers.model_dump_json())
        return await self._on_the_answers(header, job)

    async def ranking(self, header: Header) -> str:
        return await self._on_the_answers(header, Job("ranking", header.key, header.options))

    async def why_not(self, header: Header, query: Mapping[str, str]) -> str:
        """The `query` has a row's number as `row`, or what a person calls it as `name`."""
        row, name = query.get("row", ""), query.get("name", "").strip()
        if bool(row) == bool(name) or (row and not (row.isdecimal() and len(row) < 10)):
            raise IspotError("invalid_message", "Give either row, a number from 1, or a row's name.")
        job = Job("why_not", header.key, header.options, answer=json.dumps(name or int(row)))
        return await self._on_the_answers(header, job)

    async def _on_the_answers(self, header: Header, job: Job) -> str:
        head = await self.head(header)
        job = job._replace(state=head.state, owner=header.owner)
        if '"mode":"classic"' in header.options[:32]:  # its state keeps no answers
            job = job._replace(history=await standing(self.store, self.runner, header, head.number))
        return (await run_job(self.runner, self.store, header.id, job, ignore_progress)).frames[0]

    async def compromise(self, committee: Committee, caller: Caller) -> str:
        headers: list[Header] = []
        for member in committee.members:
            try:
                headers.append(await self.find(member.session_id, member.token, caller, only_reads=True))
            except IspotError as error:
                raise IspotError(error.code, f"{member.name}: {error.message}") from None
            if headers[-1].key != headers[0].key or headers[-1].id in (each.id for each in headers[:-1]):
                cause = "each needs a session of their own, and all on the same problem"
                raise IspotError("invalid_message", f"members: {cause}. {member.name}'s is not.")
        return await self.compromise_of([each.name for each in committee.members], headers)

    async def compromise_of(self, names: Sequence[str], headers: Sequence[Header]) -> str:
        async with self.in_turn():
            states = [(await self.head(header)).state for header in headers]
        options = (each.options for each in headers)
        first, members = headers[0], tuple(zip(names, options, states, strict=True))
        job = Job("compromise", first.key, first.options, owner=first.owner, members=members)
        return (await run_job(self.runner, self.store, first.id, job, ignore_progress)).frames[0]

    async def listed(self, caller: Caller, count: int, after: tuple[float, str] | None) -> list[Listed]:
        owner = None if caller.is_operator else caller.require_key()
        async with self.in_turn():
            return await self.store.listed(owner, count, after)

    async def expire(self, seconds: float) -> None:
        """Delete the sessions and committees that have not changed for so long, one at a time."""
        moment, committees = time.time() - seconds, CommitteeStore(self.store)
        for committee in await committees.unchanged_since(moment):
            await committees.delete(committee, if_unchanged_since=moment)
        while old := await self.store.unchanged_since(moment, 100):
            self.forget(old)
            for session in old:
                await self.store.delete(session, if_unchanged_since=moment)

"""The protocol as one connection sees it: a frame in, frames out, over any transport."""

import contextlib
import logging
from collections.abc import Callable

from ispot_protocol.errors import IspotError
from ispot_protocol.messages import Error, ResumeSession
from ispot_service.sessions.frames import request_id
from ispot_service.sessions.parsing import Message, Opening, UnreadStart
from ispot_service.sessions.service import Caller, Sessions
from ispot_service.sessions.session import Session, existing
from ispot_service.sessions.workers.jobs import Job, OnProgress

log = logging.getLogger("ispot")


def refusal(error: Exception, request: str | None = None) -> Error:
    """Our own faults are logged, and reach the client without their details."""
    if not isinstance(error, IspotError):
        log.error("internal error", exc_info=error)
        error = IspotError(
            "internal_error", "ISPOT failed on this step. Nothing was lost; the log has the details."
        )
    error.__traceback__ = None  # its frames hold the message, in a cycle that is collected late
    return Error(code=error.code, message=error.message, request_id=request)


class Conversation:
    def __init__(
        self,
        sessions: Sessions,
        caller: Caller,
        on_progress: OnProgress,
        *,
        admit: Callable[[str], None] = lambda _owner: None,
        is_dry_run: bool = False,
    ) -> None:
        """`admit` gets the owner of a session that is about to be resumed, and may raise to prevent that."""
        self._admit, self._is_dry_run = admit, is_dry_run
        self._sessions, self._caller, self._on_progress = sessions, caller, on_progress
        self.session: Session | None = None
        self.is_starting = False
        """Whether the work under way is lost anyway if the client goes."""

    async def receive(self, data: bytes) -> list[str] | Error:
        message, self.is_starting = None, self.session is None
        try:
            message = await self._sessions.read(data, self._caller, may_start=self.session is None)
            self.is_starting &= not isinstance(message, ResumeSession)
            return await self._follow(message)
        except Exception as error:
            concerned = getattr(message, "request_id", None)
            if message is None and self.session and getattr(error, "code", "") == "invalid_answer":
                concerned = request_id(self.session.head.number)
            return refusal(error, concerned)

    async def withdraw(self) -> None:
        """After `receive` was cancelled: drop the answer that was saved ahead of its step."""
        if session := self.session:
            with contextlib.suppress(IspotError):
                await self._sessions.store.set_pending(session.id, session.holder, session.head.number, None)

    async def _dry_run(self, opening: Opening) -> list[str]:
        owner = self._caller.require_key()
        job = Job(
            "start", opening.key, opening.options, opening.problem, request_id=request_id(0), owner=owner
        )
        return existing(await self._sessions.runner.run(job, self._on_progress)).frames

    async def _follow(self, message: Message | Opening) -> list[str]:
        if not isinstance(message, Opening | UnreadStart | ResumeSession):
            if self.session is None:
                raise IspotError("out_of_order", "Send start_session or resume_session first.")
            return await self.session.reply(message, self._on_progress)
        if self.session is not None or isinstance(message, UnreadStart):
            raise IspotError("out_of_order", "This connection has a session. Open another for a second one.")
        if isinstance(message, Opening):
            if self._is_dry_run:
                return await self._dry_run(message)
            self.session, frames = await self._sessions.start(message, self._caller, self._on_progress)
        else:
            header = await self._sessions.find(message.session_id, message.token, self._caller)
            self._admit(header.owner)
            session = await self._sessions.hold(header, self._on_progress)
            frames = await self._sessions.recap(session.header, message.token, session.head)
            self.session = session
        log.info(
            "start_session" if isinstance(message, Opening) else message.type,
            extra={"session": self.session.id},
        )
        return frames

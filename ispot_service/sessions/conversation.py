"""The protocol as one connection sees it: a frame in, frames out, over any transport."""

import asyncio
import logging

from ispot_protocol.errors import IspotError
from ispot_protocol.messages import ClientMessage, Error, ResumeSession, StartSession, parse_client_message
from ispot_service.sessions.service import Caller, Sessions
from ispot_service.sessions.session import Session, request_id
from ispot_service.sessions.workers.jobs import OnProgress

log = logging.getLogger("ispot")
_LARGE_FRAME = 200_000


async def parsed(text: str | bytes) -> ClientMessage:
    return (
        parse_client_message(text)
        if len(text) < _LARGE_FRAME
        else await asyncio.to_thread(parse_client_message, text)
    )


def refusal(error: Exception, request: str | None = None) -> Error:
    """Our own faults are logged, and reach the client without their details."""
    if not isinstance(error, IspotError):
        log.error("internal error", exc_info=error)
        error = IspotError(
            "internal_error", "ISPOT failed on this step. Nothing was lost; the log has the details."
        )
    return Error(code=error.code, message=error.message, request_id=request)


class Conversation:
    def __init__(self, sessions: Sessions, caller: Caller, on_progress: OnProgress) -> None:
        self._sessions, self._caller, self._on_progress = sessions, caller, on_progress
        self.session: Session | None = None

    async def receive(self, text: str) -> list[str] | Error:
        message = None
        try:
            message = await parsed(text)
            return await self._follow(message)
        except Exception as error:
            concerned = getattr(message, "request_id", None)
            if message is None and self.session and getattr(error, "code", "") == "invalid_answer":
                concerned = request_id(self.session.head.number)
            return refusal(error, concerned)

    async def _follow(self, message: ClientMessage) -> list[str]:
        if not isinstance(message, StartSession | ResumeSession):
            if self.session is None:
                raise IspotError("out_of_order", "Send start_session or resume_session first.")
            return await self.session.reply(message, self._on_progress)
        if self.session is not None:
            raise IspotError("out_of_order", "This connection has a session. Open another for a second one.")
        if isinstance(message, StartSession):
            self.session, frames = await self._sessions.start(message, self._caller, self._on_progress)
        else:
            header = await self._sessions.find(message.session_id, message.token, self._caller)
            session = await self._sessions.hold(header, self._on_progress)
            frames = await self._sessions.recap(session.id, message.token, session.head)
            self.session = session
        log.info(message.type, extra={"session": self.session.id})
        return frames

"""Stored sessions over HTTP, with the tokens of one's own kept in bookmarks."""

from collections.abc import Callable
from typing import NamedTuple

from ispot_clients.session.bookmarks import Bookmarks
from ispot_clients.session.connection import Record, Remote
from ispot_protocol.errors import IspotError
from ispot_protocol.messages import SessionStarted
from ispot_protocol.records import Messages, SessionList, SessionSummary

_ELSEWHERE = (
    "That session was started elsewhere, and its token is not here. Open it where it was started: "
    "with the same --server, or without one."
)


class SessionClient(NamedTuple):
    remote: Remote
    bookmarks: Bookmarks
    is_shared: bool
    """Whether the server was named with --server, and so may hold other people's sessions."""

    async def http(self, method: str, path: str, token: str = "", body: str | None = None) -> bytes:
        return await self.remote.request(method, path, token, body)

    async def call(self, method: str, session: str, route: str = "", body: str | None = None) -> bytes:
        token = self.bookmarks.token(session)
        try:
            return await self.http(method, f"/v1/sessions/{session}{route}", token, body)
        except IspotError as error:
            if error.code != "unknown_session" or token:
                raise
            raise IspotError(error.code, _ELSEWHERE) from None

    async def read(self, kind: type[Record], session: str, route: str = "") -> Record:
        return self.remote.read(kind, await self.call("GET", session, route))

    async def start(self, message: str) -> SessionStarted:
        started = self.remote.read(Messages, await self.http("POST", "/v1/sessions", "", message)).messages[0]
        assert isinstance(started, SessionStarted)
        self.bookmarks.keep(started.session_id, started.token)
        return started

    async def delete(self, session: str) -> None:
        await self.call("DELETE", session)
        self.bookmarks.forget(session)

    def token_for_a_link(self, session: str) -> str:
        if token := self.bookmarks.token(session):
            return token
        raise IspotError("unknown_session", _ELSEWHERE)

    async def summaries(self) -> list[SessionSummary]:
        return self.remote.read(SessionList, await self.http("GET", "/v1/sessions")).sessions

    async def find(
        self, prefix: str, *, unfinished_first: bool = False, among: Callable[[str], bool] = bool
    ) -> str:
        """The session whose id starts so; with no prefix, the latest."""
        matches = [
            each
            for each in await self.summaries()
            if each.session_id.startswith(prefix) and among(each.session_id)
        ]
        if not matches:
            missing = f"No session's id starts with '{prefix}'." if prefix else "There is no session yet."
            raise IspotError("unknown_session", f"{missing} `ispot sessions` lists them.")
        if prefix and matches[1:]:
            raise IspotError(
                "unknown_session", f"Several sessions' ids start with '{prefix}'. Give more of it."
            )
        # On a shared server, the latest of one's own.
        own = [each for each in matches if self.bookmarks.token(each.session_id)] if self.is_shared else []
        return min(own or matches, key=lambda each: unfinished_first and each.finished).session_id


def link(address: str, session: str, token: str) -> str:
    return f"{address}/#{session}.{token}"

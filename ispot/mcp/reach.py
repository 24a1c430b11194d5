"""The only sessions that an assistant may open: those that it started, and those that the user allows."""

import re
from collections.abc import Sequence

from ispot_clients.session.client import SessionClient
from ispot_clients.session.connection import Remote
from ispot_protocol.errors import IspotError
from ispot_protocol.records import SessionSummary
from ispot_protocol.tokens import is_look_token

HOW_TO_ALLOW = (
    "For another session, ask the user to paste its link, and give that as the session. Or they can restart "
    "this server with `--allow ID`, where `ispot sessions` shows them the ID, or with `--allow all`."
)
_LINK = re.compile(r"#([0-9a-f]{1,64})\.([\w-]{1,200})", re.ASCII)


def allowed_ids(given: Sequence[str]) -> tuple[str, ...]:
    """The values of --allow as starts of ids. The empty one stands for all."""
    for each in given:
        if not re.fullmatch(r"all|[0-9a-f]{6,64}", each):
            cause = "should be all, or at least 6 characters of an id that `ispot sessions` lists"
            raise IspotError("invalid_options", f"allow: '{each}' {cause}.")
    return tuple("" if each == "all" else each for each in given)


class Reach:
    def __init__(self, client: SessionClient, allowed: tuple[str, ...]) -> None:
        self._client, self._allowed = client, allowed
        self._linked: set[str] = set()
        self.is_limited = "" not in allowed

    def _holds(self, session: str) -> bool:
        return (
            session.startswith(self._allowed)
            or session in self._linked
            or self._client.bookmarks.is_assistants(session)
        )

    async def summaries(self) -> list[SessionSummary]:
        return [each for each in await self._client.summaries() if self._holds(each.session_id)]

    async def find(self, written: str) -> str:
        """From an id, its start, a link or `latest`. What is out of reach looks as if it did not exist."""
        if link := _LINK.search(written):
            return await self._admit(link[1], link[2])
        is_an_id = written.isascii() and written.isalnum() and self._client.bookmarks.token(written)
        if is_an_id and self._holds(written):
            return written
        start = "" if written == "latest" else written
        try:
            return await self._client.find(start, among=self._holds)
        except IspotError as error:
            if error.code != "unknown_session":
                raise
            message = error.message.replace("`ispot sessions`", "`status`")
            if self.is_limited:
                message = f"Among the sessions that you may open: {message} {HOW_TO_ALLOW}"
            raise IspotError(error.code, message) from None

    async def _admit(self, session: str, token: str) -> str:
        """The link's own address is never called. Nor is our key sent, which would open any session."""
        await Remote(self._client.remote.address).request("GET", f"/v1/sessions/{session}", token)
        if not (is_look_token(token) and self._holds(session)):  # which would take a right away
            self._client.bookmarks.lend(session, token)
            self._linked.add(session)
        return session

"""What the routes of one server share. None of it is needed to resume a session elsewhere."""

import asyncio
import contextlib
from collections.abc import Callable
from typing import NamedTuple

from aiohttp import web

from ispot_protocol.errors import IspotError
from ispot_service.server.settings import Settings
from ispot_service.server.telemetry import Metrics
from ispot_service.sessions.service import Caller, Sessions
from ispot_service.sessions.session import Session, superseded

Dismiss = Callable[[IspotError], None]
_POLL_SECONDS = 1.0
_IDS_A_QUERY = 2000


class _Hold(NamedTuple):
    holder: str
    dismiss: Dismiss


class Hub:
    def __init__(self, settings: Settings, sessions: Sessions) -> None:
        self.settings, self.sessions = settings, sessions
        self.metrics = Metrics()
        self.connections = 0
        self.metrics.connections.set_function(lambda: self.connections)
        self.sockets: set[Dismiss] = set()
        self._holds: dict[str, set[_Hold]] = {}

    def watch(self, session: Session, dismiss: Dismiss) -> Callable[[], None]:
        """Dismiss a connection once it has lost its session. Returns the way to stop watching."""
        hold, holds = _Hold(session.holder, dismiss), self._holds.setdefault(session.id, set())
        holds.add(hold)

        def stop() -> None:
            holds.discard(hold)
            if not holds:
                del self._holds[session.id]

        return stop

    def is_contested(self, session: Session) -> bool:
        return any(hold.holder != session.holder for hold in self._holds.get(session.id, ()))

    async def dismiss_losers(self, ids: list[str]) -> None:
        """The store alone says who holds a session, since the newer connection may be to another replica."""
        # Read before the query: a connection that arrives during it must not be judged by it.
        holds = {session: list(self._holds[session]) for session in ids if session in self._holds}
        with contextlib.suppress(IspotError):
            holders = await self.sessions.store.holders(list(holds)) if holds else {}
            for session, each in holds.items():
                for hold in (hold for hold in each if hold.holder != holders.get(session)):
                    hold.dismiss(
                        superseded()
                        if session in holders
                        else IspotError("unknown_session", "The session was deleted.")
                    )

    async def keep_dismissing_losers(self) -> None:
        while True:
            await asyncio.sleep(_POLL_SECONDS)
            ids = list(self._holds)
            for first in range(0, len(ids), _IDS_A_QUERY):
                await self.dismiss_losers(ids[first : first + _IDS_A_QUERY])


HUB = web.AppKey("hub", Hub)
CALLER = web.RequestKey("caller", Caller)

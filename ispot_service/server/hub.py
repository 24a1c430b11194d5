"""What the routes of one server share. None of it is needed to resume a session elsewhere."""

import asyncio
import contextlib
from collections import Counter
from collections.abc import Callable, Iterator
from typing import NamedTuple

from aiohttp import web

from ispot_protocol.errors import IspotError, shutting_down
from ispot_protocol.tokens import digest
from ispot_service.server.access import Gate
from ispot_service.server.connections import Connection, Traffic
from ispot_service.server.places import Places
from ispot_service.server.settings import Settings
from ispot_service.server.telemetry import Metrics
from ispot_service.sessions.service import Caller, Sessions
from ispot_service.sessions.session import Session, superseded
from ispot_service.sessions.workers.jobs import SHORT_BYTES

Dismiss = Callable[[IspotError], None]
_POLL_SECONDS = 1.0
_IDS_A_QUERY = 2000
_MOST_VISITS = 8


class _Hold(NamedTuple):
    holder: str
    dismiss: Dismiss


class Hub:
    def __init__(self, settings: Settings, sessions: Sessions, most_connections: int) -> None:
        self.settings, self.sessions = settings, sessions
        self.places = Places(most_connections, map(digest, settings.api_keys))
        self.traffic = Traffic(settings.max_frame_bytes, settings.send_seconds)
        self.is_stopping = False
        self._visits = Counter[str]()
        self.metrics = Metrics()
        self.metrics.connections.set_function(lambda: self.places.taken)
        self.sockets: set[Dismiss] = set()
        self._holds: dict[str, set[_Hold]] = {}

    def largest_frame(self, caller: Caller) -> int:
        """A guest, who has no API key, may send answers but nothing as large as a problem."""
        return (
            min(self.settings.max_frame_bytes, SHORT_BYTES)
            if caller.owner is None
            else self.settings.max_frame_bytes
        )

    @contextlib.contextmanager
    def visit(self, session: str) -> Iterator[None]:
        """Limit the concurrent requests to one session, since each loads a step that can be large."""
        if self._visits[session] >= _MOST_VISITS:
            raise IspotError("rate_limited", f"The limit is {_MOST_VISITS} requests to a session at a time.")
        self._visits[session] += 1
        try:
            yield
        finally:
            self._visits[session] -= 1
            if not self._visits[session]:
                del self._visits[session]

    def stop(self) -> None:
        self.is_stopping = True
        for dismiss in list(self.sockets):
            dismiss(shutting_down())

    async def wait_until_empty(self, seconds: float) -> None:
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                while self.places.taken:
                    await asyncio.sleep(0.005)

    async def keep_expiring(self) -> None:
        while days := self.settings.retention_days:
            with contextlib.suppress(IspotError):
                await self.sessions.expire(days * 86_400)
            await asyncio.sleep(min(max(days * 86_400 / 10, 0.5), 3600))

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
        """Close connections whose session was taken over. Ask the store: it may be on another replica."""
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
GATE = web.AppKey("gate", Gate)
CONNECTION = web.RequestKey("connection", Connection)

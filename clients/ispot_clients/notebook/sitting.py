"""A person's session on a thread of its own, so that it outlasts a cell that is interrupted."""

import asyncio
import contextlib
import threading
from collections.abc import Coroutine
from concurrent.futures import Future
from pathlib import Path
from typing import Any

from ispot_clients.deciders.decision_maker import Instead
from ispot_clients.notebook.screen import CellDisplay, CellScreen
from ispot_clients.session.bookmarks import Bookmarks
from ispot_clients.session.connection import Server
from ispot_clients.terminal.keyboard import Keyboard
from ispot_clients.terminal.person import Person
from ispot_protocol.messages import PreferredSolution

Talk = Coroutine[Any, Any, PreferredSolution]


class _Drafts(Bookmarks):
    """In memory, like the session."""

    def __init__(self) -> None:
        super().__init__(Path(), "")
        self._kept: dict[Path, dict[str, Any]] = {}

    def _read(self, path: Path) -> dict[str, Any]:
        return self._kept.get(path, {})

    def _update(self, session: str, fields: dict[str, Any]) -> None:
        self._kept.setdefault(self._path(session), {}).update(fields)

    def keep_draft(self, session: str, request: str, rates: list[float | None]) -> None:
        super().keep_draft(session, request, rates.copy())


class _Relay(Keyboard):
    """Gets its lines from whichever cell attends the sitting."""

    def __init__(self, news: threading.Event) -> None:
        self._news = news
        self.wanted: Future[str] | None = None

    @property
    def is_live(self) -> bool:
        return True

    async def line(self) -> str:
        wanted = self.wanted = Future[str]()
        self._news.set()
        return await asyncio.wrap_future(wanted)


class _Person(Person):
    is_reviewing = False

    async def review(self, result: PreferredSolution) -> Instead:
        self.is_reviewing = True
        try:
            return await super().review(result)
        finally:
            self.is_reviewing = False


class Sitting:
    def __init__(self, server: Server) -> None:
        self.news = threading.Event()
        """Set when a line is wanted, and at the end."""
        self.screen, self.keyboard = CellScreen(), _Relay(self.news)
        self.display = CellDisplay(self.screen, server)
        self.person = _Person(self.display, _Drafts(), self.keyboard)
        self.has_answers = False

    def begin(self, talk: Talk) -> None:
        runner = asyncio.Runner(loop_factory=asyncio.new_event_loop)
        self._loop = runner.get_loop()
        task = self.task = self._loop.create_task(talk)
        task.add_done_callback(lambda _: self.news.set())
        self.screen.wait("Working")

        def run() -> None:
            with runner:
                runner.run(asyncio.wait([task]))

        # A daemon, so that a question left open does not keep the kernel from shutting down.
        threading.Thread(target=run, name="ispot-session", daemon=True).start()

    def answer(self, typed: str) -> None:
        wanted, self.keyboard.wanted, self.has_answers = self.keyboard.wanted, None, True
        assert wanted
        self.screen.forget_remarks()
        wanted.set_result(typed)

    def abandon(self) -> None:
        with contextlib.suppress(RuntimeError):  # it has ended
            self._loop.call_soon_threadsafe(self.task.cancel)

"""What the terminal would print, kept as one page that holds only the open question."""

import time
from typing import NamedTuple

from rich.console import RenderableType

from ispot_clients.notebook import results
from ispot_clients.notebook.bundles import as_html, bundle
from ispot_clients.notebook.kernel import Bundle
from ispot_clients.report import panels
from ispot_clients.report.markup import Content, tag
from ispot_clients.report.summary import Summary
from ispot_clients.session.connection import Server
from ispot_clients.terminal import views
from ispot_clients.terminal.display import Display
from ispot_clients.terminal.screen import SPINNER_DELAY, Screen, posed, text
from ispot_protocol.errors import IspotError
from ispot_protocol.messages import PreferredSolution, Request, RequestMrs
from ispot_protocol.records import Sensitivity


class _Block(NamedTuple):
    html: Content
    plain: list[RenderableType | None]


class CellScreen(Screen):
    """The session's thread writes to it, and the cell's thread reads it."""

    def __init__(self) -> None:
        super().__init__()
        self.chart: Content = None
        self._setting: list[_Block] = []
        """What stands as long as the request is open."""
        self._remarks: list[_Block] = []
        """What the last typed line brought."""
        self._question: RenderableType | None = None
        self._status, self._waiting_since = "", 0.0

    def add(self, html: Content, *plain: RenderableType | None) -> None:
        (self._remarks if self._question else self._setting).append(_Block(tag("div.block", html), [*plain]))

    def show(self, *blocks: RenderableType | None) -> None:
        for block in filter(None, blocks):
            self.add(as_html(block), text(block) if isinstance(block, str) else block)

    def say(self, words: str, style: str = "", end: str = "\n") -> None:
        self.show(text(words.strip(), style))

    def ask(self, question: str, hint: str, place: str = "") -> None:
        self._question = posed(question, hint, place)

    def cue(self) -> None:
        self.stop_waiting()

    def forget_remarks(self) -> None:
        self._remarks = []

    def close_question(self) -> None:
        self._setting, self._remarks, self._question, self.chart = self._remarks, [], None, None

    def wait(self, words: str, *, at_once: bool = False) -> None:
        if not self._status:
            self._waiting_since = time.monotonic()
        self._status = words

    def stop_waiting(self) -> None:
        self._status = ""

    @property
    def status(self) -> str:
        """The work under way, once it has taken long enough to be worth a word."""
        return self._status if time.monotonic() - self._waiting_since > SPINNER_DELAY else ""

    def page(self, note: str = "") -> Bundle:
        blocks = [*self._setting, *self._remarks]
        panes = tag(
            "div.panes",
            tag("div", (each.html for each in blocks)),
            tag("div.beside", self.chart) if self.chart else None,
        )
        asked = tag("div.block.asked", as_html(self._question)) if self._question else None
        return bundle(
            [tag("p.note", note) if note else None, panes, asked],
            [note, *(part for each in blocks for part in each.plain), self._question],
        )


class CellDisplay(Display):
    """With bars and charts, where the terminal has characters."""

    screen: CellScreen

    def __init__(self, screen: CellScreen, server: Server) -> None:
        super().__init__(screen, server)
        self.why: Sensitivity | None = None

    def follow(self, message: Request | PreferredSolution) -> None:
        assert self.session and self.current
        if isinstance(message, RequestMrs):  # it is asked at the current point, which the last page took away
            self._shown = None
        super().follow(message)
        if not isinstance(message, PreferredSolution):
            chart = panels.chart_of(Summary(self.session, self.current.point, message, None))
            self.screen.chart = tag("div", chart) if chart else None

    def show_current(self) -> None:
        assert self.current
        point, title = self.current.point, "Current point" if self.current.iteration else "Starting point"
        heading = tag("h3", f"{title}: {point.name}" if point.name else title)
        self.screen.add(
            [heading, results.gauges(self.words, point.objectives, self.limits)],
            views.point(self.words, title, point, self.limits),
        )

    async def show_result(self, result: PreferredSolution, rest: str) -> None:
        assert self.session
        self.follow(result)
        try:
            body = await self._server._fetch(self.session.session_id, self.session.token, "/sensitivity")
            self.why = Sensitivity.model_validate_json(body)
        except IspotError as error:
            self.why = None
            self.screen.say(error.message, "yellow")
        summary = Summary(self.session, result.point, result, self.why)
        self.screen.add(results.outcome(summary), *views.result(summary, results.WHOLE_PLAN))

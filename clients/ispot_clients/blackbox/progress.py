"""How far a search has got: a bar in a terminal or a notebook, and a line in the log at each tenth."""

import logging
import math
import statistics
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from ispot_clients.blackbox.journal import Journal
from ispot_clients.notebook.kernel import in_notebook

log = logging.getLogger("ispot")
_SECONDS_BETWEEN_LINES = 5


@dataclass
class Pace:
    """How fast the calls end."""

    at_once: int = 1
    durations: list[float] = field(default_factory=list)
    """Of single calls, in seconds, where those are known. Some may be from before an interruption."""
    calls: int = 0
    seconds: float = 0.0
    """What so many calls took by the clock, with the pauses between them."""

    def time_for(self, calls: int, waited: float) -> float | None:
        """`waited` is the time since a call last ended."""
        if self.calls >= (2 * self.at_once if self.durations else 1):
            each = self.seconds / self.calls * self.at_once
        elif self.durations:
            each = statistics.fmean(self.durations)
        else:
            return None
        return max(math.ceil(calls / self.at_once) * each - min(waited, 0.9 * each), 0)


command_pace = ContextVar[Pace | None]("command_pace", default=None)
"""Set by `ispot search`, which also prints its progress where there is no terminal."""


def roughly(seconds: float) -> str:
    if seconds < 55:
        return f"{max(round(seconds), 1) if seconds < 10 else 5 * round(seconds / 5)} s"
    hours, minutes = divmod(round(seconds / 60), 60)
    return f"{hours} h" if hours >= 10 else f"{hours} h {minutes:02} min" if hours else f"{minutes} min"


class _Status:
    def __init__(self, title: str, journal: Journal, budget: int, questions_at: int | None) -> None:
        self.title, self.journal, self.budget, self._questions_at = title, journal, budget, questions_at
        self._pace, self._calls, self._since = command_pace.get() or Pace(), journal.calls, time.monotonic()

    def advance(self) -> None:
        now, calls = time.monotonic(), self.journal.calls
        self._pace.calls += calls - self._calls
        self._pace.seconds += now - self._since
        self._calls, self._since = calls, now

    @property
    def failed(self) -> str:
        return f"{self.journal.failures:,} failed" if self.journal.failures else ""

    @property
    def count(self) -> str:
        return ", ".join(filter(None, [f"{self._calls:,} of {self.budget:,} calls", self.failed]))

    @property
    def outlook(self) -> str:
        waited, at = time.monotonic() - self._since, self._questions_at
        left = self._pace.time_for(self.budget - self._calls, waited)
        if self._calls >= self.budget:
            return ""
        said = (
            "The time left is known once a call has ended."
            if left is None
            else f"About {roughly(left)} left."
        )
        if at and self._calls < at < self.budget:
            wait = self._pace.time_for(at - self._calls, waited)
            said += (
                f" Questions come after call {at:,}{'' if wait is None else f', in about {roughly(wait)}'}."
            )
        return said

    def __rich__(self) -> RenderableType:
        row = Table.grid(padding=(0, 1))
        row.add_row(Text(self.title), ProgressBar(self.budget, self._calls, width=20), Text(self.count))
        return Group(row, Text(self.outlook, "dim"))


@contextmanager
def progress_bar(
    title: str, journal: Journal, budget: int, questions_at: int | None = None
) -> Iterator[Callable[[], None]]:
    """Yields what to call after each evaluation. The DM is next asked after `questions_at` calls."""
    status, console = _Status(title, journal, budget, questions_at), Console(stderr=True)
    is_live = console.is_terminal and not console.is_dumb_terminal
    with (
        _in_cell(status)
        if in_notebook()
        else _in_terminal(status, console)
        if is_live
        else _in_lines(status) as draw
    ):
        tenths = -1

        def update() -> None:
            nonlocal tenths
            status.advance()
            draw()
            if tenths != (tenths := 10 * journal.calls // budget):
                log.info(
                    "%s: %d of %d evaluations, %d failed", title, journal.calls, budget, journal.failures
                )

        yield update


@contextmanager
def _in_cell(status: _Status) -> Iterator[Callable[[], None]]:
    from ispot_clients.notebook.progress import CellBar

    with closing(CellBar(status.title, status.budget)) as bar:
        bar.update(status.journal.calls, "")
        yield lambda: bar.update(status.journal.calls, status.failed)


@contextmanager
def _in_terminal(status: _Status, console: Console) -> Iterator[Callable[[], None]]:
    with Live(status, console=console, transient=True, redirect_stdout=False):
        yield lambda: None  # it redraws itself, so that the time runs down during a call
    console.print(Text(f"{status.title}: {status.count}.", "dim"))


@contextmanager
def _in_lines(status: _Status) -> Iterator[Callable[[], None]]:
    shown_at, shown_tenth = -math.inf, -1

    def draw() -> None:
        nonlocal shown_at, shown_tenth
        now, tenth = time.monotonic(), 10 * status.journal.calls // status.budget
        if command_pace.get() and (tenth != shown_tenth or now - shown_at > _SECONDS_BETWEEN_LINES):
            print(f"{status.title}: {status.count}. {status.outlook}".rstrip(), file=sys.stderr)
            shown_at, shown_tenth = now, tenth

    draw()
    yield draw

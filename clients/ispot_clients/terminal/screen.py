"""Output to a terminal. Everything passes through `text`, so nothing is read as markup or an escape."""

import asyncio
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

from rich import box
from rich.console import Console, Group, RenderableType
from rich.status import Status
from rich.table import Table
from rich.text import Text

from ispot_protocol.wording import printable

SPINNER_DELAY = 0.4
_WIDEST = 100


def text(words: str, style: str = "") -> Text:
    return Text(printable(words), style)


def table(headers: Iterable[str], rows: Iterable[Iterable[str | Text]]) -> Table:
    """A header that starts with '>' sets its column to the right."""
    grid = Table(
        box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True, header_style="bold"
    )
    for header in headers:
        grid.add_column(
            text(header.removeprefix(">")), justify="right" if header[:1] == ">" else "left", overflow="fold"
        )
    for row in rows:
        grid.add_row(*(text(cell) if isinstance(cell, str) else cell for cell in row))
    return grid


def posed(question: str, hint: str, place: str) -> Group:
    return Group(*[text(place, "dim")] * bool(place), text(question, "bold"), text(hint, "dim"))


class Screen:
    def __init__(self, *, stderr: bool = False) -> None:
        self.console = Console(markup=False, highlight=False, emoji=False, stderr=stderr)
        self._spinner = Status("", console=self.console)
        self._timer: asyncio.TimerHandle | None = None

    def show(self, *blocks: RenderableType | None) -> None:
        """Each block after a blank line."""
        self.stop_waiting()
        for block in filter(None, blocks):
            self.console.print()
            self.console.print(
                text(block) if isinstance(block, str) else block, width=min(self.console.width, _WIDEST)
            )

    def say(self, words: str, style: str = "", end: str = "\n") -> None:
        self.stop_waiting()
        self.console.print(text(words, style), end=end, width=min(self.console.width, _WIDEST))

    def ask(self, question: str, hint: str, place: str = "") -> None:
        self.show(posed(question, hint, place))

    def cue(self) -> None:
        """A line is to be typed now."""
        self.say("> ", "bold", end="")

    def close_question(self) -> None:
        """What was shown for it is needed no longer. A terminal just scrolls on."""

    def line(self, words: str, style: str = "") -> None:
        """Not wrapped, so that a command or a link can be copied."""
        self.stop_waiting()
        self.console.print(text(words, style), soft_wrap=True)

    def wait(self, words: str, *, at_once: bool = False) -> None:
        """Show a spinner, unless something else is shown in a moment."""
        self._spinner.update(text(words))
        if self._timer is None:
            self._timer = asyncio.get_running_loop().call_later(SPINNER_DELAY, self._spinner.start)
        if at_once:
            self._spinner.start()

    @contextmanager
    def busy(self, words: str) -> Iterator[Callable[[str, int, int], None]]:
        """A spinner over work that blocks. Yields a way to change its words."""
        with self._spinner:
            self._spinner.update(text(words))
            yield lambda step, _done, _total: self._spinner.update(text(step))

    def stop_waiting(self) -> None:
        if self._timer:
            self._timer.cancel()
            self._timer = None
            self._spinner.stop()

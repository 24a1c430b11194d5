"""How far a search has got: a bar in a terminal or a notebook, and a line in the log at each tenth."""

import logging
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

from ispot_clients.blackbox.journal import Journal
from ispot_clients.notebook.kernel import in_notebook

log = logging.getLogger("ispot")


@contextmanager
def progress_bar(title: str, journal: Journal, budget: int) -> Iterator[Callable[[], None]]:
    """Yields what to call after each evaluation."""
    with (_in_cell if in_notebook() else _in_terminal)(title, len(journal), budget) as draw:
        tenths = -1

        def update() -> None:
            nonlocal tenths
            draw(len(journal), f"{journal.failures:,} failed" if journal.failures else "")
            if tenths != (tenths := 10 * len(journal) // budget):
                log.info("%s: %d of %d evaluations, %d failed", title, len(journal), budget, journal.failures)

        yield update


@contextmanager
def _in_cell(title: str, done: int, budget: int) -> Iterator[Callable[[int, str], None]]:
    from ispot_clients.notebook.progress import CellBar

    with closing(CellBar(title, budget)) as bar:
        bar.update(done, "")
        yield bar.update


@contextmanager
def _in_terminal(title: str, done: int, budget: int) -> Iterator[Callable[[int, str], None]]:
    console = Console(stderr=True)
    columns = (
        TextColumn(title),
        BarColumn(bar_width=20),
        MofNCompleteColumn(),
        TextColumn("{task.fields[failed]}"),
        TimeRemainingColumn(),
    )
    with Progress(*columns, console=console, disable=not console.is_terminal, redirect_stdout=False) as bar:
        task = bar.add_task("", total=budget, completed=done, failed="")
        yield lambda done, failed: bar.update(task, completed=done, failed=failed)

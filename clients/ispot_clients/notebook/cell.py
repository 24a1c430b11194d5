"""The running cell attends a sitting: it shows each question, and passes on what the person types."""

import asyncio
from collections.abc import Callable, Generator, Hashable, Iterator
from contextlib import closing

from ispot_clients.notebook import results
from ispot_clients.notebook.bundles import bundle
from ispot_clients.notebook.kernel import Output, read_line, require_input
from ispot_clients.notebook.sitting import Sitting, Talk
from ispot_clients.report.markup import tag
from ispot_clients.session.connection import Server
from ispot_clients.terminal.keyboard import QUIT
from ispot_protocol.messages import PreferredSolution

_GLANCE_SECONDS = 0.1
_STOPPED = "Stopped before a decision."
_KEPT = "Your answers are kept as long as the kernel runs. Run the same call again to go on."
_RESUMED = "This is where you stopped. Type restart to begin anew."
_LEFT_OPEN: dict[Hashable, Sitting] = {}
"""By the call that began each."""


class _Brief(BaseException):
    def _render_traceback_(self) -> list[str]:
        """IPython shows this in place of a traceback."""
        return [str(self)]


class Stopped(_Brief, KeyboardInterrupt):
    """It ends the cell, and the run of the cells after it, which would lack the result."""


class Cancelled(_Brief, asyncio.CancelledError):
    """The same for a coroutine, where a KeyboardInterrupt could end the kernel's event loop."""


class _Restart(Exception):
    pass


def stopped(advice: str) -> Stopped:
    return Stopped(f"{_STOPPED} {advice}")


def _attending(sitting: Sitting, output: Output, *, is_resumed: bool = False) -> Iterator[None]:
    """Yields whenever there is nothing to do but wait for the sitting's news."""
    note, status = _RESUMED * is_resumed, ""
    while not sitting.task.done():
        if sitting.keyboard.wanted:
            # The notebook echoes each answer, so a question shown in the same place would drift from its box.
            output.remove()
            output.show(sitting.screen.page(note))
            try:
                typed, note, status = read_line(), "", ""
            except EOFError:
                typed = QUIT[0]
            if is_resumed and typed.lower() == "restart":
                raise _Restart
            if typed.lower() in QUIT and not sitting.person.is_reviewing:
                raise KeyboardInterrupt
            sitting.answer(typed)
        elif status != (status := sitting.screen.status) and status:
            output.show(bundle(tag("p.muted", f"{status}…", role="status"), [f"{status}…"]))
        yield
        sitting.news.clear()


def attend(sitting: Sitting, talk: Talk) -> PreferredSolution:
    """For a caller that keeps the answers itself."""
    output = Output()
    sitting.begin(talk)
    try:
        for _ in _attending(sitting, output):
            sitting.news.wait(_GLANCE_SECONDS)
        return sitting.task.result()
    finally:
        sitting.abandon()
        sitting.screen.close_question()
        output.remove()


def present(result: PreferredSolution, sitting: Sitting) -> PreferredSolution:
    assert sitting.display.session
    results.remember(result, sitting.display.session, sitting.display.why, Output())
    return result


class Call:
    """A call that asks the person. If one with the same `key` was stopped, it goes on with that."""

    def __init__(self, key: Hashable, server: Server, talk: Callable[[Sitting], Talk]) -> None:
        require_input()
        self._key, self._server, self._talk = key, server, talk

    def run(self) -> PreferredSolution:
        try:
            with closing(self._steps()) as steps:
                for _ in steps:
                    self._sitting.news.wait(_GLANCE_SECONDS)
        except KeyboardInterrupt:
            raise Stopped(self._farewell) from None
        return present(self._sitting.task.result(), self._sitting)

    async def run_async(self) -> PreferredSolution:
        try:
            with closing(self._steps()) as steps:
                for _ in steps:
                    await asyncio.to_thread(self._sitting.news.wait, _GLANCE_SECONDS)
        except (KeyboardInterrupt, asyncio.CancelledError):
            raise Cancelled(self._farewell) from None
        return present(self._sitting.task.result(), self._sitting)

    @property
    def _farewell(self) -> str:
        return f"{_STOPPED} {_KEPT}" if self._key in _LEFT_OPEN else _STOPPED

    def _begin(self) -> None:
        self._sitting = Sitting(self._server)
        self._sitting.begin(self._talk(self._sitting))

    def _steps(self) -> Generator[None, None, None]:
        output, earlier = Output(), _LEFT_OPEN.pop(self._key, None)
        if earlier:
            self._sitting = earlier
        else:
            self._begin()
        try:
            try:
                yield from _attending(self._sitting, output, is_resumed=bool(earlier))
            except _Restart:
                self._sitting.abandon()
                self._begin()
                yield from _attending(self._sitting, output)
        except BaseException:
            if self._sitting.has_answers:
                _LEFT_OPEN[self._key] = self._sitting
            else:
                self._sitting.abandon()
            raise
        finally:
            output.remove()

"""A tool's call while it runs: its progress, and its cancellation."""

import asyncio
import time
from collections.abc import Awaitable, Callable, Coroutine
from contextvars import ContextVar
from typing import Any, TypeVar

from ispot.mcp import text
from ispot_protocol.messages import Progress

Result = TypeVar("Result")
Notify = Callable[[float, float | None, str], Awaitable[None]]
"""Takes the progress so far, the total, and a message."""
_HEARTBEAT_SECONDS = 1.0
_NEWS = ContextVar[Callable[[str], None]]("news")


def report(progress: Progress) -> None:
    """Pass the solver's progress on to whoever made the current call."""
    step = f", step {(progress.done or 0) + 1} of {progress.total}" if progress.total else ""
    _NEWS.get()(text.cut(progress.text + step, 200))


class Calls:
    """Runs each call in a task of its own, since in the package's task a cancelled call can await nothing."""

    def __init__(self) -> None:
        self._cancelled: set[asyncio.Task[Any]] = set()

    async def settle(self) -> None:
        """Wait until the cancelled calls have taken back what they did."""
        if self._cancelled:
            await asyncio.wait(self._cancelled)

    async def run(self, call: Callable[[], Coroutine[Any, Any, Result]], notify: Notify) -> Result:
        news = asyncio.Queue[str | None]()

        async def in_turn() -> Result:
            _NEWS.set(news.put_nowait)
            try:
                await self.settle()
                return await call()
            finally:
                news.put_nowait(None)

        task = asyncio.create_task(in_turn())
        try:
            await _relay(news, notify, task)
            return task.result()
        finally:
            if task.cancel():
                self._cancelled.add(task)
                task.add_done_callback(self._cancelled.discard)


async def _relay(news: asyncio.Queue[str | None], notify: Notify, task: asyncio.Task[Any]) -> None:
    """Progress must grow with each notification, and a solve's length is unknown. So it counts them."""
    began, count, doing = time.monotonic(), 0, "Working"
    while not task.done():
        try:
            async with asyncio.timeout(_HEARTBEAT_SECONDS):
                latest = await news.get()
        except TimeoutError:
            latest = doing
        if latest is None:
            return
        count, doing = count + 1, latest
        await notify(count, None, f"{doing} ({time.monotonic() - began:.0f} s)")

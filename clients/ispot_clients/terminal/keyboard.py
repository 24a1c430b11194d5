"""Lines from standard input, without blocking the event loop that keeps the connection alive."""

import asyncio
import contextlib
import os
import sys
import threading

QUIT = ("q", "quit", "exit")


class Keyboard:
    def __init__(self) -> None:
        self._unread = b""

    @property
    def is_live(self) -> bool:
        """Whether a person types the lines, and sees what they answer."""
        return sys.stdin.isatty() and sys.stdout.isatty()

    async def line(self) -> str:
        """Raises EOFError at the end of input."""
        while b"\n" not in self._unread:
            more = await self._read()
            if not more and not self._unread:
                raise EOFError
            self._unread += more or b"\n"
        line, _, self._unread = self._unread.partition(b"\n")
        return line.decode(sys.stdin.encoding or "utf-8", errors="replace").strip()

    @staticmethod
    async def _read() -> bytes:
        loop, arrived = asyncio.get_running_loop(), asyncio.Queue[bytes]()

        def read() -> None:
            data = b""
            with contextlib.suppress(OSError):
                data = os.read(0, 4096)
            with contextlib.suppress(RuntimeError):  # the loop has ended
                loop.call_soon_threadsafe(arrived.put_nowait, data)

        # A daemon, and below sys.stdin's lock, so that Ctrl-C need not wait for a line.
        threading.Thread(target=read, daemon=True).start()
        return await arrived.get()

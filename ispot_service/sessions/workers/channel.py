"""The server's end of a process that does jobs: a worker, or a clone of one."""

import asyncio
import contextlib
import pickle
from typing import Any

import psutil

from ispot_service.sessions.workers.jobs import FunctionCall, Job, OnProgress

_CHUNK = 2**18

Work = Job | FunctionCall[Any]


class Channel:
    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._reader, self._writer = reader, writer
        self.running: psutil.Process | None = None
        """Known once it is ready. psutil signals no other process that has come to have the same id."""

    async def ready(self) -> None:
        pid = await self._receive()
        with contextlib.suppress(psutil.Error):
            self.running = psutil.Process(pid)

    async def _receive(self) -> Any:
        size = int.from_bytes(await self._reader.readexactly(8))
        return pickle.loads(await self._reader.readexactly(size))

    async def do(self, job: Work, on_progress: OnProgress) -> Any:
        data = memoryview(pickle.dumps(job))
        self._writer.write(len(data).to_bytes(8) + data[:_CHUNK])
        for first in range(_CHUNK, len(data), _CHUNK):
            await self._writer.drain()
            self._writer.write(data[first : first + _CHUNK])
        del data
        while isinstance(reply := await self._receive(), str):
            on_progress(reply)
        return reply

    def pause(self, is_paused: bool) -> None:
        if self.running:
            with contextlib.suppress(psutil.Error):
                self.running.suspend() if is_paused else self.running.resume()

    def kill(self) -> None:
        self._writer.close()  # which also ends one that is not ready yet
        if self.running:
            with contextlib.suppress(psutil.Error):
                self.running.kill()

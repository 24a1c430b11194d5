"""Sessions inside the caller's own process: no server, no socket, no worker and no file."""

import asyncio
import threading
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from urllib.parse import parse_qsl

import numpy as np

from ispot_protocol.messages import Error
from ispot_service.sessions.conversation import Conversation
from ispot_service.sessions.service import Caller, Sessions
from ispot_service.sessions.store.store import Store
from ispot_service.sessions.workers.engine import Engine
from ispot_service.sessions.workers.jobs import Done, FunctionCall, Job, OnProgress, Result

_ONE_AT_A_TIME = threading.Lock()  # CasADi's symbolic objects are not safe across threads


class ThreadRunner:
    def __init__(self) -> None:
        self._engine = Engine()

    async def run(self, job: Job, on_progress: OnProgress) -> Done | None:
        loop = asyncio.get_running_loop()

        def tell(progress: str) -> None:
            loop.call_soon_threadsafe(on_progress, progress)

        def work() -> Done | None:
            with _ONE_AT_A_TIME, np.errstate(all="ignore"):
                return self._engine.run(job, tell)

        return await asyncio.to_thread(work)

    async def do(self, call: FunctionCall[Result]) -> Result:
        return await asyncio.to_thread(call.function, call.data)


class InProcess:
    """Runs sessions in this process, in place of a server. It keeps the problems that it has compiled."""

    def __init__(self) -> None:
        self._runner = ThreadRunner()
        self._open: dict[Conversation, Sessions] = {}

    async def _fetch(self, session: str, token: str, route: str) -> bytes:
        held, sessions = next(
            (c.session, s) for c, s in list(self._open.items()) if c.session and c.session.id == session
        )
        path, _, query = route.partition("?")
        if path == "/why-not":
            return (await sessions.why_not(held.header, dict(parse_qsl(query)))).encode()
        if path == "/ranking":
            return (await sessions.ranking(held.header)).encode()
        if path == "/transcript":
            return (await sessions.transcript(held.header)).encode()
        if path:
            return (await sessions.sensitivity(held.header)).encode()
        return f'{{"messages":[{",".join(await sessions.recap(held.header, token, held.head))}]}}'.encode()

    @asynccontextmanager
    async def _connect(
        self,
    ) -> AsyncIterator[tuple[Callable[[str], Awaitable[None]], Callable[[], Awaitable[str]]]]:
        store, outbox = Store("sqlite://"), asyncio.Queue[str]()
        sessions = Sessions(store, self._runner)
        conversation = Conversation(sessions, Caller(), outbox.put_nowait)
        self._open[conversation] = sessions

        async def send(text: str) -> None:
            reply = await conversation.receive(text.encode())
            for frame in [reply.model_dump_json()] if isinstance(reply, Error) else reply:
                outbox.put_nowait(frame)

        try:
            await store.open()
            yield send, outbox.get
        finally:
            del self._open[conversation]
            await store.close()

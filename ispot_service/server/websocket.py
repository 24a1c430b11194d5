"""The route /v1/ws: frames to and from a Conversation, within the limits."""

import asyncio
import contextlib

from aiohttp import WSCloseCode, WSMsgType, web

from ispot_protocol.errors import IspotError
from ispot_protocol.messages import Error
from ispot_service.server.access import Throttle
from ispot_service.server.hub import CALLER, HUB, Hub
from ispot_service.sessions.conversation import Conversation, refusal

_CLOSE_CODES = {"superseded": 4001, "idle_timeout": 4002, "shutting_down": WSCloseCode.GOING_AWAY}
_GUEST_FRAME_BYTES = 65_536  # a guest cannot send a problem
_GUEST_SECONDS = 30.0  # nor sit on a connection without showing a token


async def serve_socket(request: web.Request) -> web.WebSocketResponse:
    hub = request.app[HUB]
    largest = hub.settings.max_frame_bytes
    if request[CALLER].owner is None:
        largest = min(largest, _GUEST_FRAME_BYTES)
    # aiohttp closes at its own limit without a word, so that lies above ours.
    socket = web.WebSocketResponse(max_msg_size=largest + 2**22, compress=False, timeout=2)
    await socket.prepare(request)
    await _Connection(hub, request, socket, largest).run()
    return socket


class _Connection:
    def __init__(self, hub: Hub, request: web.Request, socket: web.WebSocketResponse, largest: int) -> None:
        self._hub, self._request, self._socket, self._largest = hub, request, socket, largest
        self._conversation = Conversation(hub.sessions, request[CALLER], self._send_progress)
        self._throttle = Throttle(hub.settings.max_messages_per_second)
        self._inbox = asyncio.Queue[str | bytes | None](maxsize=2)
        self._notices: set[asyncio.Task[None]] = set()
        self._dismissal: IspotError | None = None
        self._cleanup = contextlib.ExitStack()

    def dismiss(self, why: IspotError) -> None:
        """Close with this error, once the step under way is done."""
        self._dismissal = self._dismissal or why
        with contextlib.suppress(asyncio.QueueFull):
            self._inbox.put_nowait(None)

    async def run(self) -> None:
        # Reading goes on during a solve, so that pings are answered.
        reader = asyncio.create_task(self._read())
        self._hub.sockets.add(self.dismiss)
        with self._cleanup:
            self._cleanup.callback(reader.cancel)
            self._cleanup.callback(self._hub.sockets.discard, self.dismiss)
            while not self._dismissal and (frame := await self._next_frame()) is not None:
                with self._hub.metrics.reply_seconds.time():
                    await self._send(await self._reply(frame))
            if self._dismissal:
                await self._send(refusal(self._dismissal))
                with contextlib.suppress(TimeoutError):
                    async with asyncio.timeout(3):
                        await self._socket.close(code=_CLOSE_CODES.get(self._dismissal.code, WSCloseCode.OK))

    async def _read(self) -> None:
        async for message in self._socket:
            if message.type in (WSMsgType.TEXT, WSMsgType.BINARY):
                await self._inbox.put(message.data)
        await self._inbox.put(None)

    async def _next_frame(self) -> str | bytes | None:
        seconds = self._hub.settings.idle_seconds
        if self._request[CALLER].owner is None and self._conversation.session is None:
            seconds = min(seconds, _GUEST_SECONDS)
        try:
            async with asyncio.timeout(seconds):
                return await self._inbox.get()
        except TimeoutError:
            self.dismiss(
                IspotError("idle_timeout", f"Closed after {seconds:g} s of silence. Resume to go on.")
            )
            return None

    async def _reply(self, frame: str | bytes) -> list[str] | Error:
        try:
            self._throttle.spend()
            if isinstance(frame, bytes):
                raise IspotError("invalid_message", "Send JSON in a text frame, not a binary one.")
            if len(frame if frame.isascii() else frame.encode()) > self._largest:
                raise IspotError("frame_too_large", f"A message may have {self._largest:,} bytes at most.")
        except IspotError as error:
            return refusal(error)
        had_session = self._conversation.session is not None
        reply = await self._conversation.receive(frame)
        if (session := self._conversation.session) and not had_session:
            self._cleanup.callback(self._hub.watch(session, self.dismiss))
            if self._hub.is_contested(session):
                await self._hub.dismiss_losers([session.id])
        if isinstance(reply, Error) and reply.code in _CLOSE_CODES:
            self.dismiss(IspotError(reply.code, reply.message))
            return []
        return reply

    def _send_progress(self, text: str) -> None:
        task = asyncio.create_task(self._write([text]))
        self._notices.add(task)
        task.add_done_callback(self._notices.discard)

    async def _send(self, reply: list[str] | Error) -> None:
        if self._notices:
            await asyncio.wait(self._notices)
        if isinstance(reply, Error):
            self._hub.metrics.count(reply)
            reply = [reply.model_dump_json(exclude_none=True)]
        await self._write(reply)

    async def _write(self, frames: list[str]) -> None:
        try:
            async with asyncio.timeout(self._hub.settings.send_seconds):
                for frame in frames:
                    await self._socket.send_str(frame)
        except (TimeoutError, ConnectionError):
            # Gone, or too slow to read. Its session is safe in the store.
            if self._request.transport:
                self._request.transport.abort()

"""The route /v1/ws: frames to and from a Conversation, within the limits."""

import asyncio
import contextlib
import time
from typing import Literal

from aiohttp import WSCloseCode, WSMsgType, web

from ispot_protocol.errors import WITHDRAWN, IspotError
from ispot_protocol.messages import Error
from ispot_service.server.access import Throttle
from ispot_service.server.bodies import too_large, while_wanted
from ispot_service.server.hub import CALLER, CONNECTION, HUB, Hub
from ispot_service.sessions.conversation import Conversation, refusal

_CLOSE_CODES = {
    "superseded": 4001,
    "idle_timeout": 4002,
    "shutting_down": WSCloseCode.GOING_AWAY,
    "too_many_connections": WSCloseCode.TRY_AGAIN_LATER,
}
_GUEST_SECONDS = 30.0
"""From its handshake, to show a token."""
_FRAMING = 14
"""The most bytes that a frame takes beyond its text."""
_COOLING_SECONDS = 0.01
"""After each message of a flood, so that it takes little of the server's time."""


async def serve_socket(request: web.Request) -> web.WebSocketResponse[Literal[False]]:
    hub = request.app[HUB]
    largest = hub.largest_frame(request[CALLER])
    # aiohttp closes at its own limit without a word, so that lies above ours.
    socket = web.WebSocketResponse[Literal[False]](
        max_msg_size=largest + 2**22,
        compress=False,
        timeout=2,
        autoclose=False,
        autoping=False,
        decode_text=False,
    )
    await socket.prepare(request)
    await _SocketHandler(hub, request, socket, largest).run()
    return socket


class _SocketHandler:
    def __init__(
        self, hub: Hub, request: web.Request, socket: web.WebSocketResponse[Literal[False]], largest: int
    ) -> None:
        self._hub, self._connection, self._socket, self._largest = hub, request[CONNECTION], socket, largest
        self._connection.is_socket = True
        self._conversation = Conversation(
            hub.sessions,
            request[CALLER],
            self._send_progress,
            admit=lambda owner: hub.places.adopt(self._connection, owner),
            is_dry_run=request.query.get("dry_run") == "true",
        )
        self._is_withdrawn = False
        self._throttle = Throttle(hub.settings.max_messages_per_second)
        self._inbox = asyncio.Queue[tuple[bytes, bool] | None](maxsize=2)
        self._notices: set[asyncio.Task[None]] = set()
        self._dismissal: IspotError | None = None
        self._cleanup = contextlib.ExitStack()
        self._opened = time.monotonic()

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
                    await self._send(await self._reply(*frame))
                self._connection.charge(-len(frame[0]) - _FRAMING)
                del frame
            if self._dismissal:
                await self._send(refusal(self._dismissal))
                with contextlib.suppress(TimeoutError):
                    async with asyncio.timeout(3):
                        await self._socket.close(code=_CLOSE_CODES.get(self._dismissal.code, WSCloseCode.OK))
                if self._socket.close_code == WSCloseCode.ABNORMAL_CLOSURE:  # it is not reading
                    self._connection.abort()

    async def _read(self) -> None:
        with contextlib.suppress(ConnectionError):
            async for message in self._socket:
                if message.type in (WSMsgType.TEXT, WSMsgType.BINARY):
                    await self._inbox.put((message.data, message.type == WSMsgType.TEXT))
                elif message.type in (WSMsgType.PING, WSMsgType.PONG):
                    self._connection.charge(-len(message.data) - _FRAMING)
                    if message.type == WSMsgType.PING:
                        await self._socket.pong(message.data)
                    await asyncio.sleep(_COOLING_SECONDS)
                del message
            # The reply to a withdrawal is left until `run` ends, and so tells the client that it is done.
            self._is_withdrawn = self._socket.close_code == WITHDRAWN
            if not self._is_withdrawn:
                await self._socket.close(drain=False)
        self._connection.is_gone.set()
        await self._inbox.put(None)

    async def _next_frame(self) -> tuple[bytes, bool] | None:
        seconds = left = self._hub.settings.idle_seconds
        why = "of silence. Resume to go on"
        if self._conversation.session is None:  # then no message keeps it open
            seconds, why = (
                min(seconds, _GUEST_SECONDS) if self._connection.is_guest else seconds,
                "without a session",
            )
            left = self._opened + seconds - time.monotonic()
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(left):
                if left > 0:
                    return await self._inbox.get()
        self.dismiss(IspotError("idle_timeout", f"Closed after {seconds:g} s {why}."))
        return None

    async def _reply(self, frame: bytes, is_text: bool) -> list[str] | Error:
        try:
            self._throttle.spend()
            if not is_text:
                raise IspotError("invalid_message", "Send JSON in a text frame, not a binary one.")
            if len(frame) > self._largest:
                raise too_large(self._largest)
        except IspotError as error:
            await asyncio.sleep(_COOLING_SECONDS)
            return refusal(error)
        had_session = self._conversation.session is not None
        conversation = self._conversation
        try:
            reply = await while_wanted(
                self._connection,
                conversation.receive(frame),
                lambda: conversation.is_starting or self._is_withdrawn,
            )
        except ConnectionError:
            if not self._is_withdrawn:
                raise
            await conversation.withdraw()
            return []
        if (session := conversation.session) and not had_session:
            self._cleanup.callback(self._hub.watch(session, self.dismiss))
            self._cleanup.callback(self._hub.sessions.leave, session.id, self)
            if self._hub.is_contested(session):
                await self._hub.dismiss_losers([session.id])
        if isinstance(reply, Error) and reply.code in _CLOSE_CODES:
            self.dismiss(IspotError(reply.code, reply.message))
            return []
        if session:
            self._hub.sessions.expect(session.header, session.head, self)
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
        async with self._hub.traffic.sending(self._connection, sum(map(len, frames))):
            for frame in frames:
                await self._socket.send_str(frame)

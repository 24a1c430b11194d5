"""Reaching a server: over a WebSocket, over HTTP, or inside this process."""

import asyncio
import http.client
import ipaddress
import socket as sockets
import ssl
import time
import urllib.error
import urllib.request
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import AbstractAsyncContextManager, asynccontextmanager, suppress
from typing import Any, Protocol, TypeVar
from urllib.parse import SplitResult, urljoin, urlsplit

from pydantic import BaseModel, ValidationError
from websockets.asyncio.client import ClientConnection, connect
from websockets.exceptions import ConnectionClosed, InvalidStatus, WebSocketException

from ispot_protocol.errors import WITHDRAWN, IspotError
from ispot_protocol.messages import Error, Exchange, SessionStarted
from ispot_protocol.records import Messages

Record = TypeVar("Record", bound=BaseModel)
PING_SECONDS = 20.0
_WITHDRAWAL_SECONDS = 10
_SLOWEST_LINK = 5000
"""Bytes a second."""

Channel = tuple[Callable[[str], Awaitable[None]], Callable[[], Awaitable[str]]]
"""A way to send a frame, and a way to receive one. The second raises ConnectionError at the end."""


class Server(Protocol):
    """What the driver needs of a server. `Remote` and `InProcess` implement it."""

    def _connect(self) -> AbstractAsyncContextManager[Channel]: ...

    async def _fetch(self, session: str, token: str, route: str) -> bytes:
        """What that route of a session gives over HTTP."""


class _Socket(ClientConnection):
    """Any byte is a sign of life. A pong is not enough: it queues behind a large frame, either way."""

    heard = 0.0
    unconfirmed = 0
    """Bytes sent since, which a slow link may still be carrying."""

    def data_received(self, data: bytes) -> None:
        self.heard, self.unconfirmed = time.monotonic(), 0
        super().data_received(data)

    async def while_alive(self, wait: Awaitable[Any]) -> Any:
        task, began = asyncio.ensure_future(wait), time.monotonic()
        try:
            while not (await asyncio.wait([task], timeout=PING_SECONDS / 4))[0]:
                silence = time.monotonic() - max(began, self.heard)
                if silence > 2 * PING_SECONDS + self.unconfirmed / _SLOWEST_LINK:
                    self.transport.abort()
            return task.result()
        finally:
            task.cancel()


def _is_same_server(old: str, new: str) -> bool:
    """A key or a token may follow a redirect only to the same host and port, or up from 80 to 443."""
    with suppress(ValueError):
        (was_secure, *was), (is_secure, *now) = (
            (secure := url.scheme in ("https", "wss"), url.hostname, url.port or (443 if secure else 80))
            for url in (urlsplit(old), urlsplit(new))
        )
        return (
            was == now
            if was_secure == is_secure
            else bool(is_secure) and (was[0], 80, 443) == (now[0], was[1], now[1])
        )
    return False


class _Connect(connect):
    def process_redirect(self, exc: Exception) -> Exception | str:
        location = _location(exc.response.headers) if isinstance(exc, InvalidStatus) else ""
        with suppress(ValueError):
            target = urljoin(self.uri, location)
            if location and target.startswith("ws") and _is_same_server(self.uri, target):
                return super().process_redirect(exc)
        return exc


class _Redirects(urllib.request.HTTPRedirectHandler):
    def redirect_request(self, req: urllib.request.Request, *response: Any) -> urllib.request.Request | None:
        is_safe = req.get_method() == "GET" and _is_same_server(req.full_url, response[-1])
        return super().redirect_request(req, *response) if is_safe else None


class _Line(urllib.request.HTTPHandler, urllib.request.HTTPSHandler):
    """The connections of one request, which another thread can cut. The server then stops its work."""

    def __init__(self) -> None:
        super().__init__()
        self._sockets: list[sockets.socket] = []
        self._is_cut = False

    def do_open(self, http_class: Any, req: urllib.request.Request, **how: Any) -> http.client.HTTPResponse:
        line = self

        class Noted(http_class):  # type: ignore[misc]
            def connect(self) -> None:
                super().connect()
                line._sockets.append(self.sock)
                if line._is_cut:
                    line.cut()

        return super().do_open(Noted, req, **how)

    def cut(self) -> None:
        self._is_cut = True
        for each in self._sockets:
            with suppress(OSError):
                sockets.socket.shutdown(each, sockets.SHUT_RDWR)  # beneath TLS, which is the reader's


def _location(headers: Any) -> str:
    return str(next(iter(headers.get_all("Location") or []), ""))


class Remote:
    """A server at a URL."""

    def __init__(self, url: str, api_key: str | None = None) -> None:
        self._parts = parts = _split(url)
        secure = "s" if parts.scheme in ("wss", "https") else ""
        rest = f"{secure}://{parts.netloc}{parts.path.rstrip('/').removesuffix('/v1/ws')}"
        self.address, self._socket_address = f"http{rest}", f"ws{rest}/v1/ws"
        if api_key and not (api_key.isascii() and api_key.isprintable()):
            raise IspotError("invalid_options", "api-key: holds a character that no key has.")
        self._headers = {"Authorization": f"Bearer {api_key}"} if api_key else {}

    @property
    def _is_local(self) -> bool:
        """Then a proxy named in the environment is not meant."""
        with suppress(ValueError):
            return ipaddress.ip_address(self._parts.hostname or "").is_loopback
        return self._parts.hostname == "localhost"

    @asynccontextmanager
    async def _connect(self, query: str = "", *, withdraws: bool = False) -> AsyncIterator[Channel]:
        """If it `withdraws`, a cancellation takes back the message that the server is working on."""
        try:
            socket = await _Connect(
                self._socket_address + query,
                additional_headers=self._headers,
                max_size=None,
                compression=None,
                proxy=None if self._is_local else True,
                close_timeout=1,
                ping_interval=PING_SECONDS,
                ping_timeout=None,
                create_connection=_Socket,
            )
        except InvalidStatus as error:
            failure = self._refusal(
                error.response.status_code, bytes(error.response.body), _location(error.response.headers)
            )
            raise (
                ConnectionError(failure.message) if error.response.status_code >= 500 else failure
            ) from None
        except ssl.SSLCertVerificationError as error:
            raise IspotError(
                "unreachable", f"The certificate of {self.address} is not trusted: {error.verify_message}."
            ) from None
        except (OSError, EOFError, WebSocketException) as error:
            raise ConnectionError(getattr(error, "strerror", None) or str(error) or "no answer") from None

        assert isinstance(socket, _Socket)

        async def send(text: str) -> None:
            with suppress(ConnectionClosed):  # what was received before the end may say why
                socket.unconfirmed += len(text)
                await socket.while_alive(socket.send(text))

        async def receive() -> str:
            try:
                return str(await socket.while_alive(socket.recv(decode=True)))
            except ConnectionClosed as closed:
                if closed.rcvd and closed.rcvd.code == 1009:
                    raise IspotError(
                        "frame_too_large", "The problem is larger than this server accepts."
                    ) from None
                raise ConnectionError("the connection was lost") from None

        try:
            yield send, receive
        except asyncio.CancelledError:
            if withdraws:
                socket.close_timeout = _WITHDRAWAL_SECONDS
                await socket.close(WITHDRAWN)
            raise
        finally:
            await socket.close()

    async def _fetch(self, session: str, token: str, route: str) -> bytes:
        return await self.request("GET", f"/v1/sessions/{session}{route}", token)

    async def request(self, method: str, path: str, token: str = "", body: str | None = None) -> bytes:
        """One HTTP request, whose connection is cut if it is cancelled."""
        line = _Line()
        try:
            return await asyncio.to_thread(self._call, line, method, path, token, body)
        except asyncio.CancelledError:
            line.cut()
            raise

    def call(self, method: str, path: str, token: str = "", body: str | None = None) -> bytes:
        """One HTTP request. It blocks."""
        return self._call(_Line(), method, path, token, body)

    def _call(self, line: _Line, method: str, path: str, token: str, body: str | None) -> bytes:
        headers = (
            self._headers
            | {"Content-Type": "application/json"}
            | ({"X-Session-Token": token} if token else {})
        )
        request = urllib.request.Request(
            self.address + path, body.encode() if body else None, headers, method=method
        )
        opener = urllib.request.build_opener(
            urllib.request.ProxyHandler({} if self._is_local else None), _Redirects, line
        )
        try:
            try:
                response = opener.open(request, timeout=600)
            except urllib.error.HTTPError as refusal:
                raise self._refusal(refusal.code, refusal.read(2**20), _location(refusal.headers)) from None
            with response:
                if response.status != 204 and response.headers.get_content_type() != "application/json":
                    raise self._refusal(response.status, b"")
                return bytes(response.read())
        except (OSError, ValueError, http.client.HTTPException) as error:
            raise IspotError(
                "unreachable", f"Cannot reach {self.address}: {getattr(error, 'reason', error)}."
            ) from None

    def read(self, kind: type[Record], body: bytes) -> Record:
        try:
            return kind.model_validate_json(body)
        except ValidationError:
            raise self._refusal(200, b"") from None

    def _refusal(self, status: int, body: bytes, location: str = "") -> IspotError:
        with suppress(ValueError):
            error = Error.model_validate_json(body)
            return IspotError(error.code, error.message)
        if status == 413:
            return IspotError(
                "frame_too_large", f"The problem is larger than a proxy at {self.address} accepts."
            )
        cause = f"answered HTTP {status}. Is it an ISPOT server, or does a proxy want a sign-in?"
        if location and 300 <= status < 400:
            # Its query can hold a sign-in's secrets.
            cause = (
                f"redirects to {location.partition('?')[0][:200]}. If that is the server, name it instead."
            )
        return IspotError("unreachable", f"{self.address} {cause}")


def server_at(server: str | Server, api_key: str | None) -> Server:
    return Remote(server, api_key) if isinstance(server, str) else server


async def history_of(server: Server, session: SessionStarted) -> list[Exchange]:
    """The answers that stand now."""
    recap = await server._fetch(session.session_id, session.token, "")
    started = Messages.model_validate_json(recap).messages[0]
    return started.history if isinstance(started, SessionStarted) else []


def _split(url: str) -> SplitResult:
    with suppress(ValueError):
        parts = urlsplit(url if "://" in url else f"ws://{url}")
        if parts.scheme in ("ws", "wss", "http", "https") and parts.hostname and parts.port != 0:
            return parts
    raise IspotError("invalid_options", f"server: '{url}' should look like ws://host:8765 or https://host.")

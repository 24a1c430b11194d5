"""Reaching a server: over a WebSocket, over HTTP, or inside this process."""

import ipaddress
import ssl
import urllib.error
import urllib.request
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import AbstractAsyncContextManager, asynccontextmanager, suppress
from typing import Protocol
from urllib.parse import SplitResult, urlsplit

from websockets.asyncio.client import connect
from websockets.exceptions import ConnectionClosed, InvalidHandshake, InvalidMessage, InvalidStatus

from ispot_protocol.errors import IspotError
from ispot_protocol.messages import Error

Channel = tuple[Callable[[str], Awaitable[None]], Callable[[], Awaitable[str]]]
"""A way to send a frame, and a way to receive one. The second raises ConnectionError at the end."""


class Server(Protocol):
    def _connect(self) -> AbstractAsyncContextManager[Channel]: ...


class Remote:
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
    async def _connect(self) -> AsyncIterator[Channel]:
        try:
            socket = await connect(
                self._socket_address,
                additional_headers=self._headers,
                max_size=None,
                compression=None,
                proxy=None if self._is_local else True,
                close_timeout=1,
            )
        except InvalidStatus as error:
            failure = self._refusal(error.response.status_code, bytes(error.response.body))
            raise (
                ConnectionError(failure.message) if error.response.status_code >= 500 else failure
            ) from None
        except ssl.SSLCertVerificationError as error:
            raise IspotError(
                "unreachable", f"The certificate of {self.address} is not trusted: {error.verify_message}."
            ) from None
        except (OSError, EOFError, InvalidHandshake, InvalidMessage) as error:
            raise ConnectionError(getattr(error, "strerror", None) or str(error) or "no answer") from None

        async def send(text: str) -> None:
            with suppress(ConnectionClosed):  # what was received before the end may say why
                await socket.send(text)

        async def receive() -> str:
            try:
                return await socket.recv(decode=True)
            except ConnectionClosed as closed:
                if closed.rcvd and closed.rcvd.code == 1009:
                    raise IspotError(
                        "frame_too_large", "The problem is larger than this server accepts."
                    ) from None
                raise ConnectionError("the connection was lost") from None

        try:
            yield send, receive
        finally:
            await socket.close()

    def call(self, method: str, path: str, token: str = "", body: str | None = None) -> bytes:
        """One HTTP request. It blocks."""
        headers = (
            self._headers
            | {"Content-Type": "application/json"}
            | ({"X-Session-Token": token} if token else {})
        )
        request = urllib.request.Request(
            self.address + path, body.encode() if body else None, headers, method=method
        )
        opener = urllib.request.build_opener(urllib.request.ProxyHandler({} if self._is_local else None))
        try:
            with opener.open(request, timeout=600) as response:
                return bytes(response.read())
        except urllib.error.HTTPError as error:
            raise self._refusal(error.code, error.read()) from None
        except OSError as error:
            raise IspotError(
                "unreachable", f"Cannot reach {self.address}: {getattr(error, 'reason', error)}."
            ) from None

    def _refusal(self, status: int, body: bytes) -> IspotError:
        try:
            error = Error.model_validate_json(body)
        except ValueError:
            return IspotError("unreachable", f"{self.address} answered HTTP {status}. Is it an ISPOT server?")
        return IspotError(error.code, error.message)


def _split(url: str) -> SplitResult:
    with suppress(ValueError):
        parts = urlsplit(url if "://" in url else f"ws://{url}")
        if parts.scheme in ("ws", "wss", "http", "https") and parts.hostname and parts.port != 0:
            return parts
    raise IspotError("invalid_options", f"server: '{url}' should look like ws://host:8765 or https://host.")

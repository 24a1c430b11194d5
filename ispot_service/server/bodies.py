"""HTTP bodies in and out, each within its size, its share of memory and its deadline."""

import asyncio
from collections.abc import Awaitable, Callable
from typing import TypeVar

from aiohttp import web
from aiohttp.http_exceptions import HttpProcessingError

from ispot_protocol.errors import IspotError
from ispot_service.server.connections import Connection
from ispot_service.server.hub import CALLER, CONNECTION, HUB

Result = TypeVar("Result")
_CHUNK = 2**16
_SLOWEST_SENDER = 5000
"""Bytes a second."""


async def body_of(request: web.Request) -> bytes:
    hub, connection = request.app[HUB], request[CONNECTION]
    largest, chunks, size = hub.largest_frame(request[CALLER]), [], 0
    loop = asyncio.get_running_loop()
    try:
        async with asyncio.timeout(hub.settings.send_seconds) as deadline:
            began = loop.time()
            while size <= largest and (chunk := await request.content.read(_CHUNK)):
                chunks.append(chunk)
                size += len(chunk)
                connection.charge(len(chunk))
                if not connection.has_room.is_set():
                    waited_from = loop.time()
                    deadline.reschedule(waited_from + hub.settings.solve_seconds)
                    await connection.has_room.wait()
                    began += loop.time() - waited_from
                deadline.reschedule(
                    min(loop.time(), began + size / _SLOWEST_SENDER) + hub.settings.send_seconds
                )
    except TimeoutError:
        raise IspotError("idle_timeout", "The message did not arrive in time.") from None
    except (web.RequestPayloadError, HttpProcessingError):
        raise IspotError("invalid_message", "The body is not encoded as its headers say.") from None
    if size > largest:
        raise too_large(largest)
    return b"".join(chunks)


def too_large(largest: int) -> IspotError:
    return IspotError("frame_too_large", f"A message may have {largest:,} bytes at most.")


async def send(request: web.Request, response: web.StreamResponse) -> web.StreamResponse:
    """Left to aiohttp, a long body would wait for a reader for ever."""
    if not isinstance(response, web.Response) or not isinstance(response.body, bytes):
        return response
    body, stream = (
        memoryview(response.body),
        web.StreamResponse(status=response.status, headers=response.headers),
    )
    if len(body) <= _CHUNK or request.method == "HEAD":
        return response
    stream.content_length = len(body)
    async with request.app[HUB].traffic.sending(request[CONNECTION], len(body)):
        await stream.prepare(request)
        for first in range(0, len(body), _CHUNK):
            await stream.write(bytes(body[first : first + _CHUNK]))
        await stream.write_eof()
    return stream


async def while_wanted(
    connection: Connection, work: Awaitable[Result], is_wasted: Callable[[], bool] = lambda: True
) -> Result:
    """Give the work up, and so its worker, if the client goes and it `is_wasted` then."""
    task, gone = asyncio.ensure_future(work), asyncio.ensure_future(connection.is_gone.wait())
    try:
        await asyncio.wait([task, gone], return_when=asyncio.FIRST_COMPLETED)
        if not task.done() and is_wasted():
            task.cancel()
            await asyncio.wait([task])  # while it takes back what it has done
            raise ConnectionError
        return await task
    finally:
        task.cancel()
        gone.cancel()

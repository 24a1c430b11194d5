"""What every request passes through: access, limits, safe headers, and errors as `error` messages."""

import functools

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

from ispot_protocol.errors import HTTP_STATUS, IspotError
from ispot_service.server.access import Gate, Throttle
from ispot_service.server.hub import CALLER, Hub
from ispot_service.sessions.conversation import refusal

_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
    "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
}


async def add_safe_headers(_request: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)


def guard(hub: Hub, gate: Gate) -> Middleware:
    settings = hub.settings

    @functools.lru_cache(maxsize=10_000)
    def throttle_of(_caller: str | None) -> Throttle:
        return Throttle(settings.max_messages_per_second)

    async def admit(request: web.Request, handler: Handler) -> web.StreamResponse:
        if request.path == "/healthz":
            return await handler(request)
        request[CALLER] = caller = gate.admit(request.headers)
        if request.path.startswith("/v1/") and request.path != "/v1/ws":
            throttle_of(caller.owner or request.remote).spend()
        if hub.connections >= settings.max_connections and request.path != "/metrics":
            raise IspotError("too_many_connections", "The server is full. Try again later.")
        hub.connections += 1
        try:
            return await handler(request)
        except web.HTTPRequestEntityTooLarge:
            raise IspotError(
                "frame_too_large", f"A message may have {settings.max_frame_bytes:,} bytes at most."
            ) from None
        finally:
            hub.connections -= 1

    @web.middleware
    async def middleware(request: web.Request, handler: Handler) -> web.StreamResponse:
        try:
            return await admit(request, handler)
        except (web.HTTPException, ConnectionError):
            raise
        except Exception as failure:
            error = refusal(failure)
            hub.metrics.count(error)
            return web.json_response(
                text=error.model_dump_json(exclude_none=True), status=HTTP_STATUS[error.code]
            )

    return middleware

"""What every request passes through: access, limits, safe headers, and errors as `error` messages."""

import functools

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

from ispot_protocol.errors import HTTP_STATUS, IspotError, shutting_down
from ispot_service.server.access import Gate, Throttle
from ispot_service.server.bodies import send
from ispot_service.server.connections import Connection
from ispot_service.server.hub import CALLER, CONNECTION, GATE, Hub
from ispot_service.sessions.conversation import refusal

_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
    "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
    "Vary": "Origin",
}
_CLIENT_HAS_GONE = 499
"""No one reads this reply. An exception in its place would print a traceback whenever a tab is closed."""
_PREFLIGHT = {
    "Access-Control-Allow-Methods": "GET, POST, DELETE",
    "Access-Control-Allow-Headers": "Authorization, Content-Type, X-Session-Token",
    "Access-Control-Max-Age": "600",
}


async def add_safe_headers(request: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)
    if request.app[GATE].is_listed(origin := request.headers.get("Origin", "")):
        response.headers["Access-Control-Allow-Origin"] = origin


def guard(hub: Hub, gate: Gate) -> Middleware:
    @functools.lru_cache(maxsize=10_000)
    def throttle_of(_caller: str | None) -> Throttle:
        return Throttle(hub.settings.max_messages_per_second)

    async def admit(request: web.Request, handler: Handler) -> web.StreamResponse:
        if hub.is_stopping:
            raise shutting_down()
        if request.path == "/healthz":
            return await handler(request)
        request[CALLER] = caller = gate.admit(request.headers)
        request[CONNECTION].is_guest = caller.owner is None
        if request.method == "OPTIONS" and "Access-Control-Request-Method" in request.headers:
            return web.Response(status=204, headers=_PREFLIGHT)
        if request.path.startswith("/v1/") and request.path != "/v1/ws":
            throttle_of(caller.owner or request.remote).spend()
        with hub.places.seat(request[CONNECTION], caller.owner, is_exempt=request.path == "/metrics"):
            return await send(request, await handler(request))

    @web.middleware
    async def middleware(request: web.Request, handler: Handler) -> web.StreamResponse:
        connection = request.transport and request.transport.get_protocol()
        if not isinstance(connection, Connection):
            return web.Response(status=_CLIENT_HAS_GONE)
        request[CONNECTION] = connection
        connection.begin_request()
        try:
            return await admit(request, handler)
        except ConnectionError:
            connection.abort()
            return web.Response(status=_CLIENT_HAS_GONE)
        except Exception as failure:
            error = refusal(_in_our_words(failure) if isinstance(failure, web.HTTPException) else failure)
            hub.metrics.count(error)
            allowed = (
                {"Allow": failure.headers["Allow"]} if isinstance(failure, web.HTTPMethodNotAllowed) else {}
            )
            return web.json_response(
                text=error.model_dump_json(exclude_none=True), status=HTTP_STATUS[error.code], headers=allowed
            )
        finally:
            connection.end_request()

    return middleware


def _in_our_words(failure: web.HTTPException) -> IspotError:
    if isinstance(failure, web.HTTPNotFound):
        return IspotError("not_found", "There is no such route.")
    if isinstance(failure, web.HTTPMethodNotAllowed):
        return IspotError(
            "method_not_allowed", f"This route takes {', '.join(sorted(failure.allowed_methods))}."
        )
    return IspotError("invalid_message", "This route takes a WebSocket. A proxy must pass the upgrade on.")

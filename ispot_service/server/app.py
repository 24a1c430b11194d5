"""Putting a server together, and taking it down in good order."""

import asyncio
import os
import ssl
from collections.abc import AsyncIterator, Iterable
from contextlib import AsyncExitStack, asynccontextmanager

from aiohttp import web
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from ispot_protocol.errors import IspotError
from ispot_service.server import http
from ispot_service.server.access import Gate
from ispot_service.server.guard import add_safe_headers, guard
from ispot_service.server.hub import CALLER, HUB, Hub
from ispot_service.server.settings import Settings
from ispot_service.server.websocket import serve_socket
from ispot_service.sessions.service import Sessions
from ispot_service.sessions.store.store import Store
from ispot_service.sessions.workers.pool import WorkerPool


@asynccontextmanager
async def serving(
    settings: Settings,
    pool: WorkerPool,
    more_routes: Iterable[web.AbstractRouteDef] = (),
    operator_key: str | None = None,
) -> AsyncIterator[str]:
    """Yields the server's http or https address."""
    tls = _tls(settings)
    async with AsyncExitStack() as stack:
        store = Store(settings.store)
        stack.push_async_callback(store.close)
        await store.open()
        hub = Hub(settings, Sessions(store, pool, settings.max_sessions))
        hub.metrics.busy_workers.set_function(lambda: pool.busy)
        app = _application(hub, Gate(settings, operator_key), pool)
        app.add_routes(more_routes)
        runner = web.AppRunner(app, access_log=None, shutdown_timeout=settings.shutdown_seconds / 2)
        await runner.setup()
        stack.push_async_callback(runner.cleanup)
        stack.callback(asyncio.create_task(hub.keep_dismissing_losers()).cancel)
        try:
            await web.TCPSite(runner, settings.host, settings.port, ssl_context=tls, backlog=1024).start()
        except OSError as error:
            cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror
            raise IspotError(
                "invalid_options", f"Cannot listen on {settings.host}:{settings.port}: {cause}."
            ) from None
        host = f"[{settings.host}]" if ":" in settings.host else settings.host
        yield f"{'https' if tls else 'http'}://{host}:{runner.addresses[0][1]}"


def _application(hub: Hub, gate: Gate, pool: WorkerPool) -> web.Application:
    async def health(_request: web.Request) -> web.Response:
        await pool.ready()
        await hub.sessions.store.header("")
        return web.json_response({"status": "ok"})

    async def metrics(request: web.Request) -> web.Response:
        request[CALLER].require_key()
        return web.Response(
            body=generate_latest(hub.metrics.registry), headers={"Content-Type": CONTENT_TYPE_LATEST}
        )

    async def dismiss_everyone(_app: web.Application) -> None:
        for dismiss in list(hub.sockets):
            dismiss(IspotError("shutting_down", "The server is stopping. Resume the session to go on."))

    app = web.Application(middlewares=[guard(hub, gate)], client_max_size=hub.settings.max_frame_bytes)
    app[HUB] = hub
    app.add_routes(
        [web.get("/v1/ws", serve_socket), web.get("/healthz", health), web.get("/metrics", metrics)]
    )
    app.add_routes(http.routes)
    app.on_response_prepare.append(add_safe_headers)
    app.on_shutdown.append(dismiss_everyone)
    return app


def _tls(settings: Settings) -> ssl.SSLContext | None:
    if not settings.tls_cert:
        return None
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    try:
        context.load_cert_chain(settings.tls_cert, settings.tls_key)
    except OSError as error:
        raise IspotError(
            "invalid_options",
            f"tls-cert: {settings.tls_cert} and its key cannot be loaded: {error.strerror}.",
        ) from None
    return context

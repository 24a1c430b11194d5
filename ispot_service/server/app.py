"""Assembles a server from its parts, and shuts it down gracefully."""

import asyncio
import contextlib
import ssl
from collections.abc import AsyncIterator, Iterable

from aiohttp import web
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from ispot_protocol.errors import IspotError
from ispot_service.server import committees, http
from ispot_service.server.access import Gate
from ispot_service.server.hub import CALLER, GATE, HUB, Hub
from ispot_service.server.listener import Listener, affordable_connections
from ispot_service.server.middleware import add_safe_headers, guard
from ispot_service.server.settings import Settings
from ispot_service.server.telemetry import log
from ispot_service.server.websocket import serve_socket
from ispot_service.sessions.ahead import ThinkAhead
from ispot_service.sessions.committees import Committees
from ispot_service.sessions.service import Sessions
from ispot_service.sessions.store.database import DEADLINE_SECONDS
from ispot_service.sessions.store.store import Store
from ispot_service.sessions.workers.pool import WorkerPool

_KEEP_ALIVE_SECONDS = 75
"""Longer than proxies keep an idle connection by default, so that none is closed under them."""


@contextlib.asynccontextmanager
async def serving(
    settings: Settings,
    pool: WorkerPool,
    more_routes: Iterable[web.AbstractRouteDef] = (),
    operator_key: str | None = None,
) -> AsyncIterator[str]:
    """Yields the server's http or https address."""
    tls, most = _tls(settings), affordable_connections(settings.max_connections)
    if most < settings.max_connections:
        log.info("too few descriptors for max-connections", extra={"connections": most})
    async with contextlib.AsyncExitStack() as stack:
        store = Store(settings.store)
        stack.push_async_callback(store.close)
        await store.open()
        ahead = ThinkAhead(pool, store, settings.think_ahead)
        hub = Hub(
            settings, Sessions(store, pool, settings.max_sessions, settings.max_session_mb, ahead), most
        )
        hub.metrics.busy_workers.set_function(lambda: pool.busy)
        hub.metrics.guesses.set_function(lambda: ahead.unfinished)
        ahead.on_use = hub.metrics.guesses_used.inc
        app = _application(hub, Gate(settings, operator_key), pool)
        app[committees.COMMITTEES] = Committees(hub.sessions)
        app.add_routes(more_routes)
        keep_alive = min(_KEEP_ALIVE_SECONDS, settings.idle_seconds)
        runner = web.AppRunner(app, access_log=None, shutdown_timeout=0.25, keepalive_timeout=keep_alive)
        await runner.setup()
        stack.push_async_callback(runner.cleanup)
        stack.push_async_callback(_drain, hub, pool)
        stack.callback(ahead.stop)
        for call in (hub.keep_dismissing_losers(), hub.keep_expiring()):
            stack.callback(asyncio.create_task(call).cancel)
        assert runner.server
        listener = Listener(runner.server, hub.traffic, tls, most)
        stack.push_async_callback(listener.close)
        port = listener.listen(settings.host, settings.port)
        host = f"[{settings.host}]" if ":" in settings.host else settings.host
        yield f"{'https' if tls else 'http'}://{host}:{port}"


async def _drain(hub: Hub, pool: WorkerPool) -> None:
    """Steps get their grace. Those that outlast it fail, and their clients still hear why."""
    hub.stop()
    await hub.wait_until_empty(hub.settings.shutdown_seconds)
    await pool.stop()
    await hub.wait_until_empty(DEADLINE_SECONDS + 0.5)


def _application(hub: Hub, gate: Gate, pool: WorkerPool) -> web.Application:
    probe: asyncio.Task[IspotError | None] | None = None

    async def fault() -> IspotError | None:
        """Anyone may ask, so the cause is for the log."""
        try:
            async with asyncio.timeout(2 * DEADLINE_SECONDS):
                await asyncio.gather(pool.ready(), hub.sessions.store.header(""))
        except IspotError:
            return IspotError("store_unavailable", "The store is not available.")
        except TimeoutError:
            return IspotError("too_many_connections", "No worker is ready yet.")
        return None

    async def health(_request: web.Request) -> web.Response:
        nonlocal probe
        if probe is None or probe.done():  # however many ask, the store gets one query at a time
            probe = asyncio.create_task(fault())
        if error := await asyncio.shield(probe):
            raise IspotError(error.code, error.message)
        return web.json_response({"status": "ok"})

    async def metrics(request: web.Request) -> web.Response:
        request[CALLER].require_key()
        return web.Response(
            body=generate_latest(hub.metrics.registry), headers={"Content-Type": CONTENT_TYPE_LATEST}
        )

    app = web.Application(middlewares=[guard(hub, gate)])
    app[HUB], app[GATE] = hub, gate
    app.add_routes(
        [web.get("/v1/ws", serve_socket), web.get("/healthz", health), web.get("/metrics", metrics)]
    )
    app.add_routes([*http.routes, *committees.routes])
    app.on_response_prepare.append(add_safe_headers)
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

"""The server that a command talks to: one that the user named, or one of its own."""

import secrets
import shlex
from argparse import Namespace
from collections.abc import AsyncIterator, Iterable, Iterator
from contextlib import asynccontextmanager, contextmanager
from typing import TYPE_CHECKING, Any

from ispot.cli import arguments as flags
from ispot_clients.session.bookmarks import Bookmarks
from ispot_clients.session.client import SessionClient
from ispot_clients.session.connection import Remote
from ispot_protocol.errors import IspotError
from ispot_service.server.settings import Settings, data_folder
from ispot_service.sessions.workers.pool import WorkerPool

if TYPE_CHECKING:
    from aiohttp.web import RouteDef

_PRIVATE: dict[str, Any] = {
    "host": "127.0.0.1",
    "port": 0,
    "api_keys": [],
    "tls_cert": None,
    "tls_key": None,
    "workers": 1,
    "retention_days": None,
}
_FAULTS_OF_THE_FILE = (
    "invalid_problem",
    "infeasible",
    "unbounded",
    "undefined",
    "not_separable",
    "solver_failed",
)


@asynccontextmanager
async def own_server(
    settings: Settings, operator_key: str | None = None, more_routes: Iterable["RouteDef"] = ()
) -> AsyncIterator[str]:
    async with WorkerPool(settings.workers, settings.solve_seconds, settings.solve_memory_mb) as pool:
        # Imported here, while the workers load CasADi.
        from ispot.web.routes import page_routes
        from ispot_service.server.app import serving

        async with serving(settings, pool, [*page_routes(), *more_routes], operator_key) as address:
            yield address


@asynccontextmanager
async def open_client(arguments: Namespace, **defaults: Any) -> AsyncIterator[SessionClient]:
    folder = data_folder() / "bookmarks"
    if arguments.server:
        remote = Remote(arguments.server, arguments.api_key)
        yield SessionClient(remote, Bookmarks(folder, remote.address), is_shared=True)
        return
    key = secrets.token_urlsafe(32)
    async with own_server(flags.settings(arguments, **_PRIVATE | defaults), key) as address:
        yield SessionClient(Remote(address, key), Bookmarks(folder, "own"), is_shared=False)


def command_for(arguments: Namespace, command: str, session: str) -> str:
    """A command line that reaches a session where this command did."""
    words = ["ispot", *command.split(), session[:8]]
    if arguments.server:
        words += ["--server", arguments.server]
    elif "store" in arguments:
        may_hold_a_password = "@" in arguments.store
        words += ["--store", "URL" if may_hold_a_password else arguments.store]
    return shlex.join(words)


@contextmanager
def faults_of(problem: str) -> Iterator[None]:
    """The server knows the entry at fault, and only we know the file."""
    try:
        yield
    except IspotError as error:
        if error.code in _FAULTS_OF_THE_FILE:
            raise IspotError(error.code, f"{problem}: {error.message}") from None
        raise

"""The server that `open`, `share` and `committee` start for people with links.

It gets a random API key that is given to no guest, so a link's token opens its own session and nothing else.
"""

import secrets
import socket
from argparse import Namespace
from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager
from typing import TYPE_CHECKING
from urllib.parse import urlsplit

from ispot.cli import arguments as flags
from ispot.cli.servers import own_server
from ispot_service.server.settings import Settings, is_loopback

if TYPE_CHECKING:
    from aiohttp.web import RouteDef


def guest_settings(arguments: Namespace) -> Settings:
    return flags.settings(arguments, api_keys=[secrets.token_urlsafe(32)])


def private_arguments(settings: Settings) -> Namespace:
    """The arguments with which a command opens the same store through a server of its own."""
    return Namespace(server=None, store=settings.store)


def reach(settings: Settings) -> str:
    """A warning if the links work only on this computer; otherwise empty."""
    is_local = is_loopback(settings.host) and not settings.allowed_hosts
    return "The links work on this computer only. For others, add --host 0.0.0.0, or use --server." * is_local


@asynccontextmanager
async def hosting(
    settings: Settings, operator_key: str | None = None, more_routes: Iterable["RouteDef"] = ()
) -> AsyncIterator[str]:
    """Yields the address as guests should write it."""
    async with own_server(settings, operator_key, more_routes) as address:
        parts = urlsplit(address)
        if settings.allowed_hosts or settings.host in ("0.0.0.0", "::"):
            address = f"{parts.scheme}://{[*settings.allowed_hosts, socket.gethostname()][0]}:{parts.port}"
        yield address

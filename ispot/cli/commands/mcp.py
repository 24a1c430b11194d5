"""`ispot mcp`: the Model Context Protocol on standard input and output."""

import asyncio
from argparse import Namespace
from importlib.util import find_spec

from ispot.cli.servers import open_client
from ispot.mcp.folders import Folders
from ispot.mcp.reach import Reach, allowed_ids
from ispot_protocol.errors import IspotError
from ispot_service.server.settings import data_folder


def serve_mcp(arguments: Namespace) -> None:
    if find_spec("mcp") is None:
        raise IspotError("invalid_options", 'mcp needs the extra of that name: pip install "ispot[mcp]"')
    asyncio.run(_serve(arguments, Folders(arguments.folders, data_folder()), allowed_ids(arguments.allow)))


async def _serve(arguments: Namespace, folders: Folders, allowed: tuple[str, ...]) -> None:
    from ispot.mcp.server import serve

    # A cancellation kills a worker, and the next call should not wait for a new one.
    async with open_client(arguments, workers=2) as client:
        await serve(client, folders, Reach(client, allowed))

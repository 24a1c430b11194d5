"""`ispot mcp`: the Model Context Protocol on standard input and output."""

import asyncio
from argparse import Namespace
from importlib.util import find_spec

from ispot_clients.agents.folders import Folders
from ispot_protocol.errors import IspotError
from ispot_service.cli.places import open_place


def serve_agents(arguments: Namespace) -> None:
    if find_spec("mcp") is None:
        raise IspotError("invalid_options", 'mcp needs the extra of that name: pip install "ispot[mcp]"')
    asyncio.run(_serve(arguments, Folders(arguments.folders)))


async def _serve(arguments: Namespace, folders: Folders) -> None:
    from ispot_clients.agents.server import server_for

    async with open_place(arguments) as place:
        await server_for(place, folders).run_stdio_async()

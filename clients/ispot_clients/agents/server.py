"""The tools as an MCP server."""

import functools
import inspect
from collections.abc import Awaitable, Callable
from importlib.metadata import version
from typing import Any

from mcp.server.mcpserver import MCPServer
from mcp.server.mcpserver.exceptions import ToolError
from mcp_types import ToolAnnotations
from pydantic import ValidationError

from ispot_clients.agents import guide, telling
from ispot_clients.agents.answering import Answering
from ispot_clients.agents.folders import Folders
from ispot_clients.agents.opening import Opening
from ispot_clients.place import Place
from ispot_protocol.errors import IspotError
from ispot_protocol.validation import explain

Tool = Callable[..., Awaitable[str]]
_MOST_ERROR_LINES = 40


def server_for(place: Place, folders: Folders) -> MCPServer[None]:
    answering = Answering(place, folders)
    opening = Opening(place, folders, answering)
    reading: list[Tool] = [
        opening.check_table,
        opening.check_problem,
        answering.status,
        answering.result,
        answering.link,
    ]
    acting: list[Tool] = [
        opening.start,
        opening.start_pick,
        answering.answer,
        answering.set_limits,
        answering.undo,
        answering.steer,
        answering.revise,
        answering.save,
    ]
    server = MCPServer[None](
        "ispot", instructions=guide.INSTRUCTIONS, version=version("ispot"), log_level="WARNING"
    )
    for tool in (*reading, *acting):
        server.add_tool(
            _with_plain_errors(tool),
            description=inspect.getdoc(tool) or guide.CHECK_PROBLEM,
            annotations=ToolAnnotations(
                read_only_hint=tool in reading, destructive_hint=False, open_world_hint=False
            ),
            structured_output=False,
        )
    return server


def _with_plain_errors(tool: Tool) -> Tool:
    """Of an exception, only a ToolError's text reaches the assistant."""

    @functools.wraps(tool)
    async def guarded(**arguments: Any) -> str:
        try:
            return await tool(**arguments)
        except IspotError as error:
            raise ToolError(telling.reply(error.message.split("\n")[:_MOST_ERROR_LINES])) from None
        except ValidationError as error:
            raise ToolError(telling.cut(explain(error))) from None

    return guarded

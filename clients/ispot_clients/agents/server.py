"""The tools as an MCP server."""

import functools
import inspect
import re
from collections.abc import Awaitable, Callable
from importlib.metadata import version
from typing import Any

from mcp.server.mcpserver import MCPServer
from mcp.server.mcpserver.exceptions import ToolError
from mcp.types import ToolAnnotations
from pydantic import ValidationError

from ispot_clients.agents import guide, telling
from ispot_clients.agents.answering import Answering
from ispot_clients.agents.folders import Folders
from ispot_clients.agents.opening import Opening
from ispot_clients.place import Place
from ispot_protocol.errors import IspotError, some
from ispot_protocol.validation import explain

Tool = Callable[..., Awaitable[str]]
_MOST_ERROR_LINES = 40


class _Strict(MCPServer[None]):
    """The package ignores an argument that a tool lacks, and quotes pydantic on one that is wrong."""

    async def call_tool(self, name: str, arguments: dict[str, Any], *more: Any, **named: Any) -> Any:
        for tool in (tool for tool in await self.list_tools() if tool.name == name):
            known = tool.input_schema["properties"]
            for unknown in (each for each in arguments if each not in known):
                raise ToolError(
                    telling.cut(f"{name} has no argument '{unknown}'. It takes {some(known, 12)}.")
                )
        try:
            return await super().call_tool(name, arguments, *more, **named)
        except ToolError as error:
            if isinstance(error.__cause__, ValidationError):
                raise ToolError(telling.cut(explain(error.__cause__))) from None
            raise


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
    server = _Strict("ispot", instructions=guide.INSTRUCTIONS, version=version("ispot"), log_level="WARNING")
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
            message = re.sub(r"--(decimal|grades)\b", r"the argument `\1`", error.message)
            raise ToolError(telling.reply(message.split("\n")[:_MOST_ERROR_LINES])) from None
        except ValidationError as error:
            raise ToolError(telling.cut(explain(error))) from None

    return guarded

"""The tools as an MCP server."""

import functools
import inspect
import re
from collections.abc import Awaitable, Callable
from importlib.metadata import version
from typing import Any

from mcp.server.mcpserver import Context, MCPServer
from mcp.server.mcpserver.exceptions import ToolError
from mcp.types import ToolAnnotations
from pydantic import ValidationError

from ispot.mcp import instructions, text
from ispot.mcp.calls import Calls
from ispot.mcp.folders import Folders
from ispot.mcp.reach import Reach
from ispot.mcp.session_tools import SessionTools
from ispot.mcp.start_tools import StartTools
from ispot_clients.session.client import SessionClient
from ispot_protocol.errors import IspotError, some
from ispot_protocol.validation import explain

Tool = Callable[..., Awaitable[str]]
_MOST_ERROR_LINES = 40


def _hints(*, reads: bool = False, replaces: bool = False, repeats: bool = False) -> ToolAnnotations:
    return ToolAnnotations(
        read_only_hint=reads,
        destructive_hint=replaces,
        idempotent_hint=reads or repeats,
        open_world_hint=False,
    )


class _Strict(MCPServer[None]):
    """The package ignores an argument that a tool lacks, and quotes pydantic on one that is wrong."""

    def __init__(self) -> None:
        super().__init__(
            "ispot", instructions=instructions.INSTRUCTIONS, version=version("ispot"), log_level="WARNING"
        )
        self.calls = Calls()

    async def call_tool(
        self, name: str, arguments: dict[str, Any], context: Context[None, Any] | None = None
    ) -> Any:
        assert context
        for tool in (tool for tool in await self.list_tools() if tool.name == name):
            known = tool.input_schema["properties"]
            for unknown in (each for each in arguments if each not in known):
                raise ToolError(text.cut(f"{name} has no argument '{unknown}'. It takes {some(known, 12)}."))
        try:
            return await self.calls.run(
                functools.partial(super().call_tool, name, arguments, context), context.report_progress
            )
        except ToolError as error:
            if isinstance(error.__cause__, ValidationError):
                raise ToolError(text.cut(explain(error.__cause__))) from None
            raise


async def serve(client: SessionClient, folders: Folders, reach: Reach) -> None:
    """On standard input and output, until the assistant closes them."""
    session_tools = SessionTools(client, folders, reach)
    start_tools = StartTools(client, folders, reach, session_tools)
    tools: dict[Tool, ToolAnnotations] = {
        start_tools.check_table: _hints(reads=True),
        start_tools.check_problem: _hints(reads=True),
        session_tools.status: _hints(reads=True),
        session_tools.result: _hints(reads=True),
        session_tools.link: _hints(reads=True),  # it shows a token that exists already
        start_tools.start: _hints(),
        start_tools.start_pick: _hints(),
        session_tools.answer: _hints(repeats=True),  # its request_id is good only once
        session_tools.set_limits: _hints(replaces=True),  # it overwrites and lifts the user's limits
        session_tools.undo: _hints(replaces=True),
        session_tools.steer: _hints(),  # every answer and limit stands, even after accept
        session_tools.revise: _hints(replaces=True),
        session_tools.save: _hints(repeats=True),  # it never replaces a file
    }
    server = _Strict()
    for tool, hints in tools.items():
        server.add_tool(
            _with_plain_errors(tool),
            description=inspect.getdoc(tool) or instructions.CHECK_PROBLEM,
            annotations=hints,
            structured_output=False,
        )
    try:
        await server.run_stdio_async()
    finally:
        await server.calls.settle()


def _with_plain_errors(tool: Tool) -> Tool:
    """Of an exception, only a ToolError's text reaches the assistant."""

    @functools.wraps(tool)
    async def guarded(**arguments: Any) -> str:
        try:
            return await tool(**arguments)
        except IspotError as error:
            message = re.sub(
                r"--(decimal|grades|reuse|minimize|maximize|sheet)\b", r"the argument `\1`", error.message
            )
            raise ToolError(text.reply(message.split("\n")[:_MOST_ERROR_LINES])) from None
        except ValidationError as error:
            raise ToolError(text.cut(explain(error))) from None

    return guarded

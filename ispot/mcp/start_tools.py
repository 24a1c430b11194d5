"""The tools that read a table or a problem, and start a session. A docstring is what the assistant reads."""

import asyncio
from collections.abc import Callable, Sequence
from pathlib import PurePath
from typing import Annotated, Any, Literal

from pydantic import Field

from ispot.mcp import solves, text
from ispot.mcp.folders import Folders
from ispot.mcp.reach import Reach
from ispot.mcp.session_tools import SessionTools
from ispot_clients.formats.imported import wishes
from ispot_clients.session.client import SessionClient
from ispot_clients.session.driver import start_message
from ispot_clients.session.reuse import reused_options, stored_transcript, stored_with_problem
from ispot_clients.tables.choosing.columns import naming
from ispot_clients.tables.choosing.wanted import Wanted, criteria_of, remembered
from ispot_clients.tables.comparison import Comparison, read_comparison
from ispot_clients.tables.criteria import payer_of, problem_of
from ispot_clients.text_files import collecting_notes, noting_files
from ispot_protocol.errors import problem_error, some
from ispot_protocol.messages import SessionStarted
from ispot_protocol.options import Style
from ispot_protocol.problem import Problem, TableFile
from ispot_protocol.wording import counted

Source = Annotated[
    str | dict[str, Any],
    Field(
        description="The problem's TOML or JSON text, an example's name, or the path of its file, "
        "which may also be LP, MPS, MathOptFormat, or a workbook with a Solver model."
    ),
]
Table = Annotated[
    str, Field(description="The path of a CSV, Markdown, xlsx, xls or ods file of alternatives.")
]
Questions = Annotated[
    Style | None,
    Field(description="amounts: what is a gain worth? choices, the default for a table: only A or B."),
]
Limits = Annotated[
    dict[str, float] | None, Field(description="The worst acceptable value, by objective's name.")
]
Reuse = Annotated[
    str, Field(description="An earlier session on the same objectives, whose answers still hold.")
]
Decimal = Annotated[Literal[".", ","] | None, Field(description="The mark, where numbers leave it open.")]
More = Annotated[
    list[str] | None, Field(description="More objectives for an imported model: rows, variables or cells.")
]
Who = Annotated[str, Field(description="Whose preferences these are, for the report.")]


def _described(started: SessionStarted, notes: list[str]) -> list[str]:
    return [*text.ranges(started), *text.notes([*notes, *started.warnings])]


class StartTools:
    def __init__(
        self, client: SessionClient, folders: Folders, reach: Reach, session_tools: SessionTools
    ) -> None:
        self._reach = reach
        self._client, self._folders, self._session_tools = client, folders, session_tools

    def _table(
        self, table: str, sheet: str | None, decimal: Decimal, wanted: Sequence[str] = ()
    ) -> Comparison:
        if PurePath(table).suffix.lower() in (".toml", ".json"):
            raise problem_error(table, "is a problem file. Use check_problem and start.")
        source = TableFile(file=table, sheet=sheet, decimal=decimal)
        return read_comparison(source, self._folders.read(table), wanted)

    async def check_table(self, table: Table, sheet: str | None = None, decimal: Decimal = None) -> str:
        """See a table's columns as ISPOT reads them, and which rows it leaves out."""
        with collecting_notes() as notes:
            read = await asyncio.to_thread(self._table, table, sheet, decimal)
        columns = await asyncio.to_thread(list, text.columns(read, decimal))
        rows, names = counted(len(next(iter(read.columns.values()))), "row"), naming(read.columns)
        return text.reply(
            [
                f"{rows}, named by {some(names)}." if names else f"{rows}, numbered.",
                *columns,
                *text.notes(notes),
            ]
        )

    async def _opening(
        self, read: Callable[[], Problem], is_a_table: bool = False, reuse: str = "", **given: Any
    ) -> tuple[str, list[str]]:
        """The message that starts a session, and the notes from reading its problem.

        The `given` options come first, then those that are reused, then the usual ones.
        """
        with collecting_notes() as notes, noting_files() as files:
            problem = await asyncio.to_thread(read)
        options: dict[str, Any] = {"questions": "amounts", "files": files or None}
        if is_a_table:
            options |= {"questions": "choices", "primary": payer_of(problem)}
        if reuse:
            earlier = await stored_transcript(self._client, await self._reach.find(reuse))
            options |= reused_options(earlier, problem)
        options |= {name: value for name, value in given.items() if value}
        return start_message(problem, options), notes

    async def check_problem(
        self, problem: Source, minimize: More = None, maximize: More = None, sheet: str | None = None
    ) -> str:
        message, notes = await self._opening(
            lambda: self._folders.problem(problem, wishes(minimize or [], maximize or [], sheet))
        )
        async with solves.starting(self._client, message, keeps=False) as started:
            lines = _described(started, notes)
        count = counted(sum(len(each.rows or [0]) for each in started.variables), "variable")
        return text.reply([f"{started.name} can be solved. It has {count}, and these objectives:", *lines])

    async def _begin(self, read: Callable[[], Problem], **options: Any) -> str:
        message, notes = await self._opening(read, **options)
        async with solves.starting(self._client, message, keeps=True) as started:
            summary = await self._session_tools.summary_by_id(started.session_id)
            first = f'Session "{started.session_id}" has started on {started.name}. Its objectives:'
            return text.reply([first, *_described(started, notes), *text.standing(summary)])

    async def start(
        self,
        problem: Source,
        questions: Questions = None,
        limits: Limits = None,
        reuse: Reuse = "",
        decided_by: Who = "",
        minimize: More = None,
        maximize: More = None,
        sheet: str | None = None,
    ) -> str:
        """Start deciding on a model, and get the first question. check_problem describes the format."""
        options = {"questions": questions, "limits": limits, "reuse": reuse, "decided_by": decided_by}
        return await self._begin(
            lambda: self._folders.problem(problem, wishes(minimize or [], maximize or [], sheet)), **options
        )

    async def start_pick(
        self,
        table: Table,
        minimize: Annotated[list[str] | None, Field(description="Columns where lower is better.")] = None,
        maximize: Annotated[list[str] | None, Field(description="Columns where higher is better.")] = None,
        grades: Annotated[
            dict[str, list[str]] | None,
            Field(description="Columns of words, each with its words, worst first."),
        ] = None,
        sheet: str | None = None,
        decimal: Decimal = None,
        questions: Questions = None,
        limits: Limits = None,
        reuse: Reuse = "",
        decided_by: Who = "",
        targets: Annotated[
            dict[str, float | str] | None, Field(description="Columns where closest to this value is best.")
        ] = None,
        only: Annotated[
            dict[str, list[str]] | None, Field(description="By column, the cells that a row may have.")
        ] = None,
    ) -> str:
        """Start choosing one row of a table, with no model, and get the first question.

        Without minimize and maximize, the columns are those of `reuse`, or of the table's row of directions.
        For options that are in no file, use `start` with an inline table and a `one_of` variable.
        """
        criteria = criteria_of(minimize or [], maximize or [], grades or {}, targets)
        given, earlier = Wanted(criteria, only or {}), None
        if reuse and not given.names_directions:
            reuse = await self._reach.find(reuse)
            earlier = remembered(await stored_with_problem(self._client, reuse))

        def problem() -> Problem:
            read = self._table(table, sheet, decimal, given.columns + (earlier.columns if earlier else []))
            name = PurePath(table).stem
            return problem_of(read, given.criteria, name, given.only, earlier=earlier, decimal=decimal)

        options = {"questions": questions, "limits": limits, "reuse": reuse, "decided_by": decided_by}
        return await self._begin(problem, is_a_table=True, **options)

"""The plan as spreadsheets in the shape of the user's own tables."""

import csv
import io
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from ispot_clients.report import plan, ranked
from ispot_protocol.messages import Point, VariableInfo
from ispot_protocol.problem import Cell, Problem
from ispot_protocol.ranking import Ranking
from ispot_protocol.records import Transcript
from ispot_protocol.wording import label_of, printable

_MOST_COLUMNS = 16_000
"""That a spreadsheet takes."""


class Sheet(NamedTuple):
    name: str
    rows: list[Sequence[Cell]]
    """The first holds the headers."""


def names_of(variables: Sequence[VariableInfo]) -> list[str]:
    """Of the sheets that a plan of these variables makes, in order."""
    singles = ["decision"] * any(each.arguments or not (each.rows or each.alternatives) for each in variables)
    tables = [group[0].table or group[0].name for group in plan.by_table(variables)]
    return [*tables, *(each.name for each in variables if each.axes or each.alternatives), *singles]


def sheets(transcript: Transcript, ranking: Ranking | None = None) -> list[Sheet]:
    problem, point = transcript.problem, transcript.current.point
    variables = [_with_table(each, problem) for each in transcript.session.variables]
    singles: list[Sequence[Cell]] = [
        (each.name, plan.values_of(each, point)[0], each.unit)
        for each in variables
        if not each.rows and not each.alternatives
    ]
    singles += [(each.name, value, each.unit) for each, value in plan.arguments_of(variables, point)]
    contents: list[Iterable[Sequence[Cell]]] = [
        *(_beside_its_table(group, problem, point) for group in plan.by_table(variables)),
        *(
            _grid(each, problem, point) if each.axes else _picked(each, problem, point, ranking)
            for each in variables
            if each.axes or each.alternatives
        ),
    ]
    if singles:
        contents.append([("variable", "value", "unit"), *singles])
    return [Sheet(name, list(rows)) for name, rows in zip(names_of(variables), contents, strict=True)]


def _with_table(variable: VariableInfo, problem: Problem) -> VariableInfo:
    """A session stored in format 1 does not say which."""
    over = problem.variables[variable.name].over
    return variable.model_copy(update={"table": variable.table or (over if isinstance(over, str) else "")})


def _beside_its_table(group: list[VariableInfo], problem: Problem, point: Point) -> Iterable[Sequence[Cell]]:
    columns: dict[str, Sequence[Cell]] = dict(problem.tables.get(group[0].table, {})) or {
        "row": group[0].rows or []
    }
    if problem.origin:
        columns.pop("key", None)  # only formulas need it
    for variable in group:
        columns[f"{variable.name} (plan)" if variable.name in columns else variable.name] = plan.values_of(
            variable, point
        )
    return [list(columns), *zip(*columns.values(), strict=True)]


def _picked(
    variable: VariableInfo, problem: Problem, point: Point, ranking: Ranking | None
) -> Iterable[Sequence[Cell]]:
    columns, row = ranked.own_table(problem, variable.table), int(plan.values_of(variable, point)[0]) - 1
    if ranking:
        return ranked.with_ranks(columns, ranking, row + 1)
    return [list(columns), [cells[row] for cells in columns.values()]]


def _grid(variable: VariableInfo, problem: Problem, point: Point) -> Iterable[Sequence[Cell]]:
    """Rows and columns as a table of its costs would have them; with more axes, a row for each value."""
    axes, values = variable.axes or [], plan.values_of(variable, point)
    if axes[2:] or len(axes[1].rows) > _MOST_COLUMNS:
        cells = zip(itertools.product(*(axis.rows for axis in axes)), values, strict=True)
        return [
            [*(axis.table for axis in axes), variable.name],
            *(_row(names, [value]) for names, value in cells),
        ]
    (down, across), width = axes, len(axes[1].rows)
    alike = (next(iter(columns)) for columns in problem.tables.values() if columns.keys() > set(across.rows))
    rows = (_row([name], values[place * width : (place + 1) * width]) for place, name in enumerate(down.rows))
    return [[next(alike, down.table), *across.rows], *rows]


def _row(names: Sequence[Cell], values: Sequence[Cell]) -> Sequence[Cell]:
    return [*names, *values]


def as_csv(rows: Iterable[Iterable[Cell]]) -> str:
    text = io.StringIO("\ufeff")  # without the mark, Excel takes UTF-8 for a code page
    text.seek(1)
    # Quoted throughout, so that a spreadsheet that splits at semicolons finds no new cell in a name.
    csv.writer(text, quoting=csv.QUOTE_NONNUMERIC).writerows(map(_inert, row) for row in rows)
    return text.getvalue()


def _inert(cell: Cell) -> Cell:
    """An apostrophe keeps a spreadsheet from running text as a formula."""
    if not isinstance(cell, str):
        return int(cell) if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e15 else cell
    return ("'" if cell.lstrip()[:1] in set("=+-@＝＋－＠") else "") + printable(cell)


def as_xlsx(transcript: Transcript, ranking: Ranking | None = None) -> bytes:
    from openpyxl import Workbook  # slow to load
    from openpyxl.cell import WriteOnlyCell

    values = transcript.current.point.objectives
    outcome = [(label_of(each), values[each.name], each.unit) for each in transcript.session.objectives]
    book, saved = Workbook(write_only=True), io.BytesIO()
    every = [*sheets(transcript, ranking), Sheet("objectives", [("objective", "value", "unit"), *outcome])]
    for title, (_, rows) in zip(file_names(each.name for each in every), every, strict=True):
        page = book.create_sheet(title)

        def as_text(cell: str, page: object = page) -> object:
            written = WriteOnlyCell(page, re.sub("[\ufffe\uffff]", "", printable(cell)))
            written.data_type = "s"  # or it would be stored as a formula if it starts with =
            return written

        for row in rows:
            page.append([as_text(cell) if isinstance(cell, str) else cell for cell in row])
    book.save(saved)
    return saved.getvalue()


def file_names(names: Iterable[str]) -> Iterator[str]:
    """Distinct, and fit for a file or a workbook's sheet."""
    taken: set[str] = set()
    for number, name in enumerate(names, 1):
        plain = re.sub(r"\W+", "_", name)[:24]
        plain += f"_{number}" * (plain.casefold() in taken)
        taken.add(plain.casefold())
        yield plain

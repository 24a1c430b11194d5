"""`pick`, which chooses one row of a table. Frames and studies are duck-typed, so no library is imported."""

import contextlib
import math
import numbers
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import timedelta
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from ispot_clients.asking import asks_in_cell, decide, key_of
from ispot_clients.deciders.decision_maker import DecisionMaker
from ispot_clients.session.connection import Server, server_at
from ispot_clients.session.driver import decide_async, given_options
from ispot_clients.text_files import collecting_notes, read_bytes
from ispot_protocol.errors import IspotError, some
from ispot_protocol.messages import PreferredSolution
from ispot_protocol.options import Options
from ispot_protocol.problem import Cell, Problem, Sense, TableFile

if TYPE_CHECKING:  # the readers of tables would slow the start of every command
    from ispot_clients.tables.choosing.wanted import Wanted
    from ispot_clients.tables.comparison import Comparison


class Picked(NamedTuple):
    row: Any
    """As the table holds it: a Series, a mapping, an array or a trial."""
    position: int
    """From 0. In a file, or a table with its options in columns, it counts the options alone."""
    result: PreferredSolution


class _Table(NamedTuple):
    columns: Mapping[Any, Any]
    row: Callable[[int], Any]
    senses: Sequence[Sense] = ()
    """Of the last columns, where the table implies them."""


def pick(
    table: Any,
    dm: DecisionMaker | None = None,
    *,
    server: str | Server,
    minimize: Sequence[str] | str = (),
    maximize: Sequence[str] | str = (),
    grades: Mapping[str, Sequence[str]] | None = None,
    targets: Mapping[str, float | str] | None = None,
    only: Mapping[str, Any] | None = None,
    options: Options | Mapping[str, Any] | None = None,
    api_key: str | None = None,
) -> Picked:
    """Choose a row. Without a `dm`, the terminal or the notebook asks the questions, as choices.

    `table` is a pandas or polars frame, a mapping of columns, a table's file, an array, a pymoo result or an
    Optuna study. `grades` lists a column's words from worst to best. `targets` gives a column's best value,
    and `only` the cell or cells that a row may have in it. Raises IspotError.
    """
    from ispot_clients.tables.choosing.wanted import Wanted, criteria_of
    from ispot_clients.tables.comparison import read_comparison
    from ispot_clients.tables.criteria import VARIABLE, problem_of

    lower, higher = (
        [each] if isinstance(each, str) else list(map(str, each)) for each in (minimize, maximize)
    )
    aims = {str(column): _target(column, at) for column, at in (targets or {}).items()}
    kept = {str(column): _allowed(cells) for column, cells in (only or {}).items()}
    wanted = Wanted(criteria_of(lower, higher, grades or {}, aims), kept)
    if isinstance(table, str | os.PathLike):
        read = read_comparison(TableFile(file=str(table)), read_bytes(Path(table)), wanted.columns)
        source = None
    else:
        source = _read(table)
        read = _comparison(source, wanted)
        if source.senses and not lower:
            implied = [h for h in read.directions if h not in (*higher, *aims, *(grades or {}))]
            lower = [header for header in implied if read.directions[header] == "minimize"]
            higher += [header for header in implied if header not in lower]
        read = read._replace(directions={}) if source.senses else read
    criteria = criteria_of(lower, higher, grades or {}, aims)
    target, given = server_at(server, api_key), given_options(options)
    if dm is None:
        given = {"questions": "choices"} | given
    if asks_in_cell(dm) and not (criteria or read.directions):
        result = _from_the_columns_on(read, kept, target, given)
    else:
        problem = problem_of(read, criteria, "pick", kept)
        result = decide(problem, dm, target, _with_payer(problem, given))
    number = result.point.variables[VARIABLE]
    assert isinstance(number, float)
    position = int(number) - 1
    if source is None or read.rows is None:
        return Picked(_row_of(read, position), position, result)
    return Picked(source.row(read.rows[position]), read.rows[position], result)


def _with_payer(problem: Problem, given: dict[str, Any]) -> dict[str, Any]:
    from ispot_clients.tables.criteria import payer_of

    # Levels are given for all objectives but the primary one, which must then stay the first.
    payer = None if given.get("epsilon") else payer_of(problem)
    return {"primary": payer} | given if payer else given


def _from_the_columns_on(
    table: "Comparison", only: Mapping[str, Sequence[str]], server: Server, given: dict[str, Any]
) -> PreferredSolution:
    """Ask in a notebook's cell which columns matter, and then for the decision."""
    from ispot_clients.notebook.cell import Call
    from ispot_clients.notebook.sitting import Sitting
    from ispot_clients.tables.criteria import problem_of
    from ispot_clients.terminal.column_prompt import ask_criteria

    async def talk(sitting: Sitting) -> PreferredSolution:
        asked = await ask_criteria(table, sitting.screen, sitting.keyboard)
        sitting.screen.close_question()
        sitting.screen.wait("Working")
        problem = problem_of(table, asked.criteria, "pick", {**asked.only, **only})
        return await decide_async(problem, sitting.person, server=server, options=_with_payer(problem, given))

    return Call(key_of(server, table.columns, only, given), server, talk).run()


def _row_of(table: "Comparison", position: int) -> dict[str, Cell]:
    """With $5 and 85% as numbers, and other text as it is."""
    from ispot_clients.tables.cells import is_number
    from ispot_clients.tables.quantities import read_quantities

    row = {header: cells[position] for header, cells in table.columns.items()}
    for header, cell in row.items():
        if isinstance(cell, str) and is_number(cell) and header.casefold() not in ("name", "id"):
            with collecting_notes(), contextlib.suppress(IspotError):
                row[header] = read_quantities(header, table.columns[header]).cells[position]
    return row


def _target(column: str, given: Any) -> float | str:
    if (cell := _cell(given)) is None:
        raise IspotError("invalid_options", f"targets: that of '{column}' should be a finite number.")
    return cell


def _allowed(cells: Any) -> list[str]:
    from ispot_clients.tables.headers import title

    several = isinstance(cells, Iterable) and not isinstance(cells, str)
    return [title(_cell(cell)) for cell in (cells if several else [cells])]


def columns_of(table: Any) -> dict[str, list[Cell]]:
    """Of a frame or a mapping of columns, as they stand."""
    return _cells_of(_read(table))


def _cells_of(source: _Table) -> dict[str, list[Cell]]:
    return {str(header): [_cell(cell) for cell in cells] for header, cells in source.columns.items()}


def _comparison(source: _Table, wanted: "Wanted") -> "Comparison":
    from ispot_clients.tables.comparison import Comparison, comparison_of

    columns = _cells_of(source)
    lengths = {len(cells): header for header, cells in columns.items()}
    if len(lengths) != 1 or 0 in lengths:
        found = some(f"'{header}' has {length}" for length, header in lengths.items()) or "there are none"
        raise IspotError("invalid_problem", f"table: needs columns with equally many cells, but {found}.")
    if not source.senses:
        return comparison_of(columns, wanted.columns)
    # An optimiser's results have no layout to find out.
    directions = dict(zip(list(columns)[-len(source.senses) :], source.senses, strict=True))
    return Comparison(columns, directions, columns, list(range(max(lengths))))


def _read(table: Any) -> _Table:
    if isinstance(table, Mapping):
        lists = {header: list(cells) for header, cells in table.items()}
        return _Table(lists, lambda place: {header: cells[place] for header, cells in lists.items()})
    if hasattr(table, "iloc") and hasattr(table, "columns"):
        has_labels = type(table.index).__name__ != "RangeIndex" and "name" not in table.columns
        labels = (
            {"name": list(map(str, table.index))} if has_labels and table.index.dtype.kind not in "iu" else {}
        )
        plain = table.astype(object).where(table.notna(), None)
        return _Table(labels | dict(plain.items()), lambda place: table.iloc[place])
    if hasattr(table, "iter_rows"):
        return _Table(table.to_dict(as_series=False), lambda place: table.row(place, named=True))
    if hasattr(table, "directions"):
        return _of_a_study(table)
    rows = getattr(table, "F", table)
    try:
        columns = {f"f{number}": cells for number, cells in enumerate(zip(*rows, strict=True), 1)}
    except (TypeError, ValueError):
        columns = {}
    if not columns:
        raise IspotError(
            "invalid_problem", "table: should be a frame, columns, a file, a study, or rows of numbers."
        )
    return _Table(columns, lambda place: rows[place], ["minimize"] * len(columns))


def _of_a_study(study: Any) -> _Table:
    """Its complete trials that break no constraint."""
    trials = [trial for trial in study.trials if trial.state.name == "COMPLETE" and _is_feasible(trial)]
    if not trials:
        raise IspotError("invalid_problem", "table: the study has no complete, feasible trial.")
    headers = study.metric_names or [f"f{number + 1}" for number in range(len(study.directions))]
    columns: dict[str, Any] = {"name": [f"trial {trial.number}" for trial in trials]}
    columns |= dict(zip(headers, zip(*(trial.values for trial in trials), strict=True), strict=True))
    return _Table(columns, trials.__getitem__, [direction.name.lower() for direction in study.directions])


def _is_feasible(trial: Any) -> bool:
    named = getattr(trial, "constraints", None)
    return all(
        value <= 0 for value in (named.values() if named else trial.system_attrs.get("constraints") or ())
    )


def _cell(cell: Any) -> Cell:
    if type(cell) is str:  # the checks below are slow for a large table
        return cell.strip() or None
    cell = cell.item() if hasattr(cell, "item") else cell
    if isinstance(cell, timedelta):
        return f"{cell / timedelta(hours=1):.2f} h"
    if isinstance(cell, float | numbers.Real | Decimal):
        return float(cell) if math.isfinite(cell) else None
    return None if cell is None else str(cell).strip() or None

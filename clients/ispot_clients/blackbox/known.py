"""Results that the user already has, which a search takes as its own at no cost."""

import contextlib
import math
import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from ispot_clients.blackbox.journal import Journal
from ispot_clients.blackbox.space import Arguments, Interval, Listed, Space, Value
from ispot_clients.picking import columns_of
from ispot_clients.tables.choosing.columns import header_of
from ispot_clients.tables.headers import title
from ispot_clients.tables.reader import read_table
from ispot_clients.text_files import note, read_bytes
from ispot_protocol.errors import IspotError, some
from ispot_protocol.messages import Values
from ispot_protocol.problem import Cell, TableFile

Result = tuple[Arguments, Values]


def read_known(given: Any, space: Space, needed: Sequence[str]) -> list[Result]:
    """The rows that can be used. A note names the others."""
    columns = _columns(given)
    if not any(columns.values()):
        return []
    columns = _renamed(columns, [*space, *needed])
    results: dict[tuple[Value, ...], Result] = {}
    left_out: dict[str, list[str]] = {}
    for number, cells in enumerate(zip(*columns.values(), strict=True), 1):
        row = dict(zip(columns, cells, strict=True))
        arguments = {name: value for name, domain in space.items() for value in _value(domain, row[name])}
        outputs = {
            name: value
            for name, cell in row.items()
            if (name in needed or name not in space) and (value := _number(cell)) is not None
        }
        faults = [f"'{name}' is not a value that it may take" for name in space if name not in arguments]
        faults += [f"'{name}' is not a number" for name in needed if name not in outputs]
        if not faults and results.setdefault(tuple(arguments.values()), (arguments, outputs))[1] != outputs:
            faults = ["an earlier row has the same variables"]
        if faults:
            left_out.setdefault(faults[0], []).append(str(number))
    for fault, rows in left_out.items():
        which = f"row {rows[0]} is" if len(rows) == 1 else f"rows {some(rows)} are"
        note(f"known: {which} left out, since {fault}.")
    return list(results.values())


def record_known(results: Sequence[Result], journal: Journal) -> None:
    """What the search has computed itself stands, but the user may correct what they gave before."""

    def is_news(arguments: Arguments, outputs: Values) -> bool:
        old = journal.find(arguments)
        return not old or not journal.is_usable(old) or (old.is_known and old.outputs != outputs)

    journal.add_known([each for each in results if is_news(*each)])


def _columns(given: Any) -> dict[str, list[Cell]]:
    if isinstance(given, str | os.PathLike):
        return read_table("known", TableFile(file=str(given), totals=False), read_bytes(Path(given)))
    if isinstance(given, Sequence) and all(isinstance(row, Mapping) for row in given):
        headers = dict.fromkeys(header for row in given for header in row)
        given = {header: [row.get(header) for row in given] for header in headers}
    if isinstance(given, Mapping):
        is_table = all(
            hasattr(each, "__iter__") and not isinstance(each, str | Mapping) for each in given.values()
        )
    else:
        is_table = hasattr(given, "columns") and (hasattr(given, "iloc") or hasattr(given, "iter_rows"))
    if not is_table:
        raise _fault("should be a list of mappings, a frame, a mapping of columns or a table's file.")
    columns = columns_of(given)
    if len(lengths := {len(cells): header for header, cells in columns.items()}) > 1:
        found = some(f"'{header}' has {length}" for length, header in lengths.items())
        raise _fault(f"needs columns with equally many cells, but {found}.")
    return columns


def _renamed(columns: dict[str, list[Cell]], names: Sequence[str]) -> dict[str, list[Cell]]:
    """A header may differ from its name in case, or by a unit."""
    columns = dict(columns)
    for name in (name for name in names if name not in columns):
        spare = {header: cells for header, cells in columns.items() if header not in names}
        try:
            columns[name] = columns.pop(header_of(spare, name))
        except IspotError:
            has = some(map(repr, columns), most=20)
            raise _fault(
                f"needs a column for each variable and output, but lacks '{name}'. It has {has}."
            ) from None
    return columns


def _value(domain: Interval | Listed, cell: Cell) -> Iterator[Value]:
    """The value that the cell stands for, if the variable may take it."""
    number = _number(cell)
    if isinstance(domain, Listed):
        same = [each for each in domain.values if each == cell or (number is not None and each == number)]
        yield from (same or [each for each in domain.values if str(each).strip() == title(cell)])[:1]
    elif number is not None:
        value = int(number) if domain.is_integer and number.is_integer() else number
        if domain.holds(value):
            yield value


def _number(cell: Cell) -> float | None:
    with contextlib.suppress(ValueError):
        if cell is not None and math.isfinite(number := float(cell)):
            return number
    return None


def _fault(cause: str) -> IspotError:
    return IspotError("invalid_options", f"known: {cause}")

"""A decision's variables as a person reads them: a list of what is chosen, a grid, or a table by rows."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ispot_protocol.amounts import plainly, significant, with_unit
from ispot_protocol.errors import some
from ispot_protocol.messages import ArgumentInfo, Point, VariableInfo
from ispot_protocol.wording import capital, counted, label_of

_MOST_COLUMNS = 12
"""A grid that is wider either way becomes a list."""
_NOTHING = "·"


class Part(NamedTuple):
    title: str
    headers: Sequence[str] = ()
    """Without any, the rows are the names of what is chosen. One that starts with '>' heads numbers."""
    rows: Sequence[Sequence[str]] = ()
    note: str = ""
    series: Sequence[tuple[str, list[float]]] = ()
    """Of a schedule: each variable's heading and values, to draw."""


def values_of(variable: VariableInfo, point: Point) -> list[float]:
    """A solver's dust counts as zero."""
    value = point.variables[variable.name]
    values = value if isinstance(value, list) else [value]
    dust = max(1e-7 * max(map(abs, values)), 1e-10 * (not isinstance(value, list)))
    return [each if abs(each) > dust else 0.0 for each in values]


def averaged(values: Sequence[float], stride: int) -> list[float]:
    """The mean of each run of so many, for a schedule that is too long to draw whole."""
    runs = (values[first : first + stride] for first in range(0, len(values), stride))
    return [sum(run) / len(run) for run in runs]


def heading(variable: VariableInfo | ArgumentInfo) -> str:
    label = capital(label_of(variable)) if variable.label or variable.name[2:] else variable.name
    return f"{label} ({variable.unit})" if variable.unit else label


def by_table(variables: Sequence[VariableInfo]) -> list[list[VariableInfo]]:
    """The variables over one table each, grouped by it."""
    groups: dict[object, list[VariableInfo]] = {}
    for each in variables:
        if each.rows and not each.axes:
            groups.setdefault(each.table or tuple(each.rows), []).append(each)
    return list(groups.values())


def cell(variable: VariableInfo, value: float, zero: str = "0") -> str:
    if variable.alternatives:
        return variable.alternatives[int(value) - 1]
    if variable.type == "binary":
        return "yes" if value else "no" if zero == "0" else zero
    return plainly(value) if value else zero


def arguments_of(variables: Sequence[VariableInfo], point: Point) -> list[tuple[ArgumentInfo, float | str]]:
    """What a search's run was called with."""
    return [(each, point.arguments[each.name]) for variable in variables for each in variable.arguments]


def _argument(value: float | str) -> str:
    """With enough digits to run it again."""
    return value if isinstance(value, str) else significant(value, 15 if value.is_integer() else 6)


def parts(variables: Sequence[VariableInfo], point: Point, most_columns: int = _MOST_COLUMNS) -> list[Part]:
    singles = [(heading(v), cell(v, values_of(v, point)[0])) for v in variables if not v.rows]
    if arguments := arguments_of(variables, point):
        singles = [(heading(each), _argument(value)) for each, value in arguments]
    found = [Part("", ["Decision", ">Value"], singles)] if singles else []
    found += [_by_rows(group, point) for group in by_table(variables)]
    return found + [_by_axes(variable, point, most_columns) for variable in variables if variable.axes]


def _by_rows(group: list[VariableInfo], point: Point) -> Part:
    first, columns = group[0], [values_of(variable, point) for variable in group]
    names = first.rows or []
    if first.type == "binary" and not group[1:] and not first.in_order:
        chosen = [[name] for name in itertools.compress(names, columns[0])]
        return Part(f"{heading(first)}: {len(chosen):,} of {len(names):,}", rows=chosen)
    rows = [
        [name, *(cell(variable, value, _NOTHING) for variable, value in zip(group, values, strict=True))]
        for name, *values in zip(names, *columns, strict=True)
        if first.in_order or len(names) <= 8 or any(values)
    ]
    note = (
        f"All is zero in the other {counted(len(names) - len(rows), 'row')}."
        if len(rows) < len(names)
        else ""
    )
    series = [
        (heading(variable), values) for variable, values in zip(group, columns, strict=True) if first.in_order
    ]
    return Part(
        "",
        [capital(first.table.replace("_", " ")), *(f">{heading(each)}" for each in group)],
        rows,
        note,
        series,
    )


def _by_axes(variable: VariableInfo, point: Point, most_columns: int) -> Part:
    axes, values = variable.axes or [], values_of(variable, point)
    titles = [capital(axis.table.replace("_", " ")) for axis in axes]
    if axes[2:] or min(len(axis.rows) for axis in axes) > most_columns:
        cells = zip(itertools.product(*(axis.rows for axis in axes)), values, strict=True)
        rows = [[*names, cell(variable, value)] for names, value in cells if value]
        return Part("", [*titles, f">{heading(variable)}"], rows, "All the rest is zero.")
    (down, across), width = axes, len(axes[1].rows)
    grid = [values[first : first + width] for first in range(0, len(values), width)]
    if width > max(len(down.rows), 6) or width > most_columns:
        down, across, titles, grid = (
            across,
            down,
            titles[::-1],
            [list(column) for column in zip(*grid, strict=True)],
        )
    rows = [
        [name, *(cell(variable, value, _NOTHING) for value in row)]
        for name, row in zip(down.rows, grid, strict=True)
    ]
    headers = [titles[0], *(f">{name}" for name in across.rows)]
    if variable.type != "binary":
        rows = [[*row, plainly(sum(numbers))] for row, numbers in zip(rows, grid, strict=True)]
        rows.append(
            ["Total", *(plainly(sum(column)) for column in zip(*grid, strict=True)), plainly(sum(values))]
        )
        headers.append(">Total")
    return Part(heading(variable), headers, rows)


def differences(
    variables: Sequence[VariableInfo], a: Point, b: Point, most: int = 4
) -> tuple[list[list[str]], str]:
    """Where two plans differ most, as rows of a label and each side's value; and how much else does."""
    ranked = sorted(_differences(variables, a, b), key=lambda each: -each[0])
    rest = f"The plans also differ in {counted(len(ranked) - most, 'smaller way')}." if ranked[most:] else ""
    return [
        [label, *(_shown(variable, side) for side in sides)] for _, variable, label, sides in ranked[:most]
    ], rest


def _shown(variable: VariableInfo, side: float | str) -> str:
    return side if isinstance(side, str) else with_unit(cell(variable, side), variable.unit)


def _differences(
    variables: Sequence[VariableInfo], a: Point, b: Point
) -> Iterator[tuple[float, VariableInfo, str, Sequence[float | str]]]:
    for variable in (each for each in variables if not each.alternatives and each.name in a.variables):
        label, names = heading(variable.model_copy(update={"unit": ""})), variable.rows or [""]
        pairs = list(zip(names, values_of(variable, a), values_of(variable, b), strict=True))
        if variable.type == "binary" and variable.rows:
            only = [[name for name, *sides in pairs if sides[side] > sides[1 - side]] for side in (0, 1)]
            if any(only):
                yield 2.0, variable, f"{label}, only here", [some(each, most=5) or "none" for each in only]
            continue
        largest = max(max(abs(first), abs(second)) for _, first, second in pairs)
        for name, first, second in pairs:
            if abs(first - second) > 2e-3 * largest and plainly(first) != plainly(second):
                yield (
                    abs(first - second) / largest,
                    variable,
                    f"{label}: {name}" if name else label,
                    (first, second),
                )

"""What stands in square brackets: for each axis a name, a number, a range, a look-up, or `:` for all."""

import re
from typing import NamedTuple

import numpy as np

from ispot_service.arrays import Indices
from ispot_service.modeling.compiler import shapes
from ispot_service.modeling.compiler.scope import Data
from ispot_service.modeling.compiler.terms import Term
from ispot_service.modeling.tables.axes import Axes, Axis


class Pick(NamedTuple):
    """The rows that a subscript selects along one axis."""

    places: Indices
    axis: Axis | None
    """Of the result; None where one row is picked."""


def picks(written: str, axes: Axes, data: Data) -> list[Pick]:
    """One for each axis. Raises LookupError with the cause."""
    if not axes:
        raise LookupError("this is a single number, so it has no row to pick.")
    parts = [part.strip() for part in re.findall(r"""(?:"[^"]*"|[^,])+""", written)] or [""]
    if len(axes) == 1 or len(parts) == 1:
        # A name may hold a comma. Alone, it goes to the first axis that knows it.
        faults = []
        for dimension, axis in enumerate(axes):
            try:
                pick = _pick(written, axis, data)
            except LookupError as fault:
                faults.append(fault)
            else:
                return [pick if d == dimension else _pick(":", each, data) for d, each in enumerate(axes)]
            if written.isdecimal() and len(written) < 4:
                break
        raise faults[0]
    if len(parts) > len(axes):
        raise LookupError(
            f"this has {len(axes)} axes, not {len(parts)}. Put a name with a comma in double quotes."
        )
    parts += [":"] * (len(axes) - len(parts))
    return [_pick(part, axis, data) for part, axis in zip(parts, axes, strict=True)]


def _pick(written: str, axis: Axis, data: Data) -> Pick:
    if written == ":":
        return Pick(np.arange(axis.size), axis)
    if re.match(r"\w+\.\w+\s*(==|!=|<|>)", written):
        raise LookupError("brackets take names, not a condition. Write if(condition, value, 0).")
    column = data.names_of(written)
    try:
        if not (column and "." in written):
            name = written.strip(" \"'")
            place = axis.place(name)
            if doubt := axis.doubt_about(name, place):
                data.note(doubt)
            return Pick(np.array([place]), None)
    except LookupError:
        ends = re.fullmatch(r"(.*?)\s*\.\.\s*(.*)", written) or re.fullmatch(
            r"([^:]*?)\s*:\s*([^:]*)", written
        )
        if not column and (
            not ends or re.fullmatch(r"\d+:\d\d", written)
        ):  # a time that is not there is no range
            raise
        if not column and ends:
            first, last = (
                axis.place(end.strip("\"'")) if end else d
                for end, d in zip(ends.groups(), (0, axis.size - 1), strict=True)
            )
            if last < first:
                raise LookupError(
                    f"'{axis.name(last)}' comes before '{axis.name(first)}' in {axis.home}."
                ) from None
            places = np.arange(first, last + 1)
            return Pick(places, axis.part(places))
    assert column
    if written.endswith(".position") and not axis.is_named:  # any other column may hold ids, in any order
        return Pick(np.array([axis.place(each) for each in column[0]]), column[1])
    return Pick(axis.look_up(column[0]), column[1])


def picked(term: Term, chosen: list[Pick]) -> Term:
    """Look-ups from one table go row by row, as `cost[lanes.plant, lanes.customer]` does."""
    axes = tuple(dict.fromkeys(pick.axis for pick in chosen if pick.axis))
    is_plain = [pick.axis is axis for pick, axis in zip(chosen, term.axes, strict=True)]
    if sum(is_plain) > len({pick.axis for pick, plain in zip(chosen, is_plain, strict=True) if plain}):
        axes = tuple(pick.axis for pick in chosen if pick.axis)  # one table twice over
    shapes.require_room(tuple(axis.size for axis in axes))
    grids, left = [], list(range(len(axes)))
    for pick in chosen:
        dimension = next((d for d in [*left, *range(len(axes))] if axes[d] is pick.axis), None)
        left = [d for d in left if d != dimension]
        grids.append(pick.places.reshape([-1 if d == dimension else 1 for d in range(len(axes))]))
    return shapes.take(term, np.asarray(shapes.numbering(term)[tuple(grids)]), axes)

"""Which active constraints hold a point back: each is relaxed by about a tenth, and the model solved again.

A Lagrange multiplier would be cheaper, but an integer model has none, and at a vertex it overstates the gain.
"""

import copy
import itertools
from collections.abc import Callable, Iterator

import numpy as np

from ispot_protocol.amounts import round_step
from ispot_service.arrays import Array, Indices
from ispot_service.frontier.active_constraint import ActiveConstraint
from ispot_service.modeling.model import Model

_ONE_BY_ONE = 8
"""More active rows of one constraint than this are relaxed together."""
_MOST_TRIED, _WORK = 16, 40_000
"""At most so many solves, and so many variables in all of them."""


def relaxations(
    model: Model, own: Array, solve: Callable[[Model], Array | None]
) -> Iterator[tuple[ActiveConstraint, Array]]:
    """`solve` gives the values of a relaxed model's best point that is no worse than this one."""
    x = model.completed(own)
    for active in itertools.islice(
        itertools.chain(_rows(model, x), _bounds(model, x)), min(_MOST_TRIED, _WORK // model.size)
    ):
        side = ("g_" if active.kind == "constraint" else "") + ("upper" if active.is_upper else "lower")
        relaxed, limits = copy.copy(model), getattr(model, side).copy()
        limits[active.places] += active.step if active.is_upper else -active.step
        setattr(relaxed, side, limits)
        if (values := solve(relaxed)) is not None:
            yield active, values


def _active(model: Model, used: Array, limit: Array, units: Array, is_upper: bool) -> tuple[Indices, Array]:
    """Which are used up, and by how much to relax each. In integers a remainder may be of no use."""
    is_discrete = bool(model.is_integer.any())
    slack = (limit - used) if is_upper else (used - limit)
    is_real = np.isfinite(limit) & (np.abs(limit) > 1e-7 * units)
    places = np.flatnonzero(is_real & (slack <= (0.1 if is_discrete else 1e-6) * np.abs(limit)))
    steps = np.array([round_step(abs(each)) for each in limit[places].tolist()])
    is_counted = is_discrete & (limit[places] % 1 == 0) & (used[places] % 1 == 0)
    return places, np.where(is_counted, np.maximum(steps, 1), steps)


def _rows(model: Model, x: Array) -> Iterator[ActiveConstraint]:
    (rows, columns), (values, slopes) = model.slope_positions, model.linearised(x)
    # A row such as "shipped <= capacity * open" is held against zero. Its two sides tell more.
    adding = np.bincount(rows, np.maximum(np.nan_to_num(slopes * x[columns]), 0), len(values))
    first = 0
    for each in model.constraints:
        block, first, is_upper = slice(first, first + each.size), first + each.size, each.relation == "<="
        if not each.name or each.relation == "==":
            continue
        used, limit = values[block], (model.g_upper if is_upper else model.g_lower)[block]
        moved = np.where((limit == 0) & (each.term.degree <= 1), adding[block] - used, 0.0)
        used, limit = used + moved, limit + moved
        places, steps = _active(model, used, limit, model.units.rows[block], is_upper)
        for part in _parts(len(places), together=len(places) > _ONE_BY_ONE):
            at = places[part]
            name = each.name if at[1:].size else (each.row_name(int(at[0])) or "").removesuffix(each.side)
            yield ActiveConstraint(
                name, "constraint", is_upper, block.start + at, used[at], limit[at], steps[part]
            )


def _bounds(model: Model, x: Array) -> Iterator[ActiveConstraint]:
    first = 0
    for variable in model.variables:
        block, first = slice(first, first + len(variable.lower)), first + len(variable.lower)
        if variable.name in model.picks or model.problem.variables[variable.name].type == "binary":
            continue
        for is_upper, limit in ((True, model.upper[block]), (False, model.lower[block])):
            places, steps = _active(model, x[block], limit, model.units.variables[block], is_upper)
            is_met = np.isclose(x[block][places], limit[places], atol=0)
            if (places := places[is_met]).size:
                name = variable.name if places[1:].size else variable.element(int(places[0]))
                yield ActiveConstraint(
                    name,
                    "bound",
                    is_upper,
                    block.start + places,
                    x[block][places],
                    limit[places],
                    steps[is_met],
                )


def _parts(count: int, *, together: bool) -> list[slice]:
    return [slice(count)] if together else [slice(place, place + 1) for place in range(count)]

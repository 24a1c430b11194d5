"""The best point of a small box of whole numbers, by trying all of them at once."""

import itertools
import math
from collections.abc import Callable

import numpy as np

from ispot_service.arrays import Array
from ispot_service.solvers.conditioning.formulas import Sum
from ispot_service.solvers.conditioning.propagation import Ranges

_MOST_CELLS = 1_000_000
"""Points times terms: a few milliseconds' worth."""
MOST_CHECKED = 50
"""So many points may be put to the user's model one by one."""
_FUNCTIONS: dict[str, Callable[..., Array]] = {"mul": np.multiply, "max": np.maximum, "abs": np.abs}


def candidates(ranges: Ranges) -> Array | None:
    """Of a model of whole numbers: the points that may meet the goal, cheapest first; None if too many."""
    formulas, goal, size = ranges.formulas, ranges.goal, ranges.formulas.model.size
    box = ranges.nodes[: formulas.model.own_size]
    counts = [high - low + 1 for low, high in box]
    if not (math.prod(counts) == 1 or math.prod(counts) * formulas.length <= _MOST_CELLS):
        return None
    if size > len(box):  # only the model knows the values of its stand-ins
        if math.prod(counts) > MOST_CHECKED:
            return None
        axes = [low + np.arange(count) for (low, _), count in zip(box, counts, strict=True)]
        plans = map(np.array, itertools.product(*axes))
        return np.array(
            sorted(plans, key=lambda x: np.nan_to_num(goal.cost(goal.z(formulas.model, x)), nan=np.inf))
        )
    places, values = np.arange(math.prod(counts)), list[Array]()
    for (low, _), count in zip(box, counts, strict=True):
        places, digits = np.divmod(places, count)
        values.append(low + digits)

    def total(each: Sum) -> tuple[Array, Array]:
        """And its round-off."""
        terms = np.array([0 * places, *(weight * values[k] for k, weight in each.terms.items())])
        return terms.sum(axis=0) + each.constant + each.remainder, 1e-13 * np.abs(terms).sum(axis=0)

    with np.errstate(all="ignore"):
        for kind, arguments, power in formulas.operations:
            given = [total(each)[0] for each in arguments]
            values.append(
                given[0] ** power if kind == "pow" else (_FUNCTIONS.get(kind) or getattr(np, kind))(*given)
            )
        is_kept, costs = np.ones(len(places), dtype=bool), np.zeros(len(places))
        for row, (low, high) in zip(formulas.rows, ranges.limits, strict=True):
            if (low, high) != (-math.inf, math.inf):
                g, error = total(row)
                error = np.nan_to_num(error)
                is_kept &= (g >= low - error) & (g <= high + error)
        for j, objective in enumerate(formulas.objectives):
            f, error = total(objective)
            z = (f - goal.origin[j]) / goal.units[j]
            if goal.cap(j) < math.inf:
                is_kept &= z <= goal.cap(j) + error / goal.units[j]
            if j in goal.pieces:
                costs += np.max([height + slope * z for slope, height in goal.pieces[j]], axis=0)
    kept = np.flatnonzero(is_kept & np.isfinite(costs) & (costs < ranges.below))
    points: Array = np.array(values[:size]).T[kept[np.argsort(costs[kept], kind="stable")]]
    return points

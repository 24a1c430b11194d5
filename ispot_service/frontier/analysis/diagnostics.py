"""Warnings about objectives that are constant, duplicated or in no conflict. Each needs evidence."""

import itertools

import numpy as np

from ispot_protocol.errors import some
from ispot_service.arrays import Array
from ispot_service.modeling.model import Model
from ispot_service.modeling.starting_points import starts

_HIGHEST_DEGREE = 20
"""A higher power's slope may round to zero."""
_DEGENERATE = {True: 0.01, False: 0.5}
"""Corners that show less of some objective's range are no guide to the front, if it is convex or not."""


def warnings(model: Model, sample: list[Array], conflicting: list[int], *, is_proven: bool) -> list[str]:
    """`sample` holds Pareto points, and `is_proven` says that the ideal is the global one."""
    names, (rows, columns) = model.names, model.slope_positions
    looks = [model.linearised(x) for x in (*starts(model, 4), *map(model.completed, sample[:8]))]
    slopes = np.array([slopes for _, slopes in looks if np.isfinite(slopes).all()])
    own = [rows == model.row_count + j for j in range(len(names))]
    # A polynomial that is level at a random point is level everywhere.
    idle = [j for j in range(len(names)) if j not in conflicting]
    constant = [j for j in idle if model.degrees[j] <= _HIGHEST_DEGREE and not slopes[:, own[j]].any()]
    found = [f"Objective {names[j]} is constant: no variable moves it." for j in constant]
    found += [
        f"Objectives {names[a]} and {names[b]} are the same, apart from units."
        for a, b in itertools.combinations(sorted(set(range(len(names))) - set(constant)), 2)
        if np.array_equal(columns[own[a]], columns[own[b]])
        and _are_proportional(slopes[:, own[a]], slopes[:, own[b]])
    ]
    if conflicting:
        found += idle_notes(model, [j for j in idle if j not in constant], conflicting, is_proven=is_proven)
    elif names[1:] and is_proven:
        found.append("No objectives conflict: one point is best in all of them.")
    elif names[1:]:
        found.append(
            "One point is the best found in every objective, so there is nothing to ask. Whether better "
            "points exist that conflict is unknown: the model is not proven convex."
        )
    return found


def idle_notes(model: Model, idle: list[int], conflicting: list[int], *, is_proven: bool) -> list[str]:
    """On the objectives that are at their best at every Pareto point found."""
    apart = [j for j in idle if is_proven and _stands_apart(model, j, conflicting)]
    found = []
    if apart:
        verb = "conflict" if apart[1:] else "conflicts"
        names = some(model.names[j] for j in apart)
        found.append(f"{names} {verb} with no other objective, so will be at best and not asked about.")
    if unproven := [j for j in idle if j not in apart]:
        names, it = some(model.names[j] for j in unproven), "them" if unproven[1:] else "it"
        found.append(
            f"{names} had the same value at every Pareto point found, and will be asked about only if a "
            f"later point shows {it} to vary. Whether there is such a point is unknown."
        )
    return found


def doubts_about_the_nadir(model: Model, corners: Array, sample: Array, conflicting: list[int]) -> list[str]:
    """`corners` and `sample` hold the objectives' values, and only each objective's first corner counts."""
    ideal, ranges = sample.min(axis=0), np.ptp(sample, axis=0)
    is_hidden = corners[: len(model.names)].max(axis=0) - ideal < _DEGENERATE[model.convex] * ranges
    if len(conflicting) < 3 or not is_hidden[conflicting].any():
        return []
    is_best = (sample - ideal <= 1e-4 * ranges)[:, conflicting]
    # A point that is best in all the others dominates every point that is worse in this one.
    doubtful = [j for at, j in enumerate(conflicting) if not np.delete(is_best, at, axis=1).all(axis=1).any()]
    doubtful = [j for j in doubtful if is_hidden[j] or not model.convex]
    if not doubtful:
        return []
    listed = some(model.names[j] for j in doubtful)
    subject = f"values of {listed} are estimates" if doubtful[1:] else f"value of {listed} is an estimate"
    return [
        f"The worst {subject}: the objectives' best points hide part of the front, and a search may have "
        "missed more. A range widens when a point lies beyond it."
    ]


def _are_proportional(first: Array, second: Array) -> bool:
    """Entry by entry, so that a penalty that both share hides no difference."""
    is_used = first != 0
    if not is_used.any() or np.any(second[~is_used]):
        return False
    ratios = second[is_used] / first[is_used]
    return bool(ratios.min() > 0 and np.ptp(ratios) < 1e-9 * ratios.min())


def _stands_apart(model: Model, objective: int, conflicting: list[int]) -> bool:
    """Whether no chain of constraints leads from its variables to those of any other objective."""
    rows, columns = model.slope_positions
    reached = np.arange(model.row_count + len(model.names)) == model.row_count + objective
    while True:
        touched = np.isin(columns, columns[reached[rows]])
        if reached[rows[touched]].all():
            return not reached[np.add(conflicting, model.row_count)].any()
        reached[rows[touched]] = True

"""One objective's optimum in a mixed-integer model, or the reason why it has none."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ispot_protocol.errors import IspotError, some
from ispot_protocol.options import Options
from ispot_service.arrays import Array
from ispot_service.solvers.diagnosis.infeasibility import feasible_point
from ispot_service.solvers.goal import Goal
from ispot_service.solvers.integer.interface import Found
from ispot_service.solvers.integer.solver import MixedIntegerSolver
from ispot_service.solvers.multistart import attempts
from ispot_service.solvers.selection import program_for

_MOST_DELETION_TESTS = 30
_MOST_REFINEMENTS = 40


class Best(NamedTuple):
    x: Array
    value: float
    gap: float
    """By how much the objective might still be bettered; zero if it is proven best."""
    unit: float
    """What a variable typically moves it by."""
    obstacle: str
    """The constraint or objective, if any, whose numbers have kept the gap open."""


def best_value(solver: MixedIntegerSolver, objective: int) -> Best:
    model, count = solver.model, len(solver.model.names)
    sizes, (rows, columns) = model.units.variables, model.slope_positions
    plain = np.clip(sizes, model.lower, model.upper)[: model.own_size]
    slopes = np.abs(model.linearised(model.completed(plain))[1]) * sizes[columns]
    own = np.sort(slopes[(rows == model.row_count + objective) & (slopes > 0) & (slopes < np.inf)])
    unit = float(own[(len(own) - 1) // 2] if own.size else model.units.objectives[objective])
    if model.is_feasible(model.completed(plain)):  # a search along such a ray would use its whole budget
        _refuse_if_unbounded(solver, objective, plain)
    goal = Goal(np.zeros(count), np.full(count, unit), np.eye(count)[objective])
    found = solver.minimise(goal)
    if found.x is None and found.bound < math.inf and not found.may_be_unbounded:
        # Any point is easier to find, and its cost narrows the ranges.
        start = solver.minimise(replace(goal, weights=np.zeros(count))).x
        found = found if start is None else solver.minimise(replace(goal, start=start))
    if found.x is None:
        raise _why_not(solver, objective, found)
    gap = 0.0 if solver.is_proven(found) else (found.cost - found.bound) * unit
    if gap == math.inf:
        _refuse_if_unbounded(solver, objective, found.x)
    best = Best(found.x, found.cost * unit, gap, unit, found.obstacle if gap else "")
    return best if gap else _refined(solver, objective, best)


def _refined(solver: MixedIntegerSolver, objective: int, best: Best) -> Best:
    """Solved again until the tolerance is small beside both the value and a variable's typical move."""
    model, unit, tolerance = solver.model, best.unit, solver.backend.gap
    ones = np.ones(len(model.names))
    for _ in range(2 if solver.is_mixed else _MOST_REFINEMENTS):
        size = abs(best.value)
        noise = solver.acceptance.objective_roundoff(best.x)[objective] + 1e-12 * unit * solver.is_mixed
        is_huge = solver.precision * size > 0.1 * unit
        if is_huge:
            finer = max(unit, 10 * noise / tolerance)
        elif noise < size < (1e3 if solver.is_mixed else 1e6) * tolerance * unit:
            finer = max(10 * size, 1e-3 * unit) if solver.is_mixed else max(1e-7 * size / tolerance, 1e-290)
        else:
            return best
        found = solver.minimise(
            Goal(best.value * is_huge * ones, finer * ones, np.eye(len(ones))[objective], start=best.x)
        )
        if found.x is not None:
            best = best._replace(x=found.x, value=float(model.objectives(found.x)[objective]))
        if is_huge or not solver.is_proven(found):
            # It is still proven to the coarser tolerance, which will do unless that dwarfs the value.
            if is_huge or solver.is_mixed or size > 1e3 * tolerance * unit:
                return best
            return best._replace(
                gap=min((found.cost - found.bound) * finer, tolerance * unit), obstacle=found.obstacle
            )
        unit = finer
    if solver.is_mixed:
        return best
    return best._replace(gap=unit * tolerance, obstacle=f"the objective {model.names[objective]}")


def why_open(best: Best) -> str:
    """Why a search has left a gap, as the end of a sentence on that search."""
    if best.obstacle:
        return f"could not finish, since the numbers in {best.obstacle} span more than a solver can hold"
    return "used up its budget"


def _refuse_if_unbounded(solver: MixedIntegerSolver, objective: int, own: Array) -> None:
    """By feasible points that get ever better along a whole variable without a bound."""
    model = solver.model
    for k in np.flatnonzero(model.is_integer[: model.own_size])[:200].tolist():
        for sign, bound, side in ((1, model.upper[k], "an upper"), (-1, model.lower[k], "a lower")):
            points = [own + sign * 100.0**power * (np.arange(len(own)) == k) for power in range(1, 16)]
            if np.isinf(bound) and all(model.is_feasible(model.completed(x)) for x in points):
                falls = -np.diff([model.objectives(x)[objective] for x in points])
                if falls[0] > 0 and (np.diff(falls) >= -1e-9 * falls[0]).all():
                    way = f"{model.variable_name(k)} {'grows' if sign > 0 else 'falls'}"
                    cause = f"is unbounded. It improves without end as {way}. Give it {side} bound."
                    raise IspotError("unbounded", f"objectives.{model.names[objective]}: {cause}")


def _too_wide(obstacle: str) -> str:
    return f"The numbers in {obstacle} span more than a solver can hold. Tighter bounds may help."


def _why_not(solver: MixedIntegerSolver, objective: int, failed: Found) -> IspotError:
    model, zeros = solver.model, np.zeros(len(solver.model.names))
    any_point = Goal(zeros, zeros + 1, zeros)
    found = solver.minimise(any_point)
    if found.x is not None:
        _refuse_if_unbounded(solver, objective, found.x)
        if failed.may_be_unbounded:
            attempts(program_for(model, Options()), objective)  # it raises, with the ray that it finds
        cause = "no best value was found. Does every variable have the bounds that it needs?"
        if failed.obstacle:
            cause = f"no best value was found. {_too_wide(failed.obstacle)}"
        return IspotError("solver_failed", f"objectives.{model.names[objective]}: {cause}")
    if found.bound < math.inf:
        cause = "No feasible point was found within the budget, though one may exist."
        return IspotError(
            "solver_failed", f"{cause} {_too_wide(found.obstacle)}" if found.obstacle else cause
        )
    if model.convex:
        try:
            feasible_point(model)
        except IspotError as error:
            if error.code == "infeasible":  # fractions would not help either
                return error
    names = np.array([model.row_name(row) or "" for row in range(model.row_count)])
    is_kept, stop = np.ones(model.row_count, dtype=bool), solver.backend.work + 4

    def drop_those_not_needed(groups: list[str]) -> None:
        labels = np.array(groups)
        for label in list(dict.fromkeys(filter(None, labels[is_kept].tolist())))[:_MOST_DELETION_TESTS]:
            rest = is_kept & (labels != label)
            limits = solver.limits._replace(
                g_lower=np.where(rest, model.g_lower, -np.inf), g_upper=np.where(rest, model.g_upper, np.inf)
            )
            if solver.backend.work < stop and solver.minimise(any_point, limits).bound == math.inf:
                is_kept[:] = rest

    drop_those_not_needed([rows.name or "" for rows in model.constraints for _ in range(rows.size)])
    drop_those_not_needed(names.tolist())
    culprits = list(dict.fromkeys(filter(None, names[is_kept].tolist())))
    conflict = (
        f"the constraints {some(culprits)} conflict"
        if culprits[1:]
        else f"the constraint {some(culprits)} cannot hold"
    )
    return IspotError("infeasible", f"The model is infeasible: {conflict} in whole numbers.")

"""The best value of one objective: several starts, each solved again on the scale of its own answer."""

from dataclasses import dataclass

import numpy as np

from ispot_protocol.errors import IspotError
from ispot_service.modeling.model import Model
from ispot_service.modeling.numeric import Array
from ispot_service.modeling.scaling import Scaling, scaling_near
from ispot_service.modeling.starts import starts
from ispot_service.solvers.conflict import feasible_point
from ispot_service.solvers.program import Solution, WeightedProgram

_FAR = 1e14


@dataclass(frozen=True)
class Attempt:
    solution: Solution
    scaling: Scaling
    value: float
    """Of the objective as minimised, without its offset."""


def start_count(model: Model) -> int:
    """How many starts a model that is not proven convex gets."""
    return max(2, min(16, 1600 // model.size))


def attempts(program: WeightedProgram, objective: int) -> list[Attempt]:
    """What each start led to, best first. A convex model stops at its first optimum."""
    model = program.model
    found: list[Attempt] = []
    proven: Scaling | None = None
    for start in starts(model, max(4, start_count(model)) if model.convex else start_count(model)):
        attempt = _settle(program, objective, start, proven)
        found.append(attempt)
        if attempt.solution.outcome.optimal:
            if model.convex:
                break
            proven = proven or scaling_near(model, [attempt.solution.x])
        if len(found) == 2 and not any(each.solution.outcome.feasible for each in found):
            # Further starts would be slow to fail, so ask now whether any can succeed.
            feasible = feasible_point(model)
            found.append(_settle(program, objective, feasible))
    return sorted(
        found, key=lambda a: (not a.solution.outcome.optimal, not a.solution.outcome.feasible, a.value)
    )


def optima(program: WeightedProgram, objective: int) -> list[Attempt]:
    """The attempts that passed the KKT check, best first; at least one."""
    found = attempts(program, objective)
    outcome = found[0].solution.outcome
    if not outcome.optimal:
        cause = outcome.note or "no answer passed the optimality check. Tighter bounds or a start may help"
        raise IspotError("solver_failed", f"objectives.{program.model.names[objective]}: {cause}.")
    return [attempt for attempt in found if attempt.solution.outcome.optimal]


def _settle(
    program: WeightedProgram, objective: int, start: Array, scaling: Scaling | None = None
) -> Attempt:
    model = program.model
    weights = np.eye(len(model.names))[objective]
    scaling, duals, best = scaling or scaling_near(model, [start]), None, None
    for _ in range(5):
        solution = program.solve(scaling, weights, start, duals=duals)
        own = solution.x[: model.own_size]
        attempt = Attempt(solution, scaling, float(model.objectives(own)[objective]))
        if not np.isfinite(solution.x).all():
            break
        _refuse_if_unbounded(model, objective, attempt, start)
        start = model.completed(own)
        rescaled = scaling_near(model, [start])
        shrinkage = scaling.objectives[objective] / rescaled.objectives[objective]
        drift = np.abs(np.log10(rescaled.variables / scaling.variables))
        settled = shrinkage < 30 and drift[rescaled.variables > scaling.variables].max(initial=0) < 1.5
        if solution.outcome.optimal:
            best = attempt
            duals = np.append(solution.duals * shrinkage * rescaled.rows / scaling.rows, 0 * weights)
        if settled and (solution.outcome.optimal or drift.max() < 1):
            break
        scaling = rescaled
    return best or attempt


def _refuse_if_unbounded(model: Model, objective: int, attempt: Attempt, start: Array) -> None:
    x, sizes = attempt.solution.x, attempt.scaling.variables
    if not attempt.solution.outcome.feasible:
        return
    rows, columns = model.slope_positions
    used = np.zeros(model.size, dtype=bool)
    used[columns[rows == model.row_count + objective]] = True
    beyond = np.where(x > 0, model.upper, -model.lower) == np.inf
    runaway = np.flatnonzero((beyond & (np.abs(x) > _FAR))[: model.own_size])
    snapped = np.where(x - model.lower < 1e-7 * sizes, model.lower, x)
    snapped = np.where(model.upper - x < 1e-7 * sizes, model.upper, snapped)
    if runaway.size and attempt.value < model.objectives(start[: model.own_size])[objective]:
        index = int(max(runaway, key=lambda i: (used[i], abs(x[i]))))
        how = "grows. Give it an upper bound" if x[index] > 0 else "falls. Give it a lower bound"
    elif model.objectives(snapped[: model.own_size])[objective] == -np.inf:
        index = int(np.argmax(used & (snapped != x)))
        how = f"nears {snapped[index]:g}. Move that bound away"
    else:
        return
    raise IspotError(
        "unbounded",
        f"objectives.{model.names[objective]}: is unbounded. It improves without end as "
        f"{model.variable_name(index)} {how}, or add a constraint.",
    )

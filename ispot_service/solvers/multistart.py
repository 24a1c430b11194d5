"""The best value of one objective: several starts, each solved again on the scale of its own answer."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ispot_protocol.errors import IspotError
from ispot_service.arrays import Array
from ispot_service.modeling.model import Model
from ispot_service.modeling.scaling import Scaling, moderated, scaling_near
from ispot_service.modeling.starting_points import starts
from ispot_service.solvers.backends.scip import GlobalSolver
from ispot_service.solvers.checks.far_steps import overlooked_point
from ispot_service.solvers.diagnosis.infeasibility import feasible_point
from ispot_service.solvers.diagnosis.unboundedness import refuse_runaway
from ispot_service.solvers.diagnosis.wide_rows import likely_cause
from ispot_service.solvers.interface import Program, Solution

PROOF_GAP = 1e-4
"""In units of an objective's scale: a point that nothing can beat by more is a global optimum."""
_DISPROOF = 0.1
"""In the same units: a feasible point that is better by so much shows an earlier answer to be false."""


@dataclass(frozen=True)
class Attempt:
    """The result of optimising one objective from one starting point."""

    start: Array
    solution: Solution
    scaling: Scaling
    value: float
    """Of the objective as minimised, without its offset."""


def start_count(model: Model) -> int:
    """How many starts a model that is not proven convex gets."""
    count = len(model.names)
    return max(2, min(16, 80 // count, 1600 // model.size, 5000 // (model.size * count)))


def attempts(program: Program, objective: int, earlier: Sequence[Attempt] = ()) -> list[Attempt]:
    """What each start led to, best first. A convex model stops at its first optimum.

    A start that led to no feasible point in the `earlier` attempts, for another objective, is left out.
    """
    model = program.model
    found: list[Attempt] = []
    proven: Scaling | None = None
    barren = {each.start.tobytes() for each in earlier if not each.solution.outcome.feasible}
    fresh = starts(model, max(4, start_count(model)) if model.convex else start_count(model))
    reached = [each.solution.x for each in earlier[:1] if barren and each.solution.outcome.feasible]
    for start in [x for x in fresh if x.tobytes() not in barren] + reached or fresh:
        attempt = _settle(program, objective, start, proven)
        found.append(attempt)
        if attempt.solution.outcome.optimal:
            if model.convex:
                break
            proven = proven or scaling_near(model, [attempt.solution.x])
            is_at_floor = (
                attempt.value <= model.floors[objective] + 1e-9 * attempt.scaling.objectives[objective]
            )
            if is_at_floor and len(found) >= 4 and len(model.names) > 3:
                break  # more starts would find only more ties
        if len(found) == 2 and not any(each.solution.outcome.feasible for each in found):
            # Further starts would be slow to fail, so ask now whether any can succeed.
            feasible = feasible_point(model)
            found.append(_settle(program, objective, feasible))
        if model.convex and found[1:] and likely_cause(model, ""):
            break  # the numbers are at fault, and no other start will help
    return _ranked(found)


def also_from(program: Program, objective: int, found: list[Attempt], own: Array) -> list[Attempt]:
    """The attempts, and one more that keeps to the basin of a promising point."""
    return _ranked([*found, _settle(program, objective, program.model.completed(own), is_near=True)])


def _ranked(found: list[Attempt]) -> list[Attempt]:
    return sorted(
        found, key=lambda a: (not a.solution.outcome.optimal, not a.solution.outcome.feasible, a.value)
    )


def searched_globally(
    program: Program, prover: GlobalSolver | None, objective: int, found: list[Attempt], scale: float
) -> tuple[list[Attempt], bool]:
    """The attempts with any better one that branch and bound leads to; and whether the first is global."""
    model, best = program.model, found[0]
    is_optimal = best.solution.outcome.optimal
    if is_optimal and (model.convex or best.value <= model.floors[objective] + PROOF_GAP * scale):
        return found, True
    if prover is None or not np.isfinite(best.value):
        return found, False
    ones = np.ones(len(model.names))
    search = prover.minimise(
        moderated(model, best.scaling, [best.solution.x]).variables,
        best.value * ones,
        scale * ones,
        np.eye(len(ones))[objective],
        below=-PROOF_GAP / 2 if is_optimal else np.inf,
    )
    if search.x is not None:
        found = also_from(program, objective, found, search.x)
    gap = (found[0].value - best.value) / scale - search.bound
    return found, found[0].solution.outcome.optimal and gap <= PROOF_GAP


def optima(model: Model, objective: int, found: list[Attempt]) -> list[Attempt]:
    """The attempts that passed the KKT check; at least one."""
    outcome = found[0].solution.outcome
    if not outcome.optimal:
        advice = likely_cause(model, "Tighter bounds or a start may help")
        cause = outcome.note or f"no answer passed the optimality check. {advice}"
        raise IspotError("solver_failed", f"objectives.{model.names[objective]}: {cause}.")
    return [attempt for attempt in found if attempt.solution.outcome.optimal]


def _settle(
    program: Program, objective: int, start: Array, scaling: Scaling | None = None, *, is_near: bool = False
) -> Attempt:
    model, first = program.model, start
    weights = np.eye(len(model.names))[objective]
    scaling, best = scaling or scaling_near(model, [start]), None
    duals = np.zeros(model.row_count + len(weights)) if is_near else None
    for _ in range(5):
        solution = program.solve(moderated(model, scaling, [start]), weights, start, duals=duals)
        own = solution.x[: model.own_size]
        attempt = Attempt(first, solution, scaling, float(model.objectives(own)[objective]))
        if not np.isfinite(solution.x).all():
            break
        refuse_runaway(model, objective, solution.x, first)
        before = model.objectives(start[: model.own_size])[objective]
        has_risen = attempt.value > before + 1e-6 * scaling.objectives[objective]
        if has_risen and (model.convex or not solution.outcome.optimal) and model.is_feasible(start):
            solution.outcome.optimal = False  # it has diverged, and tells nothing of the scale
            break
        if (
            best
            and solution.outcome.feasible
            and best.value - attempt.value > _DISPROOF * scaling.objectives[objective]
        ):
            best.solution.outcome.optimal, best = False, None
        start = model.completed(own)
        far = overlooked_point(model, scaling, objective, start) if solution.outcome.optimal else None
        if far is not None:
            solution.outcome.optimal, best, duals = False, None, None
            start, scaling = far, scaling_near(model, [far])
            continue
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

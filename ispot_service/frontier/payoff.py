"""The payoff table: each objective's best point, and from these the ideal, the nadir and the scaling."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from ispot_protocol.errors import IspotError, some
from ispot_service.modeling.model import Model
from ispot_service.modeling.numeric import Array
from ispot_service.modeling.scaling import Scaling, scaling_near
from ispot_service.modeling.starts import starts
from ispot_service.solvers.program import Solution, WeightedProgram
from ispot_service.solvers.proxy import LEAST_SLOPE
from ispot_service.solvers.single import Attempt, optima, start_count

Report = Callable[[str, int, int], None]


@dataclass(frozen=True)
class Payoff:
    corners: list[Solution]
    scaling: Scaling
    """Its origin is the ideal point, and its objective sizes reach from there to the nadir."""
    conflicting: list[int]
    """The objectives that differ between Pareto points."""
    gain: float
    """Keeps a large model's slopes near one, although each variable moves an objective but little."""
    local_optima: list[Array]
    lopsided: list[int]
    """The objectives whose range dwarfs all their other values, as when the worst is infinite."""


def payoff_table(program: WeightedProgram, report: Report) -> Payoff:
    model, count = program.model, len(program.model.names)
    found = []
    for objective, name in enumerate(model.names):
        report(f"Finding the best value of {name}", objective, count + 2)
        found.append(optima(program, objective))
    report("Finding the worst values", count, count + 2)
    ideal = np.array([attempts[0].value for attempts in found])
    near = scaling_near(model, [attempts[0].solution.x for attempts in found])
    own_sizes = np.array([attempts[0].scaling.objectives[j] for j, attempts in enumerate(found)])
    # Differences below this are the solver's noise and not a conflict.
    noise = 1e-7 * np.minimum(own_sizes, near.objectives) + 1e-13 * np.abs(ideal)
    gain = max(1.0, model.size / 20)
    origins = [_tied_for_best(attempts, noise[j]) for j, attempts in enumerate(found)]
    spans = _values(model, [x for tied in origins for x in tied[:1]]).max(axis=0) - ideal

    for _ in range(4):
        scaling = replace(near, origin=ideal, objectives=np.where(spans > noise, spans, near.objectives))
        # Against a huge range, all that happens near an objective's best would weigh next to nothing.
        favoured = np.diag(np.maximum(1.0, scaling.objectives / (100 * own_sizes)))
        corners = [_corner(program, scaling, favoured[j], origins[j], gain) for j in range(count)]
        spans = _values(model, [corner.x for corner in corners]).max(axis=0) - ideal
        # Ties can hide an objective's range from the table, so let all the others press on it at once.
        for j in np.flatnonzero(spans <= noise) if count > 2 else []:
            afar = [corner.x for corner in corners] + (
                [] if model.convex else starts(model, start_count(model))
            )
            corners.append(_corner(program, scaling, 1 - np.eye(count)[j], afar, gain))
        table = _values(model, [corner.x for corner in corners])
        ideal = np.minimum(ideal, table.min(axis=0))
        spans = table.max(axis=0) - ideal
        if np.all((spans <= noise) | (spans > 0.2 * scaling.objectives)):
            break
        origins = [[corner.x] for corner in corners]

    conflicting = np.flatnonzero(spans > noise).tolist()
    final = replace(near, origin=ideal, objectives=np.where(spans > noise, spans, near.objectives))
    corners = [replace(c, weights=c.weights * final.objectives / scaling.objectives) for c in corners]
    halfway = _values(model, [np.mean([corner.x for corner in corners], axis=0)])[0] - ideal
    lopsided = np.flatnonzero(spans > 1e4 * np.maximum(own_sizes, np.abs(halfway))).tolist()
    local = [attempt.solution.x for attempts in found for attempt in attempts]
    return Payoff(corners, final, conflicting if conflicting[1:] else [], gain, local, lopsided)


def _values(model: Model, points: list[Array]) -> Array:
    values = np.array([model.objectives(x[: model.own_size]) for x in points])
    return np.where(np.isfinite(values), values, -np.inf)


def _tied_for_best(attempts: list[Attempt], noise: float) -> list[Array]:
    tied = {
        a.solution.x.round(5).tobytes(): a.solution.x
        for a in attempts
        if a.value <= attempts[0].value + noise
    }
    return list(tied.values())[:6]


def _corner(
    program: WeightedProgram, scaling: Scaling, favoured: Array, origins: list[Array], gain: float
) -> Solution:
    """Of the points that are best in the favoured objectives, one that no other point dominates."""
    model = program.model
    for least in (LEAST_SLOPE, 30 * LEAST_SLOPE):
        cold = np.zeros(model.row_count + len(favoured))
        solutions = [
            program.solve(
                scaling, favoured + least, model.completed(x[: model.own_size]), duals=cold, gain=gain
            )
            for x in origins
        ]
        if passed := [solution for solution in solutions if solution.outcome.optimal]:
            return min(passed, key=lambda solution: solution.outcome.cost)
    name = model.names[int(favoured.argmax())]
    cause = solutions[0].outcome.note or "no answer passed the optimality check"
    raise IspotError("solver_failed", f"objectives.{name}: in completing the payoff table, {cause}.")


def warnings(model: Model, payoff: Payoff) -> list[str]:
    """What looks wrong with the objectives, though the model can be solved."""
    samples = _values(model, [*starts(model, 8), *(corner.x for corner in payoff.corners)])
    spread = np.ptp(samples, axis=0)
    is_constant = spread <= 1e-12 * np.abs(samples).max(axis=0)
    found = [
        f"Objective {model.names[j]} is constant: no variable moves it." for j in np.flatnonzero(is_constant)
    ]
    shapes = (samples - samples.min(axis=0)) / np.where(is_constant, 1.0, spread)
    found += [
        f"Objectives {model.names[a]} and {model.names[b]} are the same, apart from units."
        for a, b in itertools.combinations(np.flatnonzero(~is_constant), 2)
        if np.abs(shapes[:, a] - shapes[:, b]).max() < 1e-9
    ]
    found += [
        f"The worst value of {model.names[j]} is out of all proportion to its best, which makes for poor "
        "questions. Add a constraint that rules out what no one would accept."
        for j in payoff.lopsided
    ]
    idle = [name for j, name in enumerate(model.names) if j not in payoff.conflicting and not is_constant[j]]
    if payoff.conflicting and idle:
        verb = "conflict" if idle[1:] else "conflicts"
        found.append(f"{some(idle)} {verb} with no other objective, so will be at best and not asked about.")
    elif not payoff.conflicting and model.names[1:]:
        found.append("No objectives conflict: one point is best in all of them.")
    return found

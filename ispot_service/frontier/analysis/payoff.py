"""The payoff table: each objective's best point, and from these the ideal and the first ranges."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ispot_service.arrays import Array
from ispot_service.frontier.analysis.numerical_noise import excess
from ispot_service.frontier.analysis.scouting import Scout
from ispot_service.modeling.model import Model
from ispot_service.modeling.scaling import Scaling, moderated, scaling_near
from ispot_service.modeling.starting_points import starts
from ispot_service.preferences.proxy import LEAST_SLOPE
from ispot_service.solvers.backends.scip import GlobalSolver
from ispot_service.solvers.diagnosis.unboundedness import far_out, refuse_poles
from ispot_service.solvers.interface import Outcome, Program, Solution
from ispot_service.solvers.multistart import (
    PROOF_GAP,
    Attempt,
    also_from,
    attempts,
    optima,
    searched_globally,
    start_count,
)

Report = Callable[[str, int, int], None]
_MOST_ROUNDS = 8
_MOST_OPEN_PROOFS = 3
"""After so many in vain, the remaining best values are not given to branch and bound."""
_HIDDEN = 0.1
"""A table that shows less than this share of the way to an objective's far end hides its range."""


@dataclass(frozen=True)
class Payoff:
    """The payoff table. A corner is a Pareto optimal point that is best in one objective."""

    corners: list[Solution]
    scaling: Scaling
    """Its origin is the ideal point, and its objective sizes reach from there to the corners' worst."""
    conflicting: list[int]
    """The objectives that differ between the corners."""
    local_optima: list[Array]
    resolution: Array
    """Smaller differences in an objective are noise, even next to its best value."""
    is_proven: bool
    """Whether every best value is a global one."""
    scout: Scout | None = None
    far_ends: Sequence[Array] = ()
    """For each objective, the scout's guess at where on the front it is worst."""


def gain_of(model: Model) -> float:
    """A factor for the solver's cost. It keeps gradients near one where each variable has little effect."""
    return max(1.0, model.size / 20)


def payoff_table(
    program: Program, prover: GlobalSolver | None, report: Report, *, seek_poles: bool
) -> Payoff:
    model, count = program.model, len(program.model.names)
    vertices: list[Array] = []
    found: list[list[Attempt]] = []
    for objective, name in enumerate(model.names):
        label = model.problem.objectives[name].label or name.replace("_", " ")
        report(f"Finding the best value of {label}", objective, count + 2)
        if not found and (vertex := program.corner(objective)) is not None:
            vertices.append(vertex)
        while len(vertices) <= objective >= len(found):
            found.append(attempts(program, len(found), found[0] if found else ()))
    if not found:
        return _of_vertices(model, vertices)
    feasible = [a.solution.x for each in found for a in each if a.solution.outcome.feasible]
    if seek_poles:
        refuse_poles(model, list(range(count)), feasible)
    if scout := Scout.of(model, feasible):
        found = [_with_lead(program, j, found[j], x) for j, x in enumerate(scout.extremes(1.0))]
    proven, in_vain = [], 0
    for j in range(count):
        scale, best = _proof_scale(model, j, found), found[j][0]
        is_worth_it = in_vain < _MOST_OPEN_PROOFS or not best.solution.outcome.optimal
        found[j], is_proven = searched_globally(program, prover if is_worth_it else None, j, found[j], scale)
        in_vain += not is_proven and found[j][0].value > best.value - PROOF_GAP * scale
        proven.append(is_proven)
    report("Finding the worst values", count, count + 2)
    return _completed(program, [optima(model, j, each) for j, each in enumerate(found)], all(proven), scout)


def _with_lead(program: Program, objective: int, found: list[Attempt], lead: Array) -> list[Attempt]:
    """Every start may have lain on one plateau."""
    best = found[0]
    gain = excess(program.model, best.scaling.variables, objective, lead, [best.solution.x])
    is_better = gain > 1e-6 * best.scaling.objectives[objective] or not best.solution.outcome.optimal
    return also_from(program, objective, found, lead) if is_better else found


def _proof_scale(model: Model, objective: int, found: list[list[Attempt]]) -> float:
    """The range so far, unless a penalty or a loose variable has blown it up beyond the local slopes."""
    best = found[objective][0]
    others = [each[0].solution.x for each in found]
    rise = excess(model, best.scaling.variables, objective, best.solution.x, others)
    own = float(best.scaling.objectives[objective])
    return max(min(rise, 10 * max(own, abs(best.value))) or own, 1e-6 * abs(best.value), 1e-3 * own)


def _of_vertices(model: Model, vertices: list[Array]) -> Payoff:
    near, count = scaling_near(model, vertices), len(vertices)
    spans = _spans(model, near, vertices, vertices)
    scaling = replace(near, origin=_values(model, vertices).min(axis=0), objectives=_or_idle(spans, near))
    no_duals = np.zeros(model.row_count)
    corners = [
        Solution(x, weights + LEAST_SLOPE, no_duals, Outcome(x, no_duals, 0.0, feasible=True, optimal=True))
        for x, weights in zip(vertices, np.eye(count), strict=True)
    ]
    return Payoff(corners, scaling, _conflicting(spans), vertices, 1e-14 * scaling.objectives, is_proven=True)


def _completed(program: Program, found: list[list[Attempt]], is_proven: bool, scout: Scout | None) -> Payoff:
    """Solve the corners on the scale of the last ones until it holds, so that they alone set the scale."""
    model, count = program.model, len(found)
    bests = [each[0].solution.x for each in found]
    own_sizes = np.array([each[0].scaling.objectives[j] for j, each in enumerate(found)])
    origins = [_tied_for_best(model, j, found) for j in range(count)]
    points = list(bests)
    # A best value that is only approached, far out, must set no scale.
    for j, (best, *_) in enumerate(found):
        if (is_out := far_out(model, best.solution.x, best.start)).any():
            reach = 100 * np.maximum(np.abs(best.start), model.units.variables) * np.sign(bests[j])
            points[j], own_sizes[j] = np.where(is_out, reach, bests[j]), np.inf
            origins[j] = [points[j]]
    near = scaling_near(model, points)
    spans, sizes = _spans(model, near, bests, points), near.objectives
    # With two objectives, each one's corner is the other's far end.
    ideal = _values(model, bests).diagonal()
    ends = [model.completed(x) for x in scout.far_ends(ideal)] if scout and count > 2 else []
    reaches = _reaches(model, ideal, ends, bests) if ends else np.zeros(count)
    if reaches.all() or (spans < _HIDDEN * reaches).any():
        # Slopes at a degenerate optimum are next to nothing, and say nothing of the objective's scale.
        own_sizes = np.where(own_sizes < 1e-4 * reaches, reaches, own_sizes)
        spans = np.where(spans < _HIDDEN * reaches, reaches, spans)
        for j, values in enumerate(_values(model, ends).T):
            origins[j] += [ends[k] for k in np.flatnonzero(values - ideal[j] <= 1e-9 * reaches[j])[:1]]
    for _ in range(_MOST_ROUNDS):
        ideal = _values(model, bests).diagonal()
        sizes = np.where(spans > 0, spans, np.minimum(sizes, _or_idle(spans, near)))
        scaling = moderated(model, replace(near, origin=ideal, objectives=sizes), points)
        # Against a huge range, all that happens near an objective's best would weigh next to nothing.
        favoured = np.diag(np.clip(sizes / (100 * own_sizes), 1.0, 1e8))
        corners = [
            _corner_or_optimum(
                model, scaling, j, _corner(program, scaling, favoured[j], origins[j]), found[j][0]
            )
            for j in range(count)
        ]
        points = [corner.x for corner in corners]
        # Ties can hide an objective's range from the table, so let all the others press on it at once.
        shown = _spans(model, near, bests, points)
        reaches = _reaches(model, ideal, ends, points) if ends else reaches
        is_hidden = shown < _HIDDEN * reaches
        is_level = is_hidden | (shown < 1e-3 * near.objectives)
        for j in np.flatnonzero(is_level).tolist() if count > 2 else []:
            afar = points + ([] if model.convex else starts(model, start_count(model)))
            loose = np.where(np.arange(count) == j, near.objectives, sizes)
            if is_hidden[j]:
                afar, loose[j] = [ends[j]], reaches[j]
            if pressed := _corner(program, replace(scaling, objectives=loose), 1 - np.eye(count)[j], afar):
                corners.append(replace(pressed, weights=pressed.weights * sizes / loose))
        points = [model.completed(corner.x[: model.own_size]) for corner in corners]
        table = _values(model, [*bests, *points])
        bests = [[*bests, *points][row] for row in np.where(np.isfinite(table), table, np.inf).argmin(axis=0)]
        last, near = near, scaling_near(model, points, negligible=1e-3 * near.variables)
        spans = _spans(model, near, bests, points)
        has_shrunk = (spans < 0.2 * sizes) & (spans > 0) | (spans > 5 * sizes)
        if not has_shrunk.any() and np.all(near.variables > 1e-4 * last.variables):
            break
        origins = [[corner.x] for corner in corners]

    final = replace(
        near, origin=_values(model, bests).diagonal(), objectives=np.where(spans > 0, spans, sizes)
    )
    corners = [
        replace(c, weights=c.weights * final.objectives / sizes, duals=c.duals * final.rows / scaling.rows)
        for c in corners
    ]
    resolution = np.clip(1e-5 * own_sizes, 1e-14 * final.objectives, 1e-7 * final.objectives)
    local = [attempt.solution.x for each in found for attempt in each]
    return Payoff(corners, final, _conflicting(spans), local, resolution, is_proven, scout, ends)


def _reaches(model: Model, ideal: Array, ends: list[Array], rivals: list[Array]) -> Array:
    """From each objective's best to its far end; zero if a rival shows that end to be of no use."""
    values = _values(model, ends)
    reaches = np.maximum(values.diagonal() - ideal, 0.0)
    lags = values[:, None] - _values(model, rivals)
    is_beaten = (lags >= -1e-7 * reaches).all(axis=2) & (0.5 * reaches[:, None] < lags.diagonal(0, 0, 2).T)
    return np.where(is_beaten.any(axis=1) | (reaches <= 1e-9 * np.abs(ideal)), 0.0, reaches)


def _spans(model: Model, near: Scaling, bests: list[Array], points: list[Array]) -> Array:
    """From each objective's best to its worst at the points; zero where that is noise."""
    is_real = [excess(model, near.variables, j, best, points) > 0 for j, best in enumerate(bests)]
    spans = _values(model, points).max(axis=0) - _values(model, bests).diagonal()
    return np.where(is_real, np.maximum(spans, 0.0), 0.0)


def _or_idle(spans: Array, near: Scaling) -> Array:
    """An objective without a range still needs a unit: a small one, which holds it at its best."""
    return np.where(spans > 0, spans, 1e-2 * near.objectives)


def _conflicting(spans: Array) -> list[int]:
    """If only one varies, its corner is best in all."""
    varying: list[int] = np.flatnonzero(spans).tolist()
    return varying if varying[1:] else []


def _values(model: Model, points: list[Array]) -> Array:
    values = np.array([model.objectives(x[: model.own_size]) for x in points])
    return np.where(np.isfinite(values), values, -np.inf)


def _tied_for_best(model: Model, objective: int, found: list[list[Attempt]]) -> list[Array]:
    """Where to start a corner. Another objective's optimum may lie in the basin that breaks the tie best."""
    best = found[objective][0]
    tied = {
        (a.solution.x / model.units.variables).round(5).tobytes(): a.solution.x
        for a in found[objective]
        if not excess(model, best.scaling.variables, objective, best.solution.x, [a.solution.x])
    }
    others = [] if model.convex else [each[0].solution.x for each in found if each[0] is not best]
    return list(tied.values())[:4] + others[:2]


def _corner(program: Program, scaling: Scaling, favoured: Array, origins: list[Array]) -> Solution | None:
    """Of the points that are best in the favoured objectives, one that no other point dominates."""
    model = program.model
    for least in (LEAST_SLOPE, 30 * LEAST_SLOPE):
        cold = np.zeros(model.row_count + len(favoured))
        solutions = [
            program.solve(
                scaling,
                favoured + least,
                model.completed(x[: model.own_size]),
                duals=cold,
                gain=gain_of(model),
            )
            for x in origins
        ]
        if passed := [solution for solution in solutions if solution.outcome.optimal]:
            return min(passed, key=lambda solution: solution.outcome.cost)
    return None


def _corner_or_optimum(
    model: Model, scaling: Scaling, objective: int, corner: Solution | None, best: Attempt
) -> Solution:
    """The corner; or the objective's own optimum, if the corner's solve has lost it, as at a cusp."""
    value = model.objectives(corner.x[: model.own_size])[objective] if corner else np.inf
    if corner and value - best.value <= 1e-3 * scaling.objectives[objective]:
        return corner
    weights = np.eye(len(model.names))[objective] + LEAST_SLOPE
    return replace(best.solution, weights=weights, duals=np.zeros(model.row_count))

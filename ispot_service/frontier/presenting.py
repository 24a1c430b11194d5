"""Pareto points in the user's names, units and signs."""

import numpy as np

from ispot_protocol.messages import ObjectiveInfo, Point, Values, VariableInfo
from ispot_service.frontier.frontier import Frontier
from ispot_service.frontier.points import ParetoPoint
from ispot_service.modeling.binding import Binding
from ispot_service.modeling.model import Model
from ispot_service.modeling.numeric import Array

_LARGEST_RANK_TEST = 200_000


def named(frontier: Frontier, values: Array) -> Values:
    return dict(zip(frontier.model.names, (values * frontier.model.signs + 0.0).tolist(), strict=True))


def objective_infos(frontier: Frontier) -> list[ObjectiveInfo]:
    ideal, nadir = named(frontier, frontier.ideal), named(frontier, frontier.nadir)
    return [
        ObjectiveInfo(
            name=name, sense=o.sense, unit=o.unit, label=o.label, ideal=ideal[name], nadir=nadir[name]
        )
        for name, o in frontier.model.problem.objectives.items()
    ]


def variable_infos(model: Model) -> list[VariableInfo]:
    written = model.problem.variables
    return [
        VariableInfo(name=v.name, unit=written[v.name].unit, label=written[v.name].label, rows=v.rows)
        for v in model.variables
    ]


def binding_at(frontier: Frontier, point: ParetoPoint) -> Binding:
    return Binding(frontier.model, frontier.scaling, frontier.model.completed(point.x))


def present(frontier: Frontier, point: ParetoPoint, primary: int) -> Point:
    others = [j for j in frontier.conflicting if j != primary]
    unique = _unique_multipliers(frontier, binding_at(frontier, point), others)
    tradeoffs: dict[str, float | None] = {n: None for j, n in enumerate(frontier.model.names) if j != primary}
    for j in unique:
        tradeoffs[frontier.model.names[j]] = float(point.prices[j] / point.prices[primary])
    variables = frontier.model.named_variables(point.x + 0.0)
    return Point.model_construct(
        objectives=named(frontier, point.values), variables=variables, tradeoffs=tradeoffs
    )


def _unique_multipliers(frontier: Frontier, binding: Binding, others: list[int]) -> list[int]:
    """At a vertex or an edge of the front many multipliers fit, and then none is the trade-off."""
    model, scaling = frontier.model, frontier.scaling
    held = np.concatenate([np.add(others, model.row_count), np.flatnonzero(binding.rows)]).astype(np.intp)
    free = np.flatnonzero(~binding.bounds)
    if not free.size or not others:
        return []
    if (model.row_count + frontier.count) * model.size > _LARGEST_RANK_TEST:
        return others if len(free) >= len(held) else []
    slopes = np.zeros((model.row_count + frontier.count, model.size))
    slopes[model.slope_positions] = binding.slopes
    slopes = slopes[held] * scaling.variables
    if not np.isfinite(slopes[:, free]).all():
        return []
    sizes = np.concatenate([scaling.rows, scaling.objectives])[held]
    combinations, singular, _ = np.linalg.svd(
        slopes[:, free] / sizes[:, None], full_matrices=len(held) > len(free)
    )
    looseness = np.abs(combinations[: len(others), np.count_nonzero(singular > 1e-7) :]).sum(axis=1)
    return [j for j, loose in zip(others, looseness.tolist(), strict=True) if loose < 1e-6]

"""Pareto points in the user's names, units and signs."""

import numpy as np

from ispot_protocol.messages import AxisInfo, VariableInfo
from ispot_service.modeling.binding import Binding
from ispot_service.modeling.model import Model
from ispot_service.modeling.scaling import Scaling

_LARGEST_RANK_TEST = 200_000


def variable_infos(model: Model) -> list[VariableInfo]:
    written = model.problem.variables
    return [
        VariableInfo(
            name=v.name,
            unit=written[v.name].unit,
            label=written[v.name].label,
            rows=None if v.name in model.picks else v.rows,
            type="one_of" if v.name in model.picks else written[v.name].type,
            alternatives=model.picks[v.name].names if v.name in model.picks else None,
            axes=[AxisInfo(table=a.table, rows=a.names) for a in v.axes] if v.axes[1:] else None,
        )
        for v in model.variables
    ]


def unique_multipliers(model: Model, scaling: Scaling, binding: Binding, others: list[int]) -> list[int]:
    """At a vertex or an edge of the front many multipliers fit, and then none is the trade-off."""
    held = np.concatenate([np.add(others, model.row_count), np.flatnonzero(binding.rows)]).astype(np.intp)
    free = np.flatnonzero(~binding.bounds)
    if not free.size or not others:
        return []
    if (model.row_count + len(model.names)) * model.size > _LARGEST_RANK_TEST:
        return others if len(free) >= len(held) else []
    slopes = np.zeros((model.row_count + len(model.names), model.size))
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

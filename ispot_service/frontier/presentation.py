"""Pareto points in the user's names, units and signs."""

import re

import numpy as np

from ispot_protocol.messages import ArgumentInfo, AxisInfo, VariableInfo
from ispot_service.modeling.active_set import ActiveSet
from ispot_service.modeling.model import Model
from ispot_service.modeling.scaling import Scaling

_LARGEST_RANK_TEST = 200_000
_TIMES = re.compile(r"(hour|day|week|month|quarter|year|period|time|step|slot|date)s?", re.IGNORECASE)
_A_TIME = re.compile(r"\d\d?:\d\d|\d{4}-\d\d")


def variable_infos(model: Model) -> list[VariableInfo]:
    written, in_order = model.problem.variables, _tables_in_order(model)
    arguments = model.problem.runs.arguments if model.problem.runs else {}
    return [
        VariableInfo(
            name=v.name,
            unit=written[v.name].unit,
            label=written[v.name].label,
            rows=None if v.name in model.picks else v.rows,
            type="one_of" if v.name in model.picks else written[v.name].type,
            alternatives=model.picks[v.name].names if v.name in model.picks else None,
            axes=[AxisInfo(table=a.table, rows=a.names) for a in v.axes] if v.axes[1:] else None,
            table=v.axes[0].table if len(v.axes) == 1 else "",
            in_order=len(v.axes) == 1 and v.axes[0].table in in_order,
            arguments=[ArgumentInfo(name=n, unit=a.unit, label=a.label) for n, a in arguments.items()],
        )
        for v in model.variables
    ]


def _tables_in_order(model: Model) -> set[str]:
    """Those whose rows a formula takes one after another, or whose names or rows are times."""
    problem = model.problem
    formulas = [
        *problem.constraints.values(),
        *problem.definitions.values(),
        *(o.formula for o in problem.objectives.values()),
    ]
    stepping = " ".join(formula for formula in formulas if "prev(" in formula or "cumsum(" in formula)
    stepped = set(re.findall(r"(?:prev|cumsum)\(\W*(\w+)", stepping))
    return {
        v.axes[0].table
        for v in model.variables
        if len(v.axes) == 1
        and (v.name in stepped or _TIMES.fullmatch(v.axes[0].table) or _A_TIME.match(v.axes[0].name(0)))
    }


def unique_multipliers(model: Model, scaling: Scaling, binding: ActiveSet, others: list[int]) -> list[int]:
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

"""Find a feasible point, or a small set of constraints that cannot hold together."""

from dataclasses import replace

import casadi as ca
import numpy as np

from ispot_protocol.errors import IspotError, some
from ispot_service.arrays import Array
from ispot_service.modeling.active_set import ActiveSet
from ispot_service.modeling.model import Model
from ispot_service.modeling.scaling import scaling_near
from ispot_service.modeling.starting_points import starts
from ispot_service.modeling.symbolic import stack
from ispot_service.solvers.backends.ipopt import IpoptSolver
from ispot_service.solvers.backends.scip import GlobalSolver
from ispot_service.solvers.checks.far_steps import escape
from ispot_service.solvers.diagnosis.wide_rows import likely_cause
from ispot_service.solvers.interface import Instance, Nlp, Outcome

_MOST_DELETION_TESTS = 30
_SCIP_TOLERANCE = 1e-4


class _Elastic:
    """Minimise the total violation of the chosen rows."""

    def __init__(self, model: Model) -> None:
        self._model = model
        kind, size, count = type(model.x), model.size, model.row_count
        u, p = kind.sym("u", size + 2 * count), kind.sym("p", size + count)
        rows = ca.Function("rows", [model.x], [stack(model.g_parts, model.x)])
        g = rows.call([u[:size] * p[:size]], True, False)[0] / p[size:]
        over, under = u[size : size + count], u[size + count :]
        self._solver = IpoptSolver(Nlp(u, p, ca.sum1(over + under), [g - over + under], model.convex))

    def least_violation(self, start: Array, chosen: Array) -> tuple[Outcome, Array]:
        model, slack = self._model, np.zeros(2 * self._model.row_count)
        for _ in range(2):
            scaling = scaling_near(model, [start])
            instance = Instance(
                np.append(scaling.variables, scaling.rows),
                np.append(model.lower / scaling.variables, slack),
                np.append(model.upper / scaling.variables, slack + np.inf),
                np.where(chosen, model.g_lower / scaling.rows, -np.inf),
                np.where(chosen, model.g_upper / scaling.rows, np.inf),
                np.ones(model.row_count),
                np.append(start / scaling.variables, slack),
            )
            outcome = self._solver.solve(instance)
            start = outcome.x[: model.size] * scaling.variables
        # The checks that follow read the duals on the scale of the point itself.
        duals = outcome.duals * scaling_near(model, [start]).rows / scaling.rows
        return replace(outcome, duals=duals), start


def _is_violated(outcome: Outcome, model: Model) -> bool:
    return not outcome.feasible or bool(outcome.x[model.size :].max() > 1e-7)


def _escape(model: Model, outcome: Outcome, x: Array) -> Array | None:
    """A row with room to spare has a multiplier of mere noise. One that binds may rightly have a tiny one."""
    scaling = scaling_near(model, [x])
    has_limit = np.isfinite(np.where(outcome.duals > 0, model.g_upper, model.g_lower))
    prices, is_clear = outcome.duals * has_limit / scaling.rows, np.abs(outcome.duals) > 1e-6
    far = escape(model, scaling.variables, x, prices * is_clear)
    binds = ActiveSet(model, scaling, x).rows
    is_open = far is not None and escape(model, scaling.variables, x, prices * (is_clear | binds)) is not None
    return far if is_open else None


def feasible_point(model: Model) -> Array:
    """Raises `infeasible`, naming the conflict, when there is none."""
    candidates = starts(model, 2 if model.convex or model.size > 200 else 12)
    if not model.row_count:
        return candidates[-1]
    elastic, tried = _Elastic(model), []
    for start in candidates:
        outcome, x = elastic.least_violation(start, np.ones(model.row_count))
        if _is_violated(outcome, model) and (far := _escape(model, outcome, x)) is not None:
            outcome, x = elastic.least_violation(far, np.ones(model.row_count))
        if not _is_violated(outcome, model):
            return x
        tried.append((outcome, x))
    is_proven = model.convex
    if prover := GlobalSolver.of(model):
        ones = np.ones(len(model.names))
        search = prover.minimise(scaling_near(model, candidates).variables, 0 * ones, ones, 0 * ones)
        if search.x is not None and model.is_feasible(model.completed(search.x), _SCIP_TOLERANCE):
            return model.completed(search.x)
        is_proven = search.bound == np.inf
    outcome, x = min(tried, key=lambda pair: (not pair[0].optimal, pair[0].cost))
    if not outcome.optimal or (model.convex and _escape(model, outcome, x) is not None):
        advice = likely_cause(model, "Tighter bounds or a start may help")
        raise IspotError("solver_failed", f"No feasible point was found. {advice}.")
    chosen = (np.abs(outcome.duals) > 1e-6).astype(float)
    suspects = np.flatnonzero(chosen)
    for row in suspects if 1 < len(suspects) <= _MOST_DELETION_TESTS else []:
        chosen[row] = 0
        without, at = elastic.least_violation(x, chosen)
        if without.optimal and _is_violated(without, model):
            outcome, x = without, at
        else:
            chosen[row] = 1
    raise IspotError("infeasible", _describe(model, chosen, x, outcome.duals, is_proven))


def _describe(model: Model, chosen: Array, x: Array, duals: Array, is_proven: bool) -> str:
    names = list(dict.fromkeys(filter(None, map(model.row_name, np.flatnonzero(chosen).tolist()))))
    rows, columns = model.slope_positions
    scaling = scaling_near(model, [x])
    weights = np.append(duals * chosen / scaling.rows, np.zeros(len(model.names)))
    pushes = model.linearised(x)[1] * weights[rows]
    # A bound takes part where the conflicting rows' pushes on its variable do not cancel.
    is_held = np.abs(np.bincount(columns, pushes, model.size)) > 1e-3 * np.bincount(
        columns, np.abs(pushes), model.size
    )
    is_held &= np.minimum(x - model.lower, model.upper - x) < 1e-5 * scaling.variables
    bounded = [model.variable_name(index) for index in np.flatnonzero(is_held[: model.own_size]).tolist()]
    verdict = (
        "The model is infeasible" if is_proven else "No start led to a feasible point, though one may exist"
    )
    conflict = (
        f"the constraints {some(names)} conflict"
        if names[1:]
        else f"the constraint {some(names)} cannot hold"
    )
    return f"{verdict}: {conflict}{f' within the bounds of {some(bounded)}' if bounded else ''}."

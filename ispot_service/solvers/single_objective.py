"""One objective's optimum in the user's terms, with shadow prices."""

from dataclasses import dataclass, field

import numpy as np

from ispot_protocol.amounts import significant
from ispot_protocol.errors import IspotError, suggestion
from ispot_protocol.options import Options
from ispot_protocol.problem import Problem
from ispot_service.arrays import Array
from ispot_service.modeling.active_set import ActiveSet
from ispot_service.modeling.forcing_rows import ForcingRows
from ispot_service.modeling.matrices import alternative_values, is_finite_choice
from ispot_service.modeling.model import Model
from ispot_service.solvers.applicability import refuse_continuous_methods
from ispot_service.solvers.backends.scip import GlobalSolver
from ispot_service.solvers.diagnosis.unboundedness import refuse_poles
from ispot_service.solvers.diagnosis.wide_rows import likely_cause
from ispot_service.solvers.integer.optimum import best_value, why_open
from ispot_service.solvers.integer.solver import MixedIntegerSolver
from ispot_service.solvers.multistart import Attempt, attempts, searched_globally
from ispot_service.solvers.selection import program_for

_PATIENCE = 8
"""Nobody waits for a question here, so a mixed-integer search gets this many times its usual budget."""


@dataclass
class Optimum:
    status: str
    """optimal only if the point passed the KKT check, or in a mixed-integer model if no gap is left."""
    message: str = ""
    objectives: dict[str, float] = field(default_factory=dict)
    variables: dict[str, float | list[float]] = field(default_factory=dict)
    multipliers: dict[str, float | list[float]] = field(default_factory=dict)
    """For each constraint, the change in the objective as its limit rises by a unit."""
    binding: dict[str, float] = field(default_factory=dict)
    """The same for each row and bound that binds."""
    optimality: str | None = None
    details: dict[str, object] = field(default_factory=dict)


def solve_one(problem: Problem, name: str, options: Options) -> tuple[Model, Optimum]:
    if name not in problem.objectives:
        hint = suggestion(name, problem.objectives) or f" The objectives are {', '.join(problem.objectives)}."
        raise IspotError("invalid_options", f"objective: none is named '{name}'.{hint}")
    full_model = Model(problem)
    if full_model.is_integer.any():
        refuse_continuous_methods(problem, options)
        return full_model, _discrete_optimum(full_model, full_model.names.index(name))
    # The other objectives have no say, not even in how the problem separates.
    alone = _with_one_objective(problem, name)
    model = Model(alone) if problem.objectives.keys() != {name} else full_model
    program, prover = (
        program_for(model, options),
        GlobalSolver.of(model) if options.solver == "auto" else None,
    )
    found = attempts(program, 0)
    refuse_poles(model, [0], [each.solution.x for each in found if each.solution.outcome.feasible])
    scale = max(float(found[0].scaling.objectives[0]), 0.01 * abs(found[0].value))
    (best, *_), is_global = searched_globally(program, prover, 0, found, scale)
    solution, scaling, outcome = best.solution, best.scaling, best.solution.outcome
    details: dict[str, object] = {"solver": options.solver, **outcome.figures}
    if "gap" in details:
        details["gap"] = outcome.figures["gap"] * float(scaling.objectives[0]) if outcome.optimal else None
    if not outcome.optimal:
        status = "gap_not_closed" if options.solver == "decomp" else "not_converged"
        causes = (outcome.note or "no answer passed the optimality check", likely_cause(model, ""))
        optimum = Optimum(status, f"{'. '.join(filter(None, causes))}.", details=details)
    else:
        optimum = Optimum(
            "optimal", outcome.note, optimality="global" if is_global else "local", details=details
        )
        _add_prices(optimum, model, best)
    if outcome.feasible:
        own = solution.x[: model.own_size] + 0.0
        values = (full_model.objectives(own) + full_model.offsets) * full_model.signs + 0.0
        chosen = full_model.names.index(name)
        values[chosen] *= abs(values[chosen]) > 1e-14 * scaling.objectives[0]  # round-off
        optimum.objectives = {
            n: v for n, v in zip(full_model.names, values.tolist(), strict=True) if np.isfinite(v)
        }
        optimum.variables = model.named_variables(own)
    return full_model, optimum


def _discrete_optimum(model: Model, objective: int) -> Optimum:
    """It has no shadow prices: a limit that rises a little changes nothing, or much."""
    if is_finite_choice(model):
        rows, values = alternative_values(model)
        best = np.lexsort((*values.T, values[:, objective]))[0]
        x, gap, cause = (np.arange(model.size) == rows[best]).astype(float), 0.0, ""
    else:
        reached = best_value(MixedIntegerSolver(model, _PATIENCE), objective)
        x, gap, cause = reached.x, reached.gap, why_open(reached)
    found = ((model.objectives(x) + model.offsets) * model.signs + 0.0).tolist()
    room = f"by up to {significant(gap)}" if gap < np.inf else "by an unknown amount"
    return Optimum(
        "gap_not_closed" if gap else "optimal",
        f"the search {cause}, and this point might be bettered {room}." if gap else "",
        {name: value for name, value in zip(model.names, found, strict=True) if np.isfinite(value)},
        model.named_variables(x),
        optimality=None if gap else "global",
        details={"solver": "auto", "gap": gap if gap < np.inf else None},
    )


def _with_one_objective(problem: Problem, name: str) -> Problem:
    """The others stay as definitions, since a constraint may name them."""
    taken = {name, *problem.variables, *problem.parameters, *problem.sums, "pi", "inf"}
    others = {other: o.formula for other, o in problem.objectives.items() if other not in taken}
    if others.keys() & problem.tables.keys():
        return problem.model_copy(
            update={"objectives": {name: problem.objectives[name]} | problem.objectives}
        )
    return problem.model_copy(
        update={"objectives": {name: problem.objectives[name]}, "definitions": others | problem.definitions}
    )


def _without_roundoff(scaled: Array) -> Array:
    return np.where(np.abs(scaled) > 1e-12, scaled, 0.0)


def _add_prices(optimum: Optimum, model: Model, best: Attempt) -> None:
    scaling, (rows, columns) = best.scaling, model.slope_positions
    binding, unit = ActiveSet(model, scaling, best.solution.x), model.signs[0] * scaling.objectives[0]
    duals = _without_roundoff(best.solution.duals) / scaling.rows
    weights = np.append(duals, np.eye(len(model.names))[0] / scaling.objectives[0])
    pulls = np.bincount(columns, binding.slopes * weights[rows], model.size).astype(float)
    prices = -unit * (duals + ForcingRows(model).duals(pulls)) * binding.rows + 0.0
    bound_prices = unit * _without_roundoff(pulls * scaling.variables) / scaling.variables + 0.0
    # The two sides of a two-sided constraint add up, since one at most binds.
    totals: dict[str, Array] = {}
    first = 0
    for each in model.constraints:
        if each.name:
            totals[each.name] = totals.get(each.name, 0.0) + prices[first : first + each.size].reshape(
                -1 if each.term.shape else ()
            )
        first += each.size
    optimum.multipliers = {
        name: totals.get(name, np.zeros(())).tolist()
        for name in (*model.problem.constraints, *model.problem.matrices)
    }
    for row, name in binding.row_names().items():
        optimum.binding[name] = optimum.binding.get(name, 0.0) + float(prices[row])
    optimum.binding |= {name: float(bound_prices[index]) for index, name in binding.bound_names().items()}

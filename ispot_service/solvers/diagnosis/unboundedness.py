"""An objective is called unbounded only along a path of feasible points, on which we have seen it fall.

A solver's runaway iterate, a ray or a divisor's zero only says where to look.
"""

from collections.abc import Iterator

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from ispot_service.arrays import Array
from ispot_service.modeling.model import Model
from ispot_service.modeling.scaling import scaling_near
from ispot_service.modeling.symbolic import Compiled, stack
from ispot_service.solvers.backends.ipopt import IpoptSolver
from ispot_service.solvers.checks.rays import (
    STRIDES,
    falls_for_ever,
    refuse_along,
    refuse_outward,
    unbounded_error,
)
from ispot_service.solvers.interface import Instance, Nlp

_FAR = 1e4
"""Times the start: an iterate beyond this may be running away."""
_MOST_DIVISORS = 12
_LARGEST_FOR_POLES = 2000


def far_out(model: Model, x: Array, start: Array) -> NDArray[np.bool_]:
    """The variables that a solver has taken far from the start, where no bound holds them."""
    has_no_bound: NDArray[np.bool_] = np.where(x > 0, model.upper, -model.lower) == np.inf
    units = model.units.variables
    reach: Array = np.minimum(_FAR * np.maximum(np.abs(start), units), 1e14 * units)
    return has_no_bound & (np.abs(x) > reach)


def refuse_runaway(model: Model, objective: int, x: Array, start: Array) -> None:
    """Follow the variables that a solver has taken far out: straight on, or as powers, for curved limits."""
    is_out = far_out(model, x, start)
    if is_out[: model.own_size].any() and model.floors[objective] == -np.inf:
        refuse_along(model, objective, x, x * is_out)
        lengths = np.where(is_out, np.abs(x) / model.units.variables, 1.0)
        growth = lengths ** (1 / np.log10(lengths[is_out].min()))
        rows, columns = model.slope_positions
        is_named = np.isin(np.arange(model.size), columns[rows == model.row_count + objective])
        # The others may have to outrun the objective's own, to keep within a curved limit.
        for rates in (growth, np.where(is_named, np.sqrt(growth), growth)):
            steps = max(STRIDES + 1, int((100 - np.log10(lengths.max())) / np.log10(rates.max())))
            with np.errstate(over="ignore"):
                refuse_outward(model, objective, x * is_out, [x * rates**k for k in range(steps)])


def refuse_poles(model: Model, objectives: list[int], feasible: list[Array]) -> None:
    """Walk from feasible points towards the zeros of what a formula divides by, or takes the log of."""
    suspects = [j for j in objectives if model.floors[j] == -np.inf]
    if not (suspects and model.divisors and feasible):
        return
    divisors = Compiled.of([model.x], [stack(model.divisors, model.x)])
    for row, near, zero in _zeros(model, divisors, feasible):
        for side in (near, 2 * zero - near):
            path = [np.clip(x, model.lower, model.upper) for x in _approach(divisors, row, side, zero)]
            for j in (j for j in suspects if falls_for_ever(model, j, path)):
                pulls = [abs(divisors(np.where(at, side, zero))[0][row]) for at in _each_moved(side, zero)]
                index = int(np.flatnonzero(side != zero)[: len(pulls)][np.nanargmax(pulls)])
                place = path[-1][index] * (abs(path[-1][index]) > 1e-8 * abs(near[index])) + 0.0
                is_bound = np.isclose(place, [model.lower[index], model.upper[index]], atol=0).any()
                cure = "Move that bound away" if is_bound else "Bound it away from there"
                raise unbounded_error(model, j, index, f"nears {place:.3g}. {cure}")


def _each_moved(side: Array, zero: Array) -> Iterator[Array]:
    return (np.arange(len(side)) == index for index in np.flatnonzero(side != zero)[:_LARGEST_FOR_POLES])


def _zeros(model: Model, divisors: Compiled, feasible: list[Array]) -> Iterator[tuple[int, Array, Array]]:
    """A divisor's row, a feasible point, and a feasible point at which the divisor is about zero."""
    values = np.abs([divisors(x)[0] for x in feasible])
    sizes = np.nan_to_num(values, posinf=0.0).max(axis=0)
    scaling, kind = scaling_near(model, feasible), type(model.x)
    u, weights = kind.sym("u", model.size), kind.sym("weights", len(sizes))
    parts = [stack(model.divisors, model.x), stack(model.g_parts, model.x)]
    d, g = ca.Function("parts", [model.x], parts).call([u * scaling.variables], True, False)
    # One weight is not zero. Squaring the sum would do as well, but for its dense Hessian.
    solver = IpoptSolver(Nlp(u, weights, ca.sumsqr(weights * d), [g / ca.DM(scaling.rows)], convex=False))
    for row in np.argsort(values.min(axis=0) / sizes)[:_MOST_DIVISORS].tolist():
        start = feasible[int(np.nan_to_num(values[:, row], posinf=0.0).argmax())]
        instance = Instance(
            (np.arange(len(sizes)) == row) / (sizes[row] or 1.0),
            model.lower / scaling.variables,
            model.upper / scaling.variables,
            model.g_lower / scaling.rows,
            model.g_upper / scaling.rows,
            np.ones(model.row_count),
            start / scaling.variables,
        )
        outcome = solver.solve(instance)
        if outcome.feasible and outcome.cost < 1e-6:
            yield row, start, outcome.x * scaling.variables


def _approach(divisors: Compiled, row: int, start: Array, zero: Array) -> Iterator[Array]:
    """Points on the line through both, at each of which the divisor is about a tenth of the last."""

    def divisor(along: float) -> float:
        return float(divisors(zero + along * (start - zero))[0][row])

    along, stride = 1e-2, 1e-2
    for _ in range(STRIDES + 3):
        yield zero + along * (start - zero)
        slope = (divisor(along + 1e-2 * stride) - divisor(along)) / (1e-2 * stride)
        stride = 0.9 * divisor(along) / slope if slope else np.nan
        along -= stride
        if not (np.isfinite(along) and stride):
            return

"""The KKT check for a model given as matrices. Each test is against the size of its own terms."""

import numpy as np

from ispot_service.arrays import Array
from ispot_service.modeling.matrices import Matrices
from ispot_service.modeling.model import Model
from ispot_service.solvers.checks.kkt import FEASIBILITY, OPTIMALITY

_TOUCHING = 1e-9


def typical(costs: Array) -> float:
    """The size of the ordinary entries, whatever the penalties among them."""
    sizes = np.abs(costs[costs != 0])
    if not sizes.size:
        return 1.0
    return float(max(np.partition(sizes, len(sizes) // 4)[len(sizes) // 4], 1e-13 * sizes.max()))


def is_optimum(
    model: Model, matrices: Matrices, x: Array, duals: Array, gradient: Array, ordinary: float
) -> bool:
    """`duals` are positive where an upper limit binds. `ordinary` is the cost of a usual step."""
    g, sizes = matrices.times(x)
    # A unit that is far too large must not excuse a row that misses its limit.
    limits = np.minimum(np.abs(matrices.lower), np.abs(matrices.upper))
    floors = np.where(
        limits > 0, np.clip(limits, 1e-6 * matrices.row_units, matrices.row_units), matrices.row_units
    )
    sizes = np.maximum(sizes, 1e-2 * floors)
    if not np.all(np.maximum(matrices.lower - g, g - matrices.upper) <= FEASIBILITY * sizes):
        return False
    row_room = np.where(duals > 0, matrices.upper - g, g - matrices.lower)
    is_idle = np.abs(duals) * np.maximum(matrices.row_units, 1e-3 * sizes) <= OPTIMALITY * ordinary
    priced, terms = matrices.priced(duals)
    leftover, units = gradient + priced, matrices.column_units
    room = np.where(leftover > 0, x - model.lower, model.upper - x)
    is_balanced = np.abs(leftover) <= OPTIMALITY * ordinary / units + 1e-10 * (np.abs(gradient) + terms)
    return bool(
        np.all(is_idle | (row_room <= FEASIBILITY * sizes))
        and np.all(is_balanced | (room <= _TOUCHING * units))
    )


def without_roundoff(x: Array, model: Model, units: Array) -> Array:
    """Within its bounds, and at a bound or a short decimal wherever only rounding kept it from one."""
    roundoff = 1e-13 * units
    x = np.where(
        x - model.lower < roundoff, model.lower, np.where(model.upper - x < roundoff, model.upper, x)
    )
    x[(np.abs(x) < 0.01 * roundoff) & (model.lower < x) & (x < model.upper)] = 0.0
    used = np.flatnonzero(x)
    tens = 10.0 ** np.clip(8 - np.floor(np.log10(np.abs(x[used]))), 0, 22)
    short = np.round(x[used] * tens) / tens
    x[used] = np.where(np.abs(short - x[used]) <= 5e-14 * np.abs(short), short, x[used])
    return np.clip(x, model.lower, model.upper)

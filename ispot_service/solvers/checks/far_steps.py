"""A slope below a solver's tolerance can add up over a long way. These checks go that way, and look."""

from collections.abc import Callable, Iterator

import numpy as np

from ispot_service.arrays import Array, Indices
from ispot_service.modeling.model import Model
from ispot_service.modeling.scaling import Scaling
from ispot_service.solvers.checks.rays import refuse_along

_FAINT = 1e-5
_MOST_ALONE = 12
_DECADES = 60


def overlooked_point(model: Model, scaling: Scaling, objective: int, x: Array) -> Array | None:
    """A feasible point that is clearly better than x, far along a variable whose slope is faint."""
    (rows, columns), (values, slopes) = model.slope_positions, model.linearised(x)
    row, unit = model.row_count + objective, scaling.objectives[objective]
    gradient = np.bincount(columns[rows == row], slopes[rows == row], model.size).astype(float)
    gradient[np.abs(gradient) * scaling.variables > _FAINT * unit] = 0.0

    def value(point: Array) -> float:
        return float(model.linearised(point)[0][row]) if model.is_feasible(point) else np.inf

    for direction in _directions(model, x, gradient, scaling.variables):
        far, least = _descended(model, x, direction, value)
        if least < values[row] - _FAINT * max(unit, abs(values[row])):
            refuse_along(model, objective, x, direction)
            return far
    return None


def escape(model: Model, sizes: Array, x: Array, prices: Array) -> Array | None:
    """Where the rows that seem to conflict at x no longer do. None if they do everywhere, in a convex model.

    `prices` weigh the rows, and are positive on upper limits. No point is feasible if the weighted excess
    over the limits is positive throughout the bounds (Farkas). A slope that fails to cancel can undo that.
    """
    (rows, columns), used = model.slope_positions, np.flatnonzero(prices)
    limits = np.where(prices > 0, model.g_upper, model.g_lower)[used]
    slopes = np.nan_to_num(model.linearised(x)[1], posinf=0.0, neginf=0.0)
    pushes = slopes * np.append(prices, np.zeros(len(model.names)))[rows]
    gradient, terms = (
        np.bincount(columns, each, model.size).astype(float) for each in (pushes, np.abs(pushes))
    )

    def excess(point: Array) -> float:
        return float(prices[used] @ (model.linearised(point)[0][used] - limits))

    for direction in _directions(model, x, gradient * (np.abs(gradient) > _FAINT * terms), sizes):
        far, least = _descended(model, x, direction, excess, enough=0.0)
        if least <= 0:
            return far
    return None if excess(x) > 0 else x


def _directions(model: Model, x: Array, gradient: Array, sizes: Array) -> Iterator[Array]:
    """Downhill, for the variables with far to go: a few one by one, and then all at once."""
    room = np.where(gradient > 0, x - model.lower, model.upper - x)
    movable: Indices = np.flatnonzero((np.abs(gradient) > 0) & (room > 10 * sizes))
    together = np.zeros(model.size)
    together[movable] = -np.sign(gradient[movable]) * sizes[movable]
    for index in movable[:_MOST_ALONE]:
        yield together * (np.arange(model.size) == index)
    if movable[1:].size:
        yield together


def _descended(
    model: Model, x: Array, direction: Array, value: Callable[[Array], float], enough: float = -np.inf
) -> tuple[Array, float]:
    """Ten times as far at each step, for as long as the value does not rise."""
    best, least = x, value(x)
    for decade in range(1, _DECADES):
        point = np.clip(x + 10.0**decade * direction, model.lower, model.upper)
        if least <= enough or np.array_equal(point, best) or not (found := value(point)) <= least:
            break
        best, least = point, found
    return best, least

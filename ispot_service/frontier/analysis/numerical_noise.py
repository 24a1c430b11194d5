"""Whether an objective really differs between points, or only by a solver's or a float's error."""

import numpy as np

from ispot_service.arrays import Array
from ispot_service.modeling.model import Model
from ispot_service.modeling.scaling import is_free

_SAME_PLACE = 1e-8
"""In a variable's unit: two values nearer than this are one."""
_ACCURACY = 1e-9
"""Of a solver's answer, as a share of each term. A term that is zero, such as an idle penalty, adds none."""


def excess(model: Model, sizes: Array, objective: int, best: Array, points: list[Array]) -> float:
    """How much worse than at `best` the objective gets at the points; zero if that is only noise."""
    best = model.completed(best[: model.own_size])
    row = model.row_count + objective

    def value(x: Array) -> float:
        return float(model.linearised(x)[0][row])

    (rows, columns), least = model.slope_positions, value(best)
    amounts = np.minimum(np.abs(best), sizes) + 1e-5 * np.abs(best)
    with np.errstate(invalid="ignore"):  # an infinite slope at an amount of zero
        terms = np.nansum(np.abs(model.linearised(best)[1] * amounts[columns])[rows == row])
    # At a smooth minimum the slopes vanish, and the curvature tells what a small error in x costs.
    step = 1e-7 * sizes * is_free(model, best, sizes) * np.cos(np.arange(model.size) ** 2)
    bend = np.nan_to_num(abs(value(best + step) + value(best - step) - 2 * least))
    completed = (model.completed(x[: model.own_size]) for x in points)
    rises = [value(np.where(np.abs(x - best) <= _SAME_PLACE * sizes, best, x)) - least for x in completed]
    rise = max((each for each in rises if np.isfinite(each)), default=0.0)
    return rise if rise > _ACCURACY * terms + bend + 1e-13 * abs(least) else 0.0

"""Sizes that bring variables, constraints and objectives near one. They never show outside."""

from dataclasses import dataclass

import numpy as np

from ispot_service.modeling.model import Model
from ispot_service.modeling.numeric import Array


@dataclass(frozen=True)
class Scaling:
    """Solvers see x / variables, g / rows and z = (f - origin) / objectives."""

    variables: Array
    rows: Array
    origin: Array
    objectives: Array


def scaling_near(model: Model, points: list[Array]) -> Scaling:
    """Sizes read off real points. Bounds alone mislead: a box can be 10,000 times wider than its use."""
    variables = _variable_sizes(model, np.abs(points).max(axis=0))
    rows, columns = model.slope_positions
    steepest = []
    for x in points:
        # A second look from nearby, because slopes vanish at an optimum or on an axis of symmetry.
        inward = np.where(model.upper - x >= x - model.lower, 1.0, -1.0)
        nearby = x + inward * variables * (0.01 + 0.01 * (np.arange(model.size) * 0.618 % 1))
        largest = np.zeros(model.row_count + len(model.names))
        for place in (x, nearby):
            slopes = np.abs(model.linearised(place)[1]) * variables[columns]
            np.maximum.at(largest, rows, np.where(np.isfinite(slopes), slopes, 0.0))
        steepest.append(largest)
    sizes = np.median(steepest, axis=0)
    sizes = np.where(sizes > 1e-200, sizes, 1.0)
    origin = np.nan_to_num(model.linearised(points[0])[0][model.row_count :], posinf=0.0, neginf=0.0)
    return Scaling(variables, sizes[: model.row_count], origin, sizes[model.row_count :])


def _variable_sizes(model: Model, magnitudes: Array) -> Array:
    width = np.where(model.upper > model.lower, model.upper - model.lower, np.inf)
    in_use = magnitudes[magnitudes > 1e-6]
    usual = np.minimum(width, max(1.0, float(np.median(in_use))) if in_use.size else 1.0)
    own = np.maximum(magnitudes, 1e-3 * np.minimum(usual, 1.0))
    sizes: Array = np.minimum(width, np.where(magnitudes > 1e-6 * usual, own, usual))
    return sizes

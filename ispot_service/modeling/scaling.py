"""The model's natural units, refined from the points that a solver reaches. Users never see them."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ispot_service.arrays import Array
from ispot_service.modeling.model import Model


@dataclass(frozen=True)
class Scaling:
    """Solvers see x / variables, g / rows and z = (f - origin) / objectives."""

    variables: Array
    rows: Array
    origin: Array
    objectives: Array


_OUT_OF_LINE = 100.0
"""A slope so many times that of the variables in use is a penalty's or a root's, and sets no scale.
A row gets more leeway, since its slopes may all but vanish at a cusp."""
_LEAST_USUAL, _MOST_USUAL = 0.1, 1e3
"""In its natural unit: the size of a variable that is at zero, which otherwise follows those in use."""


def scaling_near(model: Model, points: list[Array], negligible: Array | float = 0.0) -> Scaling:
    """Sizes read off real points, to start with. Bounds mislead: a box can be far wider than its use.

    A value below `negligible` counts as zero: in too small a unit, a slope would escape the KKT check.
    """
    magnitudes = np.abs(points).max(axis=0)
    variables = _variable_sizes(model, np.where(magnitudes > negligible, magnitudes, 0.0))
    natural = np.append(model.units.rows, model.units.objectives)
    sizes = np.median([_slope_sizes(model, x, variables) for x in points], axis=0)
    sizes = np.where(sizes > 1e-200 * natural, sizes, natural)
    origin = np.nan_to_num(model.linearised(points[0])[0][model.row_count :], posinf=0.0, neginf=0.0)
    # On a plateau the slopes are below what the value's own digits can show.
    objectives = np.maximum(sizes[model.row_count :], 1e-7 * np.abs(origin))
    return Scaling(variables, sizes[: model.row_count], origin, objectives)


def is_free(model: Model, x: Array, sizes: Array) -> NDArray[np.bool_]:
    free: NDArray[np.bool_] = np.minimum(x - model.lower, model.upper - x) > 1e-7 * sizes
    return free


def _slope_sizes(model: Model, x: Array, variables: Array) -> Array:
    """Of each row, then each objective."""
    (rows, columns), count = model.slope_positions, model.row_count + len(model.names)
    # A second look from nearby, because slopes vanish at an optimum or on an axis of symmetry.
    inward = np.where(model.upper - x >= x - model.lower, 1.0, -1.0)
    nearby = x + inward * variables * (0.01 + 0.01 * (np.arange(model.size) * 0.618 % 1))
    looks = np.abs([model.linearised(place)[1] for place in (x, nearby)]) * variables[columns]
    slopes = np.where(np.isfinite(looks), looks, 0.0).max(axis=0)
    steepest, in_use, gentlest = np.zeros(count), np.zeros(count), np.full(count, np.inf)
    np.maximum.at(steepest, rows, slopes)
    np.maximum.at(in_use, rows, slopes * is_free(model, x, variables)[columns])
    np.minimum.at(gentlest, rows, np.where(slopes > 0, slopes, np.inf))
    allowed = np.where(np.arange(count) < model.row_count, _OUT_OF_LINE**2, _OUT_OF_LINE)
    sizes: Array = np.minimum(steepest, allowed * np.where(in_use > 0, in_use, gentlest))
    return sizes


def moderated(model: Model, scaling: Scaling, points: list[Array]) -> Scaling:
    """Smaller units for variables that a steep slope holds on a bound, so that it swamps no other."""
    (rows, columns), variables = model.slope_positions, scaling.variables.copy()
    rests = np.ptp(points, axis=0) <= 1e-7 * variables
    rests &= ~is_free(model, points[0], variables)
    steep = (rows >= model.row_count) & rests[columns]
    # From a little inside, since a root's slope on its bound holds for no distance.
    inward = np.where(model.upper - points[0] >= points[0] - model.lower, 1.0, -1.0)
    slopes = model.linearised(points[0] + 1e-3 * inward * rests * variables)[1] * inward[columns]
    slopes = np.maximum(slopes[steep], 0.0)
    with np.errstate(divide="ignore"):
        largest = _OUT_OF_LINE * scaling.objectives[rows[steep] - model.row_count] / slopes
    np.fmin.at(variables, columns[steep], np.maximum(largest, 1e-6 * np.abs(points[0][columns[steep]])))
    return replace(scaling, variables=np.where(variables > 0, variables, scaling.variables))


def _variable_sizes(model: Model, magnitudes: Array) -> Array:
    width = np.where(model.upper > model.lower, model.upper - model.lower, np.inf)
    units = model.units.variables
    shares = magnitudes / units
    in_use = shares[shares > 1e-7]
    usual = np.minimum(width, units * (max(_LEAST_USUAL, float(np.median(in_use))) if in_use.size else 1.0))
    # Where a formula bends, far too large a size would swamp all else in it.
    (rows, columns), most = model.slope_positions, np.full(model.size, np.inf)
    most[columns[model.is_curved[rows]]] = _MOST_USUAL
    usual = np.minimum(usual, most * units)
    own = np.maximum(magnitudes, 1e-3 * np.minimum(usual, _LEAST_USUAL * units))
    sizes: Array = np.minimum(width, np.where(magnitudes > 1e-6 * usual, own, usual))
    return sizes

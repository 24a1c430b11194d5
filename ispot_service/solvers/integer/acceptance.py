"""Whether an answer meets the user's own rows, more strictly than a solver's tolerance can tell."""

import numpy as np

from ispot_service.arrays import Array
from ispot_service.modeling.model import Model
from ispot_service.solvers.goal import Limits

_FEASIBILITY, _ROUNDOFF = 1e-9, 4e-15


def broken_rows(model: Model, x: Array, box: Limits) -> list[int]:
    """The most broken first. Whole variables are exact, so their terms excuse little, however large."""
    (rows, columns), (values, slopes) = model.slope_positions, model.linearised(x)
    count, whole, g = model.row_count, model.is_integer[columns], values[: model.row_count]
    slopes = np.nan_to_num(np.abs(slopes), posinf=0.0)
    terms = slopes * np.abs(x[columns])

    def by_row(entries: Array) -> Array:
        return np.bincount(rows, entries, len(values))[:count]

    steps = np.full(len(values), np.inf)
    np.minimum.at(steps, rows, np.where(slopes > 0, slopes * model.units.variables[columns], np.inf))
    exact = by_row(terms * whole)
    allowed = _FEASIBILITY * by_row(terms * ~whole) + np.minimum(_FEASIBILITY * exact, 1e-4 * steps[:count])
    floors = np.minimum(model.units.rows, by_row(slopes * ~whole * model.units.variables[columns]))
    is_curved = np.repeat(
        [each.term.degree > 1 for each in model.constraints], [each.size for each in model.constraints]
    ).astype(bool)
    floors = np.where(
        is_curved & (by_row(1.0 * ~whole) > 0) & (by_row(terms) < floors), model.units.rows, floors
    )
    is_fraction = is_curved[np.minimum(rows, count - 1)] | (terms % 1 > 0) if count else whole
    allowed += 1e-12 * floors + _ROUNDOFF * (
        by_row(terms * is_fraction) + is_curved * np.nan_to_num(np.abs(g), posinf=0.0)
    )
    with np.errstate(invalid="ignore"):
        is_met = ((g >= box.g_lower - allowed) & (g <= box.g_upper + allowed)) | (
            (box.g_lower == -np.inf) & (box.g_upper == np.inf)
        )
        excess = np.nan_to_num(np.fmax(box.g_lower - g, g - box.g_upper) / model.units.rows, nan=np.inf)
    broken = np.flatnonzero(~is_met)
    found: list[int] = broken[np.argsort(-excess[broken], kind="stable")].tolist()
    return found


def objective_roundoff(model: Model, own: Array) -> Array:
    """By how much rounding alone may have moved each objective."""
    x = model.completed(own)
    (rows, columns), (values, slopes) = model.slope_positions, model.linearised(x)
    terms = np.bincount(rows, np.nan_to_num(np.abs(slopes * x[columns]), posinf=0.0), len(values))
    sizes: Array = terms + np.nan_to_num(np.abs(values), posinf=0.0)
    return _ROUNDOFF * sizes[model.row_count :]

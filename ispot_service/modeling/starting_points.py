"""Points to start a solver from."""

import numpy as np

from ispot_protocol.errors import IspotError
from ispot_service.arrays import Array
from ispot_service.modeling.model import Model

_LOOSE = 1e4


def starts(model: Model, count: int) -> list[Array]:
    """The file's start and seeded random ones, leaving out those at which a formula has no value."""
    lower, upper = model.lower[: model.own_size], model.upper[: model.own_size]
    units, origin = model.units.variables[: model.own_size], np.clip(0.0, lower, upper)
    # A bound that only means "none" says nothing of where to look.
    low = np.where(np.isfinite(lower) & (origin - lower > _LOOSE * units), origin - 2 * units, lower)
    high = np.where(np.isfinite(upper) & (upper - origin > _LOOSE * units), origin + 2 * units, upper)
    with np.errstate(invalid="ignore"):
        middle = np.where(np.isfinite(high - low), (low + high) / 2, origin)
    first = np.clip(np.where(np.isfinite(model.start), model.start, middle), lower, upper)
    rng = np.random.default_rng(0)
    found: list[Array] = []
    for attempt in range(count + 300):
        box = (low, high) if attempt % 3 == 1 else (lower, upper)
        x = model.completed(_scattered(first, *box, units, attempt, rng) if attempt else first)
        if all(np.isfinite(part).all() for part in model.linearised(x)):
            found.append(x)
            if len(found) == count:
                break
    if not found:
        raise _undefined(model, model.completed(first), count + 300)
    return found


def _scattered(
    first: Array, lower: Array, upper: Array, units: Array, attempt: int, rng: np.random.Generator
) -> Array:
    reach = (
        np.maximum(units, np.abs(first)) * (2.0, 2.0, 10.0, 10.0 if attempt < 150 else 1e4)[attempt // 2 % 4]
    )
    low = np.where(np.isfinite(lower), lower, first - reach)
    high = np.where(np.isfinite(upper), upper, first + reach)
    share = rng.random(len(first))
    if attempt % 2 == 0:
        # Some starts are all positive or small in size, for logs and for boxes far wider than their use.
        high = high if attempt % 4 else np.where(rng.random(len(first)) < 0.5, low, high)
        low = np.clip(0.0, lower, upper) if attempt % 3 == 0 else np.clip(0.0, low, upper)
        share *= 10 ** -rng.uniform(0, 4 if attempt % 3 == 0 else 0)
    scattered: Array = low + share * (high - low)
    return scattered


def _undefined(model: Model, x: Array, tries: int) -> IspotError:
    values, slopes = model.linearised(x)
    broken = np.append(np.flatnonzero(~np.isfinite(values)), model.slope_positions[0][~np.isfinite(slopes)])
    places = [
        f"objectives.{model.names[row - model.row_count]}"
        if row >= model.row_count
        else f"constraints.{model.row_name(row) or '(an abs, min or max)'}"
        for row in broken[:1].tolist()
    ]
    return IspotError(
        "undefined",
        f"{places[0]}: is undefined at the start point, and no better point was found in {tries} tries. "
        "Look for a log or root of a negative number or a division by zero, and give bounds or a start.",
    )

"""Check a claim of unboundedness: follow a path of feasible points, and see the objective fall along it."""

from collections.abc import Iterable

import numpy as np

from ispot_protocol.errors import IspotError
from ispot_service.arrays import Array
from ispot_service.modeling.model import Model

STRIDES = 6
"""Each stride goes ten times as far or as near. The last so many must all gain, and not less and less."""
_PARALLEL = 1e-11
"""A path that nears a limit by more than this share of its terms will meet it."""


def falls_for_ever(model: Model, objective: int, path: Iterable[Array], tolerance: float = 1e-8) -> bool:
    values: list[float] = []
    for x in path:
        own = x[: model.own_size]
        value = float(model.objectives(own)[objective])
        if value == -np.inf and len(values) > 1:
            return values[-1] < values[-2]
        if np.isfinite(value) and model.is_feasible(model.completed(own), tolerance):
            values.append(value)
        else:
            values.clear()
    gains = -np.diff(values[-STRIDES - 1 :])
    is_real = len(gains) == STRIDES and gains.min() > 1e-9 * abs(values[-1]) * 10.0**-STRIDES
    return bool(is_real and gains.min() > 0 and gains[-1] >= 0.9 * gains[0])


def unbounded_error(model: Model, objective: int, index: int, how: str) -> IspotError:
    return IspotError(
        "unbounded",
        f"objectives.{model.names[objective]}: is unbounded. It improves without end as "
        f"{model.variable_name(index)} {how}, or add a constraint.",
    )


def _leading(model: Model, objective: int, amounts: Array) -> int:
    """The user's variable with the largest amount; one that the objective names, if there is one."""
    rows, columns = model.slope_positions
    amounts = amounts[: model.own_size]
    named = np.isin(np.arange(model.own_size), columns[rows == model.row_count + objective])
    return int(np.lexsort((amounts, named & (amounts > 0)))[-1])


def refuse_outward(model: Model, objective: int, direction: Array, path: Iterable[Array]) -> None:
    is_stopped = np.isfinite(np.where(direction > 0, model.upper, model.lower)[direction != 0]).any()
    if not is_stopped and falls_for_ever(model, objective, path, _PARALLEL):
        index = _leading(model, objective, np.abs(direction) / model.units.variables)
        how = "grows. Give it an upper bound" if direction[index] > 0 else "falls. Give it a lower bound"
        raise unbounded_error(model, objective, index, how)


def _meets_a_row(model: Model, x: Array, direction: Array) -> bool:
    """Whether the line closes in on the limit of a linear row, however far off that is."""
    (rows, columns), count = model.slope_positions, model.row_count
    is_linear = ~model.is_curved[rows] & (rows < count)
    changes = model.linearised(x)[1][is_linear] * direction[columns[is_linear]]
    rates, terms = (np.bincount(rows[is_linear], each, count) for each in (changes, np.abs(changes)))
    has_limit = np.isfinite(np.where(rates > 0, model.g_upper, model.g_lower))
    return bool(np.any(has_limit & (np.abs(rates) > _PARALLEL * terms)))


def refuse_along(model: Model, objective: int, x: Array, direction: Array) -> None:
    if _meets_a_row(model, x, direction):
        return
    units = model.units.variables
    reach = (1 + np.abs(x / units).max()) / np.abs(direction / units).max()
    refuse_outward(model, objective, direction, (x + reach * 10.0**k * direction for k in range(30)))

"""Forcing rows, such as `max(a, 0) + max(b, 0) <= 0`, which hold each auxiliary variable at its lower bound.

Such a row leaves the feasible set no interior, so the solver is given those variables fixed, and not the row.
"""

import numpy as np

from ispot_service.arrays import Array, Indices
from ispot_service.modeling.model import Model


class ForcingRows:
    def __init__(self, model: Model) -> None:
        self._model, count = model, model.row_count + len(model.names)
        (rows, columns), at_floors = model.slope_positions, np.nan_to_num(model.lower, neginf=0.0)
        is_linear = ~model.is_curved[: model.row_count]
        is_forcing = np.zeros(count, dtype=bool)
        self._slopes: Array = np.zeros(len(rows))
        if model.size > model.own_size:
            values, self._slopes = model.linearised(at_floors)
            is_floored = (columns >= model.own_size) & np.isfinite(model.lower[columns]) & (self._slopes > 0)
            is_forcing[: model.row_count] = is_linear & (values[: model.row_count] == model.g_upper)
            is_forcing &= np.bincount(rows[~is_floored], minlength=count) == 0
        self._entries = np.flatnonzero(is_forcing[rows])
        self.rows: Indices = np.flatnonzero(is_forcing)
        self.stand_ins: Indices = columns[self._entries]

    def duals(self, pulls: Array) -> Array:
        """From the Lagrangian's slopes: relaxing a forcing row frees the stand-in that gains most."""
        duals, rows = np.zeros(self._model.row_count), self._model.slope_positions[0][self._entries]
        np.maximum.at(duals, rows, -pulls[self.stand_ins] / self._slopes[self._entries])
        return duals

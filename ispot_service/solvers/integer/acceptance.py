"""Whether an answer meets the user's own rows, more strictly than a solver's tolerance can tell."""

import math
from collections.abc import Callable

import numpy as np

from ispot_service.arrays import Array
from ispot_service.modeling.model import Model
from ispot_service.solvers.conditioning import intervals
from ispot_service.solvers.conditioning.formulas import Formulas, Sum
from ispot_service.solvers.goal import Limits

_FEASIBILITY, _ROUNDOFF = 1e-9, 4e-15
_SWAMPED = 1e12
"""Beside a term so many times larger, a variable's step loses its digits in a sum."""


class Acceptance:
    def __init__(self, model: Model, formulas: Callable[[], Formulas]) -> None:
        self._model, self._formulas = model, formulas
        self._rows, self._columns = model.slope_positions
        self._is_whole, self._units = model.is_integer[self._columns], model.units.variables[self._columns]
        degrees = [*(each.term.degree for each in model.constraints), *model.degrees]
        self._is_curved = (
            np.repeat(degrees, [*(each.size for each in model.constraints), *[1] * len(model.names)]) > 1
        )

    def broken_rows(self, x: Array, box: Limits) -> list[int]:
        """The most broken first. Whole variables are exact, so their terms excuse little, however large."""
        model, count, whole = self._model, self._model.row_count, self._is_whole
        values, slopes, terms = self._at(x)
        steps = np.full(len(values), np.inf)
        np.minimum.at(steps, self._rows, np.where(slopes > 0, slopes * self._units, np.inf))
        exact, moves = self._total(terms * whole), self._total(slopes * self._units * ~whole)
        allowed = _FEASIBILITY * self._total(terms * ~whole) + np.minimum(_FEASIBILITY * exact, 1e-4 * steps)
        allowed = (allowed + self._roundoff(values, terms * (self._is_curved[self._rows] | (terms % 1 > 0))))[
            :count
        ]
        # Where a curve only touches its limit, its slopes tell nothing of its size.
        is_touching = self._is_curved & (self._total(1.0 * ~whole) > 0) & (self._total(terms) < moves)
        allowed += 1e-12 * np.where(
            is_touching[:count], model.units.rows, np.minimum(model.units.rows, moves[:count])
        )
        g, is_free = values[:count], (box.g_lower == -np.inf) & (box.g_upper == np.inf)
        with np.errstate(invalid="ignore", over="ignore"):
            excess = np.where(is_free, 0.0, np.fmax(box.g_lower - g, g - box.g_upper))
            if (
                swamped := np.flatnonzero((exact > _SWAMPED * steps)[:count] & np.isfinite(g) & ~is_free)
            ).size:
                excess[swamped] = self._exact_excess(x, box, swamped.tolist())
            broken = np.flatnonzero(~(excess <= allowed))
            found: list[int] = broken[
                np.argsort(-(excess / model.units.rows)[broken], kind="stable")
            ].tolist()
        return found

    def objective_roundoff(self, own: Array) -> Array:
        """By how much rounding alone may have moved each objective."""
        values, _, terms = self._at(self._model.completed(own))
        return self._roundoff(values, terms)[self._model.row_count :]

    def continuous_parts(self, own: Array) -> Array:
        """About how much of each objective the continuous variables account for."""
        model, x = self._model, self._model.completed(own)
        aside = (
            np.where(x + model.units.variables <= model.upper, 1, -1)
            * model.units.variables
            * ~model.is_integer
        )
        slopes = np.maximum(self._at(x)[1], self._at(np.clip(x + aside, model.lower, model.upper))[1])
        return self._total(slopes * (np.abs(x[self._columns]) + self._units) * ~self._is_whole)[
            model.row_count :
        ]

    def _at(self, x: Array) -> tuple[Array, Array, Array]:
        """The values of the rows and objectives, and the size of each slope and each term."""
        values, slopes = self._model.linearised(x)
        slopes = np.where(np.abs(slopes) < 1e290, np.abs(slopes), 0.0)
        with np.errstate(over="ignore"):
            return values, slopes, np.minimum(slopes * np.abs(x[self._columns]), 1e300)

    def _total(self, entries: Array) -> Array:
        return np.bincount(self._rows, entries, len(self._is_curved)).astype(float)

    def _roundoff(self, values: Array, terms: Array) -> Array:
        sizes: Array = self._total(terms) + np.where(
            self._is_curved & np.isfinite(values), np.abs(values), 0.0
        )
        return _ROUNDOFF * sizes

    def _exact_excess(self, x: Array, box: Limits, rows: list[int]) -> list[float]:
        formulas, values = self._formulas(), x.tolist()

        def less(total: Sum, limit: float) -> float:
            terms = (weight * values[node] for node, weight in total.terms.items())
            try:
                return math.fsum([*terms, total.constant, total.remainder, -limit])
            except (OverflowError, ValueError):
                return math.nan

        for kind, arguments, power in formulas.operations:
            values.append(
                sum(intervals.result(kind, [(less(each, 0.0),) * 2 for each in arguments], power)) / 2
            )
        return [
            max(less(formulas.rows[r], box.g_upper[r]), -less(formulas.rows[r], box.g_lower[r])) for r in rows
        ]

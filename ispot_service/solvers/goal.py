"""What a search by branch and bound aims at, and within which limits."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ispot_service.arrays import Array
from ispot_service.modeling.model import Model


class Cut(NamedTuple):
    """The line height + slope * z[objective]: one piece of a piecewise linear cost."""

    objective: int
    slope: float
    height: float


@dataclass(frozen=True)
class Goal:
    """With z = (f - origin) / units: minimise weights . z, plus the highest of each objective's cuts."""

    origin: Array
    units: Array
    weights: Array
    caps: Array | None = None
    cuts: tuple[Cut, ...] = ()
    start: Array | None = None
    """The user's variables at a point that meets the caps."""

    def numbers(self) -> list[Array]:
        """All that defines it."""
        parts = self.origin, self.units, self.weights, self.caps, self.cuts, self.start
        return [np.array(() if part is None else part, dtype=float) for part in parts]

    @cached_property
    def pieces(self) -> dict[int, list[tuple[float, float]]]:
        """For each objective that costs anything: the slope and height of each line, its weight included."""
        found = {
            j: [(weight + cut.slope, cut.height) for cut in self.cuts if cut.objective == j]
            or [(weight, 0.0)]
            for j, weight in enumerate(self.weights.tolist())
        }
        return {j: lines for j, lines in found.items() if lines != [(0.0, 0.0)]}

    def cap(self, objective: int) -> float:
        return math.inf if self.caps is None else float(self.caps[objective])

    def z(self, model: Model, own: Array) -> Array:
        z: Array = (model.objectives(own) - self.origin) / self.units
        return z

    def cost(self, z: Array) -> float:
        highest: dict[int, float] = {}
        for j, slope, height in self.cuts:
            highest[j] = max(highest.get(j, -math.inf), height + slope * z[j])
        return float(self.weights[self.weights != 0] @ z[self.weights != 0]) + sum(highest.values())


class Limits(NamedTuple):
    """The bounds on the variables and on the constraint rows."""

    lower: Array
    upper: Array
    g_lower: Array
    g_upper: Array

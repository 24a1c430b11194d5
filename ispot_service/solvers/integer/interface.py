"""What a mixed-integer back end is asked, and what it answers."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Protocol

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


class Found(NamedTuple):
    x: Array | None
    bound: float
    """No feasible point costs less. Infinite if there is none, and -inf if nothing is known."""
    cost: float = math.inf
    may_be_unbounded: bool = False


class Backend(Protocol):
    gap: float
    """A cost this near the bound counts as the least."""
    work: float
    """Done so far, in budgets of one search. It counts nodes, so that results repeat."""

    def search(self, goal: Goal, limits: Limits, *, strictly: bool) -> Found: ...

    def settle(self, goal: Goal, limits: Limits, x: Array) -> Array | None:
        """Optimise the continuous variables from x. The `limits` fix all integer ones."""

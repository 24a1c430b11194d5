"""The mixed-integer solver: a back end's branch and bound, and our checks on its answers.

A solver accepts 1e-7 as an integer zero, which a big-M constraint turns into a shipment from a closed depot.
So each answer is rounded, and its continuous part is solved again. If that makes it worse, we branch on the
most fractional variable ourselves.
"""

import math
from dataclasses import replace

import numpy as np

from ispot_service.arrays import Array
from ispot_service.modeling.matrices import is_linear
from ispot_service.modeling.model import Model
from ispot_service.solvers.integer.interface import Backend, Found, Goal, Limits

_MOST_BRANCHES = 60


class MixedIntegerSolver:
    def __init__(self, model: Model, patience: int = 1) -> None:
        """`patience` multiplies the budget of each search."""
        self.model, self.backend = model, _backend(model, patience)
        self.limits = Limits(model.lower, model.upper, model.g_lower, model.g_upper)
        self.is_mixed = not model.is_integer[: model.own_size].all()
        self.hardest = 0.0
        """The most work that one search has taken."""

    def is_proven(self, found: Found) -> bool:
        return found.cost - found.bound <= self.backend.gap

    def minimise(self, goal: Goal, limits: Limits | None = None) -> Found:
        """Its x, if any, holds the user's variables: exactly integer, and feasible."""
        integer = self.model.is_integer
        best, bounds, waiting = Found(None, math.inf), [], [(limits or self.limits, -math.inf)]
        if goal.start is not None:
            best = self._checked(goal, waiting[0][0], goal.start)
        for branch in range(_MOST_BRANCHES):
            if not waiting:
                break
            box, _ = waiting.pop()
            work = self.backend.work
            raw = self.backend.search(goal, box, strictly=branch > 0)
            self.hardest = max(self.hardest, self.backend.work - work)
            if raw.may_be_unbounded and not branch:
                return raw
            if raw.x is None:
                bounds.append(raw.bound)
                continue
            x = np.clip(np.where(integer, raw.x.round(), raw.x), box.lower, box.upper) + 0.0
            found = self._settled(goal, box, x)
            best = min(best, found, key=lambda each: each.cost)
            fractionality = np.where(integer & (box.lower < box.upper), np.abs(raw.x - x), 0.0)
            is_spent = self.backend.work - work >= 1 and best.x is not None
            if (
                best.cost <= raw.cost + self.backend.gap / 2
                or is_spent
                or (branch and not fractionality.any())
            ):
                bounds.append(raw.bound)
            elif not branch:
                waiting.append((box, raw.bound))
            else:
                k = int(fractionality.argmax())
                below = min(max(math.floor(raw.x[k]), box.lower[k]), box.upper[k] - 1)
                upper, lower = box.upper.copy(), box.lower.copy()
                upper[k], lower[k] = below, below + 1
                halves = [(box._replace(upper=upper), raw.bound), (box._replace(lower=lower), raw.bound)]
                waiting += halves if raw.x[k] > x[k] else halves[::-1]  # first the side that rounding cut off
        bound = min([*bounds, *(bound for _, bound in waiting)])
        # A solver that calls our own feasible point impossible has proven nothing.
        is_credible = bound <= best.cost + 10 * self.backend.gap
        return Found(best.x, min(bound, best.cost) if is_credible else -math.inf, best.cost)

    def _settled(self, goal: Goal, box: Limits, x: Array) -> Found:
        model, integer = self.model, self.model.is_integer
        tries = [x]
        if self.is_mixed:
            fixed = box._replace(lower=np.where(integer, x, box.lower), upper=np.where(integer, x, box.upper))
            if (settled := self.backend.settle(replace(goal, start=None), fixed, x)) is not None:
                tries.insert(0, np.clip(settled, fixed.lower, fixed.upper) + 0.0)
        checked = (self._checked(goal, box, each[: model.own_size]) for each in tries)
        return next((found for found in checked if found.x is not None), Found(None, -math.inf))

    def _checked(self, goal: Goal, box: Limits, own: Array) -> Found:
        model, z = self.model, goal.z(self.model, own)
        is_capped = goal.caps is None or np.all(z <= goal.caps + self.backend.gap / 10)
        is_defined = np.isfinite(z[goal.weights != 0]).all()
        if (
            is_capped
            and is_defined
            and model.is_feasible(model.completed(own), 1e-9, (box.g_lower, box.g_upper))
        ):
            return Found(own, -math.inf, goal.cost(z))
        return Found(None, -math.inf)


def _backend(model: Model, patience: int) -> Backend:
    if is_linear(model):
        from ispot_service.solvers.integer.highs import HighsBackend

        return HighsBackend(model, patience)
    from ispot_service.solvers.integer.scip import ScipBackend

    return ScipBackend(model, patience)

"""The mixed-integer solver: a back end's branch and bound, inside one of our own that checks its answers.

A solver accepts 1e-7 as an integer zero, which a big-M constraint turns into a shipment from a closed depot.
So each answer is rounded, its continuous part is solved again, and it is checked against the user's model.
If it fails or gets worse, or if the back end could only be given a relaxation, the box is split. Each part
has narrower ranges, and so a more exact restatement.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ispot_service.arrays import Array
from ispot_service.modeling.matrices import is_linear
from ispot_service.modeling.model import Model
from ispot_service.solvers.conditioning.propagation import Ranges
from ispot_service.solvers.conditioning.restatement import Restatement
from ispot_service.solvers.goal import Goal, Limits
from ispot_service.solvers.integer import branching
from ispot_service.solvers.integer.acceptance import Acceptance
from ispot_service.solvers.integer.enumeration import MOST_CHECKED, candidates
from ispot_service.solvers.integer.interface import Backend, Found

_MOST_SEARCHES, _MOST_BOXES, _MOST_WORK = 60, 600, 2.0
"""For one goal. A box that propagation or enumeration settles takes no search."""
_NOTHING = Found(None, -math.inf)


class _Look(NamedTuple):
    """At one box."""

    raw: Found
    """The back end's answer."""
    found: Found = _NOTHING
    """What is left of it after our checks."""
    restated: Restatement | None = None
    is_final: bool = False


class MixedIntegerSolver:
    def __init__(self, model: Model, patience: int = 1) -> None:
        """`patience` multiplies the budget of each search."""
        self.model, self.backend, self._patience = model, _backend(model, patience), patience
        self.limits = Limits(model.lower, model.upper, model.g_lower, model.g_upper)
        self.is_mixed = not model.is_integer[: model.own_size].all()
        self.acceptance = Acceptance(model, lambda: self.backend.formulas)
        self.precision = 1e-7 if not is_linear(model) else 1e-9 if self.is_mixed else 1e-14
        """Of a cost, as a share of it."""
        self.hardest = 0.0
        """The most work that one search has taken."""

    def is_proven(self, found: Found) -> bool:
        return found.cost - found.bound <= self._gap(found.cost)

    def _gap(self, cost: float) -> float:
        return max(self.backend.gap, self.precision * abs(cost) if cost < math.inf else 0.0)

    def minimise(self, goal: Goal, limits: Limits | None = None) -> Found:
        """Its x, if any, holds the user's variables: exactly integer, and feasible."""
        whole, began = limits or self.limits, self.backend.work
        best = _NOTHING if goal.start is None else self._checked(goal, whole, goal.start)
        waiting, closed, searches, obstacle = [(whole, -math.inf)], list[float](), 0, ""
        for turn in range(_MOST_BOXES * self._patience):
            is_spent = searches >= _MOST_SEARCHES * self._patience or self.backend.work - began >= _MOST_WORK
            if not waiting or (is_spent and (best.x is not None or searches >= 2 * _MOST_SEARCHES)):
                break
            (box, bound), work, below = waiting.pop(), self.backend.work, best.cost - self._gap(best.cost) / 2
            look = (
                _Look(Found(None, bound), is_final=True)
                if bound >= below
                else self._look(goal, box, below, turn)
            )
            raw, strained = look.raw, look.restated.strained if look.restated else []
            self.hardest = max(self.hardest, self.backend.work - work)
            searches += not look.is_final
            if raw.may_be_unbounded and not turn and not strained and not self._has_far_limits(look, box):
                return raw if best.x is None else best
            bound = max(bound, raw.bound)
            best = min(best, look.found, key=lambda each: each.cost)
            is_cut_short = self.backend.work - work > 0.999 and (best.x is not None or raw.x is None)
            if look.is_final or is_cut_short or bound >= best.cost - self._gap(best.cost):
                closed.append(bound)
            elif not turn:  # once more: strictly, and within the better cost
                waiting.append((box, bound))
            else:
                parts, place = self._parts(look, box, best)
                obstacle = obstacle or place
                waiting += [(part, bound) for part in parts]
                closed += [bound] * (not parts)
        bound = min([*closed, *(bound for _, bound in waiting)])
        # A solver that calls our own feasible point impossible has proven nothing.
        is_credible = bound <= best.cost + 10 * self._gap(best.cost)
        is_credible &= is_linear(self.model) or self.backend.formulas.is_exact
        bound = min(bound, best.cost) if is_credible else -math.inf
        return Found(best.x, bound, best.cost, obstacle=obstacle)

    def _look(self, goal: Goal, box: Limits, below: float, turn: int) -> _Look:
        restated = None
        if turn or not self.backend.takes_as_it_is(goal, box):
            ranges = Ranges(self.backend.formulas, box, goal, below)
            if ranges.is_empty:
                return _Look(Found(None, below), is_final=True)
            if not self.is_mixed and (points := candidates(ranges)) is not None:
                checked = (self._checked(goal, box, each) for each in points[:MOST_CHECKED])
                found = next((each for each in checked if each.x is not None), _NOTHING)
                if found.x is not None or len(points) <= MOST_CHECKED:
                    return _Look(Found(None, min(found.cost, below)), found, is_final=True)
            restated = Restatement(ranges, self.model.units.variables)
        raw = self.backend.search(goal, box, restated, strictly=turn > 0)
        if restated:  # what the ranges have cut off costs at least `below`
            raw = raw._replace(bound=min(max(raw.bound, restated.ranges.least_cost), below))
        found = _NOTHING if raw.x is None else self._settled(goal, box, self._rounded(raw.x, box))
        return _Look(raw, found, restated)

    def _has_far_limits(self, look: _Look, box: Limits) -> bool:
        """Whether a search that ran away may only have been going to a bound too far for the solver."""
        spans = (
            look.restated.ranges.nodes[: self.model.size]
            if look.restated
            else [*zip(box.lower, box.upper, strict=True)]
        )
        sizes = np.abs(spans) / self.model.units.variables[:, None]
        return bool(((sizes > 1e9) & (sizes < np.inf)).any() or np.isfinite(sizes).all())

    def _parts(self, look: _Look, box: Limits, best: Found) -> tuple[list[Limits], str]:
        """Of a box that is still open, and the formula whose numbers are to blame for that."""
        assert look.restated
        raw, ranges, strained, model = look.raw, look.restated.ranges, look.restated.strained, self.model
        x, broken = None if raw.x is None else self._rounded(raw.x, box), []
        if x is not None:
            broken = self.acceptance.broken_rows(x, box)
        blamed = [*(row for row in broken if row in strained), *strained, *broken * (look.found.x is None)]
        place = ranges.formulas.place(blamed[0]) if blamed else ""
        if raw.x is not None and x is not None:
            is_open = model.is_integer & (box.lower < box.upper) & (np.abs(x) < 1e6)
            fractions = np.where(is_open, np.abs(raw.x - x), 0.0)
            if fractions.max() > 1e-12 and not strained:
                k = int(fractions.argmax())
                below = min(max(math.floor(raw.x[k]), box.lower[k]), box.upper[k] - 1)
                halves = [
                    branching.part(box, k, -math.inf, below),
                    branching.part(box, k, below + 1, math.inf),
                ]
                # First the side that rounding cut off.
                return halves if raw.x[k] > x[k] else halves[::-1], place
            is_nearly_right = look.found.cost - raw.cost < 100 * self._gap(best.cost)
            if self.is_mixed and is_nearly_right and not strained:
                return [], place
        elif not (strained or raw.may_be_unbounded):
            return [], place
        aims = [
            model.row_count + j
            for j in range(len(model.names))
            if j in ranges.goal.pieces or ranges.goal.cap(j) < math.inf
        ]
        suspects = [
            *(row for row in broken if row in strained),
            *broken,
            *strained,
            *aims,
            *range(model.row_count),
        ]
        return branching.parts(ranges, suspects, x, is_strained=bool(strained) or x is None), place

    def _rounded(self, x: Array, box: Limits) -> Array:
        rounded: Array = np.clip(np.where(self.model.is_integer, x.round(), x), box.lower, box.upper) + 0.0
        return rounded

    def _settled(self, goal: Goal, box: Limits, x: Array) -> Found:
        model, integer = self.model, self.model.is_integer
        tries = [x]
        if self.is_mixed:
            fixed = box._replace(lower=np.where(integer, x, box.lower), upper=np.where(integer, x, box.upper))
            if (settled := self.backend.settle(replace(goal, start=None), fixed, x)) is not None:
                tries.insert(0, np.clip(settled, fixed.lower, fixed.upper) + 0.0)
        checked = (self._checked(goal, box, each[: model.own_size]) for each in tries)
        return next((found for found in checked if found.x is not None), _NOTHING)

    def _checked(self, goal: Goal, box: Limits, own: Array) -> Found:
        model, z = self.model, goal.z(self.model, own)
        if goal.caps is not None:
            allowed = (
                self.acceptance.objective_roundoff(own) / goal.units + self.is_mixed * self.backend.gap / 10
            )
            if not np.all((z <= goal.caps + allowed) | (goal.caps == np.inf)):
                return _NOTHING
        x = model.completed(own)
        is_inside = np.all((model.lower <= x) & (x <= model.upper))
        if is_inside and np.isfinite(z[goal.weights != 0]).all() and not self.acceptance.broken_rows(x, box):
            return Found(own, -math.inf, goal.cost(z))
        return _NOTHING


def _backend(model: Model, patience: int) -> Backend:
    if is_linear(model):
        from ispot_service.solvers.integer.highs import HighsBackend

        return HighsBackend(model, patience)
    from ispot_service.solvers.integer.scip import ScipBackend

    return ScipBackend(model, patience)

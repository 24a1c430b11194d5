"""Mehrotra's (1992) predictor-corrector interior-point method, which flat blocks and far starts need.

Each row has a slack, so the unknowns are v = (x, s), with g(x) - s = 0 and bounds on v.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ispot_service.arrays import Array
from ispot_service.solvers.checks.kkt import KktCheck
from ispot_service.solvers.decomp.newton_system import NewtonSystem
from ispot_service.solvers.interface import Instance, Outcome

_MOST_STEPS = 150
_MOST_STALLS = 15
_PUSH = 0.05
"""How far inside its bounds the start is moved, and the least that their multipliers start at."""
_TO_BOUNDARY = 0.995
_LAST_BARRIER = 1e-11


class _Step(NamedTuple):
    v: Array
    duals: Array
    room: Array
    bound_duals: Array


class InteriorPoint:
    """One solve. Only the finite bounds are kept: each has a place in v, a side, room and a multiplier."""

    def __init__(self, system: NewtonSystem, instance: Instance) -> None:
        self._system, self._instance, self._size = system, instance, len(instance.start)
        lower = np.append(instance.lower, instance.g_lower)
        upper = np.append(instance.upper, instance.g_upper)
        is_open = lower < upper
        sides, self._places = np.nonzero(np.isfinite([lower, upper]) & is_open)
        self._sides = 1.0 - 2 * sides
        self._is_inequality = (self._on_v(np.ones(len(sides))) > 0)[self._size :]
        self._moves = np.append(is_open[: self._size], self._is_inequality | ~is_open[self._size :])
        duals = np.zeros(len(instance.g_lower)) if instance.duals is None else instance.duals
        push = np.minimum(_PUSH / np.append(np.ones(self._size), 1 + np.abs(duals)), (upper - lower) / 4)
        x = np.clip(instance.start, (lower + push)[: self._size], (upper - push)[: self._size])
        at = system.derivatives(x, instance.p, duals)
        self._v = np.clip(np.append(x, at.g), lower + push, upper - push)
        self._room = self._sides * (self._v[self._places] - np.array([lower, upper])[sides, self._places])
        pulls = self._sides * np.append(at.gradient, -duals)[self._places]
        self._bound_duals = np.maximum(pulls, 0.0) + _PUSH / np.maximum(self._room, 0.1)
        of_slacks = -self._on_v(self._sides * self._bound_duals)[self._size :]
        self._duals = np.where(is_open[self._size :], of_slacks, duals)

    def _on_v(self, of_bounds: Array) -> Array:
        width = self._size + len(self._instance.g_lower)
        return np.bincount(self._places, of_bounds, width).astype(float, copy=False)

    def solve(self, check: KktCheck) -> Outcome | None:
        """A point that has passed the check, or None."""
        stalls = 0
        for _ in range(_MOST_STEPS):
            barrier = self._mean(self._room * self._bound_duals)
            if barrier < 10 * _LAST_BARRIER:
                outcome = check(self._instance, self._v[: self._size], self._duals, 1e-8)
                if outcome.optimal:
                    return outcome
            progress = self._advance(barrier)
            stalls += progress < 1e-3 or barrier < 10 * _LAST_BARRIER
            if stalls > _MOST_STALLS or not np.abs(np.append(self._v, self._duals)).max() < 1e12:
                break
        return None

    @staticmethod
    def _mean(products: Array) -> float:
        return float(products.sum()) / max(len(products), 1)

    def _advance(self, barrier: float) -> float:
        """Take a step, and return what share of it the bounds allowed."""
        step_to, error = self._linearised()
        step = step_to(np.zeros(len(self._room)))
        primal, dual = self._shares(step)
        room, bound_duals = self._room + primal * step.room, self._bound_duals + dual * step.bound_duals
        target = barrier and barrier * min(self._mean(room * bound_duals) / barrier, 1.0) ** 3
        # On a curved problem the barrier must not fall far ahead of the other errors.
        target = max(target, min(barrier / 2, 1e-3 * error), _LAST_BARRIER)
        step = step_to(target - primal * dual * step.room * step.bound_duals)
        primal, dual = self._shares(step)
        self._v += primal * step.v
        self._room += primal * step.room
        self._duals += dual * step.duals
        self._bound_duals += dual * step.bound_duals
        return min(primal, dual)

    def _linearised(self) -> tuple[Callable[[Array], _Step], float]:
        """Newton's step towards given products of room and multiplier; and how far from stationary v is."""
        size, room, bound_duals = self._size, self._room, self._bound_duals
        at = self._system.derivatives(self._v[:size], self._instance.p, self._duals)
        gradient, excess = np.append(at.gradient, -self._duals), at.g - self._v[size:]
        curvature = self._on_v(bound_duals / room)
        give = np.where(self._is_inequality, 1 / curvature[size:], 0.0)
        solve = self._system.factorised(at, self._moves, np.append(curvature[:size], give))

        def step_to(products: Array) -> _Step:
            side = self._on_v(self._sides * products / room) - gradient
            found = solve(np.append(side[:size], give * side[size:] - excess))
            v = np.append(found[:size], give * (side[size:] + found[size:]))
            nearer = self._sides * v[self._places]
            return _Step(v, found[size:], nearer, (products - bound_duals * nearer) / room - bound_duals)

        leftover = (gradient - self._on_v(self._sides * bound_duals)) * self._moves
        return step_to, float(np.abs(leftover).mean())

    def _shares(self, step: _Step) -> tuple[float, float]:
        """Of the primal and of the dual step, as much as keeps positive what must be."""
        primal, dual = (
            _TO_BOUNDARY / float(np.max(-change / amount, initial=_TO_BOUNDARY))
            for change, amount in ((step.room, self._room), (step.bound_duals, self._bound_duals))
        )
        return primal, dual

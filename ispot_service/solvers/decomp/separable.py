"""What `auto` uses on a large convex model that separates: the quickest method that passes the check."""

import contextlib

import numpy as np

from ispot_service.arrays import Array
from ispot_service.modeling.blocks import Blocks
from ispot_service.solvers.checks.kkt import KktCheck
from ispot_service.solvers.decomp.active_set import by_active_set
from ispot_service.solvers.decomp.interior import InteriorPoint
from ispot_service.solvers.decomp.newton_system import NewtonSystem
from ispot_service.solvers.interface import Instance, Nlp, Outcome, Solver


class SeparableSolver:
    def __init__(self, nlp: Nlp, blocks: Blocks, fallback: Solver) -> None:
        self._fallback, self._check = fallback, KktCheck(nlp)
        self._system = NewtonSystem(nlp, blocks.extended(nlp.x.numel(), nlp.g.numel()))

    def solve(self, instance: Instance) -> Outcome:
        duals = np.zeros(len(instance.g_lower)) if instance.duals is None else instance.duals
        with np.errstate(all="ignore"):
            found = self._exact(instance, instance.start, duals) or self._from_inside(instance)
        return found or self._fallback.solve(instance)

    def _exact(self, instance: Instance, start: Array, duals: Array) -> Outcome | None:
        with contextlib.suppress(np.linalg.LinAlgError):
            return by_active_set(self._system, self._check, instance, start, duals)
        return None

    def _from_inside(self, instance: Instance) -> Outcome | None:
        with contextlib.suppress(np.linalg.LinAlgError):
            found = InteriorPoint(self._system, instance).solve(self._check)
            # An interior method stops a hair short of the limits that bind.
            return found and (self._exact(instance, found.x, found.duals) or found)
        return None

"""A proxy's mixed-integer optimum by outer approximation: tangents are added until they fit at the answer."""

from dataclasses import replace

import numpy as np

from ispot_service.arrays import Array
from ispot_service.preferences.proxy import Proxy
from ispot_service.solvers.goal import Cut, Goal
from ispot_service.solvers.integer.solver import MixedIntegerSolver

_TANGENTS = np.array([-1, -0.6, -0.35, -0.2, -0.1, -0.04, 0, 0.04, 0.1, 0.2, 0.35, 0.6, 1])
"""The first ones, in z from the centre."""
_MOST_ROUNDS = 4
_NEAR_ENOUGH = 1e-5


def least_loss(solver: MixedIntegerSolver, goal: Goal, proxy: Proxy, centre: Array) -> Array | None:
    """Within the goal's caps; its very start if nothing is better. It is not yet checked for dominance."""
    model, proxy, best = solver.model, proxy.normalised_at(centre), goal.start
    zero = proxy.slopes_at(centre) / proxy.curvature

    def tangents(z: Array) -> list[Cut]:
        slopes = proxy.slopes_at(z)
        heights = slopes / proxy.curvature - zero - slopes * z
        each = enumerate(zip(slopes.tolist(), heights.tolist(), strict=True))
        return [Cut(j, slope, height) for j, (slope, height) in each if slope < 1e4 and z[j] > -0.1]

    def loss(x: Array) -> float:
        return float(proxy.loss(goal.z(model, x)) - zero.sum())

    cuts = [cut for offset in _TANGENTS for cut in tangents(centre + offset)]
    cuts += [] if best is None else tangents(goal.z(model, best))
    for _ in range(_MOST_ROUNDS):
        found = solver.minimise(replace(goal, cuts=tuple(cuts), start=best))
        if found.x is None or (best is not None and np.array_equal(found.x, best)):
            break
        if best is None or loss(found.x) < loss(best) - 1e-9:
            best = found.x
        z = goal.z(model, found.x)
        if loss(best) + goal.weights @ z - found.cost <= _NEAR_ENOUGH or not solver.is_proven(found):
            break
        cuts += tangents(z)
    return best

"""The primal-dual active-set method, after Hintermüller, Ito and Kunisch (2002).

It guesses which bounds and rows bind, takes a full Newton step, and guesses again. Where the blocks are
curved, a few steps land exactly on the optimum. Where they are flat it may cycle, and then soon gives up.
"""

import numpy as np

from ispot_service.arrays import Array
from ispot_service.solvers.checks.kkt import KktCheck
from ispot_service.solvers.decomp.newton_system import NewtonSystem
from ispot_service.solvers.interface import Instance, Outcome

_MOST_STEPS = 20
_MOST_SETBACKS = 3
_TOUCHING = 1e-7
_SHORT_STEP = 3e-5
"""Newton's method squares the error, so after a step this short the point is worth checking."""
_TOLERANCE = 1e-9


def by_active_set(
    system: NewtonSystem, check: KktCheck, instance: Instance, start: Array, duals: Array
) -> Outcome | None:
    """A point that has passed the check, or None."""
    lower, upper, g_lower, g_upper = instance.lower, instance.upper, instance.g_lower, instance.g_upper
    x = np.where(start - lower < _TOUCHING, lower, np.where(upper - start < _TOUCHING, upper, start))
    is_equation, shortest, setbacks = g_lower == g_upper, np.inf, 0
    least, most = np.where(g_lower > -np.inf, -np.inf, 0.0), np.where(g_upper < np.inf, np.inf, 0.0)
    duals = np.clip(duals, least, most)
    for count in range(_MOST_STEPS):
        at = system.derivatives(x, instance.p, duals)
        # The multipliers that come with a start belong to another problem, so its place counts for more.
        pull, margin = (at.gradient, 0.0) if count else (0.0, _TOUCHING)
        is_held = (x <= lower) & (pull >= 0) | (x >= upper) & (pull <= 0)
        at_upper = (duals > margin) | (at.g > g_upper - margin) & (duals >= -margin)
        at_lower = (duals < -margin) | (at.g < g_lower + margin)
        binds = is_equation | at_upper | at_lower
        side = np.append(-at.gradient, np.where(binds, np.where(at_upper, g_upper, g_lower) - at.g, 0.0))
        step = system.factorised(at, np.append(~is_held, binds))(side)
        length = np.abs(step[: len(x)]).max()
        x, duals = np.clip(x + step[: len(x)], lower, upper), binds * (duals + step[len(x) :])
        duals = np.where(is_equation, duals, np.where(at_upper, np.maximum(duals, 0), np.minimum(duals, 0)))
        if length < _SHORT_STEP and (outcome := check(instance, x, duals, _TOLERANCE)).optimal:
            return outcome
        setbacks += length > 0.9 * shortest
        shortest = min(shortest, length) if count else np.inf
        if setbacks > _MOST_SETBACKS or not length < 1e6:
            break
    return None

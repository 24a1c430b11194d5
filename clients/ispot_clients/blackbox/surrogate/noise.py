"""Whether a function is noisy. A shape that a surrogate misses looks the same, so a twin call decides."""

import numpy as np
from scipy.spatial.distance import pdist

from ispot_clients.blackbox.space import Arguments, Interval, Space
from ispot_clients.blackbox.surrogate.encoding import Array

_NUDGE = 1e-7
"""Of a variable's range. A journal holds one result for each point, so a twin must differ a little."""
_SAME = 1e-3
"""Twins whose objectives differ by less than this share of each range show no noise."""


def twin_of(arguments: Arguments, space: Space) -> Arguments | None:
    """None if no variable is continuous."""
    for name, domain in space.items():
        if (
            isinstance(domain, Interval)
            and not domain.is_integer
            and isinstance(value := arguments[name], float)
        ):
            step = _NUDGE * min(domain.upper - domain.lower, abs(value) or np.inf)
            return arguments | {name: value + step if value + step <= domain.upper else value - step}
    return None


def twins_differ(features: Array, objectives: Array) -> bool | None:
    """None if there are no twins. `objectives` are in shares of their ranges."""
    are_twins = pdist(features) < 10 * _NUDGE
    return bool(pdist(objectives, "chebyshev")[are_twins].max() > _SAME) if are_twins.any() else None

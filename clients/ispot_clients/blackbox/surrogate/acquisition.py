"""What a call promises: the expected improvement, averaged over the DM's likely preferences.

This is the expected improvement under utility uncertainty of Astudillo and Frazier (2020), by Monte Carlo. It
is in logarithms and has a slowly falling tail, as in Ament et al. (2023), so that points are still ranked
where no draw improves.
"""

import numpy as np
from scipy.special import log_ndtr, ndtri
from scipy.stats import qmc

from ispot_clients.blackbox.surrogate.encoding import Array

_TAIL = 1e-6
"""The loss, in shares of the objectives' ranges, over which the tail begins to fall."""


def normal_draws(count: int, dimension: int, rng: np.random.Generator) -> Array:
    draws: Array = ndtri(qmc.LatinHypercube(dimension, seed=rng).random(count))
    return draws


def log_expected_improvement(losses: Array, incumbents: Array) -> Array:
    """`losses` has a row for each point, and a column for each draw of the outputs and the preferences."""
    gains = incumbents - losses
    tail = 0.1 * _TAIL / (1 + np.abs(gains) / _TAIL)
    improvement: Array = np.log((np.maximum(gains, 0) + tail).mean(axis=1))
    return improvement


def log_chance_below(level: Array | float, mean: Array, deviation: Array) -> Array:
    chance: Array = log_ndtr(np.maximum((level - mean) / deviation, -1e4))
    return chance

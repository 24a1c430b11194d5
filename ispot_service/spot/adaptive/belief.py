"""What all the answers say about the DM: the samples that fit the rates, weighed by the comparisons."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ispot_service.modeling.numeric import Array
from ispot_service.solvers.proxy import Proxy
from ispot_service.spot.adaptive.posterior import Rates, Samples, draw
from ispot_service.spot.adaptive.preferences import features

_SAMPLES = 256
_NODES = 0.5 + np.sqrt(0.15) * np.array([-1, 0, 1])  # three-point Gauss quadrature on [0, 1]
_NODE_WEIGHTS = np.array([5, 8, 5]) / 18

# A comparison leaves the rates as they were, so its step finds their samples here.
_draw_or_recall = lru_cache(maxsize=32)(draw)


class Comparisons(NamedTuple):
    origins: Array
    candidates: Array
    verdicts: Array
    """1 for the candidate, -1 for the origin, 0 for equal."""


class Belief:
    """Points are in z. Gains are shares of what the payoff table's average corner loses: regret."""

    def __init__(self, rates: Rates, comparisons: Comparisons, current: Array, corners: Array) -> None:
        self._count = len(current)
        self.last_surprise = 0.0
        """How unlikely the earlier answers made the last comparison."""
        # Each comparison rules out samples, so after many of them more are needed.
        for count in (_SAMPLES, 4 * _SAMPLES, 16 * _SAMPLES):
            samples = (_draw_or_recall if count == _SAMPLES else draw)(rates, count)
            self._by_objective: Array = np.ascontiguousarray(
                samples.coefficients.transpose(1, 0, 2), dtype=np.float32
            )
            self._unit: Array = self._normalise(current, corners)
            weights = self._weigh(samples, comparisons)
            if 1 / (weights**2).sum() > 30:
                break
        self._mean = (weights @ samples.coefficients.reshape(count, -1)).reshape(self._count, 1, -1)
        self.weights, self.blindness, self.rate_variance = weights, samples.blindness, samples.rate_variance
        self.blunder_chances: Array = weights @ samples.blunders
        """For each rate."""
        self.precision = float(np.exp(weights @ np.log(samples.noise)))
        """The typical relative error of this DM's rates."""
        self.noticeable = float(np.exp(weights @ np.log(samples.blindness)))
        """The least regret that this DM would notice."""
        if count > _SAMPLES:
            self._thin_out()

    def _normalise(self, current: Array, corners: Array) -> Array:
        """Make each sample's slopes add up to one at the current point, and return its unit of regret."""
        here = self.log_slopes(current[None])
        top = here.max(axis=0)
        self._by_objective[:, :, 0] -= (top + np.log(np.exp(here - top).sum(axis=0)))[:, 0]
        losses = self._losses(current, corners)
        # A steep sample's far corners would dwarf all that happens near its optimum.
        losses = np.where(losses > 0, 3 * np.tanh(losses / 3), losses)
        unit: Array = np.maximum(losses.mean(axis=1) - np.minimum(losses.min(axis=1), 0), 0.02)[:, None]
        return unit

    def _weigh(self, samples: Samples, comparisons: Comparisons) -> Array:
        origins, candidates, verdicts = comparisons
        if not len(verdicts):
            return samples.weights
        gains, blind, slips = (
            self.gains(origins, candidates),
            samples.blindness[:, None],
            samples.slips[:, None],
        )
        blur = 0.6 * blind + 0.01 * samples.noise[:, None] * np.abs(candidates - origins).max(axis=1)
        better, worse = ((1 + np.tanh((side * gains - blind) / blur)) / 2 for side in (1, -1))
        chance = np.where(verdicts > 0, better, np.where(verdicts < 0, worse, 1 - better - worse))
        likelihood = (1 - slips) * chance + slips * np.where(verdicts, 0.5, 0.1)
        weights: Array = samples.weights * likelihood[:, :-1].prod(axis=1)
        if verdicts[-1]:
            self.last_surprise = float(1 - weights @ chance[:, -1] / weights.sum())
        weights *= likelihood[:, -1]
        weights /= weights.sum()
        return weights

    def _thin_out(self) -> None:
        """Resample, so that later work is spent on the samples that carry weight."""
        picks = np.searchsorted(np.cumsum(self.weights), (np.arange(_SAMPLES) + 0.5) / _SAMPLES)
        kept, counts = np.unique(picks, return_counts=True)
        self.weights, self._by_objective = counts / _SAMPLES, self._by_objective[:, kept]
        self._unit, self.blindness = self._unit[kept], self.blindness[kept]

    def log_slopes(self, z: Array) -> Array:
        """Of each sample at each point: (objectives, samples, points)."""
        slopes: Array = self._by_objective @ features(z).astype(np.float32, order="C")
        return slopes

    def _losses(self, origins: Array, targets: Array) -> Array:
        """Each sample's slopes integrated along each straight line: (samples, targets)."""
        moves = targets - origins
        slopes = self.log_slopes((origins + _NODES[:, None, None] * moves).reshape(-1, self._count))
        np.exp(np.minimum(slopes, 30, out=slopes), out=slopes)
        stretches = (_NODE_WEIGHTS[:, None, None] * moves).reshape(-1, self._count)
        slopes *= stretches.T[:, None].astype(np.float32)
        by_node, count = slopes.sum(axis=0), len(moves)
        losses: Array = (by_node[:, :count] + by_node[:, count:-count] + by_node[:, -count:]).astype(float)
        return losses

    def gains(self, origins: Array, targets: Array) -> Array:
        """What each sample gains by moving from the origin to each target: (samples, targets)."""
        gains: Array = np.clip(-self._losses(origins, targets) / self._unit, -2, 2)
        return gains

    def proxy_at(self, z: Array) -> Proxy:
        """The exponential proxy that matches the mean belief at z in slope and curvature."""
        own_steps = np.vstack([z, z + 0.01 * np.eye(self._count)])
        slopes = (self._mean @ features(own_steps))[:, 0]
        curvature = (np.diagonal(slopes[:, 1:]) - slopes[:, 0]) / 0.01
        return Proxy(np.exp(slopes[:, 0] - slopes[:, 0].max()), np.clip(curvature, 0.05, 40), z)

    def likeliest_best(self, origin: Array, targets: Array) -> int:
        """The target that the mean belief likes best."""
        moves = targets - origin
        nodes = (origin + _NODES[:, None, None] * moves).reshape(-1, self._count)
        slopes = np.exp(np.minimum(self._mean @ features(nodes), 30)).reshape(self._count, len(_NODES), -1)
        return int(((_NODE_WEIGHTS @ slopes) * moves.T).sum(axis=0).argmin())

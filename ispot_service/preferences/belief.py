"""The posterior given all answers, as weighted samples, and the forecasts that follow from it.

Samples that fit the rates are weighted by the comparisons' likelihood, an ordered logit. For a move that
gains G and loses L in all, a DM with aversion a, scale s and indifference band t says "better" with

    P = (1 - slips) / (1 + exp(-(G - exp(a) L - t) / (s (G + L) + 0.3 blindness))) + slips / 2

The noise grows with all that changes, which fits survey data better than noise of a fixed size.
The samples are those of a DM who attends. `inattention` is the chance that this one does not.
"""

import math
from functools import lru_cache

import numpy as np

from ispot_service.arrays import Array, Indices
from ispot_service.preferences import response_model
from ispot_service.preferences.answers import Comparisons, Rates
from ispot_service.preferences.expectation_propagation import fit_sites
from ispot_service.preferences.inattention import inattention_chance, tie_share
from ispot_service.preferences.losses import SampledLosses, least_loss, proxy_of
from ispot_service.preferences.posterior import Samples, draw, pooled
from ispot_service.preferences.proxy import Proxy

_SAMPLES, _MORE_SAMPLES, _KEPT = 256, 1024, 512
_FEWEST_THAT_COUNT, _FEWEST_WITHOUT_AVERSION = 100, 30
"""Comparisons rule samples out. Below so many effective ones, more are drawn."""
_MAY_BE_AVERSE = 0.2
_GOLDEN = (math.sqrt(5) - 1) / 2

# A comparison leaves the rates as they were, so its step finds their samples here.
_draw_or_recall = lru_cache(maxsize=16)(draw)


class Belief:
    """Points are in z. Gains are shares of what the payoff table's average corner loses: regret."""

    def __init__(
        self,
        rates: Rates,
        comparisons: Comparisons,
        current: Array,
        corners: Array,
        *,
        is_suspect: bool = False,
    ) -> None:
        """A DM `is_suspect` once they have been found to guess."""
        self._comparisons, self._current, self._corners = comparisons, current, corners
        self.last_surprise = 0.0
        """How unlikely the earlier answers made the last comparison."""
        self._band = 2 * math.atanh(min(1.3 * tie_share(comparisons.verdicts), 0.8))
        """The indifference band, in scales: it makes a toss-up a tie about as often as this DM calls one."""
        samples = _draw_or_recall(rates, _SAMPLES if rates.given else _MORE_SAMPLES)
        self.stated_aversion = float(samples.weights @ samples.aversion_terms[:, 0])
        """The logarithm of the factor by which the rates, on their own, seem too low."""
        self.stated_noise = float(np.exp(samples.weights @ np.log(samples.types.noise)))
        """Their typical relative error, on their own."""
        self.has_exact_rates = rates.digits >= response_model.EXACT_DIGITS
        """What then looks like noise is more likely a preference that the model cannot follow."""
        samples = self._infer(rates, samples)
        weights, types = self.weights, self.types
        self.inattention = inattention_chance(rates, comparisons.verdicts, self._log_evidence, is_suspect)
        self._mean = self.losses.mean(weights)
        numbers = [*(rate.number for rate in rates.given), *comparisons.numbers.tolist()]
        upcoming = np.array([max(numbers, default=-1) + 1.0])
        variances = response_model.rate_variances(types, upcoming)[:, 0]
        self.rate_variance = float(weights @ (variances * (1 + 5 * types.blunders))) + samples.vagueness
        """Of the next rate's logarithm."""
        self.slips: Array = response_model.slip_chances(types, upcoming)[:, 0]
        """Of each sample, in the next comparison."""
        self.blunder_chances: Array = weights @ samples.blunders
        """For each rate."""
        self.precision = float(np.exp(weights @ np.log(types.noise)))
        """The typical relative error of this DM's rates."""
        self.noticeable = float(np.exp(weights @ np.log(types.blindness)))
        """The least regret that this DM would notice."""
        self.aversion_chance = float(weights @ types.is_averse)
        if len(weights) > _KEPT:
            self._resample()

    def _infer(self, rates: Rates, samples: Samples) -> Samples:
        """Weigh the samples, and draw more if too few of them count."""
        count = len(self._comparisons.verdicts)
        if rates.given or count <= 2:
            is_precise = samples.weights @ samples.types.is_averse <= _MAY_BE_AVERSE
            least = _FEWEST_WITHOUT_AVERSION if is_precise else _FEWEST_THAT_COUNT
            if self._adopt(samples) >= least:
                return samples
            # More of the same are cheaper than a new proposal.
            if is_precise or not count:
                samples = _draw_or_recall(rates, _MORE_SAMPLES)
                if self._adopt(samples) >= 2 * _FEWEST_WITHOUT_AVERSION or not count:
                    return samples
        sites = fit_sites(samples, self._comparisons)
        samples = pooled(_draw_or_recall(rates, _SAMPLES), draw(rates, _MORE_SAMPLES, sites), sites)
        self._adopt(samples)
        return samples

    def _adopt(self, samples: Samples) -> float:
        """Take these samples, and return their effective number."""
        self.losses = SampledLosses(samples.coefficients, self._current, self._corners)
        self.types, self.weights, self._log_evidence = samples.types, samples.weights, samples.log_evidence
        effects = response_model.aversion_effects(len(self._current))
        self.aversions: Array = samples.aversion_terms @ effects.T
        """Of each sample: in a rate that is paid in each objective, and last in a comparison."""
        by_scale = self.types.scale_chances.T
        if len(self._comparisons.verdicts):
            by_scale = self._weigh(by_scale)
        # Each sample gets one scale for forecasts, by a fixed sequence of quantiles.
        ladder = np.cumsum(by_scale, axis=0)
        quantiles = (np.arange(len(self.weights)) * _GOLDEN + 0.5) % 1
        self._scales: Array = response_model.SCALES[(ladder[:-1] < quantiles * ladder[-1]).sum(axis=0)]
        return float(1 / (self.weights**2).sum())

    def _weigh(self, by_scale: Array) -> Array:
        """Take the comparisons in, summed over the scales. Returns (scales, samples), up to a factor."""
        origins, candidates, verdicts, sided, numbers = self._comparisons
        changes, distances = (
            self.losses.changes(origins, candidates),
            np.abs(candidates - origins).max(axis=1),
        )
        felt, blur, band = self._felt(changes, distances, sided, response_model.SCALES[:, None, None])
        signs, ties = np.where(verdicts < 0, -1, 1).astype(np.float32), verdicts == 0
        chance = _logistic((signs * felt - band) / blur)
        if ties.any():
            chance[..., ties] = _logistic((felt + band)[..., ties] / blur[..., ties]) - chance[..., ties]
        slips = response_model.slip_chances(self.types, numbers).astype(np.float32)
        likelihood = (1 - slips) * chance + slips * np.where(ties, 0.1, 0.5).astype(np.float32)
        before = by_scale * likelihood[..., :-1].prod(axis=2, dtype=float) + 1e-300
        if verdicts[-1]:
            foreseen = (before * chance[..., -1]).sum(axis=0) @ self.weights
            self.last_surprise = float(1 - foreseen / (before.sum(axis=0) @ self.weights))
        after: Array = before * likelihood[..., -1]
        weights = self.weights * after.sum(axis=0)
        self._log_evidence += math.log(weights.sum())
        # No sample may decide alone, so the importance weights are truncated.
        weights = np.minimum(weights, weights.sum() / np.sqrt(len(weights)))
        self.weights = weights / weights.sum()
        return after

    def _felt(
        self, changes: Array, distances: Array, sided: Array | float, scales: Array
    ) -> tuple[Array, Array, Array]:
        """Of each sample and move: the gain that is felt, the logit's scale, and the indifference band."""
        noise, blindness, aversion = (
            each[:, None].astype(np.float32)
            for each in (self.types.noise, self.types.blindness, self.aversions[:, -1])
        )
        net, total = changes.sum(axis=0), np.abs(changes).sum(axis=0)
        felt = -net - np.expm1(aversion) * (total + net) / 2 * np.float32(sided)
        spread = scales.astype(np.float32) * total
        blur = spread + (0.3 * blindness + 0.005 * noise * distances.astype(np.float32))
        return felt, blur, blindness + self._band * spread if self._band else blindness

    def chances(self, changes: Array, distances: Array, sided: Array | float = 1.0) -> tuple[Array, Array]:
        """That each sample calls each move better, and that it calls it worse, unless it slips."""
        felt, blur, band = self._felt(changes, distances, sided, self._scales[:, None])
        return _logistic((felt - band) / blur), _logistic((-felt - band) / blur)

    def chances_both_ways(self, changes: Array, distances: Array) -> tuple[Array, Array]:
        """As `chances`, for the moves and then for their reverses, at little more than the cost of one."""
        felt, blur, band = self._felt(changes, distances, 1.0, self._scales[:, None])
        back = felt + (1 + np.exp(self.aversions[:, -1:], dtype=np.float32)) * changes.sum(axis=0)
        both, sharpness = np.stack([felt, back], axis=1), (1 / blur)[:, None]
        better, worse = (_logistic((way - band[:, None]) * sharpness) for way in (both, -both))
        return better.reshape(len(felt), -1), worse.reshape(len(felt), -1)

    def _resample(self) -> None:
        """Systematically, so that later work is spent on the samples that carry weight."""
        kept, counts = np.unique(self._evenly(_KEPT), return_counts=True)
        self.weights, self.types = counts / _KEPT, self.types.take(kept)
        self.aversions, self._scales, self.slips = self.aversions[kept], self._scales[kept], self.slips[kept]
        self.losses.keep(kept)

    def _evenly(self, count: int) -> Indices:
        return np.searchsorted(np.cumsum(self.weights), (np.arange(count) + 0.5) / count)

    @property
    def is_consistent(self) -> bool:
        return self.inattention < 0.5

    def proxy_at(self, z: Array) -> Proxy:
        """The exponential proxy that matches the mean belief at z in slope and curvature."""
        return proxy_of(self._mean, z)

    def sampled_proxies(self, z: Array, count: int) -> list[Proxy]:
        """The same for so many samples, drawn by their weights."""
        return [
            proxy_of(self.losses.sample(index), z) for index in dict.fromkeys(self._evenly(count).tolist())
        ]

    def likeliest_best(self, origin: Array, targets: Array) -> int:
        """The target that the mean belief likes best."""
        return least_loss(self._mean, origin, targets)


def _logistic(x: Array) -> Array:
    """In place, since these arrays are the largest."""
    x *= 0.5
    np.tanh(x, out=x)
    x += 1
    x *= 0.5
    return x

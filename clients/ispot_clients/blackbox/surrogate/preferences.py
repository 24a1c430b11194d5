"""The DM's likely preferences, as a sample of Sakawa's sums of exponentials."""

from collections.abc import Sequence
from typing import NamedTuple

import moocore
import numpy as np

from ispot_clients.blackbox.journal import Answers
from ispot_clients.blackbox.surrogate.encoding import Array

SAMPLES = 128
_CURVATURE, _CURVATURE_SPREAD = 1.5, 0.7
"""Over an objective's range: the median, and the standard deviation of the logarithm."""
_ONE_IN = 4
"""Of so many samples, one is nearly linear."""
_UNKNOWN, _USUAL, _LEAST = 1.2, 0.4, 0.15
"""The standard deviation of a weight's logarithm: with no rate, with a rate but no range, and at least."""
_EIGHTY_PERCENT = 2.563
"""The width of that range of a normal distribution."""


class Losses(NamedTuple):
    """`weights` and `curvatures` have a row for each sample. The weights are the slopes at the centre."""

    weights: Array
    curvatures: Array
    centre: Array
    spans: Array

    def of(self, values: Array) -> Array:
        """From objectives to be minimised, (points, samples or 1, objectives), to (points, samples)."""
        exponents = self.curvatures * (values - self.centre) / self.spans
        capped = np.minimum(exponents, 20)
        terms = self.weights / self.curvatures * (np.expm1(capped) + np.log1p(exponents - capped))
        losses: Array = terms.sum(axis=2)
        return losses


def likely_losses(answers: Answers | None, results: Array, rng: np.random.Generator) -> Losses:
    """`results` holds the objectives so far, as values to be minimised. They give each one's range."""
    count, front = results.shape[1], results[moocore.is_nondominated(results)]
    widest = np.where(np.ptp(results, axis=0) > 0, np.ptp(results, axis=0), np.abs(results[0]) + 1e-300)
    spans = np.where(np.ptp(front, axis=0) > 0.01 * widest, np.ptp(front, axis=0), widest)
    centre = np.median(front, axis=0)
    logs, spreads = np.zeros(count), np.full(count, _UNKNOWN)
    if answers and answers.preferred:
        centre = np.array([sign * answers.preferred[name] for name, sign in answers.objectives.items()])
        logs, spreads = _log_weights(answers, spans.tolist())
    weights = np.exp(logs + spreads * _mirrored(rng, count))
    curvatures = _CURVATURE * np.exp(_CURVATURE_SPREAD * _mirrored(rng, count))
    # The front that has been seen may be a small part of the whole, with little of the curvature.
    curvatures[::_ONE_IN] *= 10 ** rng.uniform(-2.5, -0.5, (SAMPLES // _ONE_IN, 1))
    return Losses(weights / weights.sum(axis=1, keepdims=True), curvatures, centre, spans)


def _mirrored(rng: np.random.Generator, count: int) -> Array:
    half = rng.standard_normal((SAMPLES // 2, count))
    return np.vstack([half, -half])


def _log_weights(answers: Answers, spans: Sequence[float]) -> tuple[Array, Array]:
    """Their means and standard deviations. The primary objective is the one without a rate."""
    if not answers.rates or all(rate is None for rate in answers.rates.values()):
        # All that is known is the choice, which the centre expresses.
        return np.zeros(len(spans)), np.full(len(spans), _USUAL if answers.was_accepted else _UNKNOWN)
    weights, spreads = [], []
    for name, span in zip(answers.objectives, spans, strict=True):
        rate, (low, high) = answers.rates.get(name, 1.0), answers.rate_ranges.get(name, (0, 0))
        weights.append(np.nan if rate is None else rate * span)
        spread = np.log(high / low) / _EIGHTY_PERCENT if low > 0 else _USUAL if name in answers.rates else 0
        spreads.append(_UNKNOWN if rate is None else min(max(spread, _LEAST), _UNKNOWN))
    relative = np.nan_to_num(np.array(weights) / np.nanmean(weights), nan=1.0)
    # No objective is ignored, or points that are needlessly bad in it would do as well.
    return np.log(np.where(relative > 0, relative, 1e-3 * relative[relative > 0].min())), np.array(spreads)

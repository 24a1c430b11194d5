"""Preferences that could have given the rates so far.

Given a hypothesis (a row of the priors, and a kind of DM), rates are a Gaussian linear model, which is
solved exactly. Hypotheses are weighed by their evidence, and samples are drawn from them.
"""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from ispot_protocol.options import ProxyForm
from ispot_service.modeling.numeric import Array
from ispot_service.spot.adaptive.preferences import Priors, features, priors_for

# Five kinds of DM, from a program to a very rough guesser.
_NOISE = np.array([0.002, 0.04, 0.1, 0.22, 0.45])  # standard deviation of a rate's logarithm
_BLUNDERS = np.array([0.001, 0.005, 0.01, 0.05, 0.08])  # share of rates that are far off
_SLIPS = np.array([0.002, 0.01, 0.02, 0.1, 0.12])  # share of comparisons answered at random
_BLINDNESS = np.array([1e-6, 5e-5, 2e-4, 8e-4, 2e-3])  # regret that goes unnoticed
# Who answers "40" claims less than who answers "41.7": the prior on the kinds, by the most digits given.
_KINDS_BY_DIGITS = np.array(
    [
        [0.003, 0.05, 0.25, 0.55, 0.15],
        [0.01, 0.14, 0.55, 0.25, 0.05],
        [0.03, 0.25, 0.45, 0.22, 0.05],
        [0.1, 0.3, 0.35, 0.2, 0.05],
        [0.9, 0.035, 0.035, 0.02, 0.01],
    ]
)
_BLUNDER_VARIANCE = 1.8**2


class ScaledRate(NamedTuple):
    at: tuple[float, ...]
    gain: int
    pay: int
    logarithm: float
    vagueness: float
    """Its variance from its rounding and its size, whoever gave it."""


class Rates(NamedTuple):
    """All that the samples depend on."""

    given: tuple[ScaledRate, ...]
    digits: int
    objectives: int
    form: ProxyForm | None


@dataclass(frozen=True)
class Samples:
    """Each array has a row for each sample."""

    weights: Array
    coefficients: Array
    """Of the features: (samples, objectives, features)."""
    blunders: Array
    """1 for each rate that the sample takes for a blunder."""
    noise: Array
    slips: Array
    blindness: Array
    rate_variance: float
    """Of the next rate's logarithm."""


@cache
def _normals(samples: int, size: int) -> Array:
    """Fixed draws, in mirrored pairs: the same answers always lead to the same next question."""
    half = np.random.default_rng([0, size]).standard_normal((samples // 2, size))
    return np.stack([half, -half], axis=1).reshape(samples, size)


class _Hypotheses:
    """Arrays are indexed by the row of the priors, the kind of DM, and then by rates."""

    def __init__(self, rates: Rates, priors: Priors) -> None:
        size = len(rates.given)
        shapes = features(np.reshape([rate.at for rate in rates.given], (size, rates.objectives)))
        design = np.zeros((size, *shapes.shape[:2]))
        for index, rate in enumerate(rates.given):
            design[index, rate.gain], design[index, rate.pay] = (
                shapes[rate.gain, :, index],
                -shapes[rate.pay, :, index],
            )
        self.design = design = design.reshape(size, priors.mean.shape[1])
        self.logarithms = np.array([rate.logarithm for rate in rates.given])
        scaled = design * priors.spread[:, None]
        shared = (scaled @ scaled.transpose(0, 2, 1))[:, None]
        surprise = (self.logarithms - priors.mean @ design.T)[:, None, :, None]
        prior_odds = np.log(_BLUNDERS / (1 - _BLUNDERS))[:, None]
        noise = _NOISE[:, None] ** 2 + np.array([rate.vagueness for rate in rates.given])
        # Plain blunders are set aside one at a time; one more, less certain, is left to the samples.
        plain = np.zeros((len(shared), *noise.shape), dtype=bool)
        for _ in range(size // 3 + 1):
            self.plain, self.variances = plain, noise + _BLUNDER_VARIANCE * plain
            covariance = shared + self.variances[..., None] * np.eye(size)
            self.precision = np.linalg.inv(covariance)
            pull = (self.precision @ surprise)[..., 0]
            widening = 1 + _BLUNDER_VARIANCE * np.diagonal(self.precision, axis1=2, axis2=3)
            odds = prior_odds + (_BLUNDER_VARIANCE * pull**2 / widening - np.log(widening)) / 2
            worst = (odds > 9) & (odds == odds.max(axis=2, keepdims=True, initial=0)) & ~plain
            if size < 6 or not worst.any():
                break
            plain = plain | worst
        evidence = -((pull * surprise[..., 0]).sum(axis=2) + np.linalg.slogdet(covariance)[1]) / 2
        evidence += size * np.log1p(-_BLUNDERS) + (self.plain * prior_odds).sum(axis=2)
        evidence += priors.log_probability[:, None] + np.log(_KINDS_BY_DIGITS[min(rates.digits, 5) - 1])
        self.log_evidence = evidence[..., None] + np.concatenate(
            [odds, np.zeros((*evidence.shape, 1))], axis=2
        )
        """With each rate in turn as that one more blunder, and last with none."""


def draw(rates: Rates, count: int) -> Samples:
    priors, size = priors_for(rates.objectives, rates.form), len(rates.given)
    solved = _Hypotheses(rates, priors)
    evidence = np.exp(solved.log_evidence - solved.log_evidence.max()).ravel()
    # Unlikely hypotheses are drawn more than their due, so that comparisons can still vote for them.
    proposal = evidence**0.7
    ladder = np.cumsum(proposal)
    drawn = np.repeat(np.searchsorted(ladder, (np.arange(count // 2) + 0.5) * 2 * ladder[-1] / count), 2)
    weights = evidence[drawn] / proposal[drawn]
    weights /= weights.sum()
    row, kind, blunder = np.unravel_index(drawn, solved.log_evidence.shape)
    normals, spread = _normals(count, priors.mean.shape[1] + 1), priors.spread[row]
    unfitted = priors.mean[row] + spread * normals[:, 1:]
    # Matheron's rule moves a draw from the prior onto the answers; a blunder is a rank-one update.
    marks = np.eye(size + 1, size)[blunder]
    errors = np.sqrt(solved.variances[row, kind] + _BLUNDER_VARIANCE * marks) * _normals(count, size)
    residuals = solved.logarithms - unfitted @ solved.design.T - errors
    pull, column = np.moveaxis(solved.precision[row, kind] @ np.stack([residuals, marks], axis=2), 2, 0)
    excused = (pull * marks).sum(axis=1) / (1 / _BLUNDER_VARIANCE + (column * marks).sum(axis=1))
    fitted = unfitted + spread**2 * ((pull - column * excused[:, None]) @ solved.design)
    variance = float(weights @ (_NOISE**2 * (1 + 5 * _BLUNDERS))[kind])
    return Samples(
        weights,
        fitted.reshape(count, rates.objectives, -1),
        np.maximum(marks, solved.plain[row, kind]),
        _NOISE[kind],
        _SLIPS[kind],
        _BLINDNESS[kind] * np.exp(normals[:, 0]),
        variance + min((rate.vagueness for rate in rates.given), default=0.0),
    )

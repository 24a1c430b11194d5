"""What the answers so far say about the DM: a weighted sample of preferences that could have given them.

Given a hypothesis (a row of the priors, and a kind of DM), rates are a Gaussian linear model, which is
solved exactly. Hypotheses are weighed by their evidence, samples are drawn from them, and comparisons
then weigh the samples.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from ispot_protocol.options import ProxyForm
from ispot_service.modeling.numeric import Array, Indices
from ispot_service.solvers.program import Proxy
from ispot_service.spot.preferences import features, priors_for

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

_SAMPLES = 256
_NODES = 0.5 + np.sqrt(0.15) * np.array([-1, 0, 1])  # three-point Gauss quadrature on [0, 1]
_NODE_WEIGHTS = np.array([5, 8, 5]) / 18


@dataclass(frozen=True)
class Answers:
    """Rates and comparisons on the scale of z."""

    at: Array
    gain: Indices
    pay: Indices
    log_rates: Array
    vagueness: Array
    """Each rate's variance from its rounding and its size, whoever gave it."""
    digits: int
    origins: Array
    candidates: Array
    verdicts: Array
    """1 for the candidate, -1 for the origin, 0 for equal."""


@cache
def _normals(samples: int, size: int) -> Array:
    """Fixed draws, in mirrored pairs: the same answers always lead to the same next question."""
    half = np.random.default_rng([0, size]).standard_normal((samples // 2, size))
    return np.stack([half, -half], axis=1).reshape(samples, size)


class Belief:
    """Gains are shares of what the payoff table's average corner loses, the unit of regret."""

    weights: Array
    noise: Array
    blindness: Array
    _theta: Array
    _by_objective: Array
    _unit: Array
    _blunders: Array

    def __init__(self, answers: Answers, current: Array, corners: Array, form: ProxyForm | None) -> None:
        self._answers = answers
        self._count = len(current)
        self._priors = priors_for(self._count, form)
        self._solve_hypotheses()
        # Each comparison rules out samples, so after many of them more are needed.
        for samples in (_SAMPLES, 4 * _SAMPLES, 16 * _SAMPLES):
            self._draw(samples)
            self._set_units(current, corners)
            self._weigh_by_comparisons()
            if 1 / (self.weights**2).sum() > 30:
                break
        self._mean = (self.weights @ self._theta).reshape(self._count, 1, -1)
        if samples > _SAMPLES:
            self._thin_out()

    def _thin_out(self) -> None:
        """Resample, so that later work is spent on the samples that carry weight."""
        picks = np.searchsorted(np.cumsum(self.weights), (np.arange(_SAMPLES) + 0.5) / _SAMPLES)
        kept, counts = np.unique(picks, return_counts=True)
        self.weights, self._by_objective = counts / _SAMPLES, self._by_objective[:, kept]
        self._unit, self._blunders = self._unit[kept], self._blunders[kept]
        self.noise, self.blindness = self.noise[kept], self.blindness[kept]

    def _solve_hypotheses(self) -> None:
        """A hypothesis is a row of the priors and a kind of DM."""
        answers, priors, size = self._answers, self._priors, len(self._answers.log_rates)
        shapes, each = features(answers.at), np.arange(size)
        design = np.zeros((size, *shapes.shape[:2]))
        design[each, answers.gain] = shapes[answers.gain, :, each]
        design[each, answers.pay] = -shapes[answers.pay, :, each]
        self._design = design = design.reshape(size, priors.mean.shape[1])
        scaled = design * priors.spread[:, None]
        shared = (scaled @ scaled.transpose(0, 2, 1))[:, None]
        surprise = (answers.log_rates - priors.mean @ design.T)[:, None, :, None]
        self._blunder_odds = np.log(_BLUNDERS / (1 - _BLUNDERS))[:, None]
        noise = np.broadcast_to(_NOISE[:, None] ** 2 + answers.vagueness, (len(shared), len(_NOISE), size))
        # Plain blunders are set aside one at a time; one more, less certain, is left to the samples.
        plain = np.zeros(noise.shape, dtype=bool)
        for _ in range(size // 3 + 1):
            self._plain, self._variances = plain, noise + _BLUNDER_VARIANCE * plain
            covariance = shared + self._variances[..., None] * np.eye(size)
            self._precision = np.linalg.inv(covariance)
            pull = (self._precision @ surprise)[..., 0]
            widening = 1 + _BLUNDER_VARIANCE * np.diagonal(self._precision, axis1=2, axis2=3)
            odds = self._blunder_odds + (_BLUNDER_VARIANCE * pull**2 / widening - np.log(widening)) / 2
            worst = (odds > 9) & (odds == odds.max(axis=2, keepdims=True, initial=0)) & ~plain
            if size < 6 or not worst.any():
                break
            plain = plain | worst
        evidence = -((pull * surprise[..., 0]).sum(axis=2) + np.linalg.slogdet(covariance)[1]) / 2
        evidence += size * np.log1p(-_BLUNDERS) + (self._plain * self._blunder_odds).sum(axis=2)
        evidence += priors.log_probability[:, None] + np.log(_KINDS_BY_DIGITS[min(answers.digits, 5) - 1])
        self._log_evidence = evidence[..., None] + np.concatenate(
            [odds, np.zeros((*evidence.shape, 1))], axis=2
        )

    def _draw(self, samples: int) -> None:
        priors, design, size = self._priors, self._design, len(self._design)
        evidence = np.exp(self._log_evidence - self._log_evidence.max()).ravel()
        # Unlikely hypotheses are drawn more than their due, so that comparisons can still vote for them.
        proposal = evidence**0.7
        ladder = np.cumsum(proposal)
        drawn = np.repeat(
            np.searchsorted(ladder, (np.arange(samples // 2) + 0.5) * 2 * ladder[-1] / samples), 2
        )
        self.weights = evidence[drawn] / proposal[drawn]
        row, kind, blunder = np.unravel_index(drawn, self._log_evidence.shape)
        self._kinds = kind
        normals = _normals(samples, priors.mean.shape[1] + 1)
        spread, precision = priors.spread[row], self._precision[row, kind]
        theta = priors.mean[row] + spread * normals[:, 1:]
        # Matheron's rule moves a draw from the prior onto the answers; a blunder is a rank-one update.
        marks = np.eye(size + 1, size)[blunder]
        noise = np.sqrt(self._variances[row, kind] + _BLUNDER_VARIANCE * marks) * _normals(samples, size)
        residual = self._answers.log_rates - theta @ design.T - noise
        both = precision @ np.stack([residual, marks], axis=2)
        pull, column = both[..., 0], both[..., 1]
        pull = (
            pull
            - column
            * ((pull * marks).sum(axis=1) / (1 / _BLUNDER_VARIANCE + (column * marks).sum(axis=1)))[:, None]
        )
        self._theta = theta + spread**2 * (pull @ design)
        self._by_objective = np.ascontiguousarray(
            self._theta.reshape(samples, self._count, -1).transpose(1, 0, 2), dtype=np.float32
        )
        self._blunders = np.maximum(marks, self._plain[row, kind])
        self.noise = _NOISE[kind]
        self.rate_variance = float(
            self.weights @ (self.noise**2 * (1 + 5 * _BLUNDERS[kind])) / self.weights.sum()
        )
        self.rate_variance += float(self._answers.vagueness.min()) if size else 0.0
        self.blindness = _BLINDNESS[kind] * np.exp(normals[:, 0])

    def log_slopes(self, z: Array) -> Array:
        """Of each sample at each point: (objectives, samples, points)."""
        slopes: Array = self._by_objective @ features(z).astype(np.float32, order="C")
        return slopes

    def _set_units(self, current: Array, corners: Array) -> None:
        here = self.log_slopes(current[None])
        top = here.max(axis=0)
        self._by_objective[:, :, 0] -= (top + np.log(np.exp(here - top).sum(axis=0)))[:, 0]
        losses = self._losses(current, corners)
        losses = np.where(losses > 0, 3 * np.tanh(losses / 3), losses)
        self._unit = np.maximum(losses.mean(axis=1) - np.minimum(losses.min(axis=1), 0), 0.02)[:, None]

    def _losses(self, origins: Array, targets: Array) -> Array:
        """Each sample's slopes integrated along each straight line: (samples, targets)."""
        moves = targets - origins
        nodes = origins + _NODES[:, None, None] * moves
        slopes = self.log_slopes(nodes.reshape(-1, self._count))
        np.exp(np.minimum(slopes, 30, out=slopes), out=slopes)
        slopes *= (
            (_NODE_WEIGHTS[:, None, None] * moves).reshape(-1, self._count).T[:, None].astype(np.float32)
        )
        losses: Array = (
            slopes.sum(axis=0).reshape(-1, len(_NODES), len(targets)).sum(axis=1, dtype=np.float64)
        )
        return losses

    def gains(self, origins: Array, targets: Array) -> Array:
        """What each sample gains by moving from the origin to each target: (samples, targets)."""
        gains: Array = np.clip(-self._losses(origins, targets) / self._unit, -2, 2)
        return gains

    def _weigh_by_comparisons(self) -> None:
        answers = self._answers
        self.last_surprise = 0.0
        """How unlikely the earlier answers made the last comparison."""
        self.weights /= self.weights.sum()
        if not len(answers.verdicts):
            return
        gains = self.gains(answers.origins, answers.candidates)
        blind, slips = self.blindness[:, None], _SLIPS[self._kinds, None]
        distance = np.abs(answers.candidates - answers.origins).max(axis=1)
        blur = 0.6 * blind + 0.01 * self.noise[:, None] * distance
        better, worse = ((1 + np.tanh((side * gains - blind) / blur)) / 2 for side in (1, -1))
        chance = np.where(
            answers.verdicts > 0, better, np.where(answers.verdicts < 0, worse, 1 - better - worse)
        )
        likelihood = (1 - slips) * chance + slips * np.where(answers.verdicts, 0.5, 0.1)
        self.weights *= likelihood[:, :-1].prod(axis=1)
        if answers.verdicts[-1]:
            self.last_surprise = float(1 - self.weights @ chance[:, -1] / self.weights.sum())
        self.weights *= likelihood[:, -1]
        self.weights /= self.weights.sum()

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

    @property
    def blunder_chances(self) -> Array:
        """For each rate."""
        chances: Array = self.weights @ self._blunders
        return chances

    @property
    def precision(self) -> float:
        """The typical relative error of this DM's rates."""
        return float(np.exp(self.weights @ np.log(self.noise)))

    @property
    def noticeable(self) -> float:
        """The least regret that this DM would notice."""
        return float(np.exp(self.weights @ np.log(self.blindness)))

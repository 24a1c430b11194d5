"""What more could be gained by asking, and which question would gain most.

Each rival point might be better than the best guess; the expected gain from that is what is at stake.
A question is worth the stakes times the share of their uncertainty that its answer would explain.
"""

import itertools

import numpy as np

from ispot_service.frontier.points import ParetoPoint
from ispot_service.modeling.numeric import Array
from ispot_service.spot.adaptive import tuning
from ispot_service.spot.adaptive.belief import Belief
from ispot_service.spot.adaptive.evidence import rivals
from ispot_service.spot.state import Rate
from ispot_service.spot.turn import Turn

Pair = tuple[int, int]
"""(gain, pay)"""


def is_answerable(asked: list[Rate], pair: Pair) -> bool:
    """Not what the DM could not say, and no rate at all once "can't say" is the rule."""
    unsaid = [{rate.gain, rate.pay} for rate in asked if rate.value is None]
    said = [{rate.gain, rate.pay} for rate in asked if rate.value] if unsaid else []
    return len(unsaid) <= 2 * len(said) + 1 and unsaid.count(set(pair)) <= said.count(set(pair))


class Outlook:
    def __init__(self, turn: Turn, belief: Belief, best: ParetoPoint, pool: list[ParetoPoint]) -> None:
        """The pool starts with the current point."""
        front, self._primary, self._asked = turn.front, turn.state.primary, turn.state.evidence.rates
        near = [best, *rivals(front, belief, best)]
        self._front, self._belief, self._points, self._here = front, belief, near + pool, len(near)
        self._z = front.z(np.array([point.values for point in self._points]))
        self._gains = belief.gains(self._z[0], self._z)
        self.at_stake = float(belief.weights @ self._gains.max(axis=1))
        """What knowing the DM exactly would gain over the best guess."""
        self._improvements = belief.weights @ np.maximum(self._gains, 0)
        leading = np.argsort(-self._improvements)[: tuning.MOST_RIVALS]
        self._stakes = self._centred(self._gains[:, leading])
        self._worth = self._improvements[leading] / ((self._stakes**2).sum(axis=0) + 1e-30)

    def _centred(self, samples: Array) -> Array:
        """So that a product of two is a covariance."""
        weights = self._belief.weights
        centred: Array = (samples - weights @ samples) * np.sqrt(weights)[:, None]
        return centred

    def comparisons(self) -> list[tuple[ParetoPoint, float]]:
        """The points most worth offering, for what the answer tells and for the move that it may bring."""
        gains = self._gains - self._gains[:, [self._here]]
        verdicts = self._centred(np.tanh(gains / (2 * self._belief.blindness[:, None])))
        worths = (
            (verdicts.T @ self._stakes) ** 2
            @ self._worth
            / ((verdicts**2).sum(axis=0) + tuning.VERDICT_NOISE)
        )
        worths += tuning.MOVE_WORTH * self._belief.weights @ np.maximum(gains, 0)
        return [
            (self._points[index], float(worths[index]))
            for index in np.argsort(-worths)[: tuning.MOST_OFFERS].tolist()
        ]

    def rates(self, at: ParetoPoint) -> tuple[list[Pair], float]:
        """The pairs to ask at a point, and the worth of the best. None follows from others asked there."""
        allowed = [pair for pair in self._movable_pairs() if is_answerable(self._asked, pair)]
        if not allowed:
            return [], 0.0
        gain, pay = np.array(allowed).T
        slopes = self._centred(self._belief.log_slopes(self._front.z(at.values)[None])[:, :, 0].T)
        among, towards, noise = slopes.T @ slopes, slopes.T @ self._stakes, self._belief.rate_variance
        ease, linked = np.where(pay == self._primary, tuning.EASIER_IN_PRIMARY, 1.0), np.arange(len(among))
        for rate in self._asked:
            if rate.value and np.abs((rate.at - at.values) / self._front.span).max() < tuning.LEAST_DISTANCE:
                linked[linked == linked[rate.gain]] = linked[rate.pay]
        exact, for_noise, most = tuning.LESSER_RATE
        least_share = min(most, exact + for_noise * noise)
        chosen: dict[Pair, float] = {}
        while (is_new := linked[gain] != linked[pay]).any():
            variance = among[gain, gain] + among[pay, pay] - 2 * among[gain, pay] + noise
            worth = (towards[gain] - towards[pay]) ** 2 @ self._worth / variance * is_new
            best = int((worth * ease).argmax())
            if worth[best] <= least_share * max(chosen.values(), default=0):
                break
            a, b = allowed[best]
            chosen[a, b] = float(worth[best])
            linked[linked == linked[a]] = linked[b]
            told = (among[a] - among[b]) / variance[best]
            among, towards = (
                among - np.outer(told, among[a] - among[b]),
                towards - np.outer(told, towards[a] - towards[b]),
            )
        return sorted(chosen, key=lambda pair: (pair[1] != self._primary, pair)), max(
            chosen.values(), default=0.0
        )

    def _movable_pairs(self) -> list[Pair]:
        """Of the objectives that differ between the points still in the running."""
        stakes = self._improvements @ (np.abs(self._z - self._z[0]) > tuning.LEAST_DISTANCE)
        movable = np.flatnonzero(stakes > tuning.MOVABLE * stakes.max()).tolist()
        return [(a, b) if b == self._primary else (b, a) for a, b in itertools.combinations(movable, 2)]

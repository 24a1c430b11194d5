"""The value of information: what more could be gained by asking, and which question would gain most.

The expected value of perfect information (EVPI) is the mean, over the belief's samples, of the best rival's
gain over the best guess. A question is scored myopically, as in Viappiani and Boutilier (2010), but by a
linear stand-in: each rival's expected improvement, times the share of its variance that the answer explains.
"""

import itertools

import numpy as np

from ispot_service.arrays import Array
from ispot_service.frontier.points import ParetoPoint
from ispot_service.preferences.belief import Belief
from ispot_service.spot.adaptive import tuning
from ispot_service.spot.state import Rate
from ispot_service.spot.turn import Turn

Pair = tuple[int, int]
"""(gain, pay)"""


def is_answerable(asked: list[Rate], pair: Pair) -> bool:
    """Not what the DM could not say, and no rate at all once "can't say" is the rule.

    Nor can anyone pay in an objective that is worth nothing to them.
    """
    unsaid = [{rate.gain, rate.pay} for rate in asked if rate.value is None]
    said = [{rate.gain, rate.pay} for rate in asked if rate.value is not None] if unsaid else []
    return (
        len(unsaid) <= 2 * len(said) + 1
        and unsaid.count(set(pair)) <= said.count(set(pair))
        and not any(rate.value == 0 and rate.gain == pair[1] for rate in asked)
    )


class ValueOfInformation:
    def __init__(self, turn: Turn, belief: Belief, near: list[ParetoPoint], pool: list[ParetoPoint]) -> None:
        """`near` is the best guess and its rivals. The pool starts with the current point."""
        front, self._primary, self._asked = turn.front, turn.state.primary, turn.state.evidence.rates
        self._front, self._belief, self.points, self._here = front, belief, near + pool, len(near)
        self.near = near
        self._pays_in_money = turn.pays_in_money
        self._z = front.z(np.array([point.values for point in self.points]))
        self.gains = belief.losses.gains(self._z[0], self._z)
        """Over the best guess: (samples, points)."""
        self.evpi = float(belief.weights @ self.gains.max(axis=1))
        """What knowing the DM exactly would gain over the best guess."""
        if turn.state.by_choices or turn.state.follows:
            felt = -tuning.SOFT * np.log1p((self.gains.max(axis=1, keepdims=True) - self.gains) / tuning.SOFT)
            self.gains = felt - felt[:, :1]
        self.improvements = belief.weights @ np.maximum(self.gains, 0)
        leading = np.argsort(-self.improvements)[: tuning.MOST_RIVALS]
        self._centred_gains = self._centred(self.gains[:, leading])
        self._worth = self.improvements[leading] / ((self._centred_gains**2).sum(axis=0) + 1e-30)

    def _centred(self, samples: Array) -> Array:
        """So that a product of two is a covariance."""
        weights = self._belief.weights
        centred: Array = (samples - weights @ samples) * np.sqrt(weights)[:, None]
        return centred

    def leaders(self, count: int) -> list[ParetoPoint]:
        """The best guess, and the points most likely to beat it or to come close."""
        promise = self.improvements + 1e-3 * self._belief.weights @ self.gains
        return [self.points[0], *(self.points[index] for index in np.argsort(-promise)[:count].tolist())]

    def worth_of(self, better: Array, worse: Array) -> Array:
        """Of each comparison, from each sample's chances of the two verdicts."""
        weights, slips = self._belief.weights, self._belief.slips[:, None]
        verdicts = (1 - slips) * (better - worse)
        variances = weights @ ((1 - slips) * (better + worse) + slips) - (weights @ verdicts) ** 2
        worths: Array = (self._centred(verdicts).T @ self._centred_gains) ** 2 @ self._worth
        return worths / (variances + tuning.VERDICT_NOISE)

    def comparisons(self) -> list[tuple[ParetoPoint, float]]:
        """The points most worth offering, for what the answer tells and for the move that it may bring."""
        here, belief = self._z[self._here], self._belief
        better, worse = belief.chances(
            belief.losses.changes(here, self._z), np.abs(self._z - here).max(axis=1)
        )
        worths = self.worth_of(better, worse)
        worths += tuning.MOVE_WORTH * belief.weights @ (better * (self.gains - self.gains[:, [self._here]]))
        return [
            (self.points[index], float(worths[index]))
            for index in np.argsort(-worths)[: tuning.MOST_OFFERS].tolist()
        ]

    def rates(self, at: ParetoPoint) -> tuple[list[Pair], float]:
        """The pairs to ask at a point, and the worth of the best.

        None follows from others asked there, unless the DM may be loss averse: then its reverse is new.
        """
        count, may_be_averse = self._front.count, self._belief.aversion_chance > tuning.MAY_BE_AVERSE
        linked, given = np.arange(count), set[Pair]()
        for rate in self._asked:
            distance = np.abs((rate.at - at.values) / self._front.span).max()
            if rate.value is not None and distance < tuning.LEAST_DISTANCE:
                given.add((rate.gain, rate.pay))
                if not may_be_averse:
                    linked[linked == linked[rate.gain]] = linked[rate.pay]
        pairs = self._movable_pairs()
        pairs += [(pay, gain) for gain, pay in pairs if may_be_averse]
        if self._pays_in_money:
            pairs = [
                (j, self._primary) for j in sorted({j for pair in pairs for j in pair} - {self._primary})
            ]
        allowed = [pair for pair in pairs if pair not in given and is_answerable(self._asked, pair)]
        if not allowed:
            return [], 0.0
        gain, pay = np.array(allowed).T
        # Each objective's slope as it is when gained, and then as it feels when paid.
        slopes = self._belief.losses.log_slopes(self._front.z(at.values)[None])[:, :, 0].T
        slopes, paid = (
            self._centred(np.hstack([slopes, slopes + self._belief.aversions[:, :count]])),
            pay + count,
        )
        among, towards, noise = slopes.T @ slopes, slopes.T @ self._centred_gains, self._belief.rate_variance
        ease = np.where((pay == self._primary) & (not may_be_averse), tuning.EASIER_IN_PRIMARY, 1.0)
        if may_be_averse and len(payers := {rate.pay for rate in self._asked}) == 1:
            ease = np.where(pay == payers.pop(), 1.0, tuning.FIRST_REVERSAL)
        exact, for_noise, most = tuning.LESSER_RATE
        least_share = min(most, exact + for_noise * noise)
        chosen: dict[Pair, float] = {}
        while (is_new := linked[gain] != linked[pay]).any():
            variance = among[gain, gain] + among[paid, paid] - 2 * among[gain, paid] + noise
            worth = (towards[gain] - towards[paid]) ** 2 @ self._worth / variance * is_new
            best = int((worth * ease).argmax())
            if worth[best] <= least_share * max(chosen.values(), default=0):
                break
            chosen[allowed[best]] = float(worth[best])
            linked[linked == linked[gain[best]]] = linked[pay[best]]
            a, b = gain[best], paid[best]
            told = (among[a] - among[b]) / variance[best]
            among, towards = (
                among - np.outer(told, among[a] - among[b]),
                towards - np.outer(told, towards[a] - towards[b]),
            )
        # By the objective that pays, so that it changes as seldom as it can.
        in_order = sorted(chosen, key=lambda pair: (pair[1] != self._primary, pair[::-1]))
        return in_order, max(chosen.values(), default=0.0)

    def _movable_pairs(self) -> list[Pair]:
        """Of the objectives that differ between the points still in the running."""
        evpi = self.improvements @ (np.abs(self._z - self._z[0]) > tuning.LEAST_DISTANCE)
        movable = np.flatnonzero(evpi > tuning.MOVABLE * evpi.max()).tolist()
        return [(a, b) if b == self._primary else (b, a) for a, b in itertools.combinations(movable, 2)]

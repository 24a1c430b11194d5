"""Where a session stands after an answer: the facts that the policy's rules go by, each found on demand."""

import itertools
from functools import cached_property

import numpy as np

from ispot_service.frontier.points import ParetoPoint
from ispot_service.modeling.numeric import Array
from ispot_service.spot.adaptive import evidence, tuning
from ispot_service.spot.adaptive.belief import Belief
from ispot_service.spot.adaptive.outlook import Outlook
from ispot_service.spot.turn import Turn


class Situation:
    def __init__(self, turn: Turn, belief: Belief, compared: ParetoPoint | None = None) -> None:
        """`compared` is the candidate, if the answer was a comparison."""
        self.turn, self.belief, self.compared = turn, belief, compared
        self.front, self.state, self.known = turn.front, turn.state, turn.state.evidence
        self.rounds = self.state.questions / len(self.front.conflicting)
        is_zoomed = self.front.is_zoomed.any()
        self.noticeable = max(belief.noticeable, tuning.LEAST_REGRET * (tuning.FINER if is_zoomed else 1))

    def z(self, point: ParetoPoint) -> Array:
        return self.front.z(point.values)

    def expected_gain(self, point: ParetoPoint) -> float:
        return float(
            self.belief.weights @ self.belief.gains(self.z(self.state.point), self.z(point)[None])[:, 0]
        )

    def margin(self, point: ParetoPoint) -> float:
        """What a move there is thought to lose, as a share of all that it changes."""
        here, there = self.z(self.state.point), self.z(point)
        changes = self.belief.proxy_at((here + there) / 2).slopes * (there - here)
        return float(changes.sum() / np.abs(changes).sum())

    @cached_property
    def _pool(self) -> list[ParetoPoint]:
        others = [*self.state.shown, *self.front.landmarks]
        is_near = self.front.z(np.array([point.values for point in others])).max(axis=1) < tuning.OUT_OF_SIGHT
        return [self.state.point, *itertools.compress(others, is_near)]

    @cached_property
    def best(self) -> ParetoPoint:
        """The best guess."""
        z = self.front.z(np.array([point.values for point in self._pool]))
        start = self._pool[self.belief.likeliest_best(z[0], z)]
        return evidence.favourite(self.front, self.belief, start, self.state.shown)

    @cached_property
    def gain(self) -> float:
        """Of moving to the best guess; zero if the DM would not notice it."""
        gain = self.expected_gain(self.best)
        return gain if gain > self.noticeable else 0.0

    @cached_property
    def outlook(self) -> Outlook:
        return Outlook(self.turn, self.belief, self.best, self._pool)

    @cached_property
    def may_offer_best(self) -> bool:
        has_strong_case = self.gain > tuning.STRONG_CASE * self.noticeable
        refusals = tuning.MOST_REFUSALS if self.compared is None else int(has_strong_case)
        return self.gain > 0 and self.may_offer(self.best, refusals)

    def may_offer(self, point: ParetoPoint, refusals: int) -> bool:
        """Whether it is Pareto optimal as far as is known, and was turned down at most so many times."""
        current, span = self.state.point.values, self.front.span
        distance = np.abs((point.values - current) / span).max()
        refused = sum(
            np.array_equal(each.current, current)
            and np.abs((each.candidate - point.values) / span).max() < tuning.SAME_OFFER * distance
            for each in self.known.comparisons
        )
        return bool(
            distance > tuning.LEAST_DISTANCE
            and refused <= refusals
            and not self.front.is_dominated(point, self.state.shown)
        )

    @cached_property
    def enough(self) -> float:
        """Stakes below this end the session. It grows with the session, and with a run of offers declined."""
        base, for_noise = tuning.ROUGH_ROUNDS
        usual_rounds = max(tuning.USUAL_ROUNDS, base + for_noise * self.belief.precision)
        verdicts = [each.prefer for each in reversed(self.known.comparisons)]
        declined_in_a_row = [*verdicts, "candidate"].index("candidate")
        weariness = tuning.WEARINESS ** max(declined_in_a_row - tuning.PATIENT_REFUSALS, 0)
        impatience = (1 + (self.rounds / usual_rounds) ** 4) * weariness
        return min(tuning.ENOUGH * self.noticeable, tuning.MOST_ENOUGH) * impatience

    @property
    def is_settled(self) -> bool:
        may_have_slipped = self.compared is not None and self.belief.last_surprise > tuning.MAY_BE_A_SLIP
        return self.outlook.at_stake + self.gain < self.enough and not may_have_slipped

    @property
    def rate_premium(self) -> float:
        return min(1 + tuning.CURVATURE_WORTH / self.belief.precision**2, tuning.MOST_PREMIUM)

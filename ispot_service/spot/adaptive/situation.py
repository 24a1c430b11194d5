"""Where a session stands after an answer: the facts that the policy's rules go by, each found on demand."""

import itertools
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ispot_service.arrays import Array
from ispot_service.frontier.points import ParetoPoint
from ispot_service.preferences.belief import Belief
from ispot_service.spot.adaptive import evidence, recommendation, tuning
from ispot_service.spot.adaptive.value_of_information import ValueOfInformation
from ispot_service.spot.state import Comparison
from ispot_service.spot.turn import Turn

_A_CHECK = "A check: you have met much the same pair before, and it is a close or an important call."


class Situation:
    def __init__(self, turn: Turn, belief: Belief) -> None:
        self.turn, self.belief = turn, belief
        self.compared: ParetoPoint | None = None
        """The candidate, if the answer was a comparison."""
        self.front, self.state, self.known = turn.front, turn.state, turn.state.evidence
        self.rounds = (self.state.questions - self.state.since) / len(self.front.conflicting)
        is_zoomed = self.front.is_zoomed.any()
        self.noticeable = max(belief.noticeable, tuning.LEAST_REGRET * (tuning.FINER if is_zoomed else 1))
        self.is_exact = belief.precision < tuning.EXACT
        self.follows = self.state.by_choices or self.state.is_checking or bool(self.state.follows)
        """Whether the best guess is the current point, with no move to agree to."""

    def distance(self, a: Array, b: Array) -> float:
        return float(np.abs((a - b) / self.front.span).max())

    def z(self, point: ParetoPoint) -> Array:
        return self.front.z(point.values)

    def expected_gain(self, point: ParetoPoint) -> float:
        return float(
            self.belief.weights
            @ self.belief.losses.gains(self.z(self.state.point), self.z(point)[None])[:, 0]
        )

    def margin(self, point: ParetoPoint) -> float:
        """What a move there is thought to lose, as a share of all that it changes."""
        here, there = self.z(self.state.point), self.z(point)
        changes = self.belief.proxy_at((here + there) / 2).slopes * (there - here)
        return float(changes.sum() / np.abs(changes).sum())

    @cached_property
    def _pool(self) -> list[ParetoPoint]:
        others = [*filter(self.front.is_within, self.state.shown), *self.front.landmarks]
        is_near = self.front.z(np.array([point.values for point in others])).max(axis=1) < tuning.OUT_OF_SIGHT
        return [self.state.point, *itertools.compress(others, is_near)]

    @cached_property
    def best(self) -> ParetoPoint:
        """The best guess."""
        z = self.front.z(np.array([point.values for point in self._pool]))
        start = self._pool[self.belief.likeliest_best(z[0], z)]
        return recommendation.best_guess(self.front, self.belief, start, self.state.shown)

    @property
    def gain(self) -> float:
        """Of moving to the best guess; zero if the DM would not notice it."""
        return self._gain if self._gain > self.noticeable and self.best is not self.state.point else 0.0

    @cached_property
    def _gain(self) -> float:
        return self.expected_gain(self.best)

    @cached_property
    def information(self) -> ValueOfInformation:
        reaches: tuple[float, ...] = (
            tuning.CHOICE_REACHES
            if self.state.by_choices
            else tuning.AVERSE_REACHES
            if self.follows
            else (tuning.RIVAL_SHIFT,)
        )
        if len(self.front.conflicting) == 2:  # each shift is the other's opposite
            reaches = tuple(dict.fromkeys(map(abs, reaches)))
        near = [self.best, *recommendation.rivals(self.front, self.belief, self.best, reaches)]
        return ValueOfInformation(self.turn, self.belief, near, self._pool)

    @property
    def should_follow(self) -> bool:
        """A loss-averse DM would turn down moves that suit them, and a noisy one would take bad ones."""
        if self.follows or self.state.follows is not None:
            return False
        payers = {rate.pay for rate in self.known.rates if rate.value}  # refusals alone may be meant
        is_averse = len(payers) > 1 and self.belief.stated_aversion > tuning.AVERSE
        is_noisy = evidence.rates_vary(self.known.rates) and self.belief.stated_noise > tuning.IMPRECISE
        return is_averse or (is_noisy and not self.belief.has_exact_rates)

    def follow(self) -> None:
        """Make the point that is best in expectation the current one."""
        information, shown = self.information, self.state.shown
        ranked = (
            information.points[index]
            for index in np.argsort(-self.belief.weights @ information.gains).tolist()
        )
        best = next((point for point in ranked if self.front.may_show(point, shown)), self.best)
        if self.distance(best.values, self.state.point.values) > tuning.LEAST_DISTANCE:
            self.turn.move_to(self.turn.fit_to_show(best))
        self.best = self.state.point
        if best is not information.points[0]:
            del self._pool, self.information
        elif not self.state.by_choices:  # the best guess keeps its rivals, which need no new solves
            del self._pool
            self.information = ValueOfInformation(
                self.turn, self.belief, [self.best, *information.near[1:]], self._pool
            )

    @property
    def may_offer_best(self) -> bool:
        if not self.gain:
            return False
        has_strong_case = self.gain > tuning.STRONG_CASE * self.noticeable
        refusals = tuning.MOST_REFUSALS if self.compared is None else int(has_strong_case)
        return self.may_offer(self.best, refusals, tuning.FELT / (4 if has_strong_case else 1))

    def may_offer(self, point: ParetoPoint, refusals: int, felt: float = tuning.FELT) -> bool:
        """Whether it is Pareto optimal as far as is known, and was turned down at most so many times."""
        current = self.state.point.values
        refused = sum(np.array_equal(each.current, current) for each in self.meetings(current, point.values))
        return (
            self.distance(point.values, current) > (tuning.LEAST_DISTANCE if self.is_exact else felt)
            and refused <= refusals
            and not self.was_just_asked(current, point.values)
            and self.front.may_show(point, self.state.shown)
        )

    def meetings(self, a: Array, b: Array, share: float = tuning.SAME_OFFER) -> list[Comparison]:
        """The earlier comparisons of much the same two points."""
        (alike,) = self.are_alike(self.front.z(a)[None], self.front.z(b)[None], share)
        return list(itertools.compress(self.known.comparisons, alike))

    def are_alike(self, firsts: Array, seconds: Array, share: float) -> NDArray[np.bool_]:
        """For each pair in z and each comparison: whether they differ by less than a share of its gap."""
        pairs = np.stack([firsts, seconds], axis=1)[:, None]
        apart = np.minimum(
            *(np.abs(self._sides - each).max(axis=(2, 3)) for each in (pairs, pairs[:, :, ::-1]))
        )
        alike: NDArray[np.bool_] = apart < share * np.abs(seconds - firsts).max(axis=1, keepdims=True)
        return alike

    @cached_property
    def _sides(self) -> Array:
        sides = [(each.current, each.candidate) for each in self.known.comparisons]
        return self.front.z(np.reshape(sides, (-1, 2, self.front.count)))

    def has_lost(self, comparison: Comparison) -> bool:
        """Whether the DM turned down the side that is nearer to the current point."""
        here = self.state.point.values
        was_first = self.distance(comparison.current, here) < self.distance(comparison.candidate, here)
        return comparison.prefer == ("candidate" if was_first else "current")

    def was_just_asked(self, a: Array, b: Array) -> bool:
        return bool(self.compared) and self.known.comparisons[-1] in self.meetings(a, b, tuning.MUCH_THE_SAME)

    def compare(self, candidate: ParetoPoint, first: ParetoPoint | None = None) -> bool:
        """Put a comparison. One that the DM has met before says so."""
        is_a_check = self.meetings((first or self.state.point).values, candidate.values)
        self.turn.ask_comparison(candidate, first, _A_CHECK if is_a_check else "")
        return True

    @property
    def tolerable_inattention(self) -> float:
        chance = tuning.ROUGHLY_ATTENDS if self.follows else tuning.ATTENDS
        return chance * (tuning.LATE_CHECKS if self.rounds >= tuning.CHECK_ROUNDS else 1)

    def enough(self, rounds: float) -> float:
        """An EVPI below this ends the session. It grows with time, and with a run of offers declined."""
        early, late = (rounds / tuning.NOISY_ROUNDS) ** 2, (rounds / tuning.TIRING_ROUNDS) ** 8
        if self.state.by_choices:
            return tuning.CHOICE_ENOUGH * (1e-2 + min(early, 1) + late)
        noisiness = 0 if self.belief.has_exact_rates else min(self.belief.precision / tuning.NOISY, 1) ** 2
        if_noisy = noisiness * tuning.AVERSE_ENOUGH * (1e-2 + max(early, early**2) + late)
        base, for_noise = tuning.ROUGH_ROUNDS
        usual_rounds = max(tuning.USUAL_ROUNDS, base + for_noise * self.belief.precision)
        verdicts = [each.prefer for each in reversed(self.known.comparisons)]
        declined_in_a_row = 0 if self.follows else [*verdicts, "candidate"].index("candidate")
        weariness = tuning.WEARINESS ** max(declined_in_a_row - tuning.PATIENT_REFUSALS, 0)
        impatience = (1 + (rounds / usual_rounds) ** 4) * weariness
        return max(min(tuning.ENOUGH * self.noticeable, tuning.MOST_ENOUGH) * impatience, if_noisy)

    @property
    def known_evpi(self) -> float | None:
        """If this step has had to work it out."""
        return self.information.evpi if "information" in self.__dict__ else None

    @property
    def is_settled(self) -> bool:
        may_have_slipped = self.compared is not None and self.belief.last_surprise > tuning.MAY_BE_A_SLIP
        return (
            self.information.evpi + self.gain < self.enough(self.rounds)
            and not may_have_slipped
            and self.state.questions >= self.state.at_least
        )

    @property
    def rate_premium(self) -> float:
        return min(1 + tuning.CURVATURE_WORTH / self.belief.precision**2, tuning.MOST_PREMIUM)

"""Adaptive mode: learn from every answer, offer the point that is best in expectation, ask what matters."""

from functools import cached_property

import numpy as np

from ispot_protocol.messages import Preference
from ispot_service.frontier.points import ParetoPoint
from ispot_service.modeling.numeric import Array
from ispot_service.spot.adaptive import doubts, evidence
from ispot_service.spot.adaptive.belief import Belief
from ispot_service.spot.adaptive.outlook import Outlook, is_answerable
from ispot_service.spot.state import Comparison, Rate
from ispot_service.spot.turn import Turn

_LEAST_REGRET = 3e-5
"""Less is not worth a question, however precise the DM."""
_MOST_ROUNDS = 12
"""A round is as many questions as there are objectives."""
_FAR = 0.2
"""In z: beyond this, what a rate says of another point is a guess."""
_ELSEWHERE = "What things are worth can change from point to point."


class Adaptive:
    def __init__(self, turn: Turn) -> None:
        self._turn = turn
        self._front, self._state, self._known = turn.front, turn.state, turn.state.evidence

    @cached_property
    def _belief(self) -> Belief:
        """First used once the answer is in. Its units are set at the point that is current then."""
        known = self._known
        return evidence.learn(
            self._front, self._turn.options, known.rates, known.comparisons, self._state.point
        )

    def _z(self, point: ParetoPoint) -> Array:
        return self._front.z(point.values)

    def begin(self) -> None:
        self._turn.ask_rates(self._state.point.values, [(j, self._state.primary) for j in self._turn.others])

    def finish(self, reason: str) -> None:
        slopes = self._belief.proxy_at(self._z(self._state.point)).slopes / self._front.span
        told = {j for rate in self._known.rates if rate.value for j in (rate.gain, rate.pay)}
        primary = self._state.primary
        self._turn.finish(
            reason, {j: float(slopes[j] / max(slopes[primary], 1e-200)) for j in told if primary in told}
        )

    def on_rates(self, answers: list[Rate], topic: str) -> None:
        if topic == doubts.REPEAT:
            answers[0].doubted = True
            self._known.dispute.append(len(self._known.rates))
        self._known.rates += answers
        self._next()

    def on_comparison(self, candidate: ParetoPoint, prefer: Preference) -> None:
        self._known.comparisons.append(Comparison(self._state.point.values, candidate.values, prefer))
        if prefer == "candidate" or (prefer == "equal" and self._expected_gain(candidate) > 0):
            self._turn.move_to(candidate)
        doubts.note_surprise(self._turn, self._belief)
        self._next(compared=candidate)

    def on_choice(self, choice: str, topic: str) -> None:
        if not doubts.settle(self._turn, choice):
            self._next()

    def _next(self, compared: ParetoPoint | None = None) -> None:
        """Offer a better point, or ask the most telling question, or stop."""
        front, belief = self._front, self._belief
        rounds = self._state.questions / len(front.conflicting)
        if rounds >= _MOST_ROUNDS:
            self.finish("limit")
            return
        pool = [
            self._state.point,
            *self._state.shown,
            *front.landmarks,
        ]
        z = front.z(np.array([point.values for point in pool]))
        best = evidence.favourite(front, belief, pool[belief.likeliest_best(z[0], z)], self._state.shown)
        noticeable, gain = max(belief.noticeable, _LEAST_REGRET), self._expected_gain(best)
        is_better = gain > noticeable
        # A point just turned down comes again at once only if all the other answers speak for it.
        refusals = 2 if compared is None else int(gain > 10 * noticeable)
        may_offer = is_better and self._may_offer(best, refusals)
        if may_offer and compared is None:
            if not self._probe(best, pool):
                self._turn.ask_comparison(best)
            return
        if doubts.query(self._turn, belief):
            return
        outlook = Outlook(self._turn, belief, best, pool)
        if self._ask_here_if_far(outlook):
            return
        at_stake, enough = outlook.at_stake, self._enough(noticeable, rounds)
        may_have_slipped = compared is not None and belief.last_surprise > 0.9
        is_settled = at_stake + is_better * gain < enough and not may_have_slipped
        is_offer_due = may_offer and (gain > 0.3 * self._rate_premium * at_stake or at_stake < enough)
        may_ask = not is_offer_due and (not is_settled or self._rests_on_few_rough_rates)
        if may_ask and self._ask_most_telling(outlook, best, compared, rates_only=is_settled):
            return
        if may_offer:
            self._turn.ask_comparison(best)
        else:
            self.finish("settled")

    def _expected_gain(self, point: ParetoPoint) -> float:
        return float(
            self._belief.weights @ self._belief.gains(self._z(self._state.point), self._z(point)[None])[:, 0]
        )

    def _enough(self, noticeable: float, rounds: float) -> float:
        """Stakes below this end the session. It grows with the session, and with a run of offers declined.

        A rough DM gets more rounds and no larger allowance, since one blunder can hide a large regret.
        """
        usual_rounds = max(3.5, 2.5 + 9 * self._belief.precision)
        verdicts = [each.prefer for each in reversed(self._known.comparisons)]
        declined_in_a_row = [*verdicts, "candidate"].index("candidate")
        impatience = (1 + (rounds / usual_rounds) ** 4) * 1.3 ** max(declined_in_a_row - 2, 0)
        return min(0.8 * noticeable, 4e-4) * impatience

    @property
    def _rests_on_few_rough_rates(self) -> bool:
        """Then a blunder may have had nothing to contradict it."""
        return self._belief.precision > 0.15 and len(self._known.rates) < 2 * len(self._turn.others)

    @property
    def _rate_premium(self) -> float:
        """A precise rate also tells of the curvature, which its worth at one point leaves out."""
        return min(1 + 0.002 / self._belief.precision**2, 10)

    def _probe(self, best: ParetoPoint, pool: list[ParetoPoint]) -> bool:
        """As in the paper's step 7, ask at a second point before the first move, to learn the curvature.

        With two objectives the comparison itself tells of it, so the move comes first.
        """
        is_first_turn = self._state.questions == len(self._turn.others) > 1
        if not is_first_turn or np.abs(self._z(best) - self._z(self._state.point)).max() < _FAR / 2:
            return False
        pairs, _ = Outlook(self._turn, self._belief, best, pool).rates(best)
        if pairs:
            self._turn.ask_rates(best.values, pairs, text=_ELSEWHERE)
        return bool(pairs)

    def _ask_here_if_far(self, outlook: Outlook) -> bool:
        """Test the belief with rates wherever it has led far from all rates so far."""
        current, primary = self._state.point, self._state.primary
        away = np.abs(self._z(current) - self._front.z(np.array([rate.at for rate in self._known.rates])))
        nearest = away[away.max(axis=1).argmin()]
        if nearest.max() < _FAR:
            return False
        moved = np.flatnonzero(nearest > 0.01).tolist()
        pay = primary if primary in moved else moved[0]
        pairs = outlook.rates(current)[0]
        pairs = pairs or [
            (gain, pay) for gain in moved if gain != pay and is_answerable(self._known.rates, (gain, pay))
        ]
        if pairs:
            self._turn.ask_rates(current.values, pairs)
        return bool(pairs)

    def _ask_most_telling(
        self, outlook: Outlook, best: ParetoPoint, compared: ParetoPoint | None, *, rates_only: bool
    ) -> bool:
        at, text = self._state.point, ""
        pairs, worth = outlook.rates(at)
        # Rates are easiest at the current point, so another must be well worth it.
        other = compared if compared and compared is not at else best
        if not self._front.is_dominated(other, self._state.shown):
            there, worth_there = outlook.rates(other)
            if worth_there > 1.5 * worth:
                at, text, pairs, worth = other, _ELSEWHERE, there, worth_there
        for point, worth_comparing in [] if rates_only else outlook.comparisons():
            if worth_comparing > self._rate_premium * worth and self._may_offer(
                point, refusals=0 if compared else 2
            ):
                self._turn.ask_comparison(point)
                return True
        if pairs:
            self._turn.ask_rates(at.values, pairs, text=text)
        return bool(pairs)

    def _may_offer(self, point: ParetoPoint, refusals: int) -> bool:
        """Whether it is Pareto optimal as far as is known, and was turned down at most so many times."""
        current, span = self._state.point.values, self._front.span
        distance = np.abs((point.values - current) / span).max()
        refused = sum(
            np.array_equal(each.current, current)
            and np.abs((each.candidate - point.values) / span).max() < 0.15 * distance
            for each in self._known.comparisons
        )
        return bool(
            distance > 1e-4 and refused <= refusals and not self._front.is_dominated(point, self._state.shown)
        )

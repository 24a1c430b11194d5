"""Adaptive mode: learn from every answer, offer the point that is best in expectation, ask what matters."""

from functools import cached_property

from ispot_protocol.messages import Preference
from ispot_service.frontier.points import ParetoPoint
from ispot_service.spot.adaptive import doubts, evidence, framing, policy, tuning
from ispot_service.spot.adaptive.belief import Belief
from ispot_service.spot.adaptive.situation import Situation
from ispot_service.spot.state import Comparison, Rate
from ispot_service.spot.turn import Turn


class Adaptive:
    def __init__(self, turn: Turn) -> None:
        self._turn = turn
        self._state, self._known = turn.state, turn.state.evidence

    @cached_property
    def _belief(self) -> Belief:
        """First used once the answer is in. Its units are set at the point that is current then."""
        known = self._known
        return evidence.learn(
            self._turn.front, self._turn.options, known.rates, known.comparisons, self._state.point
        )

    def begin(self) -> None:
        self._turn.ask_rates(self._state.point.values, [(j, self._state.primary) for j in self._turn.others])

    def finish(self, reason: str) -> None:
        front, point = self._turn.front, self._state.point
        proxy = self._belief.proxy_at(front.z(point.values))
        slopes, rivals = proxy.slopes / front.span, front.runners_up(proxy, point)
        if rivals:
            now = Situation(self._turn, self._belief)
            rivals.sort(key=now.expected_gain, reverse=True)
        told = {j for rate in self._known.rates if rate.value for j in (rate.gain, rate.pay)}
        primary = self._state.primary
        self._turn.finish(
            reason,
            {j: float(slopes[j] / max(slopes[primary], 1e-200)) for j in told if primary in told},
            rivals,
        )

    def on_rates(self, answers: list[Rate], topic: str) -> None:
        if topic == doubts.REPEAT:
            answers[0].doubted = True
            self._known.dispute.append(len(self._known.rates))
        self._known.rates += answers
        self._next()

    def on_comparison(self, candidate: ParetoPoint, prefer: Preference) -> None:
        self._known.comparisons.append(Comparison(self._state.point.values, candidate.values, prefer))
        is_favoured = prefer == "equal" and Situation(self._turn, self._belief).expected_gain(candidate) > 0
        if prefer == "candidate" or is_favoured:
            self._turn.move_to(candidate)
        doubts.note_surprise(self._turn, self._belief)
        self._next(compared=candidate)

    def on_choice(self, choice: str, topic: str) -> None:
        if not doubts.settle(self._turn, choice):
            self._next()

    def _next(self, compared: ParetoPoint | None = None) -> None:
        for _ in range(tuning.MOST_REFRAMINGS):
            span = framing.better_span(self._turn.front, self._belief, self._state.point)
            if span is None:
                break
            self._turn.reframe(span)
            del self._belief
        now = Situation(self._turn, self._belief, compared)
        if now.rounds >= tuning.MOST_ROUNDS:
            self.finish("limit")
        elif not any(rule(now) for rule in policy.rules()):
            self.finish("settled")

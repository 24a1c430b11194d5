"""Adaptive mode: learn from every answer, offer the point that is best in expectation, ask what matters."""

from functools import cached_property

from ispot_protocol.errors import some
from ispot_protocol.history import AFRESH, INCONSISTENT, REVIEW
from ispot_protocol.messages import Preference
from ispot_service.frontier.points import ParetoPoint
from ispot_service.preferences.belief import Belief
from ispot_service.spot.adaptive import (
    evidence,
    from_history,
    inquiry,
    length,
    policy,
    rescaling,
    tuning,
    worths,
)
from ispot_service.spot.adaptive.checks import consistency, reuse, review
from ispot_service.spot.adaptive.situation import Situation
from ispot_service.spot.state import Comparison, Evidence, Leap, Rate
from ispot_service.spot.turn import Turn

_FOLLOWING = (
    "From here on, the current point is simply the best guess from all your answers, so that you need not "
    "confirm each move. You can still take another point at any time."
)


class Adaptive:
    def __init__(self, turn: Turn) -> None:
        self._turn = turn
        self._state, self._known = turn.state, turn.state.evidence
        self._before = turn.state.point

    @cached_property
    def _belief(self) -> Belief:
        """First used once the answer is in. Its units are set at the point that is current then."""
        return evidence.learn(self._turn.front, self._turn.options, self._known, self._state.point)

    @property
    def now(self) -> Situation:
        return Situation(self._turn, self._belief)

    def begin(self) -> None:
        if self._state.by_choices or self._state.is_checking:
            self.go_on(may_follow=False)
        else:
            self._turn.left = lambda: length.at_the_start(self._turn)
            self._turn.ask_rates(
                self._state.point.values, [(j, self._state.primary) for j in self._turn.others]
            )

    def finish(self, reason: str) -> None:
        front, state, now = self._turn.front, self._state, self.now
        rivals = front.runners_up(self._belief.proxy_at(now.z(state.point)), state.point)
        rivals.sort(key=now.expected_gain, reverse=True)
        state.is_checking, state.inquiry, state.to_review = False, None, Evidence()
        rates, ranges = worths.final_rates(now)
        self._turn.finish(reason, rates, rivals, ranges)

    def on_rates(self, answers: list[Rate], topic: str) -> None:
        if topic == consistency.REPEAT:
            answers[0].doubted = True
            self._known.dispute.append(len(self._known.rates))
        has_changed = self._state.is_checking and any(reuse.is_a_surprise(self.now, rate) for rate in answers)
        self._known.rates += answers
        if topic == REVIEW:
            from_history.drop_replaced(self._turn.front, self._known, self._state.to_review, is_a_rate=True)
        if has_changed:
            reuse.ask_whether_they_changed(self._turn)
        else:
            self.__dict__.pop("_belief", None)
            self.go_on()

    def on_comparison(self, candidate: ParetoPoint, prefer: Preference) -> None:
        state, asked = self._state, self._state.asked
        first = (asked and asked.first) or state.point
        self._known.comparisons.append(
            Comparison(first.values, candidate.values, prefer, number=state.questions - 1)
        )
        topic = asked.topic if asked else ""
        if topic == REVIEW:
            from_history.drop_replaced(self._turn.front, self._known, state.to_review, is_a_rate=False)
        now = self.now
        if state.is_checking and prefer == "candidate" and now.belief.last_surprise > tuning.CHANGE_OF_MIND:
            reuse.ask_whether_they_changed(self._turn)
            return
        is_favoured = prefer == "candidate" or (prefer == "equal" and now.expected_gain(candidate) > 0)
        if is_favoured and not now.follows and not topic:  # only an offer can move the point
            self._turn.move_to(candidate)
        if topic != REVIEW:
            consistency.note_surprise(self._turn, self._belief)
        self.go_on(candidate)

    def on_choice(self, choice: str, topic: str) -> None:
        state, known = self._state, self._known
        if topic == "lean":  # a request of an earlier release
            state.follows = choice == "follow"
        elif topic == INCONSISTENT:
            review.take_choice(self.now, choice)
            del self._belief
            if choice == review.FINISH:
                self.finish("inconsistent")
                return
        elif topic == reuse.CHANGED:
            state.is_checking, state.at_least = False, state.questions + 1
            if choice == AFRESH:
                (rates, comparisons), state.leap = state.inherited, None
                del known.rates[:rates], known.comparisons[:comparisons]
        elif consistency.settle(self._turn, choice):
            return
        self.go_on()

    def settle_in(self) -> Situation:
        """Follow the DM's part of the front, and say where the session stands."""
        for _ in range(tuning.MOST_RESCALINGS):
            span = rescaling.better_span(self._turn.front, self._belief, self._state.point)
            if span is None:
                break
            self._turn.rescale(span)
            del self._belief
        return self.now

    def _ask_about_late_conflicts(self) -> bool:
        turn, asked = self._turn, {each for rate in self._known.rates for each in (rate.gain, rate.pay)}
        unasked = [] if self._state.by_choices else [j for j in turn.late_conflicts if j not in asked]
        if unasked:
            text = f"A point has now shown a conflict with {some(map(turn.front.label, unasked))} too."
            turn.ask_rates(self._state.point.values, [(j, self._state.primary) for j in unasked], text=text)
        return bool(unasked)

    def go_on(self, compared: ParetoPoint | None = None, *, may_follow: bool = True) -> None:
        """`compared` is the candidate, if the answer was a comparison."""
        now = self.settle_in()
        if now.front.idle and self._turn.take_up_conflicts(now.best):
            del self._belief
            now = self.now
        if now.should_follow:
            self._state.follows = now.follows = True
            self._turn.notice(_FOLLOWING)
        state = self._state
        now.compared, self._turn.left = compared, lambda: length.questions_left(now)
        if (
            self._ask_about_late_conflicts()
            or inquiry.ask_about_the_point(now)
            or review.go_over_an_answer(now)
        ):
            return
        if state.inquiry and state.inquiry.had_ended:
            self.finish(state.reason or "settled")
            return
        state.inquiry = None
        if now.follows and may_follow and (self._known.rates or self._known.comparisons):
            now.follow()
        if now.distance(self._before.values, state.point.values) > tuning.LARGE_MOVE:
            state.leap = Leap(self._before, state.questions - 1)
        is_too_long = now.rounds >= tuning.MOST_ROUNDS
        is_in_vain = now.belief.inattention > tuning.GUESSES and state.questions >= state.at_least
        if not (is_too_long or is_in_vain) and any(rule(now) for rule in policy.rules(now)):
            return
        if now.belief.is_consistent:
            self.finish("limit" if is_too_long else "settled")
        elif not review.offer_a_review(now):
            self.finish("inconsistent")

"""One step of a dialogue: the state being changed, and the messages being collected."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ispot_protocol.messages import (
    Choice,
    ConfirmImprovement,
    ObjectiveInfo,
    Pair,
    Point,
    PreferredSolution,
    PresentPoint,
    Progress,
    RequestChoice,
    RequestMrs,
    ServerMessage,
    Values,
    VariableInfo,
)
from ispot_protocol.options import Options
from ispot_protocol.wording import Wording, is_a_price
from ispot_service.arrays import Array
from ispot_service.frontier.front import Front
from ispot_service.frontier.points import ParetoPoint
from ispot_service.spot.state import Asked, Rate, State

REASONS = {
    "converged": "Your rates match the trade-offs here, so no move along the front would suit you better.",
    "settled": "More questions would gain less than your answers can tell apart.",
    "edge": "Your rates point beyond the edge of the Pareto set, where classic mode stops. "
    "A better point may lie along the edge: adaptive mode follows it.",
    "no_improvement": "No step from here was an improvement for you.",
    "inconsistent": "This result rests on little. Take it as a starting point, and go over the "
    "answers when there is time.",
    "no_rates": "No rate was given, so there is no direction in which to move.",
    "limit": "The session reached its limit on questions. This is the best point found.",
    "accepted": "You accepted this point.",
    "unbounded": "An objective of this model improves without end, so no point is best. See ispot check.",
    "no_conflict": "This point has the best value found for every objective.",
}
_RUNNERS_UP = 3


class Turn:
    def __init__(self, front: Front, options: Options, state: State, request_id: str) -> None:
        self.options = options
        self.state = state
        self.messages: list[ServerMessage] = []
        self._shared_front = front
        self.late_conflicts = front.late_conflicts(state.seen)
        """The objectives that seemed to conflict with no other, until a point of this session showed it."""
        self.full_front = self._own_view()
        self.front = self._limited()
        """The part of the `whole` front that meets the DM's limits."""
        self.left: Callable[[], tuple[int, int, int] | None] = lambda: None
        """Roughly how many questions are to come, and the fewest and the most that are likely."""
        self._request_id = request_id
        self._names = front.names
        self._presented: dict[ParetoPoint, Point] = {}

    @property
    def others(self) -> list[int]:
        return [j for j in self.front.conflicting if j != self.state.primary]

    def _own_view(self) -> Front:
        front, late, span = self._shared_front, self.late_conflicts, self.state.span
        if late:
            span = (front.span if span is None else span).copy()
            span[late] = (np.max(self.state.seen, axis=0) - front.ideal)[late]
        view = front.rescaled(span)
        view.conflicting = sorted([*front.conflicting, *late])
        return view

    def take_up_conflicts(self, point: ParetoPoint) -> bool:
        """Bring in each idle objective that this point, or one shown, gives up. Say if there was any."""
        late = self._shared_front.late_conflicts([*self.state.seen, point.values])
        if late == self.late_conflicts:
            return False
        self._ranges(point.values)
        self.late_conflicts = late
        self.full_front = self._own_view()
        self.front = self._limited()
        self.__dict__.pop("words", None)
        return True

    def _limited(self) -> Front:
        full_front, state = self.full_front, self.state
        return full_front.within(full_front.signed(state.limits), state.point) if state.limits else full_front

    def limit(self, limits: Values, inside: ParetoPoint) -> None:
        """The caller must then move to a point within them, if the current one is not."""
        self.state.limits = limits
        self.front = (
            self.full_front.within(self.full_front.signed(limits), inside) if limits else self.full_front
        )

    @cached_property
    def words(self) -> Wording:
        return Wording(self.front.objective_infos(self.state.seen))

    def _standing(self, shown: Array) -> dict[str, Any]:
        state = self.state
        return {
            "request_id": self._request_id,
            "ranges": self._ranges(shown),
            "limits": state.limits,
            "style": "choices" if state.by_choices else "amounts",
        }

    def _request(self, shown: Array, parts: int = 1) -> dict[str, Any]:
        standing = self._standing(shown) | {"answered": self.state.questions}
        if (forecast := self.left()) is None:
            return standing
        left, fewest, most = (max(each, parts) for each in forecast)
        return standing | {"left": left, "left_range": (fewest, most)}

    def notice(self, text: str) -> None:
        self.messages.append(Progress(text=text))

    def remember(self, point: ParetoPoint) -> None:
        if (self.front.is_discrete or not self.front.is_global) and not self._was_shown(point):
            self.state.shown.append(point)

    def _was_shown(self, point: ParetoPoint) -> bool:
        return any(np.array_equal(point.x, each.x) for each in self.state.shown)

    def fit_to_show(self, point: ParetoPoint) -> ParetoPoint:
        """The point, or one that dominates it. It is remembered, and the ranges take it in."""
        point = point if self._was_shown(point) else self.front.undominated_version(point)
        self.remember(point)
        self._ranges(point.values)
        return point

    def show_point(self) -> None:
        point, ranges = self._present(self.state.point), self._ranges(self.state.point.values)
        self.messages.append(PresentPoint(iteration=self.state.iterations, point=point, ranges=ranges))

    def move_to(self, point: ParetoPoint) -> None:
        self.state.point = point
        self.state.iterations += 1
        self.show_point()

    @property
    def pays_in_money(self) -> bool:
        """In a list, what a thing is worth in money is far easier to say than the reverse."""
        return self.front.is_finite and is_a_price(self.words.objectives[self._names[self.state.primary]])

    def ask_rates(self, at: Array, pairs: list[tuple[int, int]], topic: str = "", text: str = "") -> None:
        """Each pair is (gain, pay)."""
        steps = [self.front.step(gain) for gain, _ in pairs]
        self.state.asked = Asked(
            "answer_mrs", topic, at=at, pairs=pairs, steps=steps, prices=self._prices(pairs)
        )
        standing, names = self._request(at, len(pairs)), self._names
        bare = (
            Pair(gain=names[gain], pay=names[pay], step=step)
            for (gain, pay), step in zip(pairs, steps, strict=True)
        )
        request = RequestMrs(
            at=self.front.named(at),
            pairs=[pair.model_copy(update={"text": self.words.question(pair)}) for pair in bare],
            text=text,
            at_name=self.front.name_at(at, [self.state.point, *self.state.shown]),
            **standing,
        )
        supposing = self.words.supposing(request, self.front.named(self.state.point.values))
        self.messages.append(request.model_copy(update={"at_text": supposing}))

    def _prices(self, pairs: list[tuple[int, int]]) -> list[float | None]:
        shown = self._present(self.state.point).tradeoffs
        prices = [shown.get(name, 1.0) for name in self._names]
        return [
            a / b if (a := prices[gain]) and (b := prices[pay]) and a > 0 < b else None for gain, pay in pairs
        ]

    def ask_comparison(
        self, candidate: ParetoPoint, first: ParetoPoint | None = None, text: str = "", topic: str = ""
    ) -> None:
        """Against the current point, unless another comes `first`."""
        candidate, first = self.fit_to_show(candidate), first and self.fit_to_show(first)
        self.state.asked = Asked("answer_improvement", topic, candidate=candidate, first=first)
        request = ConfirmImprovement(
            current=self._present(first or self.state.point),
            candidate=self._present(candidate),
            text=text,
            **self._request(candidate.values),
        )
        self.messages.append(request.model_copy(update={"question": self.words.offer(request)}))

    def ask_choice(self, reason: str, text: str, options: dict[str, str], default: str) -> None:
        self.state.asked = Asked("answer_choice", reason, options=list(options))
        self._put_choice(
            reason, text, [Choice(id=key, label=label) for key, label in options.items()], default
        )

    def ask_which_point(self, others: list[ParetoPoint], topic: str) -> None:
        points = [self.state.point, *map(self.fit_to_show, others)]
        ids = ["stay", *map(str, range(1, len(points)))]
        self.state.asked = Asked("answer_choice", topic, options=ids, offered=points)
        shown = map(self._present, points)
        choices = [
            Choice(id=key, label=point.text, point=point) for key, point in zip(ids, shown, strict=True)
        ]
        text = "Which of these suits you best? The first is the current point."
        self._put_choice(
            "options", text if others else "No other point differs much from this one.", choices, "stay"
        )

    def _put_choice(self, reason: str, text: str, choices: list[Choice], default: str) -> None:
        standing = self._request(self.state.point.values)
        self.messages.append(
            RequestChoice(reason=reason, text=text, options=choices, default=default, **standing)
        )

    def finish(
        self,
        reason: str,
        rates: dict[int, float | None],
        runners_up: Sequence[ParetoPoint] = (),
        rate_ranges: Mapping[int, tuple[float, float]] | None = None,
    ) -> None:
        state = self.state
        state.asked, state.reason, state.left = None, reason, None
        point, is_proven = self.front.proven(state.point)
        if point is not state.point:
            self.notice("A last search found a point that is better than yours and worse in nothing.")
            state.point = point
            self.show_point()
        neighbours = {
            j: near for j in self.front.conflicting if (near := self.front.neighbour(point, j, state.shown))
        }
        for near in neighbours.values():
            self._ranges(near.values)
        runs = self.front.problem.runs
        self.messages.append(
            PreferredSolution(
                point=self._priced_by(neighbours),
                summary=self.words.recommendation(self._ticks(), self._present(point)),
                neighbours={self._names[j]: self._present(near) for j, near in neighbours.items()},
                runners_up=[self._present(each) for each in runners_up[:_RUNNERS_UP]],
                iterations=state.iterations,
                questions=state.questions,
                reason=reason,
                text=f"{REASONS[reason]} {runs.caveat}".strip() if runs else REASONS[reason],
                rates={name: rates.get(j) for j, name in enumerate(self._names) if j != state.primary},
                rate_ranges={self._names[j]: each for j, each in (rate_ranges or {}).items()},
                binding=self.front.binding(state.point),
                optimality="global" if is_proven else "local",
                **self._standing(point.values),
            )
        )

    def _ticks(self) -> list[VariableInfo]:
        """The variables, where a sentence may count what they choose."""
        return (
            self.front.variable_infos()
            if self.front.is_discrete and not self.front.name_of(self.state.point)
            else []
        )

    def _priced_by(self, neighbours: dict[int, ParetoPoint]) -> Point:
        """The current point, with the trade-off of each step that costs some of the primary objective."""
        point, primary = self._present(self.state.point), self.state.primary
        changes = {j: near.values - self.state.point.values for j, near in neighbours.items()}
        prices = {self._names[j]: float(by[primary] / -by[j]) for j, by in changes.items() if by[primary] > 0}
        return point.model_copy(update={"tradeoffs": point.tradeoffs | prices})

    def rescale(self, span: Array) -> None:
        self.full_front, self.front, self.state.span = (
            self.full_front.rescaled(span),
            self.front.rescaled(span),
            span,
        )
        self.__dict__.pop("words", None)
        self.state.seen = self.state.seen or [self.state.point.values]

    def _ranges(self, shown: Array) -> list[ObjectiveInfo] | None:
        """Widened to take in what is about to be shown. None while those of the start hold."""
        front, seen = self.front, self.state.seen
        dust = 1e-9 * front.span
        if not seen and ((front.ideal - dust <= shown) & (shown <= front.nadir + dust)).all():
            return None
        self.state.seen = [np.min([shown, *seen], axis=0), np.max([shown, *seen], axis=0)]
        return front.objective_infos(self.state.seen)

    def in_words(self, rate: Rate) -> str:
        step, gain, pay = self.front.step(rate.gain), self._names[rate.gain], self._names[rate.pay]
        worth = self.words.quantity(pay, step * rate.value) if rate.value else "nothing"
        return f"{self.words.quantity(gain, step)} is worth {worth}"

    def _present(self, point: ParetoPoint) -> Point:
        if point not in self._presented:
            bare = self.front.present(point, self.state.primary)
            self._presented[point] = bare.model_copy(update={"text": self.words.described(bare)})
        return self._presented[point]

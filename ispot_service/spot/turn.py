"""One step of a dialogue: the state being changed, and the messages being collected."""

from collections.abc import Sequence

import numpy as np

from ispot_protocol.amounts import significant, with_unit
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
)
from ispot_protocol.options import Options
from ispot_service.frontier.front import Front
from ispot_service.frontier.points import ParetoPoint
from ispot_service.modeling.numeric import Array
from ispot_service.spot.state import Asked, Rate, State

REASONS = {
    "converged": "Your rates match the trade-offs here, so no move along the front would suit you better.",
    "settled": "More questions would gain less than your answers can tell apart.",
    "edge": "Your rates point beyond the edge of the Pareto set, where classic mode stops. "
    "A better point may lie along the edge: adaptive mode follows it.",
    "no_improvement": "No step from here was an improvement for you.",
    "no_rates": "No rate was given, so there is no direction in which to move.",
    "limit": "The session reached its limit on questions. This is the best point found.",
    "accepted": "You accepted this point.",
    "unbounded": "An objective of this model improves without end, so no point is best. See ispot check.",
    "no_conflict": "This point has the best value found for every objective.",
}
_RUNNERS_UP = 3


class Turn:
    def __init__(self, front: Front, options: Options, state: State, request_id: str) -> None:
        self.front = front.framed(state.span)
        self.options = options
        self.state = state
        self.messages: list[ServerMessage] = []
        self._request_id = request_id
        self._names = front.names
        self._presented: dict[ParetoPoint, Point] = {}
        self.others = [j for j in front.conflicting if j != state.primary]

    def notice(self, text: str) -> None:
        self.messages.append(Progress(text=text))

    def remember(self, point: ParetoPoint) -> None:
        if self.front.is_discrete or not self.front.is_global:
            self.state.shown.append(point)

    def show_point(self) -> None:
        point, ranges = self._present(self.state.point), self._ranges(self.state.point.values)
        self.messages.append(PresentPoint(iteration=self.state.iterations, point=point, ranges=ranges))

    def move_to(self, point: ParetoPoint) -> None:
        self.state.point = point
        self.state.iterations += 1
        self.show_point()

    def ask_rates(self, at: Array, pairs: list[tuple[int, int]], topic: str = "", text: str = "") -> None:
        """Each pair is (gain, pay)."""
        self.state.asked = Asked("answer_mrs", topic, at=at, pairs=pairs)
        asked = [
            Pair(gain=self._names[gain], pay=self._names[pay], step=self.front.step(gain))
            for gain, pay in pairs
        ]
        self.messages.append(
            RequestMrs(
                request_id=self._request_id,
                at=self.front.named(at),
                pairs=asked,
                text=text,
                at_name=self.front.name_at(at, [self.state.point, *self.state.shown]),
                ranges=self._ranges(at),
            )
        )

    def ask_comparison(self, candidate: ParetoPoint) -> None:
        candidate = self.front.vetted(candidate)
        self.remember(candidate)
        self.state.asked = Asked("answer_improvement", candidate=candidate)
        current, offered = self._present(self.state.point), self._present(candidate)
        self.messages.append(
            ConfirmImprovement(
                request_id=self._request_id,
                current=current,
                candidate=offered,
                ranges=self._ranges(candidate.values),
            )
        )

    def ask_choice(self, reason: str, text: str, options: dict[str, str], default: str) -> None:
        self.state.asked = Asked("answer_choice", reason, options=list(options))
        choices = [Choice(id=key, label=label) for key, label in options.items()]
        self.messages.append(
            RequestChoice(
                request_id=self._request_id,
                reason=reason,
                text=text,
                options=choices,
                default=default,
                ranges=self._ranges(self.state.point.values),
            )
        )

    def finish(
        self, reason: str, rates: dict[int, float | None], runners_up: Sequence[ParetoPoint] = ()
    ) -> None:
        state = self.state
        state.asked = None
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
        self.messages.append(
            PreferredSolution(
                request_id=self._request_id,
                point=self._priced_by(neighbours),
                neighbours={self._names[j]: self._present(near) for j, near in neighbours.items()},
                runners_up=[self._present(each) for each in runners_up[:_RUNNERS_UP]],
                iterations=state.iterations,
                questions=state.questions,
                reason=reason,
                text=REASONS[reason],
                rates={name: rates.get(j) for j, name in enumerate(self._names) if j != state.primary},
                binding=self.front.binding(state.point),
                optimality="global" if is_proven else "local",
                ranges=self._ranges(point.values),
            )
        )

    def _priced_by(self, neighbours: dict[int, ParetoPoint]) -> Point:
        """The current point, with the trade-off of each step that costs some of the primary objective."""
        point, primary = self._present(self.state.point), self.state.primary
        changes = {j: near.values - self.state.point.values for j, near in neighbours.items()}
        prices = {self._names[j]: float(by[primary] / -by[j]) for j, by in changes.items() if by[primary] > 0}
        return point.model_copy(update={"tradeoffs": point.tradeoffs | prices})

    def reframe(self, span: Array) -> None:
        self.front, self.state.span = self.front.framed(span), span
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
        step = self.front.step(rate.gain)
        return f"{self._amount(rate.gain, step)} is worth {self._amount(rate.pay, step * (rate.value or 0))}"

    def _amount(self, objective: int, amount: float) -> str:
        name = self._names[objective]
        written = self.front.problem.objectives[name]
        return f"{with_unit(significant(amount), written.unit)} of {written.label or name}"

    def _present(self, point: ParetoPoint) -> Point:
        if point not in self._presented:
            self._presented[point] = self.front.present(point, self.state.primary)
        return self._presented[point]

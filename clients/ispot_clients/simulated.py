"""Simulated decision makers: they know a utility, and answer from it with a person's kinds of error."""

import math
import random
import statistics
from collections.abc import Mapping
from typing import Literal, NamedTuple

from ispot_clients.decision_maker import DecisionMaker, Notice
from ispot_clients.utility import Utility, compile_utility
from ispot_clients.wording import span_of
from ispot_protocol.errors import IspotError
from ispot_protocol.messages import ConfirmImprovement, ObjectiveInfo, Preference, RequestMrs, SessionStarted


class _Habits(NamedTuple):
    noise: float  # standard deviation of a rate's logarithm
    digits: int
    blunders: float  # share of rates that are five times too high or too low
    blindness: float  # regret that goes unnoticed
    slips: float  # share of comparisons answered the wrong way round


KINDS = {
    "ideal": _Habits(0, 17, 0, 0, 0),
    "human": _Habits(0.10, 2, 0, 2e-4, 0),
    "sloppy": _Habits(0.25, 1, 0.05, 1e-3, 0.05),
}


class SimulatedDM(DecisionMaker):
    """Maximises `utility`: a formula of the objectives' names, or a function of their values.

    Without one, it draws a preference from the seed.
    """

    def __init__(
        self,
        utility: str | Utility | None = None,
        *,
        kind: Literal["ideal", "human", "sloppy"] = "ideal",
        seed: int = 0,
    ) -> None:
        if kind not in KINDS:
            raise IspotError("invalid_options", f"kind: should be one of {', '.join(KINDS)}.")
        self._given, self._habits, self._seed = utility, KINDS[kind], seed
        self._random = random.Random(seed)

    async def notify(self, message: Notice) -> None:
        if not isinstance(message, SessionStarted):
            return
        self._objectives = {objective.name: objective for objective in message.objectives}
        if isinstance(self._given, str):
            self._utility = compile_utility(self._given, self._objectives)
        else:
            self._utility = self._given or _drawn_utility(message.objectives, self._seed)
        self._unnoticed = self._habits.blindness and self._habits.blindness * self._corner_regret(
            message.front
        )

    def _corner_regret(self, front: list[dict[str, float]]) -> float:
        # A penalty's huge values would make every difference that matters look too small to notice.
        zoomed = [o for o in self._objectives.values() if o.scale]
        front = [v for v in front if all(abs(v[o.name] - o.ideal) <= 2 * span_of(o) for o in zoomed)] or front
        corners = [
            min(front, key=lambda values: abs(values[o.name] - o.ideal)) for o in self._objectives.values()
        ]
        finite = [[u for u in map(self._try, points) if math.isfinite(u)] for points in (front, corners)]
        return max(finite[0]) - statistics.fmean(finite[1] or finite[0]) if finite[0] else 0.0

    def _try(self, values: Mapping[str, float]) -> float:
        try:
            return float(self._utility(values))
        except (ArithmeticError, ValueError):
            return -math.inf

    def _slope(self, values: Mapping[str, float], objective: ObjectiveInfo) -> float:
        """The utility gained as the objective gets a unit better, by a fourth-order central difference."""
        name, span = objective.name, span_of(objective)
        for share in (1e-3, 1e-6):
            step = share * span * (1 if objective.sense == "maximize" else -1)
            far_up, up, down, far_down = (
                self._try({**values, name: values[name] + k * step}) for k in (2, 1, -1, -2)
            )
            slope = (8 * (up - down) - (far_up - far_down)) / (12 * abs(step))
            if math.isfinite(slope):
                return slope
        raise IspotError("invalid_options", f"utility: has no value near {name} = {values[name]:g}.")

    async def rates(self, request: RequestMrs) -> list[float]:
        self._objectives |= {objective.name: objective for objective in request.ranges or []}
        names = dict.fromkeys(name for pair in request.pairs for name in (pair.gain, pair.pay))
        spans = {name: span_of(self._objectives[name]) for name in names}
        slopes = {name: self._slope(request.at, self._objectives[name]) for name in names}
        steepest = max(abs(slopes[name]) * spans[name] for name in names) or 1.0
        for name in (name for name in names if slopes[name] * spans[name] < -1e-6 * steepest):
            if self._slope(request.at | {name: self._objectives[name].nadir}, self._objectives[name]) < 0:
                cause = f"it is maximised, but falls as {name} gets better. Is a minus sign wrong?"
                raise IspotError("invalid_options", f"utility: {cause}")
        # An objective that is of no more use is worth next to nothing: a rate must be positive.
        worth = {name: max(slopes[name], 1e-9 * steepest / spans[name]) for name in names}
        return [self._stated(worth[pair.gain] / worth[pair.pay]) for pair in request.pairs]

    def _stated(self, rate: float) -> float:
        rate *= self._random.lognormvariate(0, self._habits.noise)
        if self._random.random() < self._habits.blunders:
            rate *= self._random.choice((0.2, 5))
        return float(f"{rate:.{self._habits.digits}g}")

    async def compare(self, request: ConfirmImprovement) -> Preference:
        gain = self._try(request.candidate.objectives) - self._try(request.current.objectives)
        if not abs(gain) > self._unnoticed:
            return "equal"
        slipped = self._random.random() < self._habits.slips
        return "current" if (gain > 0) == slipped else "candidate"


def _drawn_utility(objectives: list[ObjectiveInfo], seed: int) -> Utility:
    draws = random.Random(f"preference {seed}")
    weighted = [(o, draws.uniform(0.2, 1)) for o in objectives if o.nadir != o.ideal]
    return lambda values: (
        -sum(
            weight * math.exp(2 * (values[o.name] - o.ideal) / math.copysign(span_of(o), o.nadir - o.ideal))
            for o, weight in weighted
        )
    )

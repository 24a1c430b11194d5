"""The interface through which a dialogue gets Pareto optimal points. `kinds/` has its implementations.

docs/method.md defines the terms, and docs/solvers.md says what each kind of front guarantees.
"""

import copy
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from typing import Self

import numpy as np
from numpy.typing import NDArray

from ispot_protocol.amounts import round_step
from ispot_protocol.errors import IspotError
from ispot_protocol.messages import ObjectiveInfo, Point, Values, VariableInfo
from ispot_protocol.problem import Problem
from ispot_service.arrays import Array
from ispot_service.frontier.active_constraint import ActiveConstraint
from ispot_service.frontier.findings import Findings
from ispot_service.frontier.listing import Listing
from ispot_service.frontier.points import ParetoPoint
from ispot_service.preferences.proxy import Proxy

_LIMIT_TOLERANCE = 1e-9
_SLOW_SIZE = 20_000
_TELLING_RISE = 1e-3
"""In z. An idle objective that gets worse by more is in conflict after all."""


class Front(ABC):
    """A problem's Pareto points. Values are in the user's units, with maximised objectives negated.

    `z` is the scaled objectives, (values - ideal) / span. A `known` argument is always the points that the
    session has shown: no method returns a point that one of them dominates.

    Sessions share a front, so they change only a view of it: a shallow copy from `rescaled` or `within`.
    """

    ideal: Array
    nadir: Array
    """The worst values found on the front. A point that is found later may lie beyond them."""
    span: Array
    """The unit of each objective in z: its range, or the part of it that is of interest."""
    conflicting: list[int]
    """The objectives that differ between Pareto points."""
    corners: list[ParetoPoint]
    """The rows of the payoff table: points that are best in one objective."""
    sample: list[ParetoPoint]
    """Points from all over the front."""
    balanced: ParetoPoint
    """A central point, at which sessions start by default."""
    is_global: bool
    """Whether every point is Pareto optimal by the way in which it is found."""
    has_proven_ideal: bool
    is_discrete = False
    is_finite = False
    """Whether it is a choice among the rows of a table."""
    listing: Listing | None = None
    """If so, all those rows."""
    fault: IspotError | None = None
    """Why no new session may start on it."""
    findings: Findings | None = None
    """Set anew for each job, and shared by its views."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.names = list(problem.objectives)
        self.count = len(self.names)
        self.limits = np.full(self.count, np.inf)
        """The worst values that the DM accepts, set on a view. Every point returned meets them."""
        self.is_limited = False
        self.signs = np.array([1.0 if o.sense == "minimize" else -1.0 for o in problem.objectives.values()])

    @abstractmethod
    def best_for(
        self, proxy: Proxy, near: ParetoPoint, known: Sequence[ParetoPoint] = ()
    ) -> ParetoPoint | None:
        """The point that minimises the proxy's loss; None if no solve passes our checks."""

    @abstractmethod
    def descend(self, proxy: Proxy, origin: ParetoPoint, *, roughly: bool = False) -> ParetoPoint | None:
        """The proxy's local optimum from `origin`. Check `is_dominated` before showing it."""

    @abstractmethod
    def constrained(
        self, primary: int, levels: Array, near: ParetoPoint, known: Sequence[ParetoPoint] = ()
    ) -> ParetoPoint | None:
        """Solve the epsilon-constraint problem; None if it is infeasible or no solve passes."""

    def within(self, limits: Array, inside: ParetoPoint) -> Self:
        """A view of the part that meets the limits, as `inside` does. Its ranges stay those of the whole."""
        view = copy.copy(self)
        view.limits, view.is_limited = limits, True
        view.sample = [*filter(view.is_within, self.sample), inside]
        return view

    def is_within(self, point: ParetoPoint) -> bool:
        return not self.is_limited or self.meets(point, self.limits)

    def meets(self, point: ParetoPoint, levels: Array) -> bool:
        return bool((point.values <= levels + _LIMIT_TOLERANCE * self.span).all())

    def may_show(self, point: ParetoPoint, known: Sequence[ParetoPoint]) -> bool:
        return self.is_within(point) and not self.is_dominated(point, known)

    def is_dominated(self, point: ParetoPoint, known: Sequence[ParetoPoint]) -> bool:
        return False

    def twin(self, point: ParetoPoint, x: Array) -> ParetoPoint:
        """The plan x in place of the point's own, if it is feasible and has the same values."""
        return point

    def undominated_version(self, point: ParetoPoint) -> ParetoPoint:
        """The point, or one that dominates it. Call this before showing a point."""
        return point

    def proven(self, point: ParetoPoint) -> tuple[ParetoPoint, bool]:
        """Like `undominated_version`, with more effort; also says whether it is proven Pareto optimal."""
        return point, self.is_global

    def contenders(self, proxy: Proxy) -> list[ParetoPoint]:
        """Known points that are nearly best for the proxy, and that a local descent would not reach."""
        return []

    def challengers(self, proxy: Proxy, point: ParetoPoint, spurned: Sequence[Array]) -> list[ParetoPoint]:
        """On a discrete front: the proxy's best other points, found by new searches where affordable."""
        return self.runners_up(proxy, point)

    def runners_up(self, proxy: Proxy, point: ParetoPoint) -> list[ParetoPoint]:
        """Alternatives to name beside a result."""
        return []

    def neighbour(
        self, point: ParetoPoint, objective: int, known: Sequence[ParetoPoint]
    ) -> ParetoPoint | None:
        """On a discrete front: the point that betters this objective with least loss in the others."""
        return None

    def relaxations(self, point: ParetoPoint, weights: Array) -> Iterable[tuple[ActiveConstraint, Array]]:
        """The active constraints, each with the best values, by `weights` in z, once it is relaxed."""
        return ()

    def step(self, objective: int) -> float:
        """A round amount to ask about."""
        is_yes_or_no = self.problem.objectives[self.names[objective]].notation == "yes_no"
        return 1.0 if is_yes_or_no else round_step(float(self.span[objective]))

    def name_of(self, point: ParetoPoint) -> str:
        return ""

    def name_at(self, values: Array, known: Sequence[ParetoPoint]) -> str:
        """The name of the first point that has these values."""
        points = (*known, *self.sample) if self.is_discrete else ()
        return next((self.name_of(point) for point in points if np.array_equal(point.values, values)), "")

    @abstractmethod
    def rescaled(self, span: Array | None) -> Self:
        """A view for one step of one session, with these units of z or else the usual ones."""

    @property
    @abstractmethod
    def warnings(self) -> list[str]: ...

    @abstractmethod
    def present(self, point: ParetoPoint, primary: int) -> Point: ...

    @abstractmethod
    def binding(self, point: ParetoPoint) -> list[str]:
        """The names of the constraints and bounds that hold with equality."""

    @abstractmethod
    def variable_infos(self) -> list[VariableInfo]: ...

    @property
    @abstractmethod
    def size(self) -> int:
        """How many variables it has, as a measure of the memory that it takes."""

    @property
    def is_slow(self) -> bool:
        """Whether a point takes seconds to find."""
        return self.size > _SLOW_SIZE

    @property
    def may_be_slow(self) -> bool:
        """Whether some steps may take seconds, although most are quick."""
        return self.is_slow

    @property
    def landmarks(self) -> list[ParetoPoint]:
        """Points that stand for the far parts of the front, which no descent may reach."""
        return self.sample

    @property
    def idle(self) -> list[int]:
        """The objectives that are the same at every Pareto point found. They may yet vary elsewhere."""
        return [j for j in range(self.count) if j not in self.conflicting]

    def late_conflicts(self, seen: Sequence[Array]) -> list[int]:
        """The idle objectives that these values of Pareto points show to vary after all."""
        if self.is_finite or not self.conflicting:
            return []
        rise = np.max([self.nadir, *seen], axis=0) - self.nadir
        return [j for j in self.idle if rise[j] > _TELLING_RISE * self.span[j] + 1e-9 * abs(self.nadir[j])]

    @property
    def is_zoomed(self) -> NDArray[np.bool_]:
        """For each objective: whether its unit is only a small part of its range."""
        return 3 * self.span < self.nadir - self.ideal

    def z(self, values: Array) -> Array:
        """The objectives from 0 at the ideal, in spans."""
        scaled: Array = (values - self.ideal) / self.span
        return scaled

    def label(self, objective: int) -> str:
        name = self.names[objective]
        return self.problem.objectives[name].label or name.replace("_", " ")

    def signed(self, named: Mapping[str, float], otherwise: Array | float = np.inf) -> Array:
        """From the user's values of some objectives to those that are minimised."""
        given = self.signs * np.array([named.get(name, np.nan) for name in self.names])
        return np.where(np.isnan(given), otherwise, given)

    def named(self, values: Array) -> Values:
        """The inverse of `signed`: the values by name, with the user's signs."""
        return dict(zip(self.names, (values * self.signs + 0.0).tolist(), strict=True))

    def objective_infos(self, seen: Sequence[Array] = ()) -> list[ObjectiveInfo]:
        """With ranges that take in the values that a session has `seen`."""
        best, worst = np.min([self.ideal, *seen], axis=0), np.max([self.nadir, *seen], axis=0)
        ideal, nadir = self.named(best), self.named(worst)
        return [
            ObjectiveInfo(
                name=name,
                sense=o.sense,
                unit=o.unit,
                label=o.label,
                grades=o.grades,
                notation=o.notation,
                ideal=ideal[name],
                nadir=nadir[name],
                scale=float(self.span[j]) if self.is_zoomed[j] else None,
            )
            for j, (name, o) in enumerate(self.problem.objectives.items())
        ]

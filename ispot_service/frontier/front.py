"""All that a dialogue knows of a problem."""

from abc import ABC, abstractmethod
from collections.abc import Sequence

import numpy as np

from ispot_protocol.messages import ObjectiveInfo, Point, Values, VariableInfo
from ispot_protocol.problem import Problem
from ispot_service.frontier.points import ParetoPoint
from ispot_service.modeling.numeric import Array
from ispot_service.solvers.proxy import Proxy


class Front(ABC):
    """A problem's Pareto points. Values are in the user's units, each turned to be minimised.

    `known` is always the points that the session has shown: no point that one of them dominates is given.
    """

    ideal: Array
    nadir: Array
    span: Array
    """The unit of each objective in z."""
    conflicting: list[int]
    """The objectives that differ between Pareto points."""
    corners: list[ParetoPoint]
    sample: list[ParetoPoint]
    balanced: ParetoPoint
    is_global: bool
    """Whether every point is Pareto optimal by the way in which it is found."""
    warnings: list[str]

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.names = list(problem.objectives)
        self.count = len(self.names)
        self.signs = np.array([1.0 if o.sense == "minimize" else -1.0 for o in problem.objectives.values()])

    @abstractmethod
    def best_for(
        self, proxy: Proxy, near: ParetoPoint, known: Sequence[ParetoPoint] = ()
    ) -> ParetoPoint | None:
        """The point that the proxy likes best; None if no solve passes."""

    @abstractmethod
    def descend(self, proxy: Proxy, origin: ParetoPoint) -> ParetoPoint | None:
        """The proxy's optimum next to `origin`. Ask `is_dominated` before it is shown."""

    @abstractmethod
    def constrained(
        self, primary: int, levels: Array, near: ParetoPoint, known: Sequence[ParetoPoint] = ()
    ) -> ParetoPoint | None:
        """Solve the epsilon-constraint problem; None if it is infeasible or no solve passes."""

    @abstractmethod
    def is_dominated(self, point: ParetoPoint, known: Sequence[ParetoPoint]) -> bool: ...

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
    def landmarks(self) -> list[ParetoPoint]:
        """Points that stand for the far parts of the front, which no descent may reach."""
        return self.sample

    def z(self, values: Array) -> Array:
        """The objectives from 0 at the ideal, in spans."""
        scaled: Array = (values - self.ideal) / self.span
        return scaled

    def named(self, values: Array) -> Values:
        return dict(zip(self.names, (values * self.signs + 0.0).tolist(), strict=True))

    def objective_infos(self) -> list[ObjectiveInfo]:
        ideal, nadir = self.named(self.ideal), self.named(self.nadir)
        return [
            ObjectiveInfo(
                name=name, sense=o.sense, unit=o.unit, label=o.label, ideal=ideal[name], nadir=nadir[name]
            )
            for name, o in self.problem.objectives.items()
        ]

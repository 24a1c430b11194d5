"""What continuous fronts share: their ranges, the epsilon-constraint problem, and the user's names."""

import copy
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Self

import numpy as np

from ispot_protocol.messages import Point, VariableInfo
from ispot_protocol.options import Options
from ispot_service.arrays import Array
from ispot_service.frontier.active_constraint import ActiveConstraint
from ispot_service.frontier.analysis import relaxation, sampling
from ispot_service.frontier.analysis.diagnostics import doubts_about_the_nadir, warnings
from ispot_service.frontier.analysis.numerical_noise import excess
from ispot_service.frontier.analysis.payoff import Payoff, gain_of
from ispot_service.frontier.dominance import undominated
from ispot_service.frontier.points import ParetoPoint
from ispot_service.frontier.presentation import unique_multipliers, variable_infos
from ispot_service.modeling.active_set import ActiveSet
from ispot_service.modeling.model import Model
from ispot_service.modeling.scaling import moderated
from ispot_service.preferences.proxy import LEAST_SLOPE, Proxy
from ispot_service.solvers.interface import Program, Solution
from ispot_service.solvers.selection import program_for


class ContinuousFront(sampling.SampledFront):
    """Every point that leaves here has passed the KKT check."""

    _overstep = 3e-8

    def __init__(self, program: Program, payoff: Payoff, options: Options) -> None:
        super().__init__(program.model.problem)
        self.model = model = program.model
        self._program, self._payoff, self._options = program, payoff, options
        self.is_global, self.has_proven_ideal = model.convex, payoff.is_proven
        self.conflicting, self.scaling = payoff.conflicting, payoff.scaling
        self.ideal, self.span = payoff.scaling.origin + model.offsets, payoff.scaling.objectives
        self.corners = [self._point(corner) for corner in payoff.corners]
        self.sample = []
        self.absorb(self.corners)
        self.balanced = min(self.sample, key=lambda point: self.z(point.values).max())
        self.rescale(self.span)

    @property
    def warnings(self) -> list[str]:
        points = [point.x for point in self.sample]
        corners, sample = (np.array([p.values for p in each]) for each in (self.corners, self.sample))
        return [
            *self.model.notes,
            *warnings(self.model, points, self.conflicting, is_proven=self.has_proven_ideal),
            *doubts_about_the_nadir(self.model, corners, sample, self.conflicting),
        ]

    @property
    def size(self) -> int:
        return self.model.size

    @property
    def landmarks(self) -> list[ParetoPoint]:
        return self.sample[:: max(2, len(self.sample) // (8 * self.count))]

    def rescaled(self, span: Array | None) -> Self:
        view = copy.copy(self)
        if span is not None:
            view.rescale(span)
        return view

    def rescale(self, span: Array) -> None:
        self.span = span
        plain = replace(self._payoff.scaling, origin=self.ideal - self.model.offsets, objectives=span)
        inside = [point for point in self.sample if self.z(point.values).max() < 3] or self.sample
        self.scaling = moderated(self.model, plain, [self.model.completed(point.x) for point in inside])

    def absorb(self, points: Sequence[ParetoPoint]) -> None:
        points = [*self.sample, *points]
        values = np.array([point.values for point in points])
        kept = undominated(self.z(values), self._margin)
        self.sample, self.nadir = [points[index] for index in kept], values[kept].max(axis=0)
        if (self.z(values) < -self._margin).any():
            self.ideal = np.minimum(self.ideal, values.min(axis=0))
            self.rescale(self.span)

    @property
    def _margin(self) -> Array:
        """In z, less is noise."""
        margin: Array = np.maximum(self._payoff.resolution, 1e-15 * np.abs(self.ideal)) / self.span
        return margin

    def falls_short(self, objective: int, points: Sequence[ParetoPoint]) -> bool:
        best = min(self.sample, key=lambda point: point.values[objective])
        sizes = self._payoff.scaling.variables
        return excess(self.model, sizes, objective, best.x, [point.x for point in points]) > 0

    def sample_front(self) -> None:
        """Map the front, and settle its ranges and its balanced point."""
        sampling.sample_front(self)

    def best_for(
        self, proxy: Proxy, near: ParetoPoint, known: Sequence[ParetoPoint] = ()
    ) -> ParetoPoint | None:
        return self.descend(proxy, near)

    def constrained(
        self, primary: int, levels: Array, near: ParetoPoint, known: Sequence[ParetoPoint] = ()
    ) -> ParetoPoint | None:
        caps = np.minimum(self.z(levels), self._caps)
        caps[primary] = np.inf
        if caps.min() < -1e-6 and self.has_proven_ideal:
            return None
        weights = np.full(self.count, LEAST_SLOPE)
        weights[primary] = 1.0
        slopes = near.prices * self.span
        duals = np.concatenate([self._hint(near), slopes * (caps < np.inf)]) / max(slopes[primary], 1e-3)
        point = self._solved(weights, near.x, caps, duals)
        return point if point and self.is_within(point) else None

    @property
    def _caps(self) -> Array:
        """The limits in z, drawn in by more than a solver may overstep them."""
        caps = self.z(self.limits)
        return np.where(caps > 10 * self._overstep, caps - self._overstep, caps)

    def _solved(
        self, weights: Array, start: Array, caps: Array | None = None, duals: Array | None = None
    ) -> ParetoPoint | None:
        start, gain = self.model.completed(start), gain_of(self.model)
        solution = self._program.solve(self.scaling, weights, start, caps, duals, gain)
        return self._point(solution) if solution.outcome.optimal else None

    def twin(self, point: ParetoPoint, x: Array) -> ParetoPoint:
        if x.shape != point.x.shape or not self.model.is_feasible(self.model.completed(x)):
            return point
        values = self.model.objectives(x) + self.model.offsets
        return (
            replace(point, x=x, values=values)
            if (np.abs(values - point.values) < 1e-7 * self.span).all()
            else point
        )

    def _hint(self, point: ParetoPoint) -> Array:
        return point.hint if len(point.hint) == self.model.row_count else np.zeros(self.model.row_count)

    def _point(self, solution: Solution) -> ParetoPoint:
        own, total = solution.x[: self.model.own_size], solution.weights.sum()
        values = self.model.objectives(own) + self.model.offsets
        return ParetoPoint(own, values, solution.weights / (total * self.span), solution.duals / total)

    def relaxations(self, point: ParetoPoint, weights: Array) -> Iterable[tuple[ActiveConstraint, Array]]:
        def solve(relaxed: Model) -> Array | None:
            program, caps = program_for(relaxed, Options()), self.z(point.values) + 1e-9
            found = program.solve(
                self.scaling, weights, relaxed.completed(point.x), caps, gain=gain_of(relaxed)
            )
            return self._point(found).values if found.outcome.optimal else None

        return relaxation.relaxations(self.model, point.x, solve)

    def variable_infos(self) -> list[VariableInfo]:
        return variable_infos(self.model)

    def binding(self, point: ParetoPoint) -> list[str]:
        return self._binding(point).names()

    def _binding(self, point: ParetoPoint) -> ActiveSet:
        return ActiveSet(self.model, self._payoff.scaling, self.model.completed(point.x))

    def present(self, point: ParetoPoint, primary: int) -> Point:
        others = [j for j in self.conflicting if j != primary]
        tradeoffs: dict[str, float | None] = {n: None for j, n in enumerate(self.names) if j != primary}
        for j in unique_multipliers(self.model, self.scaling, self._binding(point), others):
            tradeoffs[self.names[j]] = float(point.prices[j] / point.prices[primary])
        variables = self.model.named_variables(point.x + 0.0)
        return Point.model_construct(
            objectives=self.named(point.values), variables=variables, tradeoffs=tradeoffs
        )

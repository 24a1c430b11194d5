"""The Pareto front of one problem. Every point that leaves here has passed the KKT check."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from ispot_protocol.messages import Point, VariableInfo
from ispot_protocol.options import Options
from ispot_protocol.problem import Problem
from ispot_service.frontier.atlas import Atlas, scattered_starts, spread_proxies
from ispot_service.frontier.front import Front
from ispot_service.frontier.payoff import Report, payoff_table, warnings
from ispot_service.frontier.points import ParetoPoint
from ispot_service.frontier.presenting import unique_multipliers, variable_infos
from ispot_service.modeling.binding import Binding
from ispot_service.modeling.model import Model
from ispot_service.modeling.numeric import Array
from ispot_service.solvers.program import ProxyProgram, Solution, WeightedProgram
from ispot_service.solvers.proxy import LEAST_SLOPE, Proxy


class SmoothFront(Front):
    def __init__(
        self, problem: Problem, options: Options, report: Report = lambda *_: None, *, survey: bool = True
    ) -> None:
        super().__init__(problem)
        self.model = model = Model(problem)
        self.is_global = model.convex
        self._options = options
        self._weighted = WeightedProgram(model, options)
        self._payoff = payoff = payoff_table(self._weighted, report)
        self.scaling = payoff.scaling
        self.conflicting = payoff.conflicting
        self.warnings = warnings(model, payoff)
        self.ideal = payoff.scaling.origin + model.offsets
        self.span = payoff.scaling.objectives
        self._margin = np.maximum(1e-7, 1e-15 * np.abs(self.ideal) / self.span)
        self.corners = [self._point(corner) for corner in payoff.corners]
        self.nadir = np.max([corner.values for corner in self.corners], axis=0)
        self.atlas = self._atlas_of(self.corners).undominated(self._margin)
        self.balanced = self.atlas.points[0]
        if self.conflicting and survey:
            report("Mapping the Pareto front", self.count + 1, self.count + 2)
            self._survey()
        self.sample = self.atlas.points

    @property
    def size(self) -> int:
        return self.model.size

    @property
    def landmarks(self) -> list[ParetoPoint]:
        return self.sample[:: 2 if self.model.convex else 1]

    def variable_infos(self) -> list[VariableInfo]:
        return variable_infos(self.model)

    def binding(self, point: ParetoPoint) -> list[str]:
        return self._binding(point).names()

    def _binding(self, point: ParetoPoint) -> Binding:
        return Binding(self.model, self.scaling, self.model.completed(point.x))

    def present(self, point: ParetoPoint, primary: int) -> Point:
        others = [j for j in self.conflicting if j != primary]
        tradeoffs: dict[str, float | None] = {n: None for j, n in enumerate(self.names) if j != primary}
        for j in unique_multipliers(self.model, self.scaling, self._binding(point), others):
            tradeoffs[self.names[j]] = float(point.prices[j] / point.prices[primary])
        variables = self.model.named_variables(point.x + 0.0)
        return Point.model_construct(
            objectives=self.named(point.values), variables=variables, tradeoffs=tradeoffs
        )

    def constrained(
        self, primary: int, levels: Array, near: ParetoPoint, known: Sequence[ParetoPoint] = ()
    ) -> ParetoPoint | None:
        """Solve the epsilon-constraint problem; None if it is infeasible or no solve passes."""
        caps = self.z(levels)
        caps[primary] = np.inf
        if caps.min() < -1e-6:
            return None
        origins = self._origins(
            lambda z: z[:, primary] + 10 * np.maximum(z - caps, 0).sum(axis=1), near, known
        )
        found = [point for origin in origins if (point := self._capped(primary, caps, origin))]
        return self._unbeaten(min(found, key=lambda point: point.values[primary], default=None), known)

    def best_for(
        self, proxy: Proxy, near: ParetoPoint, known: Sequence[ParetoPoint] = ()
    ) -> ParetoPoint | None:
        """The point that the proxy likes best; None if no solve passes."""
        origins = self._origins(proxy.loss, near, known)
        found = [point for origin in origins if (point := self.descend(proxy, origin))]
        best = min(found, key=lambda point: float(proxy.loss(self.z(point.values))), default=None)
        return self._unbeaten(best, known)

    def descend(self, proxy: Proxy, origin: ParetoPoint) -> ParetoPoint | None:
        """The proxy's optimum next to `origin`. On a nonconvex model another point may dominate it."""
        return self._descend(proxy, self.model.completed(origin.x), self.z(origin.values), self._hint(origin))

    def is_dominated(self, point: ParetoPoint, known: Sequence[ParetoPoint]) -> bool:
        return not self.model.convex and self._pool(known).dominates(self.z(point.values), self._margin)

    def _unbeaten(self, point: ParetoPoint | None, known: Sequence[ParetoPoint]) -> ParetoPoint | None:
        return None if point is None or self.is_dominated(point, known) else point

    def _pool(self, known: Sequence[ParetoPoint]) -> Atlas:
        return Atlas(
            [*self.atlas.points, *known], np.vstack([self.atlas.z, *(self.z(each.values) for each in known)])
        )

    def _origins(
        self, score: Callable[[Array], Array], near: ParetoPoint, known: Sequence[ParetoPoint]
    ) -> list[ParetoPoint]:
        if self.model.convex:
            return [near]
        pool = self._pool(known)
        return pool.origins(score(pool.z), near, self.scaling.variables[: self.model.own_size])

    def _hint(self, point: ParetoPoint) -> Array:
        return point.hint if len(point.hint) == self.model.row_count else np.zeros(self.model.row_count)

    def _capped(self, primary: int, caps: Array, origin: ParetoPoint) -> ParetoPoint | None:
        weights = np.full(self.count, LEAST_SLOPE)
        weights[primary] = 1.0
        slopes = origin.prices * self.span
        duals = np.concatenate([self._hint(origin), slopes * (caps < np.inf)]) / max(slopes[primary], 1e-3)
        start = self.model.completed(origin.x)
        solution = self._weighted.solve(self.scaling, weights, start, caps, duals, self._payoff.gain)
        return self._point(solution) if solution.outcome.optimal else None

    @cached_property
    def _proxy_program(self) -> ProxyProgram:
        return ProxyProgram(self.model, self._options)

    def _descend(self, proxy: Proxy, x: Array, z: Array, duals: Array) -> ParetoPoint | None:
        for _ in range(4):
            scaled = proxy.normalised_at(z)
            solution = self._proxy_program.solve(self.scaling, scaled, x, z, duals, self._payoff.gain)
            if not solution.outcome.optimal:
                return None
            point = self._point(solution)
            # Tolerances and LEAST_SLOPE mean what they should only while the slopes add up to about one.
            if 0.05 < solution.weights.sum() < 5:
                return point
            x, z, duals = solution.x, self.z(point.values), point.hint
        return None

    def _point(self, solution: Solution) -> ParetoPoint:
        own, total = solution.x[: self.model.own_size], solution.weights.sum()
        values = self.model.objectives(own) + self.model.offsets
        return ParetoPoint(own, values, solution.weights / (total * self.span), solution.duals / total)

    def _atlas_of(self, points: Sequence[ParetoPoint]) -> Atlas:
        return Atlas(points, self.z(np.array([point.values for point in points])))

    def _survey(self) -> None:
        ones = np.ones(self.count)
        balance = Proxy(ones, 2 * ones, 0 * ones)
        proxies = [balance, *spread_proxies(self.model, self.conflicting)]
        scattered = [] if self.model.convex else scattered_starts(self.model, self._payoff, len(proxies))
        found = self.atlas.points
        for index, proxy in enumerate(proxies):
            tries = [self.descend(proxy, self._atlas_of(found).best_for(proxy))]
            if scattered:
                tries.append(self._descend_from_afar(proxy, scattered[index % len(scattered)]))
            found = [*found, *filter(None, tries)]
        self.atlas = self._atlas_of(found).undominated(self._margin)
        if scattered:
            # A basin that was found late may serve the earlier proxies better.
            again = [self.descend(proxy, self.atlas.best_for(proxy)) for proxy in proxies]
            self.atlas = self._atlas_of([*self.atlas.points, *filter(None, again)]).undominated(self._margin)
        self.balanced = self.atlas.best_for(balance)

    def _descend_from_afar(self, proxy: Proxy, own: Array) -> ParetoPoint | None:
        z = self.z(self.model.objectives(own) + self.model.offsets)
        if not np.isfinite(z).all():
            return None
        return self._descend(
            proxy, self.model.completed(own), np.clip(z, 0, 1), np.zeros(self.model.row_count)
        )

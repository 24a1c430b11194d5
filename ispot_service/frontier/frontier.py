"""The Pareto front of one problem. Every point that leaves here has passed the KKT check."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ispot_protocol.options import Options
from ispot_protocol.problem import Problem
from ispot_service.frontier.payoff import Report, payoff_table, warnings
from ispot_service.frontier.points import ParetoPoint, undominated
from ispot_service.modeling.model import Model
from ispot_service.modeling.numeric import Array
from ispot_service.modeling.starts import starts
from ispot_service.solvers.program import LEAST_SLOPE, Proxy, ProxyProgram, Solution, WeightedProgram


class Frontier:
    """z is the objectives scaled to run from 0 at the ideal to 1 at the nadir."""

    def __init__(
        self, problem: Problem, options: Options, report: Report = lambda *_: None, *, survey: bool = True
    ) -> None:
        self.model = model = Model(problem)
        self._options = options
        self._weighted = WeightedProgram(model, options)
        self._payoff = payoff = payoff_table(self._weighted, report)
        self.scaling = payoff.scaling
        self.count = len(model.names)
        self.conflicting = payoff.conflicting
        self.warnings = warnings(model, payoff)
        self.ideal = payoff.scaling.origin + model.offsets
        self.span = payoff.scaling.objectives
        self.margin = np.maximum(1e-7, 1e-15 * np.abs(self.ideal) / self.span)
        """Differences in z below this are noise."""
        self.corners = [self._point(corner) for corner in payoff.corners]
        self.nadir = np.max([corner.values for corner in self.corners], axis=0)
        self._set_atlas(self.corners)
        self.balanced = self.atlas[0]
        if self.conflicting and survey:
            report("Mapping the Pareto front", self.count + 1, self.count + 2)
            self._survey()

    def z(self, values: Array) -> Array:
        scaled: Array = (values - self.ideal) / self.span
        return scaled

    def constrained(
        self, primary: int, levels: Array, near: ParetoPoint, known: Sequence[ParetoPoint] = ()
    ) -> ParetoPoint | None:
        """Solve the epsilon-constraint problem; None if it is infeasible or no solve passes."""
        caps = self.z(levels)
        caps[primary] = np.inf
        if caps.min() < -1e-6:
            return None
        origins = [near]
        if not self.model.convex:
            pool, z = self._pool(known)
            origins += self._apart(pool, z[:, primary] + 10 * np.maximum(z - caps, 0).sum(axis=1), near)
        found = [point for origin in origins if (point := self._capped(primary, caps, origin))]
        return self._unbeaten(min(found, key=lambda point: point.values[primary], default=None), known)

    def best_for(
        self, proxy: Proxy, near: ParetoPoint, known: Sequence[ParetoPoint] = ()
    ) -> ParetoPoint | None:
        """The point that the proxy likes best; None if no solve passes."""
        origins = [near]
        if not self.model.convex:
            pool, z = self._pool(known)
            origins += self._apart(pool, proxy.loss(z), near)
        found = [point for origin in origins if (point := self.descend(proxy, origin))]
        best = min(found, key=lambda point: float(proxy.loss(self.z(point.values))), default=None)
        return self._unbeaten(best, known)

    def descend(self, proxy: Proxy, origin: ParetoPoint) -> ParetoPoint | None:
        """The proxy's optimum next to `origin`. On a nonconvex model another point may dominate it."""
        return self._descend(proxy, self.model.completed(origin.x), self.z(origin.values), self._hint(origin))

    def is_dominated(self, point: ParetoPoint, known: Sequence[ParetoPoint]) -> bool:
        if self.model.convex:
            return False
        excess = self.z(point.values) - self._pool(known)[1]
        return bool(((excess >= -self.margin).all(axis=1) & (excess.max(axis=1) > 1e-4)).any())

    def _unbeaten(self, point: ParetoPoint | None, known: Sequence[ParetoPoint]) -> ParetoPoint | None:
        return None if point is None or self.is_dominated(point, known) else point

    def _pool(self, known: Sequence[ParetoPoint]) -> tuple[list[ParetoPoint], Array]:
        return [*self.atlas, *known], np.vstack([self.atlas_z, *(self.z(point.values) for point in known)])

    def _apart(self, pool: list[ParetoPoint], score: Array, near: ParetoPoint) -> list[ParetoPoint]:
        """The best-scoring point, and the next ones that lie far enough off to be in other basins."""
        order = np.argsort(score)[:12].tolist()
        chosen = [pool[order[0]]]
        sizes = self.scaling.variables[: self.model.own_size]
        for index in order[1:]:
            if len(chosen) < 3 and all(
                np.abs((pool[index].x - p.x) / sizes).max() > 0.25 for p in [near, *chosen]
            ):
                chosen.append(pool[index])
        return [point for point in chosen if point is not near]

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

    def _descend(self, proxy: Proxy, x: Array, z: Array, duals: Array | None) -> ParetoPoint | None:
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

    def _set_atlas(self, points: list[ParetoPoint]) -> None:
        z = self.z(np.array([point.values for point in points]))
        kept = undominated(z, self.margin) or [0]
        self.atlas = [points[index] for index in kept]
        """A sample of the whole front: starts for solves, and rivals to whatever they find."""
        self.atlas_z = z[kept]

    def _survey(self) -> None:
        model, ones = self.model, np.ones(self.count)
        balance = Proxy(ones, 2 * ones, 0 * ones)
        proxies = [balance, *self._spread_proxies()]
        scattered = [] if model.convex else starts(model, len(proxies))
        found = list(self.atlas)
        for index, proxy in enumerate(proxies):
            losses = proxy.loss(self.z(np.array([point.values for point in found])))
            tries = [self.descend(proxy, found[int(losses.argmin())])]
            if scattered:
                tries.append(self._from_afar(proxy, scattered[index % len(scattered)]))
            found += filter(None, tries)
        self._set_atlas(found)
        if scattered:
            # A basin that was found late may serve the earlier proxies better.
            again = [self.descend(p, self.atlas[int(p.loss(self.atlas_z).argmin())]) for p in proxies]
            self._set_atlas([*self.atlas, *filter(None, again)])
        self.balanced = self.atlas[int(balance.loss(self.atlas_z).argmin())]

    def _from_afar(self, proxy: Proxy, start: Array) -> ParetoPoint | None:
        # The start is drawn into the region where optima lie, since the box may be far wider.
        optima = np.array(self._payoff.local_optima)
        reach = np.ptp(optima, axis=0) + self.scaling.variables / 2
        low, high = optima.min(axis=0) - reach, optima.max(axis=0) + reach
        own = np.where((low <= start) & (start <= high), start, optima.mean(axis=0))[: self.model.own_size]
        z = self.z(self.model.objectives(own) + self.model.offsets)
        if not np.isfinite(z).all():
            return None
        return self._descend(
            proxy, self.model.completed(own), np.clip(z, 0, 1), np.zeros(self.model.row_count)
        )

    def _spread_proxies(self) -> list[Proxy]:
        """Sharp proxies aim all over the front, hollows included; nearly linear ones find its vertices."""
        live, rng = len(self.conflicting), np.random.default_rng(0)
        wanted = min(16 * live if self.model.convex else 30 * live, 120, max(2, 4000 // self.model.size))
        proxies = []
        for index in range(wanted):
            shares, ones = np.zeros(self.count), np.ones(self.count)
            along = (index + 0.5) / wanted
            shares[self.conflicting] = [along, 1 - along] if live == 2 else rng.dirichlet(np.full(live, 0.7))
            if index % 4 == 3:
                proxies.append(Proxy(shares**2 + 1e-3, 0.2 * ones, 0 * ones))
            else:
                proxies.append(Proxy(ones, 10 * ones, shares))
        return proxies

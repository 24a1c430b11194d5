"""The front of a model that is not proven convex: several starts a point, and proofs where they are quick."""

import itertools
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ispot_protocol.options import Options
from ispot_service.arrays import Array
from ispot_service.frontier.analysis import sampling
from ispot_service.frontier.analysis.payoff import Payoff
from ispot_service.frontier.dominance import is_beaten
from ispot_service.frontier.kinds.convex import ConvexFront
from ispot_service.frontier.points import ParetoPoint
from ispot_service.modeling.starting_points import starts
from ispot_service.preferences.proxy import LEAST_SLOPE, Proxy, balance
from ispot_service.solvers.backends.scip import GlobalSolver
from ispot_service.solvers.interface import Program
from ispot_service.solvers.multistart import PROOF_GAP

_LEAST_PROOF_WEIGHT = 0.05
"""With PROOF_GAP: a proven point cannot be bettered for free by 0.2% of any span."""
_MOST_FAILURES = 10
"""After so many in a row, no more random starts are tried."""
_SPOT_CHECKS = 4
_SCOUTED_EVERY = 5
"""So many proxies of the sample get one scan. If none gains anything, slopes are trusted to lead the way."""
_MOST_OPEN_PROOFS = 4
"""Each uses up the whole budget of nodes, so after these the sample is checked no further."""
_MOST_IN_VAIN, _MOST_CHECKS = 2, 12
"""Where scans find other basins too: the proofs that may gain nothing, and the sampled points to check."""
_FEW_STARTS = 30
"""The random starts of a sample that has more than a few objectives."""
_MOST_CLIMBS = 3
_WIDER = 0.01
"""A lead is worth a solve if it would widen a range by this share."""


class NonconvexFront(ConvexFront):
    def __init__(
        self, program: Program, payoff: Payoff, options: Options, prover: GlobalSolver | None
    ) -> None:
        super().__init__(program, payoff, options)
        self._prover = prover
        self._has_hidden_basins = False
        """Whether branch and bound has beaten a point that all our starts let stand."""
        self._has_plateaus = False
        """Whether a scan has beaten a point that a descent let stand."""
        self._afar: Iterator[Array] = iter(())
        self._failures = self._proofs_in_vain = 0
        self._explored: list[tuple[Proxy, list[ParetoPoint]]] = []

    @property
    def sampling_budget(self) -> int:
        # Solvers crawl towards a root's zero.
        is_slow = self.model.has_roots and self.count > sampling.FEW_OBJECTIVES
        return 4000 // self.model.size // (1 + self.count // 5) // (3 if is_slow else 1)

    @property
    def landmarks(self) -> list[ParetoPoint]:
        return self.sample

    def best_for(
        self, proxy: Proxy, near: ParetoPoint, known: Sequence[ParetoPoint] = ()
    ) -> ParetoPoint | None:
        return self._best_of(lambda origin: self.descend(proxy, origin), proxy.loss, near, known)

    def descend(self, proxy: Proxy, origin: ParetoPoint, *, roughly: bool = False) -> ParetoPoint | None:
        point = super().descend(proxy, origin, roughly=roughly)
        # A descent may stay on a plateau, or overshoot onto one.
        return next(iter(self._scouted(proxy, point or origin)), point) if self._has_plateaus else point

    def constrained(
        self, primary: int, levels: Array, near: ParetoPoint, known: Sequence[ParetoPoint] = ()
    ) -> ParetoPoint | None:
        caps, from_one_start = self.z(levels), super().constrained
        caps[primary] = np.inf
        return self._best_of(
            lambda origin: from_one_start(primary, levels, origin),
            lambda z: z[..., primary] + 10 * np.maximum(z - caps, 0).sum(axis=-1),
            near,
            known,
        )

    def is_dominated(self, point: ParetoPoint, known: Sequence[ParetoPoint]) -> bool:
        rivals = self.z(np.array([each.values for each in (*self.sample, *known)]))
        return is_beaten(self.z(point.values), rivals, self._margin)

    def _best_of(
        self,
        solve: Callable[[ParetoPoint], ParetoPoint | None],
        score: Callable[[Array], Array],
        near: ParetoPoint,
        known: Sequence[ParetoPoint],
    ) -> ParetoPoint | None:
        """From `near`, the lowest-scoring known point, and the next ones that may lie in other basins."""
        pool, sizes = (
            [*self.sample, *filter(self.is_within, known)],
            self._payoff.scaling.variables[: self.model.own_size],
        )
        ranking = np.argsort(score(self.z(np.array([point.values for point in pool]))))
        leader, *following = (pool[index] for index in ranking[:12].tolist())
        origins = list(dict.fromkeys([near, leader]))
        for point in following:
            if len(origins) < 4 and all(np.abs((point.x - each.x) / sizes).max() > 0.25 for each in origins):
                origins.append(point)
        found = filter(None, map(solve, origins))
        best = min(found, key=lambda point: float(score(self.z(point.values))), default=None)
        return None if best is None or self.is_dominated(best, known) else best

    def explore(self, proxy: Proxy) -> list[ParetoPoint]:
        found, own = super().explore(proxy), next(self._afar, None)
        if own is not None and self._failures < _MOST_FAILURES:
            from_afar = self._descend_from(proxy, own, is_optional=True)
            found, self._failures = found + from_afar, 0 if from_afar else self._failures + 1
        if not self._has_plateaus and len(self._explored) % _SCOUTED_EVERY == 2:
            rivals = [self.sampled_best(proxy), *found]
            scouted = self._scouted(
                proxy, min(rivals, key=lambda each: float(proxy.loss(self.z(each.values))))
            )
            found, self._has_plateaus = found + scouted, bool(scouted)
        self._explored.append((proxy, found))
        return found

    def _scouted(self, proxy: Proxy, point: ParetoPoint) -> list[ParetoPoint]:
        """A point that is clearly better for the proxy, if a scan from this one leads to any."""
        if (scout := self._payoff.scout) is None:
            return []
        proxy, caps = proxy.normalised_at(self.z(point.values)), np.maximum(self._caps, self.z(point.values))

        def loss(values: Array) -> Array:
            z = self.z(values + self.model.offsets)
            return np.where((z <= caps + 1e-9).all(axis=-1), proxy.loss(z), np.inf)

        lead, bar = scout.least(loss, point.x, depth=1), loss(self.model.objectives(point.x)) - PROOF_GAP
        found = self._descend_from(proxy, lead) if loss(self.model.objectives(lead)) < bar else []
        return [each for each in found if loss(self.model.objectives(each.x)) < bar]

    def _seek_worst_values(self) -> None:
        """Follow up each lead that lies beyond a worst value, unless a known point dominates it."""
        if (scout := self._payoff.scout) is None or len(self.conflicting) < 3:
            return
        for j, end in enumerate(self._payoff.far_ends):
            self._follow_up(j, end[: self.model.own_size], is_capped=False)
        for j in self.conflicting:
            for _ in range(_MOST_CLIMBS):
                values = np.array([point.values for point in self.sample]) - self.model.offsets
                start = self.sample[int(values[:, j].argmax())].x
                lead = scout.worst_undominated(j, start, values, self._margin * self.span)
                if not self._follow_up(j, lead, is_capped=True):
                    break

    def _follow_up(self, objective: int, lead: Array, *, is_capped: bool) -> bool:
        """Solve from a lead for the other objectives' sake, and say whether that widened this one's range."""
        z = self.z(self.model.objectives(lead) + self.model.offsets)
        sample = self.z(np.array([point.values for point in self.sample]))
        bar = (1 + _WIDER) * sample[:, objective].max() + PROOF_GAP
        if not z[objective] > bar or is_beaten(z, sample, self._margin):
            return False
        weights = 1 + LEAST_SLOPE - np.eye(self.count)[objective]
        cold = np.zeros(self.model.row_count + self.count)
        point = self._solved(weights, lead, z + 1e-9 if is_capped else None, cold)
        if point is None or self.z(point.values)[objective] <= bar:
            return False
        self.absorb([point, *self._scouted_betters(point)])
        return bool(self.z(self.nadir)[objective] > bar)

    def _fit_spans(self) -> None:
        """Where the corners' ranges have turned out far too wide or too narrow."""
        ranges, first = self.nadir - self.ideal, self._payoff.scaling.objectives
        is_off = (self.span > 2 * ranges) | (self.span == first) & (ranges > 2 * self.span)
        is_off[self.idle] = False
        if (is_off := is_off & (ranges > 1e-6 * self.span)).any():
            self.rescale(np.where(is_off, ranges, self.span))

    def _check_worst_values(self) -> None:
        """Replace the points that set a worst value, as long as a scan finds them dominated."""
        checked = set[ParetoPoint]()
        for objective in self.conflicting * _SPOT_CHECKS:
            point = self.sample[int(np.argmax([each.values[objective] for each in self.sample]))]
            if point not in checked:
                checked.add(point)
                self.absorb(self._scouted_betters(point))

    def _scouted_betters(self, point: ParetoPoint) -> list[ParetoPoint]:
        if (scout := self._payoff.scout) is None:
            return []
        lead, z = scout.undominated(point.x, self.ideal - self.model.offsets), self.z(point.values)
        there = self.z(self.model.objectives(lead) + self.model.offsets)
        if not is_beaten(z, there[None], self._margin):
            return []
        self._has_plateaus, slopes = True, point.prices * self.span
        return self._descend_from(Proxy(slopes + LEAST_SLOPE, np.full(self.count, 30.0), there), lead)

    def _descend_from(self, proxy: Proxy, own: Array, *, is_optional: bool = False) -> list[ParetoPoint]:
        z = self.z(self.model.objectives(own) + self.model.offsets)
        if not np.isfinite(z).all():
            return []
        x, cold = self.model.completed(own), np.zeros(self.model.row_count)
        point = self._descend(proxy, x, np.clip(z, 0, 1), cold, is_optional=is_optional)
        return [point] if point else []

    def _scattered_starts(self) -> list[Array]:
        """Random values of the user's variables, drawn in towards the optima: the box may be far wider."""
        optima = np.array(self._payoff.local_optima)
        reach = np.ptp(optima, axis=0) + self._payoff.scaling.variables / 2
        low, high = optima.min(axis=0) - reach, optima.max(axis=0) + reach
        return [
            np.where((low <= x) & (x <= high), x, optima.mean(axis=0))[: self.model.own_size]
            for x in starts(self.model, len(sampling.sampling_proxies(self)) + 1)
        ]

    def sample_front(self) -> None:
        self._check_worst_values()
        if self._check_sample(self.sample):
            ranges = self.nadir - self.ideal
            self.rescale(np.where(ranges > 1e-3 * self.span, ranges, self.span))
        self._seek_worst_values()
        self._fit_spans()
        most_starts = _FEW_STARTS if self.count > sampling.FEW_OBJECTIVES else None
        self._afar = itertools.islice(itertools.cycle(self._scattered_starts()), most_starts)
        sampling.sample_front(self)
        self._afar = iter(())
        # A basin that was found late may serve the earlier proxies better.
        for proxy, found in list(self._explored):
            losses = proxy.loss(self.z(np.array([p.values for p in (self.sampled_best(proxy), *found)])))
            if losses[0] < (1 - 1e-6) * losses[1:].min(initial=np.inf):
                self.absorb(self.explore(proxy))
        self._explored.clear()
        self._seek_worst_values()
        self._check_worst_values()
        self._fit_spans()
        self._check_sample(self.sample[:: 1 + len(self.sample) // _SPOT_CHECKS])
        if self._has_hidden_basins:
            self._check_sample(
                self.sample[:: 1 + len(self.sample) // _MOST_CHECKS if self._has_plateaus else 1]
            )
        self.corners = [
            min(self.sample, key=lambda point: (self.z(point.values) * (weights + 1e-5)).sum())
            if self.is_dominated(corner, ())
            else corner
            for corner, weights in zip(self.corners, itertools.cycle(np.eye(self.count)))
        ]
        sampling.rebalance(self)
        self._check_sample([self.balanced])
        self.balanced = self.sampled_best(balance(self.count))

    def _check_sample(self, points: Sequence[ParetoPoint]) -> bool:
        """Replace the points that branch and bound beats, and say whether there were any."""
        open_proofs, was_beaten = 0, False
        for point in points:
            is_hopeless = self._proofs_in_vain >= _MOST_IN_VAIN and not self._has_hidden_basins
            if open_proofs < _MOST_OPEN_PROOFS and not is_hopeless and not self.is_dominated(point, ()):
                better, is_proven = self.proven(point)
                open_proofs += not is_proven
                self._proofs_in_vain += better is point and (
                    self.count > sampling.FEW_OBJECTIVES or self._has_plateaus
                )
                if better is not point:
                    self._has_hidden_basins = was_beaten = True
                    self.absorb([better])
        return was_beaten

    def undominated_version(self, point: ParetoPoint) -> ParetoPoint:
        return self.proven(point)[0] if self._has_hidden_basins else point

    def proven(self, point: ParetoPoint) -> tuple[ParetoPoint, bool]:
        if self._prover is None:
            return point, False
        z, slopes = self.z(point.values), point.prices * self.span
        # Weighed by the point's own prices, SCIP's tolerance on the caps buys it next to nothing.
        weights = np.maximum(slopes / slopes.sum(), _LEAST_PROOF_WEIGHT)
        origin, level = point.values - self.model.offsets, np.zeros(self.count)
        sizes = self.scaling.variables
        search = self._prover.minimise(sizes, origin, self.span, weights, caps=level, below=-PROOF_GAP / 2)
        if search.x is not None:
            tries = [self._solved(weights, search.x, z + 1e-9, np.zeros(self.model.row_count + self.count))]
            if not tries[0]:
                there = self.z(self.model.objectives(search.x) + self.model.offsets)
                tries += self._descend_from(Proxy(weights, np.full(self.count, 30.0), there), search.x)
            for better in filter(None, tries):
                if is_beaten(z, self.z(better.values)[None], self._margin) and self.is_within(better):
                    return better, bool(weights @ (self.z(better.values) - z) - search.bound <= PROOF_GAP)
        return point, search.bound >= -PROOF_GAP

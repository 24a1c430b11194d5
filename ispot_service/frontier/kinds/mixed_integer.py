"""The front of a mixed-integer model.

Weighted sums sample it. A proxy is minimised exactly by outer approximation, which also reaches the
unsupported points that no weighted sum finds. Before a point is shown, one more search looks for a point that
dominates it.
"""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Self

import numpy as np

from ispot_protocol.amounts import significant, with_unit
from ispot_protocol.messages import Point
from ispot_service.arrays import Array
from ispot_service.frontier.active_constraint import ActiveConstraint
from ispot_service.frontier.analysis import relaxation
from ispot_service.frontier.analysis.diagnostics import idle_notes
from ispot_service.frontier.analysis.payoff import Report
from ispot_service.frontier.dominance import undominated
from ispot_service.frontier.kinds.discrete import CONTENDERS, DiscreteFront
from ispot_service.frontier.points import ParetoPoint
from ispot_service.modeling.active_set import ActiveSet
from ispot_service.modeling.model import Model
from ispot_service.modeling.scaling import scaling_near
from ispot_service.preferences.proxy import Proxy, balance
from ispot_service.solvers.goal import Cut, Goal
from ispot_service.solvers.integer.optimum import best_value, why_open
from ispot_service.solvers.integer.outer_approximation import least_loss
from ispot_service.solvers.integer.solver import MixedIntegerSolver

_SAMPLING_WORK, _SAMPLING_POINTS = 1.0, 12
"""Sampling ends after so many budgets of a search, or so many aims for each two objectives in turn."""
_HARD = 0.2
"""If a search takes this share of its budget, none is spent on rivals."""
_TELLING = 0.06
"""If a weighted sum takes this share of its budget, a search under caps may take all of it."""
_LEAST_WEIGHT = 0.01
_WIDEST = 100
"""A range of more typical moves than this for each variable may be a penalty's, and blur a proof."""
_MOST_PROOFS_KEPT = 2000


def _ranks(values: Array, noise: Array) -> Array:
    """In each column. Whole numbers give exact values, so 1e-12 and 1e-20 differ, whatever the range."""
    order = np.argsort(values, axis=0, kind="stable")
    values, noise = (np.take_along_axis(each, order, axis=0) for each in (values, noise))
    ranks = np.zeros(values.shape)
    np.put_along_axis(
        ranks, order[1:], np.cumsum(np.diff(values, axis=0) > noise[1:] + noise[:-1], axis=0), axis=0
    )
    return ranks


class MixedIntegerFront(DiscreteFront):
    is_global = False

    def __init__(self, model: Model, report: Report) -> None:
        super().__init__(model)
        self._solver, self._bests, steps = MixedIntegerSolver(model), [], self.count + 2
        self._proofs: dict[bytes, tuple[ParetoPoint, bool]] = {}
        self._found: list[ParetoPoint] = []
        self._roundoffs: dict[bytes, Array] = {}
        """Of the values of each point that has been offered to the sample."""
        self._vouched: dict[bytes, bool] = {}
        """The points in which this view's proofs ended, and whether each is proven."""
        for j in range(self.count):
            report(f"Finding the best value of {self.label(j)}", j, steps)
            self._bests.append(best_value(self._solver, j))
        self._widest = _WIDEST * np.array([best.unit for best in self._bests]) * model.own_size
        parts = [self._solver.acceptance.continuous_parts(best.x) for best in self._bests]
        self._most_inexact = 1e3 * np.diagonal(parts) if self._solver.is_mixed else np.inf
        self._idle_span = 1e-2 * np.array([best.unit for best in self._bests])
        self.has_proven_ideal = not any(best.gap for best in self._bests)
        self._is_expensive = self._solver.backend.work > _HARD * self.count
        report("Finding the worst values", self.count, steps)
        self.take_ranges(np.array([self._values(best.x) for best in self._bests]))
        self.sample = []
        self._absorb([self.undominated_version(self._at(best.x)) for best in self._bests])
        if self.conflicting or self.count > 2:  # with more than two, ties can hide a conflict
            report("Mapping the Pareto front", self.count + 1, steps)
            self._sample_front()
        self.corners = [
            min(self.sample, key=lambda point: (point.values[j], self.z(point.values).sum()))
            for j in range(self.count)
        ]
        self.balanced = self.sample[0]
        if self.conflicting:
            self.balanced = self.best_for(balance(self.count), self.balanced)
            self._absorb([self.balanced])
        self._proofs.clear()  # they were made in other units
        self._has_hard_searches = self._solver.hardest > _TELLING

    def _sample_front(self) -> None:
        rng, stop = np.random.default_rng(0), self._solver.backend.work + _SAMPLING_WORK
        for aim in range(min(_SAMPLING_POINTS * self.count * (self.count - 1), 150)):
            if self._solver.backend.work >= stop:
                break
            shares = rng.dirichlet(np.full(self.count, 0.5)) if aim else np.full(self.count, 1 / self.count)
            if 0 < aim <= self.count > 2:  # where one objective has no say, it is at its worst
                shares = 1.0 - np.eye(self.count)[aim - 1]
            if self.count == 2 and len(self.sample) > 1:
                self._absorb([self._at_a_level(aim)])
                continue
            weights = shares + _LEAST_WEIGHT
            start = min(self.sample, key=lambda point: weights @ self.z(point.values))
            found = self._solver.minimise(self._goal(weights, start=start))
            if found.x is not None:
                point = self._at(found.x)
                self._absorb(
                    [
                        point
                        if self._solver.is_proven(found) and (self.span <= self._widest).all()
                        else self.undominated_version(point)
                    ]
                )

    def _at_a_level(self, aim: int) -> ParetoPoint:
        """With two objectives: an epsilon-constraint solve, which also reaches unsupported points."""
        level = self.ideal[1] + (self.nadir[1] - self.ideal[1]) * ((0.5 + 0.618 * aim) % 1) ** 1.5
        return self.constrained(0, np.array([np.inf, level]), self.sample[0]) or self.sample[0]

    def _absorb(self, points: list[ParetoPoint]) -> None:
        points = [*self.sample, *points]
        values = np.array([point.values for point in points])
        if self._solver.is_mixed:
            kept = undominated(self.z(values), np.full(self.count, self._precision))
        else:
            kept = undominated(
                _ranks(values, np.array([self._roundoff(each) for each in points])), np.zeros(self.count)
            )
        self.sample = [points[index] for index in kept]
        self.take_ranges(np.array([point.values for point in self.sample]))

    def _roundoff(self, point: ParetoPoint) -> Array:
        if (key := point.x.tobytes()) not in self._roundoffs:
            own = self._solver.acceptance.objective_roundoff(point.x)
            self._roundoffs[key] = own + 4e-16 * np.abs(point.values)
        return self._roundoffs[key]

    def _values(self, x: Array) -> Array:
        values: Array = self.model.objectives(x) + self.model.offsets
        return values

    def _at(self, x: Array) -> ParetoPoint:
        return self._point(x, self._values(x))

    def _goal(
        self,
        weights: Array,
        caps: Array | None = None,
        cuts: Sequence[Cut] = (),
        start: ParetoPoint | None = None,
    ) -> Goal:
        origin = self.ideal - self.model.offsets
        if self.is_limited:
            own = self.z(self.limits) + (1e-10 if self._precision < 1e-9 else -3e-8)
            caps = own if caps is None else np.minimum(caps, own)
        return Goal(origin, self.span, weights, caps, tuple(cuts), start.x if start else None)

    def rescaled(self, span: Array | None) -> Self:
        view = super().rescaled(span)
        view._found, view._vouched = [], {}  # so that no step depends on what this worker did before
        return view

    @property
    def warnings(self) -> list[str]:
        found = list(self.model.notes)
        for j, (name, best) in enumerate(zip(self.names, self._bests, strict=True)):
            if best.gap:
                gap = significant(best.gap - best.value - self.model.offsets[j] + self.ideal[j])
                unit = self.problem.objectives[name].unit
                room = f"by up to {with_unit(gap, unit)}" if best.gap < np.inf else "by an unknown amount"
                found.append(f"The search for the best {name} {why_open(best)}: it might be bettered {room}.")
        if self.names[1:] and not self.conflicting:
            proven = "No objectives conflict: one point is best in all of them."
            found.append(
                proven if self.has_proven_ideal else "One point is the best found in every objective."
            )
        elif self.conflicting:
            found += idle_notes(self.model, self.idle, self.conflicting, is_proven=self.has_proven_ideal)
        return found

    @property
    def size(self) -> int:
        return self.model.size

    @property
    def is_slow(self) -> bool:
        return self._is_expensive or super().is_slow

    @property
    def may_be_slow(self) -> bool:
        return self._has_hard_searches or self.is_slow

    def _ranked(self, proxy: Proxy, more: Sequence[ParetoPoint]) -> list[ParetoPoint]:
        pool = [*filter(self.is_within, [*more, *self._found]), *self.sample]
        order = np.argsort(proxy.loss(self.z(np.array([point.values for point in pool]))), kind="stable")
        return [pool[index] for index in order.tolist()]

    def contenders(self, proxy: Proxy) -> list[ParetoPoint]:
        return self._ranked(proxy, ())[:CONTENDERS] if self._found else []

    def descend(self, proxy: Proxy, origin: ParetoPoint, *, roughly: bool = False) -> ParetoPoint | None:
        return self._ranked(proxy, [origin])[0] if roughly else self.best_for(proxy, origin)

    def best_for(self, proxy: Proxy, near: ParetoPoint, known: Sequence[ParetoPoint] = ()) -> ParetoPoint:
        first = self._ranked(proxy, [near, *known])[0]
        best = self._least_loss(proxy, first, first)
        if best and best is not first:
            self._found = [*self._found[-CONTENDERS:], first := self.undominated_version(best)]
        return first

    def challengers(self, proxy: Proxy, point: ParetoPoint, spurned: Sequence[Array]) -> list[ParetoPoint]:
        """Every other Pareto point is better than this one in some objective, so each gets a search."""
        if self._is_expensive:
            return [each for each in self._ranked(proxy, ()) if not np.array_equal(each.x, point.x)][
                : self.count
            ]
        integer, found = self.model.is_integer[: self.model.own_size], list[ParetoPoint]()
        for objective in self.conflicting:
            passed = point
            while (caps := self._beyond(passed, objective)) is not None:
                within = (each for each in self._ranked(proxy, found) if (self.z(each.values) <= caps).all())
                best = self._least_loss(proxy, point, next(within, None), caps)
                if best is None or not any(np.array_equal(best.values, values) for values in spurned):
                    found += filter(None, [best])
                    break
                passed = best
        return [each for each in found if not np.array_equal(each.x[integer], point.x[integer])]

    def _beyond(self, point: ParetoPoint, objective: int) -> Array | None:
        """Caps for the points that are really better in this objective; None if it is at its best."""
        z, least, caps = (
            self.z(point.values)[objective],
            10 * self._solver.backend.gap,
            np.full(self.count, np.inf),
        )
        caps[objective] = max(
            z - (self.step(objective) / self.span[objective] if self._solver.is_mixed else least), 1e-10
        )
        return caps if z > least else None

    def _least_loss(
        self, proxy: Proxy, near: ParetoPoint, best: ParetoPoint | None, caps: Array | None = None
    ) -> ParetoPoint | None:
        """`best` is a known point within the caps."""
        goal = self._goal(np.full(self.count, 1e-6), caps, start=best)
        x = least_loss(self._solver, goal, proxy, self.z(near.values))
        return best if x is None or x is goal.start or not self.is_within(self._at(x)) else self._at(x)

    def constrained(
        self, primary: int, levels: Array, near: ParetoPoint, known: Sequence[ParetoPoint] = ()
    ) -> ParetoPoint | None:
        caps = np.where(np.arange(self.count) == primary, np.inf, self.z(levels) + 1e-10)
        return self._searched(self._goal(np.eye(self.count)[primary], caps), known)

    def neighbour(
        self, point: ParetoPoint, objective: int, known: Sequence[ParetoPoint]
    ) -> ParetoPoint | None:
        z, caps = self.z(point.values), self._beyond(point, objective)
        cuts = [cut for j in range(self.count) for cut in (Cut(j, 0.0, 0.0), Cut(j, 1.0, -float(z[j])))]
        return (
            None if caps is None else self._searched(self._goal(np.full(self.count, 1e-4), caps, cuts), known)
        )

    def _searched(self, goal: Goal, known: Sequence[ParetoPoint]) -> ParetoPoint | None:
        assert goal.caps is not None
        within = [point for point in (*self.sample, *known) if (self.z(point.values) <= goal.caps).all()]
        start = min(within, key=lambda point: goal.cost(self.z(point.values)), default=None)
        goal = replace(goal, start=start.x if start else None)

        def search() -> Array | None:
            return self._solver.minimise(goal).x

        # No belief enters these searches, so those for a result repeat for as long as its point is current.
        x = self.findings.recall(goal.numbers(), search) if self.findings else search()
        if start and x is not None and np.array_equal(x, start.x):
            return start
        return None if x is None or not self.is_within(self._at(x)) else self.undominated_version(self._at(x))

    def is_dominated(self, point: ParetoPoint, known: Sequence[ParetoPoint]) -> bool:
        excess = self.z(point.values) - self.z(np.array([each.values for each in (*self.sample, *known)]))
        return bool(
            ((excess >= -1e-11).all(axis=1) & (excess.max(axis=1) > 10 * self._solver.backend.gap)).any()
        )

    def undominated_version(self, point: ParetoPoint) -> ParetoPoint:
        return self.proven(point)[0]

    def proven(self, point: ParetoPoint) -> tuple[ParetoPoint, bool]:
        key = point.x.tobytes() + self.span.tobytes()
        if key in self._vouched:
            return point, self._vouched[key]
        if key not in self._proofs:
            if len(self._proofs) > _MOST_PROOFS_KEPT // (1 + self.size // 1000):
                self._proofs.clear()
            self._proofs[key] = self._proof(point)
        best, is_proven = self._proofs[key]
        self._vouched[best.x.tobytes() + self.span.tobytes()] = is_proven
        return point if np.array_equal(best.x, point.x) else best, is_proven

    def _proof(self, point: ParetoPoint) -> tuple[ParetoPoint, bool]:
        solver, ones = self._solver, np.ones(self.count)
        origin, units = self.model.objectives(point.x), np.minimum(self.span, self._widest)
        noise = solver.acceptance.objective_roundoff(point.x)
        if not solver.is_mixed:
            # Near zero, a gain that is nothing against the range may be most of the value.
            is_dwarfed = (1e3 * noise < np.abs(origin)) & (np.abs(origin) < 0.1 * units)
            units = np.where(is_dwarfed, 0.1 * np.abs(origin), units)
        caps = noise / units if self._precision < 1e-9 else 1e-10 * ones
        found = solver.minimise(Goal(origin, units, ones, caps, start=point.x))
        is_better = found.cost < -solver.backend.gap / 10
        return self._at(found.x) if is_better and found.x is not None else point, solver.is_proven(found)

    def relaxations(self, point: ParetoPoint, weights: Array) -> Iterable[tuple[ActiveConstraint, Array]]:
        def solve(relaxed: Model) -> Array | None:
            x = (
                MixedIntegerSolver(relaxed)
                .minimise(self._goal(weights, self.z(point.values) + 1e-10, start=point))
                .x
            )
            return None if x is None else self._values(x)

        return itertools.islice(
            relaxation.relaxations(self.model, point.x, solve), 1 if self._is_expensive else None
        )

    def name_of(self, point: ParetoPoint) -> str:
        return ", ".join(self.model.picked_names(point.x))

    def present(self, point: ParetoPoint, primary: int) -> Point:
        return self._presented(point, self.model.named_variables(point.x), primary)

    def binding(self, point: ParetoPoint) -> list[str]:
        x = self.model.completed(point.x)
        return ActiveSet(self.model, scaling_near(self.model, [x]), x).names()

"""Bound propagation: the ranges of variables and operations that the rows and the goal leave possible.

Ranges are passed up each formula and back down, as in the HC4 algorithm of Benhamou and others (1999).
"""

import math

from ispot_service.solvers.conditioning import intervals
from ispot_service.solvers.conditioning.formulas import Formulas, Sum
from ispot_service.solvers.conditioning.intervals import ANY, ROUNDOFF, Range
from ispot_service.solvers.goal import Goal, Limits

_MOST_ROUNDS, _ROUNDS_TIMES_LENGTH = 12, 60_000
_WORTH_A_ROUND = 0.9
"""A range that shrinks to this share of its width may narrow others."""


class _EmptyError(Exception):
    pass


def leeway(formulas: Formulas, row: Sum, limit: float) -> float:
    """By how much whole numbers may miss a linear row: enough for 0.3333333333, and far less than a step."""
    if not row.terms or not all(k < formulas.model.size and formulas.is_whole[k] for k in row.terms):
        return 0.0
    weights = [abs(weight) for weight in row.terms.values()]
    return min(1e-9 * max(abs(limit), *weights), 1e-4 * min(weights))


class Ranges:
    """Of every node, over the feasible points of a box that meet the caps, and cost less than `below`."""

    def __init__(self, formulas: Formulas, box: Limits, goal: Goal, below: float = math.inf) -> None:
        self.formulas, self.box, self.goal, self.below = formulas, box, goal, below
        self.nodes: list[Range] = list(zip(box.lower.tolist(), box.upper.tolist(), strict=True))
        self.nodes += [ANY] * len(formulas.operations)
        self.limits: list[Range] = []
        for row, low, high in zip(formulas.rows, box.g_lower.tolist(), box.g_upper.tolist(), strict=True):
            self.limits.append((low - leeway(formulas, row, low), high + leeway(formulas, row, high)))
        self.least_cost, self.is_empty, self._has_shrunk = -math.inf, False, True
        self._is_used = [False] * len(self.nodes)
        try:
            self._up()
            for _ in range(max(2, min(_MOST_ROUNDS, _ROUNDS_TIMES_LENGTH // formulas.length))):
                if self._has_shrunk:
                    self._has_shrunk = False
                    self._down()
                    self._up()
        except _EmptyError:
            self.is_empty = True

    def of(self, total: Sum) -> Range:
        lows, highs, errors = self._ends(total)
        low, high = (
            _total([*lows, total.constant, total.remainder], -1),
            _total([*highs, total.constant, total.remainder], 1),
        )
        return intervals.widened(low - errors[0], high + errors[1])

    def _ends(self, total: Sum) -> tuple[list[float], list[float], Range]:
        """Each term's least and greatest value, and the round-off in either list."""
        lows, highs, below, above = [], [], 0.0, 0.0
        for node, weight in total.terms.items():
            low, high = self.nodes[node] if weight > 0 else self.nodes[node][::-1]
            lows.append(min(weight * low, 1e300))
            highs.append(max(weight * high, -1e300))
            # A switch's term is exact, however large.
            below += abs(lows[-1]) if abs(low) != 1 and lows[-1] > -math.inf else 0.0
            above += abs(highs[-1]) if abs(high) != 1 and highs[-1] < math.inf else 0.0
        return lows, highs, (ROUNDOFF * below, ROUNDOFF * above)

    def _narrow(self, node: int, low: float, high: float) -> None:
        was = self.nodes[node]
        if not (low > was[0] or high < was[1]):
            return
        low, high = max(was[0], low), min(was[1], high)
        if node < self.formulas.model.size and self.formulas.is_whole[node]:
            low = float(math.ceil(low - 1e-9)) if abs(low) < 1e18 else low
            high = float(math.floor(high + 1e-9)) if abs(high) < 1e18 else high
        if low > high:
            raise _EmptyError
        self.nodes[node] = low, high
        self._has_shrunk |= not high - low > _WORTH_A_ROUND * (was[1] - was[0])

    def _up(self) -> None:
        for node, (kind, arguments, power) in enumerate(self.formulas.operations, self.formulas.model.size):
            self._narrow(node, *intervals.result(kind, [self.of(each) for each in arguments], power))

    def _down(self) -> None:
        formulas = self.formulas
        for row, limits in zip(formulas.rows, self.limits, strict=True):
            if limits != ANY:
                self._hold(row, *limits)
        for objective, most in self._ceilings().items():
            self._hold(formulas.objectives[objective], -math.inf, most)
        for node, (kind, arguments, power) in reversed(
            [*enumerate(formulas.operations, formulas.model.size)]
        ):
            # An objective that the goal leaves out need not even have a value.
            if self._is_used[node]:
                spans = intervals.allowed(
                    kind, [self.of(each) for each in arguments], power, self.nodes[node]
                )
                for argument, span in zip(arguments, spans, strict=True):
                    self._hold(argument, *span)

    def _ceilings(self) -> dict[int, float]:
        """The most that each objective of the goal can be."""
        goal, floors, costs = self.goal, {}, {}
        for j, pieces in goal.pieces.items():
            floors[j] = (self.of(self.formulas.objectives[j])[0] - float(goal.origin[j])) / float(
                goal.units[j]
            )
            costs[j] = max(height + (slope and slope * min(floors[j], 1e290)) for slope, height in pieces)
        self.least_cost = _total([*costs.values()], -1)
        found = {}
        for j, (origin, unit) in enumerate(zip(goal.origin.tolist(), goal.units.tolist(), strict=True)):
            most = goal.cap(j)
            if j in costs:
                others = _total([cost for k, cost in costs.items() if k != j], -1)
                room = self.below - others + ROUNDOFF * (abs(self.below) + abs(others))
                most = min([most, *((room - height) / slope for slope, height in goal.pieces[j] if slope)])
            if j in costs or most < math.inf:
                found[j] = origin + most * unit + 4 * ROUNDOFF * (abs(origin) + abs(most * unit))
        if self.least_cost > self.below:
            raise _EmptyError
        return found

    def _hold(self, total: Sum, low: float, high: float) -> None:
        """Narrow each term to what the others leave it."""
        lows, highs, errors = self._ends(total)
        for node in total.terms:
            self._is_used[node] = True
        for sign, limit, ends, error in ((1, high, lows, errors[0]), (-1, low, highs, errors[1])):
            finite = [end for end in ends if abs(end) < math.inf]
            if abs(limit) == math.inf or len(ends) - len(finite) > 1:
                continue
            room = sign * _total([limit, -total.constant, -total.remainder, *(-end for end in finite)], sign)
            room += 4 * error + ROUNDOFF * abs(room) + self._decimal_error(total, limit, finite)
            if room < 0 and len(finite) == len(ends):
                raise _EmptyError
            for (node, weight), end in zip(total.terms.items(), ends, strict=True):
                if len(finite) == len(ends) or abs(end) == math.inf:
                    start = end if abs(end) < math.inf else 0.0
                    bound = (start + sign * room) / weight
                    slip = ROUNDOFF * (abs(start) + abs(room)) / abs(weight)
                    if slip < math.inf:
                        self._narrow(
                            node,
                            *((-math.inf, bound + slip) if sign * weight > 0 else (bound - slip, math.inf)),
                        )

    @staticmethod
    def _decimal_error(total: Sum, limit: float, ends: list[float]) -> float:
        """0.1 + 0.2 is meant to be 0.3. Whole numbers are taken at their word."""
        return ROUNDOFF * sum(abs(each) for each in (limit, total.constant, *ends) if each % 1)


def _total(parts: list[float], outward: int) -> float:
    try:
        return math.fsum(parts)
    except (OverflowError, ValueError):
        return outward * math.inf

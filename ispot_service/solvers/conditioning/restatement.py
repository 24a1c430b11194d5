"""A search as columns, rows and costs of moderate size. No feasible point is lost, and none costs more.

Where a formula's numbers span more than a solver can hold, the restatement is a relaxation: its bound is
true, but may be weak, and its answer may not be feasible. Smaller ranges make it exact.
"""

import math
from typing import NamedTuple

import numpy as np

from ispot_service.arrays import Array
from ispot_service.solvers.conditioning import intervals
from ispot_service.solvers.conditioning.formulas import Sum
from ispot_service.solvers.conditioning.intervals import ANY, ROUNDOFF, Range
from ispot_service.solvers.conditioning.propagation import Ranges
from ispot_service.solvers.conditioning.scaled_terms import (
    LARGEST_VALUE,
    Column,
    Form,
    ScaledTerms,
    combined,
    power_of_two,
)

FARTHEST = 1e12
"""A bound beyond this is left out, and an answer beyond it is not trusted."""
_LARGEST_WEIGHT, _LARGEST_COST = 1e4, 1e6
_LARGEST_SLOPE = 32.0
"""SCIP ignores a move of 1e-9 in a continuous value. That must not break a row, or it calls it infeasible."""
_TOLERANCE = 1e-6


class Row(NamedTuple):
    terms: dict[int, float]
    lower: float
    upper: float


class Restatement:
    def __init__(self, ranges: Ranges, units: Array) -> None:
        """`units` are those that the variables would have if their ranges were no matter."""
        self.ranges, formulas = ranges, ranges.formulas
        self._terms = ScaledTerms(ranges, units)
        self.columns, self.variables = self._terms.columns, self._terms.variables
        self.rows: list[Row] = []
        self.strained: list[int] = []
        """The rows that have lost precision, and then the objectives, which are numbered after them."""
        self.costs: dict[int, float] = {}
        self.cost_unit, self.cost_offset = 1.0, 0.0
        row_units = formulas.model.units.rows.tolist()
        for index, (row, limits) in enumerate(zip(formulas.rows, ranges.limits, strict=True)):
            if limits != ANY:
                self._constrain(index, row, limits, row_units[index])
        self._aim()

    def x(self, values: Array) -> Array:
        """From the values of the columns, of which the variables come first."""
        return np.array(
            [
                each.constant + sum(unit * values[k] for k, unit in each.terms.items())
                for each in self.variables
            ]
        )

    def used_columns(self) -> list[int]:
        """In order. A row that became its logarithm has left its first operations unused."""
        used = {*self.costs, *(k for row in self.rows for k in row.terms)}
        for k in reversed(range(len(self.columns))):
            if k in used:
                used.update(inner for each in self.columns[k].arguments for inner in each.terms)
        return sorted(used)

    def bounds(self, column: Column) -> Range:
        low, high = column.span
        return min(low, FARTHEST) if low > -FARTHEST else -math.inf, max(
            high, -FARTHEST
        ) if high < FARTHEST else math.inf

    def cost(self, scaled: float) -> float:
        return self.cost_offset + self.cost_unit * scaled

    def scaled(self, cost: float) -> float:
        return (cost - self.cost_offset) / self.cost_unit

    def bound(self, scaled: float) -> float:
        """In a coarse unit, the solver's tolerance counts."""
        doubt = 10 * _TOLERANCE * (1 + abs(scaled)) if self.cost_unit > 1 and abs(scaled) < math.inf else 0.0
        return max(self.cost(scaled - doubt), self.ranges.least_cost)

    def _constrain(self, index: int, total: Sum, limits: Range, unit: float) -> None:
        try:
            form = self._terms.of(total)
            spans = (self.ranges.nodes[node] for node in total.terms if node >= len(self.variables))
            is_vast = any(math.inf > high > min(LARGEST_VALUE * low, FARTHEST) > 0 for low, high in spans)
            if (form.is_strained or is_vast) and (logged := self._logarithms(total, limits)):
                (form, limits), unit = logged, 1.0
        except OverflowError:
            self.strained.append(index)
            return
        if not form.terms:  # the ranges have settled it
            return
        if limits[1] - limits[0] < math.inf:
            is_strained = self._add(form, limits, unit)
        else:
            sign = 1 if limits[1] < math.inf else -1
            tight = self._tightened(combined([(sign, form)], -sign * limits[sign > 0]))
            is_strained = tight is not None and self._add(tight, (-math.inf, 0.0), unit)
        self.strained += [index] * is_strained

    def _logarithms(self, total: Sum, limits: Range) -> tuple[Form, Range] | None:
        """Of both sides, where a row limits one positive term, or compares two."""
        nodes, weights = [*total.terms], [*total.terms.values()]
        ends = [limit - total.constant for limit in limits]
        if not all(self.ranges.nodes[node][0] > 0 for node in nodes):
            return None
        if len(nodes) == 1:
            low, high = sorted(end / weights[0] for end in ends)
            span = intervals.log(low), intervals.log(high)
            return (self._terms.logarithm(nodes[0]), span) if high > 0 else None
        if len(nodes) == 2 and weights[0] * weights[1] < 0 and all(abs(end) in (0, math.inf) for end in ends):
            signs = [math.copysign(1.0, weight) for weight in weights]
            parts = [(sign, self._terms.logarithm(node)) for sign, node in zip(signs, nodes, strict=True)]
            return combined(parts, signs[0] * math.log(-weights[0] / weights[1])), (ends[0], ends[1])
        return None

    def _tightened(self, form: Form) -> Form | None:
        """Of form <= 0: no whole variable weighs more than the most by which the row can be broken.

        This is coefficient tightening (Savelsbergh, 1994), which brings a big-M down to what the bounds need.
        """
        worst = {k: self.columns[k].span[weight > 0] for k, weight in form.terms.items()}
        ends = {k: form.terms[k] * end for k, end in worst.items()}
        if not sum(map(abs, ends.values())) < 1e300:
            return form
        excess = math.fsum([*form.constants, *ends.values(), form.slack])
        excess += 4 * ROUNDOFF * sum(abs(end) for k, end in ends.items() if abs(worst[k]) != 1)
        if excess <= 0 and all(not self.columns[k].kind for k in ends):
            return None
        for k, weight in form.terms.items():
            if self.columns[k].is_integer and abs(weight) > 16 * excess > 0:
                if any(self.columns[other].kind for other in ends) and abs(weight) < _LARGEST_WEIGHT * excess:
                    continue
                form.terms[k] = math.copysign(2 * excess, weight)
                form.constants += [ends[k], -form.terms[k] * worst[k]]
        return form

    def _add(self, form: Form, limits: Range, unit: float, *, is_cap: bool = False) -> bool:
        """Says whether precision was lost."""
        low, high = (math.fsum([limit, *(-each for each in form.constants)]) for limit in limits)
        size = min((abs(end) for end in (low, high) if end), default=math.inf)
        steps = (abs(weight) for k, weight in form.terms.items() if self.columns[k].is_integer)
        usual = unit if is_cap else min(unit, size, *steps)
        smooth = max((abs(w) for k, w in form.terms.items() if not self.columns[k].is_integer), default=0.0)
        unit = power_of_two(min(max(usual, form.top / _LARGEST_WEIGHT, smooth / _LARGEST_SLOPE), form.top))
        count, faint = len(form.terms), self._terms.without_faint_terms(form, unit)
        low, high = (low - faint[1]) / unit, (high - faint[0]) / unit
        is_strained = form.is_strained or len(form.terms) < count
        if form.is_strained and any(self.columns[k].kind for k in form.terms):
            low, high = low - _TOLERANCE / 10, high + _TOLERANCE / 10
        far = 10 * LARGEST_VALUE
        is_strained |= any(far < abs(end) < math.inf for end in (low, high))
        low, high = min(low, far) if low > -far else -math.inf, max(high, -far) if high < far else math.inf
        if (low, high) != ANY:
            self.rows.append(Row({k: weight / unit for k, weight in form.terms.items()}, low, high))
        return is_strained

    def _aim(self) -> None:
        goal, formulas, forms = self.ranges.goal, self.ranges.formulas, {}
        for j, total in enumerate(formulas.objectives):
            if j in goal.pieces or goal.cap(j) < math.inf:
                try:
                    f = combined([(1, self._terms.of(total))], -float(goal.origin[j]))
                    forms[j] = combined(
                        [(1 / float(goal.units[j]), Form(f.terms, [f.constant], f.slack, f.is_strained))]
                    )
                except OverflowError:
                    forms[j] = self._terms.free(ANY)
        self.cost_unit = max([1.0, *(forms[j].top / _LARGEST_COST for j in goal.pieces)])
        for j, z in forms.items():
            is_strained = z.is_strained or (j in goal.pieces and z.top > _LARGEST_COST)
            if goal.cap(j) < math.inf and z.terms:
                tight = self._tightened(combined([(1, z)], -goal.cap(j)))
                is_strained |= tight is not None and self._add(tight, (-math.inf, 0.0), 1.0, is_cap=True)
            if j in goal.pieces:
                is_strained |= self._charge(z, goal.pieces[j])
            self.strained += [len(formulas.rows) + j] * is_strained

    def _charge(self, z: Form, pieces: list[tuple[float, float]]) -> bool:
        """Adds the highest piece at z to the cost. Says whether precision was lost."""
        unit, count = self.cost_unit, len(z.terms)
        faint = self._terms.without_faint_terms(z, unit)
        constant = z.constant + faint[0] if faint[0] > -math.inf else z.constant
        shift = constant if abs(constant) > _LARGEST_COST * unit else 0.0
        (own,) = self._terms.column(Column(ANY)).terms
        if faint[0] > -math.inf:
            terms = {k: weight / unit for k, weight in z.terms.items()}
            self.rows.append(Row(terms | {own: -1.0}, -math.inf, (shift - constant) / unit))
        offset = max(height + slope * shift for slope, height in pieces)
        self.cost_offset += offset
        # The least slope is a cost of its own: as an entry of a row, a solver might drop it.
        self.costs[own] = base = min(slope for slope, _ in pieces)
        if pieces[1:]:
            (highest,) = self._terms.column(Column(ANY)).terms
            self.costs[highest] = 1.0
            for slope, height in pieces:
                if (level := (height + slope * shift - offset) / unit) > -FARTHEST:
                    rise = {own: base - slope} if slope > base else {}
                    self.rows.append(Row({highest: 1.0} | rise, level, math.inf))
        return len(z.terms) < count and faint[1] - faint[0] > _TOLERANCE / 10

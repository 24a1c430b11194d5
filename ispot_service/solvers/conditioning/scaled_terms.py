"""Every node of the formulas as a sum of columns whose values are of moderate size within given ranges.

SCIP takes 1e-9 for zero and 1e20 for infinity, also inside a formula. So each operation's argument gets a
unit of its own. An operation that no unit suits becomes a free variable within its range, which is a
relaxation.
"""

import math
from dataclasses import dataclass, field

from ispot_service.arrays import Array
from ispot_service.solvers.conditioning import intervals
from ispot_service.solvers.conditioning.formulas import Sum
from ispot_service.solvers.conditioning.intervals import ROUNDOFF, Range, least, reach
from ispot_service.solvers.conditioning.propagation import Ranges

LARGEST_VALUE, LEAST_WEIGHT = 1e8, 1e-7
MOST_WHOLE = 1e6
"""A solver cannot tell whether a number much larger than this is whole."""
_NARROW = 1e-4
"""A range narrower than this share of its values is measured from its own middle."""


@dataclass
class Column:
    """A variable, or an operation on earlier columns."""

    span: Range
    is_integer: bool = False
    kind: str = ""
    arguments: tuple["Form", ...] = ()
    power: float = 1.0


@dataclass
class Form:
    """A weighted sum of columns and constants, which is right to within `slack`."""

    terms: dict[int, float] = field(default_factory=dict)
    constants: list[float] = field(default_factory=list)
    slack: float = 0.0
    is_strained: bool = False
    """Whether the span of its numbers has cost precision."""

    @property
    def constant(self) -> float:
        return math.fsum(self.constants)

    @property
    def top(self) -> float:
        return max(map(abs, self.terms.values()), default=0.0)


def combined(parts: list[tuple[float, Form]], *constants: float) -> Form:
    total = Form(constants=[*constants])
    for weight, form in parts:
        for column, own in form.terms.items():
            if both := total.terms.pop(column, 0.0) + weight * own:
                total.terms[column] = both
        total.constants += [weight * each for each in form.constants if each]
        total.slack += abs(weight) * form.slack
        total.is_strained |= form.is_strained
    if not math.isfinite(total.top + sum(map(abs, total.constants)) + total.slack):
        raise OverflowError
    return total


def power_of_two(size: float) -> float:
    return math.ldexp(1.0, round(math.log2(min(max(size, 1e-300), 1e300))))


class ScaledTerms:
    def __init__(self, ranges: Ranges, units: Array) -> None:
        self._ranges, self._formulas = ranges, ranges.formulas
        self.columns: list[Column] = []
        self.variables = [self._variable(k, unit) for k, unit in enumerate(units.tolist())]
        self._forms = dict(enumerate(self.variables))
        self._logarithms: dict[int, Form] = {}

    def column(self, column: Column, unit: float = 1.0) -> Form:
        self.columns.append(column)
        return Form({len(self.columns) - 1: unit})

    def of(self, total: Sum) -> Form:
        size, needed, waiting = self._formulas.model.size, set(), [*total.terms]
        while waiting:  # without recursion, since a product may be thousands of operations deep
            if (node := waiting.pop()) not in self._forms and node not in needed:
                needed.add(node)
                waiting += [
                    k for each in self._formulas.operations[node - size].arguments for k in each.terms
                ]
        for node in sorted(needed):
            try:
                self._forms[node] = self._operation(node)
            except (OverflowError, ZeroDivisionError, ValueError):
                self._forms[node] = self.free(self._ranges.nodes[node])
        parts = [(weight, self._forms[node]) for node, weight in total.terms.items()]
        return combined(parts, total.constant, total.remainder)

    def logarithm(self, node: int) -> Form:
        """Of a positive node. That of a product of powers is a sum, whatever the size of the product."""
        size = self._formulas.model.size
        parts, waiting = [], [(1.0, Sum({node: 1.0}))]
        while waiting:
            weight, total = waiting.pop()
            inner, factor = next(iter(total.terms.items()))
            if len(total.terms) == 1 and not total.exact and factor > 0 and inner >= size:
                kind, arguments, power = self._formulas.operations[inner - size]
                if kind == "exp":
                    parts += [(weight, self.of(arguments[0])), (weight, Form({}, [math.log(factor)]))]
                    continue
                if kind in ("mul", "pow") and all(self._ranges.of(each)[0] > 0 for each in arguments):
                    parts.append((weight, Form({}, [math.log(factor)])))
                    waiting += [(weight * power, each) for each in arguments]
                    continue
            span = self._ranges.of(total)
            parts.append((weight, self._unary("log", self.of(total), span, 1.0, intervals.ANY)))
        return combined(parts)

    def free(self, span: Range) -> Form:
        unit = power_of_two(reach(span) if reach(span) < math.inf else least(span) or 1.0)
        return Form(self.column(Column((span[0] / unit, span[1] / unit)), unit).terms, is_strained=True)

    def _variable(self, k: int, unit: float) -> Form:
        (low, high), box = self._ranges.nodes[k], self._ranges.box
        if low == high:
            return Form({}, [low])
        nearest, width, is_whole = min(max(0.0, low), high), high - low, self._formulas.is_whole[k]
        if is_whole and (width <= MOST_WHOLE or abs(nearest) < MOST_WHOLE):
            shift = nearest if abs(nearest) * _NARROW > 1 else 0.0
            return Form(self.column(Column((low - shift, high - shift), is_integer=True)).terms, [shift])
        # With some room, so that it is the row that binds, and not the bound that it implies.
        low = max(low - 1e-3 * min(abs(low), width) - 1e-7 * abs(low), float(box.lower[k]))
        high = min(high + 1e-3 * min(abs(high), width) + 1e-7 * abs(high), float(box.upper[k]))
        shift = nearest if high - low < _NARROW * abs(nearest) else 0.0
        span = low - shift, high - shift
        unit = power_of_two(min(max(unit, least(span)), reach(span)))
        terms = self.column(Column((span[0] / unit, span[1] / unit)), unit).terms
        return Form(terms, [shift], is_strained=is_whole)

    def _operation(self, node: int) -> Form:
        kind, arguments, power = self._formulas.operations[node - self._formulas.model.size]
        forms, spans = [self.of(each) for each in arguments], [self._ranges.of(each) for each in arguments]
        value = self._ranges.nodes[node]
        if not any(form.terms for form in forms):
            return Form({}, [(value[0] + value[1]) / 2], (value[1] - value[0]) / 2)
        if kind == "mul":
            return self._product(forms, spans, value)
        if kind == "max":
            if spans[0][0] >= spans[1][1] or spans[1][0] >= spans[0][1]:
                return forms[spans[1][0] >= spans[0][1]]
            span = spans[0][0] - spans[1][1], spans[0][1] - spans[1][0]
            apart = self._unary("abs", combined([(1, forms[0]), (-1, forms[1])]), span, 1.0, intervals.ANY)
            return combined([(0.5, each) for each in (*forms, apart)])
        return self._unary(kind, forms[0], spans[0], power, value)

    def _product(self, forms: list[Form], spans: list[Range], value: Range) -> Form:
        for one, other in ((0, 1), (1, 0)):
            form, (low, high) = forms[one], spans[one]
            if not form.terms:
                scaled = combined([(form.constant, forms[other])])
                size = reach(spans[other])
                scaled.slack += form.slack * size if size < math.inf else 0.0
                return scaled
            if high - low < _NARROW * least((low, high)):  # (m + a) b is m b + a b
                middle = (low + high) / 2
                rest = self._product(
                    [combined([(1, form)], -middle), forms[other]],
                    [(low - middle, high - middle), spans[other]],
                    intervals.ANY,
                )
                return combined([(middle, forms[other]), (1, rest)])
        usual = [_unit(form, span) for form, span in zip(forms, spans, strict=True)]
        sizes = [
            reach(span) / unit if reach(span) < math.inf else 1.0
            for span, unit in zip(spans, usual, strict=True)
        ]
        units = usual
        if sizes[0] * sizes[1] > LARGEST_VALUE:
            units = [
                unit * max(1.0, size / LARGEST_VALUE**0.5) for unit, size in zip(usual, sizes, strict=True)
            ]
        span = _within(intervals.product(*spans), value)
        parts = [*zip(forms, spans, units, strict=True)]
        return self._atom("mul", parts, 1.0, span, units[0] * units[1], is_coarse=units != usual)

    def _unary(self, kind: str, form: Form, span: Range, power: float, value: Range) -> Form:
        value, (low, high) = _within(intervals.result(kind, [span], power), value), span
        if kind == "abs" and not low < 0 < high:
            return combined([(1 if low >= 0 else -1, form)])
        if kind != "abs" and high - low < _NARROW * (
            least(span) / max(abs(power), 1) if kind in ("pow", "log") else 1
        ):
            return _tangent(kind, form, span, power)
        if kind in ("sin", "cos"):
            return self._atom(kind, [(form, span, 1.0)], 1.0, value, 1.0)
        if kind == "exp":
            usual = min(max(1.0, value[0]), value[1])
            unit = max(usual, value[1] / LARGEST_VALUE if value[1] < math.inf else 0.0)
            if value[1] == math.inf > high:
                return self.free(value)
            shift = math.log(unit)
            part = combined([(1, form)], -shift), (low - shift, high - shift), 1.0
            return self._atom(
                kind, [part], 1.0, value, unit, is_coarse=unit > usual or value[0] < LEAST_WEIGHT * unit
            )
        usual = unit = _unit(form, span)
        if kind == "log" or power < 0:  # SCIP keeps these arguments 1e-9 away from zero
            room = LARGEST_VALUE ** (1 / max(-power, 1.15))
            unit = min(unit, least(span) * room or math.inf)
            if math.inf > reach(span) > 1e4 * LARGEST_VALUE * unit and unit < usual:
                return self.free(value)
        elif reach(span) < math.inf:
            unit = max(unit, reach(span) / LARGEST_VALUE ** (1 / max(power, 1.0)))
        if kind == "log":
            shift = math.log(unit)
            atom = self._atom(kind, [(form, span, unit)], 1.0, (value[0] - shift, value[1] - shift), 1.0)
            return combined([(1, atom)], shift)
        return self._atom(kind, [(form, span, unit)], power, value, unit**power, is_coarse=unit != usual)

    def _atom(
        self,
        kind: str,
        parts: list[tuple[Form, Range, float]],
        power: float,
        value: Range,
        unit: float,
        *,
        is_coarse: bool = False,
    ) -> Form:
        """The operation on each form in its unit. Its result, within `value`, is in `unit`."""
        if least(value) > LARGEST_VALUE * unit or reach(value) < LEAST_WEIGHT * unit:
            return self.free(value)
        arguments = tuple(self._argument(*part) for part in parts)
        atom = self.column(Column((value[0] / unit, value[1] / unit), False, kind, arguments, power), unit)
        atom.is_strained = is_coarse or any(each.is_strained for each in arguments)
        return atom

    def _argument(self, form: Form, span: Range, unit: float) -> Form:
        """The terms that a solver would drop are replaced by one that covers them."""
        scaled = combined([(1 / unit, form)])
        if scaled.top > LARGEST_VALUE or abs(scaled.constant) > LARGEST_VALUE:
            if reach(span) > 1e4 * LARGEST_VALUE * unit:
                raise OverflowError
            return Form(self.column(Column((span[0] / unit, span[1] / unit))).terms, is_strained=True)
        count, (low, high) = len(scaled.terms), self.without_faint_terms(scaled, 1.0)
        scaled.is_strained |= len(scaled.terms) < count
        if high - low > LEAST_WEIGHT / 100:
            cover = Column((min(low, 0.0), max(high, 0.0)))
            return Form(scaled.terms | self.column(cover).terms, scaled.constants, is_strained=True)
        return Form(scaled.terms, [scaled.constant + (low + high) / 2], is_strained=scaled.is_strained)

    def without_faint_terms(self, form: Form, unit: float) -> Range:
        """Takes them out, and gives the range of their sum and the slack."""
        low, high = -form.slack, form.slack
        for column in [k for k, weight in form.terms.items() if abs(weight) < LEAST_WEIGHT * unit]:
            weight = form.terms.pop(column)
            ends = intervals.product((weight, weight), self.columns[column].span)
            low, high = low + ends[0], high + ends[1]
        return low, high


def _within(span: Range, other: Range) -> Range:
    low, high = max(span[0], other[0]), min(span[1], other[1])
    return (low, high) if low <= high else span


def _unit(form: Form, span: Range) -> float:
    return power_of_two(min(max(form.top, least(span)), reach(span)) or form.top)


def _tangent(kind: str, form: Form, span: Range, power: float) -> Form:
    """On a narrow range the tangent tells more than a solver could, and its error is known."""
    middle, half = (span[0] + span[1]) / 2, (span[1] - span[0]) / 2
    if kind == "pow":
        value = math.pow(middle, power)
        slope = power * value / middle
        bend = (power - 1) * slope / middle
    elif kind == "log":
        value, slope, bend = math.log(middle), 1 / middle, 1 / middle**2
    elif kind == "exp":
        value = slope = bend = math.exp(middle)
    else:
        value, bend = getattr(math, kind)(middle), 1.0
        slope = math.cos(middle) if kind == "sin" else -math.sin(middle)
    line = combined([(slope, combined([(1, form)], -middle))], value)
    line.slack += abs(bend) * half**2 + 2 * ROUNDOFF * (abs(value) + abs(slope * middle))
    return line

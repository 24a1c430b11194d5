"""A model's formulas as weighted sums of variables and of nonlinear operations on such sums."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from fractions import Fraction
from typing import NamedTuple

import casadi as ca
import numpy as np

from ispot_service.modeling.model import Model
from ispot_service.modeling.symbolic import stack
from ispot_service.solvers.conditioning import intervals

_LONG_CONSTANT = 1e6
"""A larger constant in a linear formula may be a big-M that has swallowed a small one."""
_MOST_EXPONENTS = 40


@dataclass
class Sum:
    terms: dict[int, float] = field(default_factory=dict)
    """The weight of each node. The first nodes are the variables, and the operations follow."""
    exact: Fraction | int = 0
    """The constant, with all its digits: 5 + 1e20 is not 1e20."""
    constant: float = field(init=False)
    remainder: float = field(init=False)

    def __post_init__(self) -> None:
        self.constant = float(self.exact)
        self.remainder = float(self.exact - Fraction(self.constant)) if self.exact else 0.0

    def __add__(self, other: "Sum") -> "Sum":
        terms, more = sorted((self.terms, other.terms), key=len, reverse=True)
        terms = terms.copy()
        for node, weight in more.items():
            if total := terms.pop(node, 0.0) + weight:
                terms[node] = total
        return Sum(terms, self.exact + other.exact)

    def __sub__(self, other: "Sum") -> "Sum":
        return self + other * -1.0

    def __mul__(self, factor: float) -> "Sum":
        terms = {node: weight * factor for node, weight in self.terms.items() if weight * factor}
        return Sum(terms, self.exact and self.exact * Fraction(factor))


def number(value: float) -> Sum:
    return Sum({}, Fraction(value))


class Operation(NamedTuple):
    kind: str
    """mul, max, pow, exp, log, sin, cos or abs."""
    arguments: tuple[Sum, ...]
    power: float = 1.0


class UnsupportedError(Exception):
    """A formula has a function or a number that branch and bound cannot take."""


class TooLongError(Exception):
    """The formulas take more steps than were allowed."""


class Formulas:
    def __init__(self, model: Model, most_steps: int) -> None:
        self.model, self.operations = model, list[Operation]()
        self._known: dict[object, int] = {}
        self._spans: list[intervals.Range] = list(
            zip(model.lower.tolist(), model.upper.tolist(), strict=True)
        )
        self.is_exact = True
        """False if they are undefined where the user's formulas are not. They then prove nothing."""
        try:
            sums = self._linear(most_steps) or self._traced(most_steps)
        except (ArithmeticError, ValueError) as error:  # a constant that is not finite
            raise UnsupportedError from error
        self.rows, self.objectives = sums[: model.row_count], sums[model.row_count :]
        self.is_whole: list[bool] = model.is_integer.tolist()
        """For each node: whether only whole variables enter it."""
        for operation in self.operations:
            self.is_whole.append(all(self.is_whole[k] for each in operation.arguments for k in each.terms))
        self.length = sum(len(each.terms) + 1 for each in sums)
        self.length += sum(len(each.terms) + 1 for one in self.operations for each in one.arguments)

    def place(self, index: int) -> str:
        """Of a row, or of an objective after them, in the user's words."""
        model = self.model
        if index >= model.row_count:
            return f"the objective {model.names[index - model.row_count]}"
        name = model.row_name(index)
        return f"the constraint {name}" if name else "an abs, min or max"

    def _linear(self, most_steps: int) -> list[Sum] | None:
        """Read off the slopes, which is quick at any size."""
        model = self.model
        if not model.has_linear_rows or max(model.degrees) > 1:
            return None
        (rows, columns), (at_zero, slopes) = model.slope_positions, model.linearised(np.zeros(model.size))
        if np.abs(at_zero).max() > _LONG_CONSTANT and 4 * len(slopes) < most_steps:
            try:
                return self._traced(most_steps)
            except TooLongError:
                pass
        sums = [number(value) for value in at_zero.tolist()]
        for row, column, slope in zip(rows.tolist(), columns.tolist(), slopes.tolist(), strict=True):
            if slope:
                sums[row].terms[column] = slope
        return sums

    def _traced(self, most_steps: int) -> list[Sum]:
        model, rules = self.model, self._rules()
        function = ca.Function("model", [model.x], [stack([*model.g_parts, model.f], model.x)]).expand()
        if function.n_instructions() > most_steps:
            raise TooLongError
        cells: dict[int, Sum] = {}
        outputs: dict[int, Sum] = {}
        for k in range(function.n_instructions()):
            code, sources = function.instruction_id(k), function.instruction_input(k)
            targets = function.instruction_output(k)
            if code == ca.OP_OUTPUT:
                outputs[targets[1]] = cells[sources[0]]
            elif code == ca.OP_INPUT:
                cells[targets[0]] = Sum({sources[1]: 1.0})
            elif code == ca.OP_CONST:
                cells[targets[0]] = number(function.instruction_constant(k))
            elif code in rules:
                cells[targets[0]] = rules[code](*(cells[source] for source in sources))
            else:
                raise UnsupportedError
        return [outputs[index] for index in range(len(outputs))]

    def _node(self, kind: str, *arguments: Sum, power: float = 1.0) -> Sum:
        key = kind, power, *((frozenset(each.terms.items()), each.exact) for each in arguments)
        if key not in self._known:
            self._known[key] = self.model.size + len(self.operations)
            self.operations.append(Operation(kind, arguments, power))
        return Sum({self._known[key]: 1.0})

    def _span(self, total: Sum) -> intervals.Range:
        while len(self._spans) <= max(total.terms, default=0):
            kind, arguments, power = self.operations[len(self._spans) - self.model.size]
            self._spans.append(intervals.result(kind, [self._span(each) for each in arguments], power))
        parts = [intervals.product((weight, weight), self._spans[k]) for k, weight in total.terms.items()]
        return total.constant + sum(low for low, _ in parts), total.constant + sum(high for _, high in parts)

    def _whole_values(self, total: Sum) -> range | None:
        """Of a sum that takes only a few whole values from 0 up."""
        is_whole = total.constant.is_integer() and all(
            k < self.model.size and self.model.is_integer[k] and weight.is_integer()
            for k, weight in total.terms.items()
        )
        low, high = self._span(total)
        is_few = is_whole and low >= 0 and high - low < _MOST_EXPONENTS
        return range(math.ceil(low), math.floor(high) + 1) if is_few else None

    def _rules(self) -> dict[int, Callable[..., Sum]]:
        def unary(kind: str) -> Callable[[Sum], Sum]:
            return lambda a: self._node(kind, a)

        def times(a: Sum, b: Sum) -> Sum:
            if a.terms and b.terms:
                return self._node("mul", a, b)
            return a * b.constant if a.terms else b * a.constant

        def raised(a: Sum, power: float) -> Sum:
            return self._node("pow", a, power=power) if a.terms else number(math.pow(a.constant, power))

        def is_at(whole: Sum, value: int) -> Sum:
            return self._node("max", number(0), number(1) - self._node("abs", whole - number(value)))

        def power(a: Sum, b: Sum) -> Sum:
            if not b.terms:
                return raised(a, b.constant)
            # A logarithm leaves out a base of zero or less. Near zero that loses nothing if b is at least 1.
            lowest = self._span(a)[0]
            if lowest < 0 or (lowest == 0 and self._span(b)[0] < 1):
                if exponents := self._whole_values(b):
                    powers = (times(is_at(b, k), raised(a, float(k)) if k else number(1)) for k in exponents)
                    return sum(powers, number(0))
                self.is_exact = False
            return exp(times(b, log(a) if a.terms else number(math.log(a.constant))))

        exp, log, sin, cos = map(unary, ("exp", "log", "sin", "cos"))
        return {
            ca.OP_ADD: Sum.__add__,
            ca.OP_SUB: Sum.__sub__,
            ca.OP_NEG: lambda a: a * -1.0,
            ca.OP_TWICE: lambda a: a * 2.0,
            ca.OP_MUL: times,
            ca.OP_DIV: lambda a, b: times(a, raised(b, -1.0)),
            ca.OP_INV: lambda a: raised(a, -1.0),
            ca.OP_SQ: lambda a: raised(a, 2.0),
            ca.OP_SQRT: lambda a: raised(a, 0.5),
            ca.OP_POW: power,
            ca.OP_CONSTPOW: power,
            ca.OP_EXP: exp,
            ca.OP_LOG: log,
            ca.OP_SIN: sin,
            ca.OP_COS: cos,
            ca.OP_TAN: lambda a: times(sin(a), raised(cos(a), -1.0)),
            ca.OP_SINH: lambda a: (exp(a) - exp(a * -1.0)) * 0.5,
            ca.OP_COSH: lambda a: (exp(a) + exp(a * -1.0)) * 0.5,
            ca.OP_TANH: lambda a: number(1.0) - raised(exp(a * 2.0) + number(1.0), -1.0) * 2.0,
            ca.OP_FABS: unary("abs"),
            ca.OP_FMAX: lambda a, b: self._node("max", a, b),
        }

"""The nonsmooth functions abs, min and max. Each is rewritten as a `max`, here called a kink.

Depending on where it stands, a kink is lifted, left alone or smoothed. To lift it is the epigraph
reformulation: an auxiliary variable, its stand-in, replaces it and is constrained to lie above its arguments.
A long sum is lifted in the same way, so that the rows that use it stay sparse.
"""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Literal

import casadi as ca
import numpy as np

from ispot_service.arrays import Array
from ispot_service.modeling.compiler import terms
from ispot_service.modeling.compiler.terms import Term
from ispot_service.modeling.symbolic import Expr

Treatment = Literal["lift", "keep", "smooth", "floor", "equate"]
"""With "lift" a stand-in is at least its term. Only for a sum: with "floor" at most, with "equate" equal."""
_RELATIONS = {"lift": "<=", "floor": ">=", "equate": "=="}
SMOOTHING = 1e-6
_HAIR, _CUSP = 1e-24, 1e-10


@dataclass
class NonsmoothTerms:
    """The kinks of one pass over a problem, numbered in the order in which they are met."""

    treatments: list[Treatment] | None = None
    """What to do with each. The first pass knows none, and keeps them all."""
    stand_ins: dict[int, Expr] = field(default_factory=dict)
    """The auxiliary variable of each kink to be lifted."""
    found: list[Term] = field(default_factory=list)
    totals: dict[int, bool] = field(default_factory=dict)
    """The numbers of those that are totals, and whether each is linear."""
    rows: list[tuple[Term, str]] = field(default_factory=list)
    """What ties each stand-in to its varying arguments, and its relation to zero."""
    floors: dict[int, float | Array] = field(default_factory=dict)
    """Each stand-in's lower bound, from its constant arguments. So an inactive penalty is exactly zero."""
    divisors: list[Expr] = field(default_factory=list)
    """Where one of these is zero, a formula may have a pole."""
    has_roots: bool = False
    rounded: list[Expr] = field(default_factory=list)
    """What stands under each root, or in each kink, that is to be rounded off."""
    sizes: list[float] | None = None
    """How large each of those is as a rule. Until that is known, nothing is rounded off."""

    def _size(self, expr: Expr) -> float:
        self.rounded.append(expr)
        return self.sizes[len(self.rounded) - 1] if self.sizes else 0.0

    def under_root(self, term: Term) -> Term:
        """A root has no slope where it is zero, and that is often where its best value lies.

        A distance is rounded off there, and the cusp of a kink a little more.
        The root of a variable only needs a slope that is finite.
        """
        if term.is_constant or term.range[0] != 0:
            return term
        self.has_roots = True
        for number in (
            term.nonsmooth.keys() & self.floors.keys()
        ):  # or a solver steps to the root of a negative
            self.floors[number] = np.maximum(self.floors[number], self.found[number].range[0])
        share = (
            _CUSP if term.nonsmooth and not term.is_squares else _HAIR if term.degree <= 1 else SMOOTHING**2
        )
        rounding = share * min(term.range[1], 100 * self._size(term.expr))
        # With its range as it was, since both passes must meet the same kinks.
        return replace(terms.add([term, terms.constant(rounding)]), range=term.range)

    def note_divisor(self, term: Term) -> None:
        if not term.is_constant and term.range[0] <= 0 <= term.range[1]:
            self.divisors.append(term.expr)

    def absolute(self, term: Term) -> Term:
        if term.sign:
            return term if term.sign > 0 else terms.negate(term)
        result = self.largest([term, terms.negate(term)])
        result.range = (max(result.range[0], 0.0), result.range[1])
        return result

    def smallest(self, arguments: list[Term]) -> Term:
        return terms.negate(self.largest([terms.negate(argument) for argument in arguments]))

    def largest(self, arguments: list[Term]) -> Term:
        """Row by row over several arguments, or over the rows of a single one."""
        if all(argument.is_constant for argument in arguments):
            values = [np.asarray(argument.constant) for argument in arguments]
            return terms.constant(functools.reduce(np.maximum, values) if values[1:] else values[0].max())
        if len(arguments) == 1 and not arguments[0].shape:
            return arguments[0]
        leader = max(arguments, key=lambda argument: argument.range[0])
        if arguments[1:] and all(a is leader or a.range[1] <= leader.range[0] for a in arguments):
            return terms.add(
                [leader, terms.constant(np.zeros(max(argument.shape for argument in arguments)))]
            )
        number = len(self.found)
        is_lifted = number in self.stand_ins
        term = Term(
            self._lifted(number, arguments) if is_lifted else self._expression(number, arguments),
            0.0,
            max(argument.shape for argument in arguments) if arguments[1:] else (),
            (max(a.range[0] for a in arguments), max(a.range[1] for a in arguments)),
            all(argument.convex for argument in arguments),
            False,
            1 if is_lifted else math.inf,
            terms.merged_nonsmooth((argument, 1) for argument in arguments) | {number: 1},
        )
        self.found.append(term)
        return term

    def _lifted(self, number: int, arguments: list[Term]) -> Expr:
        stand_in, fixed = self.stand_ins[number], [a.constant for a in arguments if a.is_constant]
        self.floors[number] = np.max(np.broadcast_arrays(-math.inf, *fixed), axis=0).ravel()
        for argument in (argument for argument in arguments if not argument.is_constant):
            layers = argument.expr.numel() // stand_in.numel() if stand_in.numel() > 1 else 1
            self._tie(argument, ca.repmat(stand_in, max(layers, 1)), "<=")
        return stand_in

    def _tie(self, term: Term, stand_in: Expr, relation: str) -> None:
        excess = term.expr - stand_in
        self.rows.append(
            (Term(excess, 0.0, (excess.numel(),), terms.ANY_VALUE, degree=term.degree), relation)
        )

    def largest_of_layers(self, layers: Term) -> Term:
        """Along the first dimension."""
        number, shape = len(self.found), layers.shape[1:]
        is_lifted = number in self.stand_ins
        expr = (
            self._lifted(number, [layers])
            if is_lifted
            else self._expression(number, [layers], math.prod(shape))
        )
        term = Term(
            expr,
            0.0,
            shape,
            layers.range,
            layers.convex,
            False,
            1 if is_lifted else math.inf,
            layers.nonsmooth | {number: 1},
        )
        self.found.append(term)
        return term

    def threshold(self, value: Callable[[], Expr], span: terms.Range) -> tuple[Term, int]:
        """A number that minimises the formula around it, and its own number here.

        If that formula is only pushed down, a free variable finds it. Otherwise its `value` is worked out.
        """
        number = len(self.found)
        is_lifted = number in self.stand_ins
        if is_lifted:
            self.floors[number] = span[0]
        term = Term(
            self.stand_ins[number] if is_lifted else value(),
            0.0,
            (),
            span,
            degree=1 if is_lifted else math.inf,
        )
        self.found.append(term)
        return term, number

    def named_total(self, total: Term, stepwise: Callable[[Term], Term] | None = None) -> Term:
        """With variables of its own. `stepwise` gives a running total's value from those variables."""
        number = len(self.found)
        self.totals[number] = total.degree <= 1
        total = replace(total, nonsmooth=total.nonsmooth | {number: 1}, width=1)
        self.found.append(total)
        if number not in self.stand_ins or self.treatments is None:
            return total
        own = replace(total, varying=self.stand_ins[number], constant=0.0, degree=1)
        self.floors[number] = -math.inf
        self._tie(stepwise(own) if stepwise else total, own.varying, _RELATIONS[self.treatments[number]])
        return own

    def _expression(self, number: int, compared: list[Term], layer: int = 1) -> Expr:
        arguments = [term.expr for term in compared]
        larger = ca.fmax
        if self.treatments and self.treatments[number] == "smooth":
            size = self._size(ca.vertcat(*(term.varying for term in compared if not term.is_constant)))
            larger = functools.partial(_smooth_larger, SMOOTHING * size / 4) if size else larger
        if arguments[1:]:
            return functools.reduce(larger, arguments)
        (rows,) = arguments
        while (count := rows.numel() // layer) > 1:
            half = count // 2 * layer
            rows = ca.vertcat(
                larger(rows[:half], rows[half : 2 * half]), *([rows[2 * half :]] if count % 2 else [])
            )
        return rows


def _smooth_larger(width: float, a: Expr, b: Expr) -> Expr:
    return (a + b + ca.sqrt((a - b) ** 2 + width**2)) / 2


def choose_treatments(nonsmooth: NonsmoothTerms, pressures: list[tuple[Term, int]]) -> list[Treatment]:
    """Each pressure is a term with 1 if less of it is always welcome, -1 if more is, and 0 otherwise.

    A max that is only pushed down equals the least variable above its arguments. One that is only
    pushed up has no optimum on its kink, so derivatives serve. Any other is rounded off.
    """
    directions = terms.merged_nonsmooth(pressures)
    by_direction: dict[int, Treatment] = {1: "lift", -1: "keep", 0: "smooth"}
    # A curved total in an equation would make a convex model look like none.
    of_totals: dict[int, Treatment] = {1: "lift", -1: "floor", 0: "equate"}
    return [
        of_totals[directions.get(number, 0) * (not nonsmooth.totals[number])]
        if number in nonsmooth.totals
        else by_direction[directions.get(number, -1)]
        for number in range(len(nonsmooth.found))
    ]

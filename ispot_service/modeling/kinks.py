"""abs, min and max: each is a `max` here, and is lifted, left alone or smoothed by where it stands."""

import functools
import math
from dataclasses import dataclass, field
from typing import Literal

import casadi as ca
import numpy as np

from ispot_service.modeling import terms
from ispot_service.modeling.numeric import Expr
from ispot_service.modeling.terms import Term

Treatment = Literal["lift", "keep", "smooth"]
SMOOTHING = 1e-6


@dataclass
class Kinks:
    """The kinks of one pass over a problem, numbered in the order in which they are met."""

    treatments: list[Treatment] | None = None
    """What to do with each. The first pass knows none, and keeps them all."""
    stand_ins: dict[int, Expr] = field(default_factory=dict)
    """The auxiliary variable of each kink to be lifted."""
    found: list[Term] = field(default_factory=list)
    rows: list[Expr] = field(default_factory=list)
    """Expressions that must be at most zero for each stand-in to cover its arguments."""

    has_cones: bool = False

    def under_root(self, term: Term) -> Term:
        """A distance has a kink where it is zero, and that is often where its best value lies."""
        if term.is_constant or term.range[0] != 0 or term.degree <= 1:
            return term
        self.has_cones = True
        rounding = SMOOTHING**2 * min(term.range[1], 1e4) if self.treatments is not None else 0.0
        return terms.add([term, terms.constant(rounding)])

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
        number = len(self.found)
        term = Term(
            self._expression(number, [argument.expr for argument in arguments]),
            0.0,
            max(argument.shape for argument in arguments) if arguments[1:] else (),
            (max(a.range[0] for a in arguments), max(a.range[1] for a in arguments)),
            all(argument.convex for argument in arguments),
            False,
            math.inf,
            terms.merged_kinks((argument, 1) for argument in arguments) | {number: 1},
        )
        self.found.append(term)
        return term

    def _expression(self, number: int, arguments: list[Expr]) -> Expr:
        treatment = self.treatments[number] if self.treatments else "keep"
        if treatment == "lift":
            self.rows += [argument - self.stand_ins[number] for argument in arguments]
            return self.stand_ins[number]
        larger = ca.fmax if treatment == "keep" else _smooth_larger
        if arguments[1:]:
            return functools.reduce(larger, arguments)
        (rows,) = arguments
        while (count := rows.numel()) > 1:
            half = count // 2
            rows = ca.vertcat(larger(rows[:half], rows[half : 2 * half]), *([rows[count - 1]] * (count % 2)))
        return rows


def _smooth_larger(a: Expr, b: Expr) -> Expr:
    return (a + b + ca.sqrt((a - b) ** 2 + SMOOTHING**2)) / 2


def choose_treatments(count: int, pressures: list[tuple[Term, int]]) -> list[Treatment]:
    """Each pressure is a term with 1 if less of it is always welcome, -1 if more is, and 0 otherwise.

    A max that is only pushed down equals the least variable above its arguments. One that is only
    pushed up has no optimum on its kink, so derivatives serve. Any other is rounded off.
    """
    directions = terms.merged_kinks(pressures)
    by_direction: dict[int, Treatment] = {1: "lift", -1: "keep", 0: "smooth"}
    return [by_direction[directions.get(number, -1)] for number in range(count)]

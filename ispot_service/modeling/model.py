"""A problem as symbolic functions of one vector x: minimise f(x) with bounds on x and on g(x)."""

import bisect
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np

from ispot_protocol.errors import IspotError, problem_error
from ispot_protocol.formula import addends, names_in, parse, parse_constraint, unparse
from ispot_protocol.limits import MAX_CONSTRAINTS, MAX_VARIABLES
from ispot_protocol.problem import Problem
from ispot_service.modeling import terms
from ispot_service.modeling.axes import Axes
from ispot_service.modeling.compiler import Compiler, Formula, describe_shape, ordered_definitions, read
from ispot_service.modeling.kinks import Kinks, choose_treatments
from ispot_service.modeling.numeric import Array, Compiled, Expr, is_semidefinite, jacobian, positions, stack
from ispot_service.modeling.tables import Table
from ispot_service.modeling.terms import Term
from ispot_service.modeling.variables import declare, table_of

# Above this many rows in variables, whole-vector operations (MX) build far faster than scalar ones (SX).
_MOST_SCALAR_ROWS = 60
_PRESSURE = {"<=": 1, ">=": -1, "==": 0}
_MIRRORED = {"<=": ">=", ">=": "<=", "==": "=="}


@dataclass(frozen=True)
class Rows:
    """One side of a constraint, as `term` compared with zero. Rows that ISPOT added have no name."""

    name: str | None
    term: Term
    relation: str
    axes: Axes = ()
    side: str = ""
    """Of a two-sided constraint: .lower or .upper."""

    @property
    def size(self) -> int:
        return math.prod(self.term.shape)

    def row_name(self, row: int) -> str | None:
        axis = self.axes[0] if self.axes else None
        within = f"[{axis.names[row] if axis else row + 1}]" if self.term.shape else ""
        return self.name and f"{self.name}{within}{self.side}"


class Model:
    """x holds the user's variables, then the auxiliary ones that stand in for abs, min and max."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.names = list(problem.objectives)
        self.signs = np.array([1.0 if o.sense == "minimize" else -1.0 for o in problem.objectives.values()])
        self._read_formulas()
        self._declare_variables()
        self.x = self._kind.sym("x", self.own_size)
        kinks = Kinks()
        objectives, self.constraints = self._compile(kinks)
        pressures = [(term, 1) for term in objectives]
        pressures += [(rows.term, _PRESSURE[rows.relation]) for rows in self.constraints]
        self.convex = all(self._bends_with(term, pressure) for term, pressure in pressures)
        self.offsets = np.array([term.constant for term in objectives])
        self._exact = Compiled.of([self.x], [stack([self._varying(term) for term in objectives], self.x)])
        self.floors = np.array([term.range[0] for term in objectives]) - self.offsets
        """No objective falls below these, by the ranges of its terms."""
        self._stand_in_values: Compiled | None = None
        if kinks.found or kinks.has_roots:
            objectives, kinks = self._treat_kinks(kinks.found, pressures)
        self.divisors, self.has_roots = kinks.divisors, kinks.has_roots
        self.degrees = [term.degree for term in objectives]
        self.has_linear_rows = all(rows.term.degree <= 1 for rows in self.constraints)
        self.size = len(self.lower)
        self.f = stack([self._varying(term) for term in objectives], self.x)
        self._lay_out_rows()

    def _read_formulas(self) -> None:
        problem = self.problem
        self._tables = {name: Table(name, columns) for name, columns in problem.tables.items()}
        self._definitions = ordered_definitions(problem)
        self._objectives = [read(f"objectives.{n}", o.formula, parse) for n, o in problem.objectives.items()]
        self._constraints = {
            name: read(f"constraints.{name}", text, parse_constraint)
            for name, text in problem.constraints.items()
        }

    def _declare_variables(self) -> None:
        problem = self.problem
        tables = {name: table_of(name, v, self._tables) for name, v in problem.variables.items()}
        count = sum(table.size if table else 1 for table in tables.values())
        if count > MAX_VARIABLES:
            raise problem_error("variables", f"there are {count:,}; the limit is {MAX_VARIABLES:,}.")
        constants, varying = Compiler(problem, self._tables, Kinks()), set(problem.variables)
        for name, formula in self._definitions.items():
            if any(used.text in varying for used in names_in(formula.tree)):
                varying.add(name)
            else:
                constants.scope[name] = constants.compile(formula)
        self.variables = [declare(n, v, tables[n], constants) for n, v in problem.variables.items()]
        self._ends = list(itertools.accumulate(len(declared.lower) for declared in self.variables))
        self.own_size = count
        self.lower = np.concatenate([declared.lower for declared in self.variables])
        self.upper = np.concatenate([declared.upper for declared in self.variables])
        self.start = np.concatenate([declared.start for declared in self.variables])
        in_tables = sum(len(declared.rows or []) for declared in self.variables)
        self._kind = ca.MX if in_tables > _MOST_SCALAR_ROWS else ca.SX

    def _compiler(self, kinks: Kinks) -> Compiler:
        compiler = Compiler(self.problem, self._tables, kinks)
        for declared, end in zip(self.variables, self._ends, strict=True):
            count = len(declared.lower)
            span = (float(declared.lower.min()), float(declared.upper.max()))
            shape = () if declared.rows is None else (count,)
            compiler.scope[declared.name] = Term(
                self.x[end - count : end], 0.0, shape, span, degree=1, axes=declared.axes
            )
        for name, definition in self._definitions.items():
            compiler.scope[name] = compiler.compile(definition)
        return compiler

    def _compile(self, kinks: Kinks) -> tuple[list[Term], list[Rows]]:
        compiler, objectives = self._compiler(kinks), []
        for formula, sign in zip(self._objectives, self.signs, strict=True):
            term = compiler.compile(formula)
            if term.shape not in ((), (1,)):
                cause = f"is {describe_shape(term.shape)}, not one number. Is sum(...) missing?"
                raise problem_error(formula.place, cause)
            objectives.append(terms.total(term if sign > 0 else terms.negate(term)))
        constraints = [
            rows for name in self._constraints for rows in self._compile_constraint(name, compiler)
        ]
        if sum(rows.size for rows in constraints) > MAX_CONSTRAINTS:
            raise problem_error("constraints", f"they have more than {MAX_CONSTRAINTS:,} rows, the limit.")
        return objectives, constraints

    def _compile_constraint(self, name: str, compiler: Compiler) -> list[Rows]:
        formula = self._constraints[name]
        sides, relation = compiler.sides(formula), formula.tree.operators[0]
        # The limit goes on the right, so that a shadow price is the worth of raising it.
        if len(sides) == 3:
            comparisons = [(sides[1], _MIRRORED[relation], sides[0]), (sides[1], relation, sides[2])]
        elif sides[0].is_constant:
            comparisons = [(sides[1], _MIRRORED[relation], sides[0])]
        else:
            comparisons = [(sides[0], relation, sides[1])]
        kept = []
        for left, relation, limit in comparisons:
            term = terms.add([left, terms.negate(limit)])
            if len(term.shape) > 1:
                raise problem_error(formula.place, "compares a matrix. Is '@' or a column's name missing?")
            if not term.is_constant:
                side = {"<=": ".upper", ">=": ".lower"}[relation] if len(sides) == 3 else ""
                kept.append(Rows(name, term, relation, left.axes or limit.axes, side))
            elif (relation != ">=" and term.range[1] > 1e-9) or (relation != "<=" and term.range[0] < -1e-9):
                raise IspotError("infeasible", f"{formula.place}: holds no variable, and is false.")
        return kept

    def _varying(self, term: Term) -> Expr:
        return 0.0 if term.is_constant else term.varying

    def _bends_with(self, term: Term, pressure: int) -> bool:
        """Whether pressure * term is proven convex; with no pressure, whether it is linear."""
        if term.degree <= 1 or {1: term.convex, -1: term.concave, 0: False}[pressure]:
            return True
        if term.degree != 2 or term.shape or not pressure:
            return False
        hessian = ca.hessian(pressure * term.varying, self.x)[0]
        (cells,) = Compiled.of([self.x], [hessian])(0.0)
        rows, columns = positions(hessian)
        if np.array_equal(rows, columns):
            return bool((cells >= 0).all())
        used, compact = np.unique(np.stack([rows, columns]), return_inverse=True)
        if len(used) > 2000:
            return False
        dense = np.zeros((len(used), len(used)))
        dense[tuple(compact.reshape(2, -1))] = cells
        return is_semidefinite(dense)

    def _treat_kinks(self, found: list[Term], pressures: list[tuple[Term, int]]) -> tuple[list[Term], Kinks]:
        treatments = choose_treatments(len(found), pressures)
        lifted = {number: term for number, term in enumerate(found) if treatments[number] == "lift"}
        self._stand_in_values = Compiled.of([self.x], [stack([t.varying for t in lifted.values()], self.x)])
        sizes = [math.prod(term.shape) for term in lifted.values()]
        ends = list(itertools.accumulate(sizes, initial=self.own_size))
        self.x = self._kind.sym("x", ends[-1])
        stand_ins = {
            number: self.x[a:b] for number, (a, b) in zip(lifted, itertools.pairwise(ends), strict=True)
        }
        kinks = Kinks(treatments, stand_ins)
        objectives, self.constraints = self._compile(kinks)
        self.constraints += [Rows(None, row, "<=") for row in kinks.rows]
        floors = (np.full(size, kinks.floors[number]) for number, size in zip(lifted, sizes, strict=True))
        self.lower = np.concatenate([self.lower, *floors])
        self.upper = np.append(self.upper, np.repeat([term.range[1] for term in lifted.values()], sizes))
        return objectives, kinks

    def _lay_out_rows(self) -> None:
        self.g_parts = [rows.term.varying for rows in self.constraints]
        sizes = [rows.size for rows in self.constraints]
        self._row_ends = list(itertools.accumulate(sizes))
        self.row_count = sum(sizes)
        limits = np.concatenate([[], *(np.full(r.size, -r.term.constant) for r in self.constraints)])
        relations = np.repeat([rows.relation for rows in self.constraints], sizes).astype(str)
        self.g_lower = np.where(relations == "<=", -math.inf, limits)
        self.g_upper = np.where(relations == ">=", math.inf, limits)
        slopes = jacobian([*self.g_parts, self.f], self.x)
        self.slope_positions = positions(slopes)
        self._linearised = Compiled.of([self.x], [stack([*self.g_parts, self.f], self.x), slopes])

    def addends(self) -> Iterator[tuple[str, str, Expr]]:
        """The place, text and expression of each varying addend of each formula, definitions first."""
        compiler = self._compiler(Kinks())
        formulas: list[Formula[Any]] = [
            *self._definitions.values(),
            *self._objectives,
            *self._constraints.values(),
        ]
        for formula in formulas:
            for node in addends(formula.tree):
                term = compiler.compile(Formula(formula.place, formula.text, node))
                if not term.is_constant:
                    yield formula.place, unparse(node), term.varying

    def linearised(self, x: Array) -> list[Array]:
        """The values of g then f, and the nonzeros of their Jacobian, at `slope_positions`."""
        return self._linearised(x)

    def objectives(self, own: Array) -> Array:
        """f with abs, min and max taken exactly. Add `offsets` and apply `signs` for the user's values."""
        return self._exact(own)[0]

    def completed(self, own: Array) -> Array:
        """The user's variables, then each auxiliary one at the value that it stands for."""
        return own if self._stand_in_values is None else np.append(own, self._stand_in_values(own)[0])

    def is_feasible(self, x: Array, tolerance: float = 1e-8) -> bool:
        """Within the bounds, and each row to this share of the size of its terms."""
        (rows, columns), (values, slopes) = self.slope_positions, self.linearised(x)
        g = values[: self.row_count]
        sizes = np.bincount(rows, np.nan_to_num(np.abs(slopes * x[columns]), posinf=0.0), len(values))
        excess = np.maximum(self.g_lower - g, g - self.g_upper)
        is_inside = np.all((self.lower <= x) & (x <= self.upper))
        return bool(is_inside and np.all(excess <= tolerance * sizes[: self.row_count] + 1e-12))

    def named_variables(self, own: Array) -> dict[str, float | list[float]]:
        values = own.tolist()
        return {
            declared.name: values[end - 1]
            if declared.rows is None
            else values[end - len(declared.rows) : end]
            for declared, end in zip(self.variables, self._ends, strict=True)
        }

    def variable_name(self, index: int) -> str:
        if index >= self.own_size:
            return "an abs, min or max"
        which = bisect.bisect_right(self._ends, index)
        return self.variables[which].element(index - self._ends[which])

    def row_name(self, index: int) -> str | None:
        which = bisect.bisect_right(self._row_ends, index)
        rows = self.constraints[which]
        return rows.row_name(index - self._row_ends[which] + rows.size)

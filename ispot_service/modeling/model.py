"""A problem as symbolic functions of one vector x: minimise f(x) with bounds on x and on g(x)."""

import bisect
import itertools
import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from ispot_protocol.errors import problem_error
from ispot_protocol.language.formula import addends, names_in, parse, parse_constraint, unparse
from ispot_protocol.limits import MAX_CONSTRAINTS, MAX_VARIABLES
from ispot_protocol.problem import Problem
from ispot_service.arrays import Array
from ispot_service.modeling.compiler import terms
from ispot_service.modeling.compiler.constraints import Rows, rows_of
from ispot_service.modeling.compiler.expressions import Compiler
from ispot_service.modeling.compiler.formulas import Formula, describe_shape, ordered_definitions, read
from ispot_service.modeling.compiler.nonsmooth import NonsmoothTerms, choose_treatments
from ispot_service.modeling.compiler.one_of import Pick
from ispot_service.modeling.compiler.one_of_expressions import OneOfCompiler
from ispot_service.modeling.compiler.scope import Data
from ispot_service.modeling.compiler.sparse import SparseCompiler
from ispot_service.modeling.compiler.terms import Term
from ispot_service.modeling.compiler.variables import Declared, axes_of, declare
from ispot_service.modeling.symbolic import Compiled, Expr, is_sparse_semidefinite, jacobian, positions, stack
from ispot_service.modeling.units import Outline, Units, natural_units, typical_points

# Above this many rows in variables, whole-vector operations (MX) build far faster than scalar ones (SX).
_MOST_SCALAR_ROWS = 60
_PRESSURE = {"<=": 1, ">=": -1, "==": 0}
"""A term's pressure is 1 if less of it is always welcome, -1 if more is, and 0 otherwise."""


class Model:
    """A compiled problem. A "row" is one scalar constraint, an entry of g.

    x holds the user's own variables, of which there are `own_size`; an argument named `own` is that part.
    Auxiliary variables ("stand-ins") follow, which replace nonsmooth terms and long sums.
    """

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.names = list(problem.objectives)
        self.signs = np.array([1.0 if o.sense == "minimize" else -1.0 for o in problem.objectives.values()])
        self.notes: list[str] = []
        """What the data left open, and how it was taken."""
        self._read_formulas()
        self._declare_variables()
        self.x = self._kind.sym("x", self.own_size)
        nonsmooth = NonsmoothTerms()
        objectives, self.constraints = self._compile(nonsmooth)
        pressures = [(term, 1) for term in objectives]
        pressures += [(rows.term, _PRESSURE[rows.relation]) for rows in self.constraints]
        self.convex = all(self._bends_with(term, pressure) for term, pressure in pressures)
        self.offsets = np.array([term.constant for term in objectives])
        self._exact = Compiled.of([self.x], [stack([self._varying(term) for term in objectives], self.x)])
        self.floors = np.array([term.range[0] for term in objectives]) - self.offsets
        """No objective falls below these, by the ranges of its terms."""
        self._stand_in_values: Compiled | None = None
        if nonsmooth.found:
            objectives, nonsmooth = self._reformulate_nonsmooth(nonsmooth, pressures)
        self.size = len(self.lower)
        self.is_integer = np.zeros(self.size, dtype=bool)
        for declared, place in self._places():
            self.is_integer[place] = declared.is_integer
        self._lay_out(objectives, nonsmooth)
        if nonsmooth.rounded:
            self._round_off(nonsmooth)
        for declared, place in self._places():
            if pick := self.picks.get(declared.name):
                self.upper[place] = pick.allowed()
                self.notes += pick.notes(names_the_table=len(self.picks) > 1)

    def _places(self) -> Iterator[tuple[Declared, slice]]:
        for declared, end in zip(self.variables, self._ends, strict=True):
            yield declared, slice(end - len(declared.lower), end)

    def _read_formulas(self) -> None:
        problem = self.problem
        self._data = Data(problem, self._note)
        self.tables = self._data.tables
        self._objectives = {
            n: read(f"objectives.{n}", o.formula, parse) for n, o in problem.objectives.items()
        }
        self._definitions = ordered_definitions(problem, self._objectives)
        self._constraints = {
            name: read(f"constraints.{name}", text, parse_constraint)
            for name, text in problem.constraints.items()
        }

    def _note(self, text: str) -> None:
        if (sentence := text[0].upper() + text[1:]) not in self.notes:
            self.notes.append(sentence)

    def _declare_variables(self) -> None:
        problem = self.problem
        axes = {name: axes_of(name, variable, self._data) for name, variable in problem.variables.items()}
        sizes = [math.prod(axis.size for axis in each) for each in axes.values()]
        if sum(sizes) > MAX_VARIABLES:
            raise problem_error("variables", f"there are {sum(sizes):,}; the limit is {MAX_VARIABLES:,}.")
        constants, varying = Compiler(self._data, NonsmoothTerms()), {*problem.variables, *problem.sums}
        for name, formula in self._definitions.items():
            if any(used.text.partition(".")[0] in varying for used in names_in(formula.tree)):
                varying.add(name)
            else:
                constants.define(name, formula)
        self.variables = [declare(n, v, axes[n], constants) for n, v in problem.variables.items()]
        self.picks = {
            name: Pick(name, self.tables[axes[name][0].table])
            for name, variable in problem.variables.items()
            if variable.one_of is not None
        }
        self._ends = list(itertools.accumulate(sizes))
        self.own_size = sum(sizes)
        self.lower = np.concatenate([declared.lower for declared in self.variables])
        self.upper = np.concatenate([declared.upper for declared in self.variables])
        self.start = np.concatenate([declared.start for declared in self.variables])
        in_tables = sum(len(declared.lower) for declared in self.variables if declared.axes)
        # Formulas that mostly pick single values, as imported nonlinear ones do, gain nothing from vectors.
        texts = (each.text for part in (self._definitions, self._constraints) for each in part.values())
        picks = sum(text.count("[") for text in texts)
        self._kind = (
            ca.MX
            if in_tables > _MOST_SCALAR_ROWS and picks < max(in_tables / 4, _MOST_SCALAR_ROWS)
            else ca.SX
        )

    @property
    def _sparse(self) -> SparseCompiler:
        return SparseCompiler(self.x, self.lower[: self.own_size], self.upper[: self.own_size])

    def _compiler(self, nonsmooth: NonsmoothTerms) -> Compiler:
        compiler = (
            OneOfCompiler(self._data, nonsmooth, self.picks)
            if self.picks
            else Compiler(self._data, nonsmooth)
        )
        for declared, place in self._places():
            if declared.name in self.picks:
                self.picks[declared.name].binaries = self.x[place]
                continue
            span = (float(declared.lower.min()), float(declared.upper.max()))
            shape = tuple(axis.size for axis in declared.axes)
            compiler.scope[declared.name] = Term(
                self.x[place], 0.0, shape, span, degree=1, axes=declared.axes
            )
        compiler.scope |= {name: self._sparse.sum(name, each) for name, each in self.problem.sums.items()}
        for name, definition in self._definitions.items():
            compiler.define(name, definition)
        return compiler

    def _compile(self, nonsmooth: NonsmoothTerms) -> tuple[list[Term], list[Rows]]:
        compiler, values = self._compiler(nonsmooth), {}
        for name, formula in self._objectives.items():
            term = (
                compiler.scope[name] if self._definitions.get(name) is formula else compiler.compile(formula)
            )
            if math.prod(term.shape) > 1:
                cause = f"is {describe_shape(term.shape)}, not one number. Is sum(...) missing?"
                for pick in self.picks.values():
                    if term.axes == (pick.table.axis,):
                        cause += f" For the picked row's cell, write {pick.name}.column."
                raise problem_error(formula.place, cause)
            values[name] = terms.total(term)
            if isinstance(compiler, OneOfCompiler):
                compiler.note_objective(name, formula, self.problem.objectives[name].label)
        shadowed, constraints = {name: values[name] for name in values.keys() & self.tables.keys()}, []
        for name, constraint in self._constraints.items():
            if compiler.filters(name, constraint):
                continue
            rows = rows_of(name, constraint, compiler, shadowed)
            constraints += rows
            if not rows:
                self._note(f"constraint {name} holds no variable, so it limits nothing.")
        constraints += [self._sparse.rows(name, each) for name, each in self.problem.matrices.items()]
        for pick in self.picks.values():
            constraints.append(
                Rows(None, Term(ca.sum1(pick.binaries), -1.0, (), (-1.0, math.inf), degree=1), "==")
            )
        if sum(rows.size for rows in constraints) > MAX_CONSTRAINTS:
            raise problem_error("constraints", f"they have more than {MAX_CONSTRAINTS:,} rows, the limit.")
        constraints += [Rows(None, row, relation) for row, relation in nonsmooth.rows]
        signed = zip(values.values(), self.signs, strict=True)
        return [term if sign > 0 else terms.negate(term) for term, sign in signed], constraints

    def _varying(self, term: Term) -> Expr:
        return 0.0 if term.is_constant else term.varying

    def _bends_with(self, term: Term, pressure: int) -> bool:
        """Whether pressure * term is proven convex; for a pressure of 0, whether it is linear."""
        if term.degree <= 1 or {1: term.convex, -1: term.concave, 0: False}[pressure]:
            return True
        if term.degree != 2 or term.shape or not pressure:
            return False
        hessian = ca.hessian(pressure * term.varying, self.x)[0]
        (cells,) = Compiled.of([self.x], [hessian])(0.0)
        return is_sparse_semidefinite(*positions(hessian), cells)

    def _reformulate_nonsmooth(
        self, first: NonsmoothTerms, pressures: list[tuple[Term, int]]
    ) -> tuple[list[Term], NonsmoothTerms]:
        treatments = choose_treatments(first, pressures)
        lifted = {
            number: term
            for number, term in enumerate(first.found)
            if treatments[number] not in ("keep", "smooth")
        }
        self._stand_in_values = Compiled.of([self.x], [stack([t.expr for t in lifted.values()], self.x)])
        sizes = [math.prod(term.shape) for term in lifted.values()]
        ends = list(itertools.accumulate(sizes, initial=self.own_size))
        self.x = self._kind.sym("x", ends[-1])
        stand_ins = {
            number: self.x[a:b] for number, (a, b) in zip(lifted, itertools.pairwise(ends), strict=True)
        }
        nonsmooth = NonsmoothTerms(treatments, stand_ins)
        objectives, self.constraints = self._compile(nonsmooth)
        floors = (np.full(size, nonsmooth.floors[number]) for number, size in zip(lifted, sizes, strict=True))
        self.lower = np.concatenate([self.lower, *floors])
        ceilings = [math.inf if number in first.totals else term.range[1] for number, term in lifted.items()]
        self.upper = np.append(self.upper, np.repeat(ceilings, sizes))
        return objectives, nonsmooth

    def _round_off(self, sharp: NonsmoothTerms) -> None:
        """Compile once more, with each root and kink rounded off by a share of its own size."""
        rounded = Compiled.of([self.x], [stack([each], self.x) for each in sharp.rounded])
        looks = [rounded(x) for x in typical_points(self.lower, self.upper, self.units)]
        sizes = [
            float(np.nan_to_num(np.abs(each), posinf=0.0).max()) or 1.0 for each in zip(*looks, strict=True)
        ]
        nonsmooth = NonsmoothTerms(sharp.treatments, sharp.stand_ins, sizes=sizes)
        objectives, self.constraints = self._compile(nonsmooth)
        self._lay_out(objectives, nonsmooth)

    def _lay_out(self, objectives: list[Term], nonsmooth: NonsmoothTerms) -> None:
        self.divisors, self.has_roots = nonsmooth.divisors, nonsmooth.has_roots
        self.degrees = [term.degree for term in objectives]
        self.has_linear_rows = all(rows.term.degree <= 1 for rows in self.constraints)
        self.f = stack([self._varying(term) for term in objectives], self.x)
        self.g_parts = [rows.term.varying for rows in self.constraints]
        sizes = [rows.size for rows in self.constraints]
        self._row_ends = list(itertools.accumulate(sizes))
        self.row_count = sum(sizes)
        limits = np.concatenate([[], *(rows.limits for rows in self.constraints)])
        relations = np.repeat([rows.relation for rows in self.constraints], sizes).astype(str)
        self.g_lower = np.where(relations == "<=", -math.inf, limits)
        self.g_upper = np.where(relations == ">=", math.inf, limits)
        slopes = self._jacobian()
        self.slope_positions = positions(slopes)
        self._linearised = Compiled.of([self.x], [stack([*self.g_parts, self.f], self.x), slopes])

    def _jacobian(self) -> Expr:
        """Of g then f. A matrix that was given is its own: deriving it can take a sweep for each column."""
        known = [*(rows.matrix for rows in self.constraints), None]
        blocks: list[Expr] = []
        for is_unknown, run in itertools.groupby(
            zip([*self.g_parts, self.f], known, strict=True), lambda each: each[1] is None
        ):
            parts, matrices = zip(*run, strict=True)
            blocks += [jacobian(list(parts), self.x)] if is_unknown else map(self._kind, matrices)
        return ca.vertcat(*blocks)

    @property
    def is_curved(self) -> NDArray[np.bool_]:
        """Of each row, then each objective."""
        degrees = [*(rows.term.degree for rows in self.constraints), *self.degrees]
        return np.repeat(degrees, [*(rows.size for rows in self.constraints), *[1] * len(self.degrees)]) > 1

    @cached_property
    def units(self) -> Units:
        return natural_units(
            Outline(
                self.linearised,
                self.slope_positions,
                self.is_curved,
                self.g_lower,
                self.g_upper,
                self.lower,
                self.upper,
                np.append(self.start, np.full(self.size - self.own_size, np.nan)),
                self.is_integer,
                np.searchsorted(self._ends, np.arange(self.size), side="right"),
            )
        )

    def addends(self) -> Iterator[tuple[str, str, Expr]]:
        """The place, text and expression of each varying addend of each formula, definitions first."""
        compiler = self._compiler(NonsmoothTerms())
        formulas: list[Formula[Any]] = [
            *self._definitions.values(),
            *self._objectives.values(),
            *self._constraints.values(),
        ]
        for formula in formulas:
            for node in addends(formula.tree, is_constraint=formula.place.startswith("constraints.")):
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

    def is_feasible(
        self, x: Array, tolerance: float = 1e-8, limits: tuple[Array, Array] | None = None
    ) -> bool:
        """Within the bounds, and each row to this share of the size of its terms."""
        (rows, columns), (values, slopes) = self.slope_positions, self.linearised(x)
        g = values[: self.row_count]
        g_lower, g_upper = limits or (self.g_lower, self.g_upper)
        with np.errstate(over="ignore", invalid="ignore"):
            excess = np.maximum(g_lower - g, g - g_upper)
            sizes = np.bincount(rows, np.nan_to_num(np.abs(slopes * x[columns]), posinf=0.0), len(values))
        is_inside = np.all((self.lower <= x) & (x <= self.upper))
        return bool(
            is_inside and np.all(excess <= tolerance * sizes[: self.row_count] + 1e-12 * self.units.rows)
        )

    def named_variables(self, own: Array) -> dict[str, float | list[float]]:
        return {
            declared.name: float(own[place].argmax() + 1)
            if declared.name in self.picks
            else own[place].tolist()
            if declared.axes
            else float(own[place.start])
            for declared, place in self._places()
        }

    def picked_names(self, own: Array) -> list[str]:
        return [
            self.picks[d.name].names[own[at].argmax()] for d, at in self._places() if d.name in self.picks
        ]

    def variable_name(self, index: int) -> str:
        if index >= self.own_size:
            return "an abs, min, max or total"
        which = bisect.bisect_right(self._ends, index)
        return self.variables[which].element(index - self._ends[which])

    def row_name(self, index: int) -> str | None:
        which = bisect.bisect_right(self._row_ends, index)
        rows = self.constraints[which]
        return rows.row_name(index - self._row_ends[which] + rows.size)

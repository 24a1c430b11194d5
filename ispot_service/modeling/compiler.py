"""Formulas to terms: names are looked up, shapes are checked, and faults get their place."""

import graphlib
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from ispot_protocol.errors import problem_error, suggestion
from ispot_protocol.formula import Chain, FormulaError, Name, Node, Number, Operation, names_in, parse
from ispot_protocol.problem import Problem
from ispot_service.modeling import terms
from ispot_service.modeling.axes import Axes, matched
from ispot_service.modeling.kinks import Kinks
from ispot_service.modeling.tables import Table
from ispot_service.modeling.terms import Term

Tree = TypeVar("Tree", bound=Node)
_BUILT_IN = {"pi": math.pi, "π": math.pi, "inf": math.inf}


class Formula(NamedTuple, Generic[Tree]):
    place: str
    text: str
    tree: Tree


@contextmanager
def faults_at(place: str, text: str) -> Iterator[None]:
    try:
        with np.errstate(all="ignore"):
            yield
    except FormulaError as fault:
        raise fault.located(place, text) from None


def read(place: str, text: str, parser: Callable[[str], Tree]) -> Formula[Tree]:
    with faults_at(place, text):
        return Formula(place, text, parser(text))


def ordered_definitions(problem: Problem) -> dict[str, Formula[Node]]:
    """Each definition after those that it uses."""
    formulas = {name: read(f"definitions.{name}", text, parse) for name, text in problem.definitions.items()}
    uses = {
        name: [used.text for used in names_in(formula.tree) if used.text in formulas]
        for name, formula in formulas.items()
    }
    try:
        return {name: formulas[name] for name in graphlib.TopologicalSorter(uses).static_order()}
    except graphlib.CycleError as error:
        circle = error.args[1][::-1]
        raise problem_error(
            f"definitions.{circle[0]}", f"is circular: {' uses '.join(circle[:20])}."
        ) from None


def describe_shape(shape: tuple[int, ...]) -> str:
    if len(shape) == 2:
        return f"a {shape[0]} by {shape[1]} matrix"
    return f"{shape[0]} rows" if shape else "a single number"


class Compiler:
    def __init__(self, problem: Problem, tables: dict[str, Table], kinks: Kinks) -> None:
        self._problem = problem
        self._tables = tables
        self._kinks = kinks
        self.scope = {name: terms.constant(value) for name, value in _BUILT_IN.items()}
        for name, value in problem.parameters.items():
            self.scope[name] = terms.constant(np.array(value, dtype=float))

    def compile(self, formula: Formula[Tree]) -> Term:
        with faults_at(formula.place, formula.text):
            return self._term(formula.tree)

    def sides(self, formula: Formula[Chain]) -> list[Term]:
        with faults_at(formula.place, formula.text):
            sides, axes = self._alike(formula.tree.arguments)
            return [_along(axes, side) for side in sides]

    def _term(self, node: Node) -> Term:
        if isinstance(node, Number):
            return terms.constant(node.value)
        if isinstance(node, Name):
            term = self.scope.get(node.text) or self._from_table(node)
            return term if node.row is None else _row(term, node)
        term = self._operation(node) if isinstance(node, Operation) else self._chain(node)
        is_minus_inf = isinstance(node, Operation) and node.operator == "neg"
        if not is_minus_inf:
            _require_finite(term, node)
        return _without_varying_matrix(term, node)

    def _from_table(self, name: Name) -> Term:
        table_name, _, column = name.text.partition(".")
        table = self._tables.get(table_name)
        if table is None:
            raise FormulaError(name.offset, self._unknown(table_name, is_table=bool(column)))
        with _lookups_at(name.offset + len(table_name) + 1):
            values, across = (table.column(table.header(column)), None) if column else table.matrix()
        axes = (table.axis, across)[: values.ndim]
        return self.scope.setdefault(name.text, _along(axes, terms.constant(values)))

    def _unknown(self, name: str, *, is_table: bool) -> str:
        problem = self._problem
        if is_table:
            return f"unknown table '{name}'.{suggestion(name, self._tables)}"
        if name in problem.variables or name in problem.definitions:
            return f"'{name}' depends on variables, and a bound or start cannot. Write a constraint."
        if name in problem.objectives:
            return f"'{name}' is an objective. To use its formula twice, put it under [definitions]."
        for table in self._tables.values():
            try:
                table.header(name)
            except LookupError:
                continue
            return f"unknown name '{name}'. Did you mean '{table.name}.{name}'?"
        known = [*problem.variables, *problem.definitions, *problem.parameters, *problem.tables, "pi"]
        return f"unknown name '{name[:60]}'.{suggestion(name, known)}"

    def _alike(self, nodes: tuple[Node, ...]) -> tuple[list[Term], Axes]:
        compiled = [self._term(node) for node in nodes]
        pattern = compiled[0]
        for node, term in zip(nodes, compiled, strict=True):
            if term.shape:
                pattern = _along(_common_axes(pattern, term, node), term)
        return compiled, pattern.axes

    def _chain(self, node: Chain) -> Term:
        if node.operators[0] in "+-":
            operands, axes = self._alike(node.arguments)
            signed = zip(("+", *node.operators), operands, strict=True)
            return _along(
                axes, terms.add([term if sign == "+" else terms.negate(term) for sign, term in signed])
            )
        left, *rest = operands = [self._term(operand) for operand in node.arguments]
        for operator, right, operand in zip(node.operators, rest, node.arguments[1:], strict=True):
            if operator == "/":
                self._kinks.note_divisor(right)
            left = (
                _matrix_product(left, right, operand)
                if operator == "@"
                else _product(left, operator, right, operand)
            )
        is_form = node.operators == ("@", "@") and node.arguments[0] == node.arguments[2]
        return terms.quadratic_form(left, operands[1], operands[0]) if is_form else left

    def _operation(self, node: Operation) -> Term:
        arguments, axes = self._alike(node.arguments)
        return _along(axes, self._apply(node, arguments))

    def _apply(self, node: Operation, arguments: list[Term]) -> Term:
        least, most = arguments[1].range if node.operator == "^" else (1.0, 1.0)
        if node.operator == "sqrt" or 0 < least <= most < 1:
            arguments[0] = self._kinks.under_root(arguments[0])
        elif node.operator in ("log", "log10") or least < 0:
            self._kinks.note_divisor(arguments[0])
        elif node.operator == "tan":
            self._kinks.note_divisor(terms.elementary("cos", arguments[0]))
        match node.operator:
            case "neg":
                return terms.negate(*arguments)
            case "^":
                return terms.power(*arguments)
            case "sum":
                return terms.total(*arguments)
            case "abs":
                return self._kinks.absolute(*arguments)
            case "max":
                return self._kinks.largest(arguments)
            case "min":
                return self._kinks.smallest(arguments)
        return terms.elementary(node.operator, *arguments)


@contextmanager
def _lookups_at(offset: int) -> Iterator[None]:
    try:
        yield
    except LookupError as error:
        raise FormulaError(offset, error.args[0]) from None


def _along(axes: Axes, term: Term) -> Term:
    axes = axes if term.shape else ()
    return term if term.axes == axes else replace(term, axes=axes)


def _common_axes(left: Term, right: Term, node: Node) -> Axes:
    if not (left.shape and right.shape):
        return left.axes or right.axes
    if left.shape != right.shape:
        shapes = map(describe_shape, (right.shape, left.shape))
        raise FormulaError(node.offset, "this is {}, and what it is combined with is {}.".format(*shapes))
    with _lookups_at(node.offset):
        return matched(left.axes, right.axes)


def _product(left: Term, operator: str, right: Term, node: Node) -> Term:
    axes = _common_axes(left, right, node)
    if operator == "/":
        right = terms.power(right, terms.constant(-1.0))
        _require_finite(right, node)
    return _along(axes, _without_varying_matrix(terms.multiply(left, right), node))


def _matrix_product(left: Term, right: Term, node: Node) -> Term:
    if not left.shape or left.shape[-1:] != right.shape[:1]:
        shapes = f"{describe_shape(left.shape)} by {describe_shape(right.shape)}"
        raise FormulaError(node.offset, f"'@' cannot multiply {shapes}.")
    ours, theirs = (term.axes or (None,) * len(term.shape) for term in (left, right))
    with _lookups_at(node.offset):
        matched(ours[-1:], theirs[:1])
    return _along(ours[:-1] + theirs[1:], terms.matmul(left, right))


def _row(term: Term, name: Name) -> Term:
    """By its name, or else by its number."""
    written, axis = name.row or "", term.axes[0] if term.axes else None
    with _lookups_at(name.offset + len(name.text) + 1):
        if len(term.shape) != 1:
            raise LookupError(f"'{name.text}' is {describe_shape(term.shape)}, so it has no row to pick.")
        is_number = written.isdecimal() and len(written) < 9 and 0 < int(written) <= term.shape[0]
        if is_number and not (axis and written in axis.names):
            return terms.row(term, int(written) - 1)
        if axis is None:
            raise LookupError(f"these rows have no names. Give a number from 1 to {term.shape[0]}.")
        return terms.row(term, axis.place(written))


def _without_varying_matrix(term: Term, node: Node) -> Term:
    if len(term.shape) > 1 and not term.is_constant:
        raise FormulaError(node.offset, "a matrix combines with variables only through '@'.")
    return term


def _require_finite(term: Term, node: Node) -> None:
    value = term.constant
    if not (math.isfinite(value) if isinstance(value, float) else np.isfinite(value).all()):
        row = f" in row {np.argwhere(~np.isfinite(value))[0][0] + 1}" if np.ndim(value) else ""
        causes = "a division by zero, an overflow, or a log or root out of range"
        raise FormulaError(node.offset, f"this has no finite value{row}: {causes}.")

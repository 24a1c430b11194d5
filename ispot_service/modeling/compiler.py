"""Formulas to terms: names are looked up, shapes are checked, and faults get their place."""

import graphlib
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from ispot_protocol.errors import problem_error, suggestion
from ispot_protocol.formula import Chain, FormulaError, Name, Node, Number, Operation, names_in, parse
from ispot_protocol.problem import Problem
from ispot_service.modeling import terms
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
            return self._alike(formula.tree.arguments)

    def _term(self, node: Node) -> Term:
        if isinstance(node, Number):
            return terms.constant(node.value)
        if isinstance(node, Name):
            return self.scope.get(node.text) or self._from_table(node)
        term = self._operation(node) if isinstance(node, Operation) else self._chain(node)
        if len(term.shape) > 1 and not term.is_constant:
            raise FormulaError(node.offset, "a matrix combines with variables only through '@'.")
        is_minus_inf = isinstance(node, Operation) and node.operator == "neg"
        if not is_minus_inf:
            _require_finite(term, node)
        return term

    def _from_table(self, name: Name) -> Term:
        table_name, _, column = name.text.partition(".")
        table = self._tables.get(table_name)
        if table is None:
            raise FormulaError(name.offset, self._unknown(table_name, is_table=bool(column)))
        try:
            values = table.column(table.header(column)) if column else table.matrix()
        except LookupError as error:
            raise FormulaError(name.offset + len(table_name) + 1, error.args[0]) from None
        return self.scope.setdefault(name.text, terms.constant(values))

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

    def _alike(self, nodes: tuple[Node, ...]) -> list[Term]:
        compiled = [self._term(node) for node in nodes]
        shape: tuple[int, ...] = ()
        for node, term in zip(nodes, compiled, strict=True):
            _require_alike(shape, term.shape, node)
            shape = shape or term.shape
        return compiled

    def _chain(self, node: Chain) -> Term:
        if node.operators[0] in "+-":
            signed = zip(("+", *node.operators), self._alike(node.arguments), strict=True)
            return terms.add([term if sign == "+" else terms.negate(term) for sign, term in signed])
        left = self._term(node.arguments[0])
        for operator, operand in zip(node.operators, node.arguments[1:], strict=True):
            right = self._term(operand)
            if operator == "@":
                if not left.shape or left.shape[-1:] != right.shape[:1]:
                    shapes = f"{describe_shape(left.shape)} by {describe_shape(right.shape)}"
                    raise FormulaError(operand.offset, f"'@' cannot multiply {shapes}.")
                left = terms.matmul(left, right)
                continue
            _require_alike(left.shape, right.shape, operand)
            if operator == "/":
                right = terms.power(right, terms.constant(-1.0))
                _require_finite(right, operand)
            left = terms.multiply(left, right)
        return left

    def _operation(self, node: Operation) -> Term:
        arguments = self._alike(node.arguments)
        if node.operator == "sqrt" or (node.operator == "^" and arguments[1].range == (0.5, 0.5)):
            arguments[0] = self._kinks.under_root(arguments[0])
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


def _require_alike(left: tuple[int, ...], right: tuple[int, ...], node: Node) -> None:
    if left and right and left != right:
        cause = f"this is {describe_shape(right)}, and what it is combined with is {describe_shape(left)}."
        raise FormulaError(node.offset, cause)


def _require_finite(term: Term, node: Node) -> None:
    value = term.constant
    if not (math.isfinite(value) if isinstance(value, float) else np.isfinite(value).all()):
        row = f" in row {np.argwhere(~np.isfinite(value))[0][0] + 1}" if np.ndim(value) else ""
        causes = "a division by zero, an overflow, or a log or root out of range"
        raise FormulaError(node.offset, f"this has no finite value{row}: {causes}.")

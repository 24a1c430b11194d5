"""Formulas with `one_of` variables: the parts that depend on one picked row alone become data."""

import functools
import itertools

import numpy as np

from ispot_protocol.language.formula import (
    Chain,
    FormulaError,
    Name,
    Node,
    Operation,
    Text,
    addends,
    names_in,
)
from ispot_protocol.language.functions import ELEMENTARY, ON_DATA
from ispot_service.arrays import Array
from ispot_service.modeling.compiler.expressions import Compiler
from ispot_service.modeling.compiler.formulas import Formula, faults_at, lookups_at
from ispot_service.modeling.compiler.nonsmooth import NonsmoothTerms
from ispot_service.modeling.compiler.one_of import Mask, Pick
from ispot_service.modeling.compiler.scope import Data
from ispot_service.modeling.compiler.terms import Term

_ROW_BY_ROW = {"neg", "^", "abs", "if", "ifblank", *ELEMENTARY, *ON_DATA}
_ROUNDING = 1e-12


class OneOfCompiler(Compiler):
    def __init__(self, data: Data, nonsmooth: NonsmoothTerms, picks: dict[str, Pick]) -> None:
        super().__init__(data, nonsmooth)
        self._picks = picks
        self._by_row: dict[str, tuple[Pick, Term]] = {}
        """The definitions that depend on one picked row alone."""
        self._is_by_row = False

    def define(self, name: str, formula: Formula[Node]) -> None:
        with faults_at(formula.place, formula.text):
            if pick := self._sole_pick(formula.tree):
                self._by_row[name] = pick, self._for_each_row(formula.tree)
        super().define(name, formula)

    def filters(self, name: str, formula: Formula[Chain]) -> bool:
        node = formula.tree
        with faults_at(formula.place, formula.text):
            if not (pick := self._sole_pick(node)):
                return super().filters(name, formula)
            holds, misses = np.not_equal(self._for_each_row(node).constant, 0), None
            if not any(isinstance(side, Text) for side in node.arguments) and node.operators != ("!=",):
                holds, misses = np.ones(pick.table.size, dtype=bool), np.zeros(pick.table.size)
                sides = [self._for_each_row(side) for side in node.arguments]
                for side, cells in zip(node.arguments, sides, strict=True):
                    if (
                        cells.shape
                        and not isinstance(side, Name)
                        and getattr(side, "operator", "") != "ifblank"
                    ):
                        pick.picked(cells)  # which leaves out the rows where it divides by zero
                sized = zip((side.constant for side in sides), map(self._size, node.arguments), strict=True)
                for (left, left_size), (right, right_size) in itertools.pairwise(sized):
                    way = {"<=": np.less, ">=": np.greater, "==": np.equal}[node.operators[0]]
                    miss = np.where(way(left, right) | np.equal(left, right), 0.0, np.abs(left - right))
                    holds &= miss <= _ROUNDING * np.maximum(left_size, right_size)
                    misses = np.maximum(misses, miss)
            pick.filter(name, holds, self._lacks_a_cell(pick, node), misses)
        return True

    def _size(self, side: Node) -> Array:
        """That of its largest addend, which sets its rounding error: 0.1 + 0.2 - 0.3 must count as zero."""
        sizes = (np.abs(self._for_each_row(each).constant) for each in addends(side))
        largest: Array = np.nan_to_num(functools.reduce(np.maximum, sizes), posinf=0.0)
        return largest

    def _lacks_a_cell(self, pick: Pick, node: Node) -> Mask:
        lacks = np.zeros(pick.table.size, dtype=bool)
        for name in names_in(node):
            variable, _, column = name.text.partition(".")
            if name.text in self._by_row:
                lacks |= np.isnan(self._by_row[name.text][1].constant)
            elif variable == pick.name:
                lacks |= pick.is_blank(column)
        return lacks

    def note_objective(self, name: str, formula: Formula[Node], label: str) -> None:
        """Keep its value in every row, even those that are left out. It has been compiled before."""
        node = formula.tree
        if pick := self._sole_pick(node):
            values = np.broadcast_to(self._for_each_row(node).constant, pick.table.size)
            pick.objectives[name] = np.where(np.isfinite(values), values, np.nan)
            if label and isinstance(node, Name) and node.text not in self._by_row:
                pick.labels[pick.table.header(node.text.partition(".")[2])] = label

    def _sole_pick(self, node: Node) -> Pick | None:
        """The variable whose row, with single numbers of data, is all that this depends on."""
        if isinstance(node, Name):
            name, _, column = node.text.partition(".")
            if name in self._picks and not column:
                raise FormulaError(
                    node.offset, f"'{name}' is a row of a table. Name a column: {name}.column."
                )
            return self._by_row[node.text][0] if node.text in self._by_row else self._picks.get(name)
        is_row_by_row = (isinstance(node, Chain) and "@" not in node.operators) or (
            isinstance(node, Operation)
            and (node.operator in _ROW_BY_ROW or (node.operator in ("min", "max") and node.arguments[1:]))
        )
        if not (is_row_by_row and isinstance(node, Chain | Operation)):
            return None
        found = [self._sole_pick(argument) for argument in node.arguments]
        picks = set(filter(None, found))
        others = (argument for argument, pick in zip(node.arguments, found, strict=True) if not pick)
        return picks.pop() if len(picks) == 1 and all(map(self._is_a_number, others)) else None

    def _is_a_number(self, node: Node) -> bool:
        for name in names_in(node):
            known = self.scope.get(name.text)
            if name.text.partition(".")[0] in self._picks or (known and not known.is_constant):
                return False
        return isinstance(node, Text) or not self._term(node).shape

    def _for_each_row(self, node: Node) -> Term:
        self._is_by_row, self._in_branches = True, self._in_branches + 1  # a row without a value is left out
        try:
            return self._term(node)
        finally:
            self._is_by_row, self._in_branches = False, self._in_branches - 1

    def _term(self, node: Node) -> Term:
        if not self._is_by_row:
            pick = self._sole_pick(node)
            return pick.picked(self._for_each_row(node)) if pick else super()._term(node)
        if isinstance(node, Name) and node.text in self._by_row:
            return self._by_row[node.text][1]
        if isinstance(node, Name) and (pick := self._sole_pick(node)):
            with lookups_at(node.offset + len(pick.name) + 1):
                return pick.column(node.text.partition(".")[2])
        if isinstance(node, Operation) and node.operator == "ifblank":
            arguments = (self._in_its_table(node.arguments[0], may_be_blank=True), node.arguments[1])
            node = Operation("ifblank", arguments, node.offset)
        elif isinstance(node, Chain) and any(isinstance(each, Text) for each in node.arguments):
            node = Chain(tuple(map(self._in_its_table, node.arguments)), node.operators, node.offset)
        return super()._term(node)

    def _in_its_table(self, node: Node, *, may_be_blank: bool = False) -> Node:
        """`car.fuel` as `cars.fuel`."""
        name, _, column = node.text.partition(".") if isinstance(node, Name) else ("", "", "")
        if name not in self._picks:
            return node
        if not may_be_blank:
            with lookups_at(node.offset + len(name) + 1):
                self._picks[name].note_blanks(column)
        return Name(f"{self._picks[name].table.name}.{column}", node.offset)

"""A constraint as rows, each a term compared with zero."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ispot_protocol.errors import IspotError
from ispot_protocol.language.formula import Chain, Name, Node
from ispot_service.arrays import Array
from ispot_service.modeling.compiler import terms
from ispot_service.modeling.compiler.expressions import Compiler
from ispot_service.modeling.compiler.formulas import Formula, faults_at, lookups_at
from ispot_service.modeling.compiler.terms import Term
from ispot_service.modeling.symbolic import Expr
from ispot_service.modeling.tables.axes import Axes, element_name

_MIRRORED = {"<=": ">=", ">=": "<=", "==": "=="}
_ENDS = {"<=": ("lower", "upper"), ">=": ("upper", "lower"), "==": ("", "")}


@dataclass(frozen=True)
class Rows:
    """One side of a constraint, as `term` compared with zero. Rows that ISPOT added have no name."""

    name: str | None
    term: Term
    relation: str
    axes: Axes = ()
    side: str = ""
    """Of a two-sided constraint: .lower or .upper."""
    names: Sequence[str] = ()
    """Of each row, where they were given with a matrix."""
    matrix: Expr = None
    """That matrix, which is the Jacobian of the rows."""

    @property
    def size(self) -> int:
        return math.prod(self.term.shape)

    @property
    def limits(self) -> Array:
        return -np.broadcast_to(self.term.constant, self.term.shape).ravel()

    def row_name(self, row: int) -> str | None:
        if self.names:
            return self.names[row]
        return (
            self.name and f"{self.name}{f'[{element_name(self.axes, row)}]' if self.axes else ''}{self.side}"
        )


def rows_of(name: str, formula: Formula[Chain], compiler: Compiler, shadowed: dict[str, Term]) -> list[Rows]:
    """`shadowed` holds the objectives that share a table's name. Alone on a side, it means the objective."""
    nodes, relation = formula.tree.arguments, formula.tree.operators[0]
    ends = (_ENDS[relation][0], *[""] * (len(nodes) - 2), _ENDS[relation][1])

    def side(node: Node, end: str) -> tuple[Term, Term | None]:
        return (
            (shadowed[node.text], None)
            if isinstance(node, Name) and node.text in shadowed
            else compiler.limit(node, end)
        )

    with faults_at(formula.place, formula.text):
        compiled, blanks = zip(*map(side, nodes, ends), strict=True)
        sides, axes = compiler.alike(nodes, compiled)
        with lookups_at(0):
            is_off = [
                False if each is None else np.not_equal(compiler.aligner.onto(axes, each).constant, 0)
                for each in blanks
            ]
    # The limit goes on the right, so that a shadow price is the worth of raising it.
    if len(sides) == 3:
        comparisons = [(1, _MIRRORED[relation], 0), (1, relation, 2)]
    else:
        comparisons = [(1, _MIRRORED[relation], 0) if sides[0].is_constant else (0, relation, 1)]
    kept = []
    for left, relation, right in comparisons:
        term = terms.add([sides[left], terms.negate(sides[right])])
        if np.any(is_off[left] | is_off[right]):
            never = math.inf if relation == ">=" else -math.inf
            term = replace(term, constant=np.where(is_off[left] | is_off[right], never, term.constant))
        if not term.is_constant:
            end = {"<=": ".upper", ">=": ".lower"}[relation] if len(sides) == 3 else ""
            kept.append(Rows(name, term, relation, axes if term.shape else (), end))
        elif _is_false(sides[left].constant, relation, sides[right].constant, term.constant):
            raise IspotError("infeasible", f"{formula.place}: holds no variable, and is false.")
    return kept


def _is_false(left: Array | float, relation: str, right: Array | float, excess: Array | float) -> bool:
    """By more than rounding. Against a plain zero, nothing tells how large the terms were."""
    sizes = np.nan_to_num(np.minimum(np.abs(left), np.abs(right)), posinf=0.0)
    rounding = 1e-9 * np.where(sizes > 0, sizes, 1.0)
    is_over, is_under = np.any(excess > rounding), np.any(excess < -rounding)
    return bool((relation != ">=" and is_over) or (relation != "<=" and is_under))

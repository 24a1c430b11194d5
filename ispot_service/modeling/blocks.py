"""Block-angular structure: which variables belong together, and which constraints tie the blocks."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import takewhile
from weakref import WeakKeyDictionary

import casadi as ca
import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ispot_protocol.errors import IspotError, some
from ispot_service.arrays import Indices
from ispot_service.modeling.model import Model
from ispot_service.modeling.symbolic import positions, stack

MOST_COUPLING_ROWS = 500
_LARGEST_SMALL_BLOCK = 40
"""In variables and rows. Blocks are inverted as dense matrices, so larger ones suit a sparse solver."""


@dataclass(frozen=True)
class Blocks:
    """The block number of each variable and of each constraint row."""

    of_variable: Indices
    of_row: Indices
    """-1 for a coupling constraint."""

    @property
    def count(self) -> int:
        return int(self.of_variable.max()) + 1

    @property
    def coupling_count(self) -> int:
        return int(np.count_nonzero(self.of_row < 0))

    @property
    def sizes(self) -> Indices:
        """The variables and rows in each block."""
        return np.bincount(np.append(self.of_variable, self.of_row[self.of_row >= 0]))

    def extended(self, variables: int, rows: int) -> "Blocks":
        """To so many in all: each further variable is a block, and each further row couples."""
        return Blocks(
            np.append(self.of_variable, self.count + np.arange(variables - len(self.of_variable))),
            np.append(self.of_row, np.full(rows - len(self.of_row), -1)),
        )


_FOUND: WeakKeyDictionary[Model, Blocks | None] = WeakKeyDictionary()
"""A model's programs share one search."""


def _components(size: int, firsts: Indices, seconds: Indices) -> Indices:
    graph = sparse.coo_array((np.ones(len(firsts)), (firsts, seconds)), shape=(size, size))
    labels: Indices = connected_components(graph, directed=False)[1].astype(np.intp)
    return labels


class _Structure:
    """Variables that meet in a nonlinear term form an atom, which no choice of coupling rows can split."""

    def __init__(self, model: Model) -> None:
        everything = stack([*model.g_parts, model.f], model.x)
        mixture = ca.dot(type(model.x).sym("weights", everything.numel()), everything)
        products = ca.jacobian_sparsity(ca.gradient(mixture, model.x), model.x)
        self.atoms = _components(model.size, *np.array(products.get_triplet(), dtype=np.intp))
        self._count, self._row_count = int(self.atoms.max()) + 1, model.row_count
        rows, columns = model.slope_positions
        self.rows, self._columns = rows[rows < model.row_count], self.atoms[columns[rows < model.row_count]]

    def joined_by(self, is_local: NDArray[np.bool_]) -> Blocks:
        kept, count = is_local[self.rows], self._count
        labels = _components(count + self._row_count, self._columns[kept], count + self.rows[kept])
        of_row = np.where(is_local & (labels[count:] <= labels[:count].max()), labels[count:], -1)
        return Blocks(labels[:count][self.atoms], of_row)

    def splits(self) -> Iterator[Blocks]:
        """With ever more of the widest rows as the coupling ones."""
        pairs = np.unique(self.rows * self._count + self._columns)
        widths = np.bincount(pairs // self._count, minlength=self._row_count)
        return (self.joined_by(widths <= most) for most in np.unique(np.append(widths, 1))[::-1])


def small_blocks(model: Model) -> Blocks | None:
    """The split whose Newton systems are cheapest to solve, if one has small blocks and few coupling rows."""
    if model not in _FOUND:
        fitting = (
            split
            for split in takewhile(_has_few_prices, _Structure(model).splits())
            if split.sizes.max() <= _LARGEST_SMALL_BLOCK
        )
        _FOUND[model] = min(fitting, key=_operations, default=None)
    return _FOUND[model]


def _has_few_prices(blocks: Blocks) -> bool:
    return blocks.coupling_count <= MOST_COUPLING_ROWS


def _operations(blocks: Blocks) -> int:
    return int((blocks.sizes**3).sum()) + blocks.coupling_count**3


def find_blocks(model: Model) -> Blocks:
    """For the solver decomp, which heeds the problem's `coupling`, and must say why it refuses a model."""
    structure = _Structure(model)
    if not structure.atoms.any():
        raise IspotError("not_separable", _nonlinear_tie(model))
    names = np.repeat(
        np.array([each.name for each in model.constraints], dtype=object),
        [each.size for each in model.constraints],
    )
    if model.problem.coupling is not None:
        is_local = np.array([name not in model.problem.coupling for name in names], dtype=bool)
        blocks, rows = structure.joined_by(is_local), structure.rows
        if blocks.count == 1:
            widest = model.row_name(int(np.bincount(rows[is_local[rows]]).argmax())) or "an abs, min or max"
            raise IspotError(
                "not_separable", f"coupling: the blocks are still tied, most of all by {widest}. Name it too."
            )
    else:
        blocks = min((split for split in structure.splits() if split.count > 1), key=_effort)
    if not _has_few_prices(blocks):
        tying = some(dict.fromkeys(name or "an abs, min or max" for name in names[blocks.of_row < 0]))
        raise IspotError(
            "not_separable", f"constraints: more than {MOST_COUPLING_ROWS} rows tie the blocks, in {tying}."
        )
    return blocks


def _effort(blocks: Blocks) -> float:
    """Few prices are wanted first, then small blocks."""
    return float(4 * blocks.coupling_count + np.bincount(blocks.of_variable).max())


def _nonlinear_tie(model: Model) -> str:
    if model.size == 1:
        return "variables: there is only one, so decomp has nothing to separate. Use solver auto."
    tied = [
        (len(used), place, text, used)
        for place, text, expr in model.addends()
        if len(used := _tied_variables(expr, model)) > 1
    ]
    if not tied:
        return "sums: the problem does not separate. Their products tie the variables together."
    _, place, text, used = max(tied, key=lambda entry: entry[0])
    variables = some((model.variable_name(index) for index in used.tolist()), most=4)
    return f"{place}: the problem does not separate. The term '{text[:80]}' ties {variables} together."


def _tied_variables(expr: object, model: Model) -> Indices:
    rows, columns = positions(ca.hessian(ca.sum1(expr), model.x)[0])
    return np.unique(rows[rows != columns])

"""The Newton system of a block-angular problem, solved in linear time by the Schur complement method.

Each block's own matrix is inverted, all of one size in one call. What remains is a small dense system in the
prices of the coupling rows. See Nocedal and Wright, Numerical Optimization (2006), section 16.2.
"""

from collections.abc import Callable
from typing import NamedTuple

import casadi as ca
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from ispot_service.arrays import Array, Indices
from ispot_service.modeling.blocks import Blocks
from ispot_service.modeling.symbolic import Compiled, positions
from ispot_service.solvers.interface import Nlp

_MOST_DENSE_PRICES = 8
_LEAST_CURVATURE = 1e-10
"""Keeps a block invertible where it is flat, or its rows are redundant. It changes steps, not answers."""


class Derivatives(NamedTuple):
    """At one point. The matrices are given by their nonzeros."""

    g: Array
    gradient: Array
    """Of the Lagrangian."""
    jacobian: Array
    hessian: Array


class _Batch(NamedTuple):
    """Blocks with equally many unknowns."""

    unknowns: Indices
    entries: Indices
    """Which of the nonzeros of the Hessian, the local Jacobian and its transpose belong to them."""
    cells: Indices
    """Where those go in their flattened matrices."""


class NewtonSystem:
    """Its unknowns are the steps of the variables, then those of the rows' multipliers."""

    def __init__(self, nlp: Nlp, blocks: Blocks) -> None:
        size = len(blocks.of_variable)
        gradient = ca.densify(ca.gradient(nlp.cost + ca.dot(nlp.duals, nlp.g), nlp.x))
        outputs = [nlp.g, gradient, nlp.jacobian, nlp.hessian]
        self._derivatives = Compiled.of([nlp.x, nlp.p, nlp.duals], outputs)
        (rows, columns), hessian = positions(outputs[2]), positions(outputs[3])
        block = np.append(blocks.of_variable, blocks.of_row)
        self._prices, self._width = np.flatnonzero(block < 0), len(block)
        is_local = blocks.of_row[rows] >= 0
        self._local, self._coupling = np.flatnonzero(is_local), np.flatnonzero(~is_local)
        self._usage_places = columns[~is_local], np.searchsorted(self._prices, size + rows[~is_local])
        self._usage_cells = self._usage_places[1] * self._width + self._usage_places[0]
        rows, columns = size + rows[is_local], columns[is_local]
        self._batches = _batches(
            block, np.concatenate([hessian[0], rows, columns]), np.concatenate([hessian[1], columns, rows])
        )
        self._signs = np.where(np.arange(self._width) < size, 1.0, -1.0)
        # Where the cells of the blocks' inverses, batch after batch, go in one sparse matrix.
        down = np.concatenate([np.repeat(b.unknowns, b.unknowns.shape[1]) for b in self._batches])
        across = np.concatenate([np.tile(b.unknowns, b.unknowns.shape[1]).ravel() for b in self._batches])
        self._pattern = sparse.csr_array((np.arange(len(down)), (down, across)), (self._width, self._width))

    def derivatives(self, x: Array, p: Array, duals: Array) -> Derivatives:
        return Derivatives(*self._derivatives(x, p, duals))

    def factorised(
        self, at: Derivatives, moves: NDArray[np.bool_], diagonal: Array | float = 0.0
    ) -> Callable[[Array], Array]:
        """From a right-hand side to a step, which is zero in each unknown that does not move.

        `diagonal` is added for the variables, and subtracted for the rows. May raise `LinAlgError`.
        """
        inverse = self._inverse(at, moves, self._signs * (diagonal + _LEAST_CURVATURE))
        is_priced = moves[self._prices]
        prices, slopes = self._prices[is_priced], at.jacobian[self._coupling]
        if len(self._prices) <= _MOST_DENSE_PRICES:
            cells = np.zeros(len(self._prices) * self._width)
            cells[self._usage_cells] = slopes
            usage = cells.reshape(-1, self._width)[is_priced]
            stiffness = np.reshape([usage @ (inverse @ row) for row in usage], (len(prices), len(prices)))
        else:
            shape = len(self._prices), self._width
            usage = sparse.csr_array((slopes, self._usage_places[::-1]), shape)[np.flatnonzero(is_priced)]
            stiffness = (usage @ inverse @ usage.T).toarray()
        own = np.broadcast_to(diagonal, self._width)[prices]
        stiffness += np.diag(own + 1e-14 * np.abs(stiffness.diagonal()) + 1e-20)

        def step(side: Array) -> Array:
            change = np.linalg.solve(stiffness, usage @ (inverse @ side) - side[prices])
            found: Array = inverse @ (side - change @ usage)
            found[prices] = change
            return found

        return step

    def _inverse(self, at: Derivatives, moves: NDArray[np.bool_], diagonal: Array) -> sparse.csr_array:
        local = at.jacobian[self._local]
        entries, inverses = np.concatenate([at.hessian, local, local]), []
        for batch in self._batches:
            (count, size), is_on = batch.unknowns.shape, moves[batch.unknowns]
            matrices = np.zeros(count * size * size)
            matrices[batch.cells] = entries[batch.entries]
            if size == 1:
                inverses.append(np.where(is_on.ravel(), 1 / (matrices + diagonal[batch.unknowns.ravel()]), 0))
                continue
            are_on = is_on[:, :, None] & is_on[:, None, :]
            square = np.where(are_on, matrices.reshape(count, size, size), 0.0)
            square[:, np.arange(size), np.arange(size)] += np.where(is_on, diagonal[batch.unknowns], 1.0)
            inverses.append((np.linalg.inv(square) * are_on).ravel())
        pattern = self._pattern
        cells = np.concatenate(inverses)[pattern.data]
        return sparse.csr_array((cells, pattern.indices, pattern.indptr), pattern.shape)


def _batches(block: Indices, down: Indices, across: Indices) -> list[_Batch]:
    """`block` is that of each unknown, and the nonzeros of the blocks' matrices lie at (`down`, `across`)."""
    order = np.argsort(block, kind="stable")[np.count_nonzero(block < 0) :]
    sizes = np.bincount(block[order])
    firsts, place = np.cumsum(sizes) - sizes, np.zeros_like(block)
    place[order] = np.arange(len(order)) - firsts[block[order]]
    batches = []
    for size in np.unique(sizes).tolist():
        entries = np.flatnonzero(sizes[block[down]] == size)
        rank = (np.cumsum(sizes == size) - 1)[block[down[entries]]]
        cells = (rank * size + place[down[entries]]) * size + place[across[entries]]
        batches.append(_Batch(order[firsts[sizes == size, None] + np.arange(size)], entries, cells))
    return batches

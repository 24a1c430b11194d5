"""Conversions between CasADi's expressions and NumPy's arrays."""

from typing import Any

import casadi as ca
import numpy as np

from ispot_service.arrays import Array, Indices

Expr = Any  # a CasADi SX or MX
_LARGEST_DENSE = 2000


class Compiled:
    """A CasADi function called through fixed buffers, which spares the wrapper's 100 µs a call.

    Each output comes back as the vector of its structural nonzeros.
    """

    def __init__(self, function: Any) -> None:
        self._function = function
        self._buffer, self._run = function.buffer()
        self._inputs = [np.zeros(function.nnz_in(i)) for i in range(function.n_in())]
        self._outputs = [np.zeros(function.nnz_out(i)) for i in range(function.n_out())]
        for index, array in enumerate(self._inputs):
            self._buffer.set_arg(index, array.data)
        for index, array in enumerate(self._outputs):
            self._buffer.set_res(index, array.data)

    @classmethod
    def of(cls, inputs: list[Expr], outputs: list[Expr]) -> "Compiled":
        return cls(ca.Function("compiled", inputs, outputs))

    def __call__(self, *inputs: Array | float) -> list[Array]:
        for array, value in zip(self._inputs, inputs, strict=True):
            array[:] = value
        # An evaluation that gives up raises nothing, and must not pass the last call's results for its own.
        for array in self._outputs:
            array.fill(np.nan)
        try:
            self._run()
        except (
            SystemError
        ) as error:  # CasADi stops its solver at Ctrl-C, but returns as if nothing was raised
            raise error.__cause__ or error from None
        return [array.copy() for array in self._outputs]


def is_semidefinite(symmetric: Array) -> bool:
    """Positive semidefinite, up to rounding."""
    return bool(np.linalg.eigvalsh(symmetric)[0] >= -1e-12 * np.abs(symmetric).max())


def is_sparse_semidefinite(rows: Indices, columns: Indices, cells: Array) -> bool:
    """Of a symmetric matrix, whose entries in one place add up. One too large to test counts as not."""
    used, compact = np.unique(np.stack([rows, columns]), return_inverse=True)
    rows, columns = compact.reshape(2, -1)
    # A diagonal that outweighs the rest of each row settles it at any size.
    if (np.bincount(rows, np.where(rows == columns, cells, -np.abs(cells))) >= 0).all():
        return True
    if len(used) > _LARGEST_DENSE:
        return False
    dense = np.zeros((len(used), len(used)))
    np.add.at(dense, (rows, columns), cells)
    return is_semidefinite(dense)


def positions(matrix: Expr) -> tuple[Indices, Indices]:
    """The row and the column of each structural nonzero."""
    rows, columns = matrix.sparsity().get_triplet()
    return np.array(rows, dtype=np.intp), np.array(columns, dtype=np.intp)


def stack(parts: list[Expr], like: Expr) -> Expr:
    """One dense column of `like`'s kind, also when the parts are none or are numbers."""
    return ca.densify(ca.vertcat(type(like)(0, 1), *parts))


def jacobian(parts: list[Expr], x: Expr) -> Expr:
    """The Jacobian of the stacked parts.

    Long parts are differentiated one by one: a dense row in one and a dense column in another would
    otherwise cost a sweep for every variable.
    """
    groups = [[part] for part in parts] if isinstance(x, ca.MX) else [parts]
    return ca.vertcat(type(x)(0, x.numel()), *(ca.jacobian(stack(group, x), x) for group in groups))

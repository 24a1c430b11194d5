"""A model whose rows are linear and whose objectives are at most quadratic, as plain arrays."""

from functools import cached_property

import casadi as ca
import numpy as np

from ispot_service.arrays import Array, Indices
from ispot_service.modeling.model import Model
from ispot_service.modeling.symbolic import Compiled

_DENSE_SIZES = range(81, 3001)
"""Fewer variables suit the warm SQP, and more would not fit a dense factorisation."""
_DENSE_SHARE = 0.05


def is_linear(model: Model) -> bool:
    return model.has_linear_rows and max(model.degrees) <= 1


def is_finite_choice(model: Model) -> bool:
    """Whether all that is decided is one row, and every constraint has only ruled rows out."""
    return len(model.variables) == len(model.picks) == model.row_count == 1 and is_linear(model)


def alternative_values(model: Model) -> tuple[Indices, Array]:
    """Of a list: the rows that may be picked, and their objectives, turned to be minimised."""
    (rows, columns), (at_zero, slopes) = model.slope_positions, model.linearised(np.zeros(model.size))
    values = np.zeros((model.size, len(at_zero)))
    values[columns, rows] = slopes
    allowed = np.flatnonzero(model.upper)
    return allowed, (values + at_zero)[allowed, 1:] + model.offsets


def is_dense_quadratic(model: Model) -> bool:
    """Convex, and with so many products of variables that sparse methods gain nothing."""
    if not (model.convex and model.has_linear_rows and max(model.degrees) == 2):
        return False
    if model.size not in _DENSE_SIZES or model.row_count > _DENSE_SIZES.stop:
        return False
    products = ca.jacobian_sparsity(ca.gradient(ca.sum1(model.f), model.x), model.x)
    # Variables without curvature make the active-set method crawl.
    curved = np.count_nonzero(np.diff(products.colind()))
    return bool(products.nnz() >= _DENSE_SHARE * model.size**2 and curved >= 0.9 * model.size)


class Matrices:
    """The rows are `lower <= A x <= upper`, and objective j is `costs[j] . x + x . hessians[j] . x / 2`."""

    def __init__(self, model: Model) -> None:
        self._model, count = model, model.row_count
        (rows, columns), (at_zero, slopes) = model.slope_positions, model.linearised(np.zeros(model.size))
        in_a = (rows < count) & (slopes != 0)
        self.rows, self.columns, self.cells = rows[in_a], columns[in_a], slopes[in_a]
        """The nonzeros of A, column by column."""
        self.lower, self.upper = model.g_lower - at_zero[:count], model.g_upper - at_zero[:count]
        self.constants = at_zero[count:]
        self.costs = np.zeros((len(model.names), model.size))
        self.costs[rows[rows >= count] - count, columns[rows >= count]] = slopes[rows >= count]
        self.column_units, self.row_units = model.units.variables, model.units.rows

    def times(self, x: Array) -> tuple[Array, Array]:
        """A x, and the size of each row's terms."""
        return _totals(self.rows, self.cells * x[self.columns], len(self.lower))

    def priced(self, duals: Array) -> tuple[Array, Array]:
        """A' duals, and the size of each column's terms."""
        return _totals(self.columns, self.cells * duals[self.rows], self._model.size)

    @cached_property
    def hessians(self) -> dict[int, Array]:
        """Of the quadratic objectives. Read off gradients, which is far quicker than deriving them."""
        model, found = self._model, {}
        for j in (j for j, degree in enumerate(model.degrees) if degree == 2):
            gradient = Compiled.of([model.x], [ca.densify(ca.gradient(model.f[j], model.x))])
            steps = 2.0**20 * self.column_units  # long, so that the linear part costs no digits
            hessian = (np.array([gradient(x)[0] for x in np.diag(steps)]) - self.costs[j]) / steps[:, None]
            found[j] = (hessian + hessian.T) / 2
        return found


def _totals(places: Indices, terms: Array, count: int) -> tuple[Array, Array]:
    total, size = (np.bincount(places, each, count).astype(float) for each in (terms, np.abs(terms)))
    return total, size

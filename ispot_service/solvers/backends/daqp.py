"""Convex quadratic models with a dense Hessian, by DAQP's active-set method.

Most variables of such a model rest on a bound, so a warm solve takes only those that are free or that
their prices call for.
"""

import contextlib
from functools import cached_property

import daqp
import numpy as np
from numpy.typing import NDArray

from ispot_protocol.options import Options
from ispot_service.arrays import Array
from ispot_service.modeling.matrices import Matrices
from ispot_service.modeling.model import Model
from ispot_service.modeling.scaling import Scaling
from ispot_service.solvers.backends.nonlinear_programs import WeightedProgram
from ispot_service.solvers.checks.matrix_kkt import is_optimum, typical, without_roundoff
from ispot_service.solvers.interface import Outcome, Solution

_EQUATION = 5
_SOLVED = (1, 4)
"""Its exit flags for an optimum, and for one at the level of rounding. Our own check judges both."""
_MOST_ROUNDS = 30
_FEWEST_ADDED = 20


class QuadraticProgram:
    """A `Program`. Caps that bind together, and what fails our check, go to the general solver."""

    def __init__(self, model: Model, options: Options) -> None:
        self.model, self._options = model, options
        self._matrices = matrices = Matrices(model)
        self._units = units = matrices.column_units
        self._rows = np.zeros((model.row_count, model.size))
        self._rows[matrices.rows, matrices.columns] = matrices.cells
        self._rows *= units / matrices.row_units[:, None]
        self._hessians = {j: hessian * units * units[:, None] for j, hessian in matrices.hessians.items()}

    @cached_property
    def _general(self) -> WeightedProgram:
        return WeightedProgram(self.model, self._options)

    def corner(self, first: int) -> Array | None:
        return None

    def solve(
        self,
        scaling: Scaling,
        weights: Array,
        start: Array,
        caps: Array | None = None,
        duals: Array | None = None,
        gain: float = 1.0,
    ) -> Solution:
        solution = self._weighted(scaling, weights, start)
        if solution and caps is not None:
            solution = self._priced_in(scaling, solution, caps)
        return solution or self._general.solve(scaling, weights, start, caps, duals, gain)

    def _weighted(self, scaling: Scaling, weights: Array, start: Array) -> Solution | None:
        if (found := self._minimise(weights / scaling.objectives, start)) is None:
            return None
        x, prices = found
        cost = float(weights @ (self.model.objectives(x[: self.model.own_size]) / scaling.objectives))
        return Solution(x, weights, prices * scaling.rows, Outcome(x, prices, cost, True, True))

    def _priced_in(self, scaling: Scaling, free: Solution, caps: Array) -> Solution | None:
        """Raise the weight of the objective that is furthest over its cap until it just meets it."""

        def excess(solution: Solution) -> Array:
            values = self.model.objectives(solution.x[: self.model.own_size])
            over: Array = (values - scaling.origin) / scaling.objectives - caps
            return over

        if excess(free).max() <= 0:
            return free
        j, last = int(excess(free).argmax()), free

        def missed_by(log_weight: float) -> float:
            nonlocal last
            weights = free.weights + np.exp(log_weight) * free.weights.sum() * np.eye(len(caps))[j]
            last = self._weighted(scaling, weights, last.x) or free
            return float(excess(last)[j])

        from scipy.optimize import brentq  # slow to load, and seldom needed

        with contextlib.suppress(ValueError, RuntimeError):
            missed_by(brentq(missed_by, -25, 12, xtol=1e-10))
        return last if abs(excess(last)[j]) < 1e-9 and excess(last).max() < 1e-9 else None

    def _minimise(self, prices: Array, start: Array) -> tuple[Array, Array] | None:
        model, matrices, units = self.model, self._matrices, self._units
        hessian = sum((prices[j] * each for j, each in self._hessians.items()), np.zeros((len(units),) * 2))
        costs = prices @ matrices.costs * units
        u: Array = start / units
        lower, upper = model.lower / units, model.upper / units
        ordinary = typical(np.abs(costs) + np.abs(hessian) @ np.abs(u))
        taken = ((lower < u) & (u < upper)) | (not model.is_feasible(start))
        for _ in range(_MOST_ROUNDS):
            found = self._restricted(hessian / ordinary, costs / ordinary, u, taken)
            if found is None and taken.all():
                return None
            if found is None:
                taken[:] = True
                continue
            u, duals = found[0], found[1] * ordinary
            gradient = costs + hessian @ u
            leftover = gradient + duals @ self._rows
            pull = np.abs(leftover) * (np.where(leftover > 0, u - lower, upper - u) > 0) * ~taken
            if pull.max() <= 1e-9 * ordinary:
                x, duals = without_roundoff(u * units, model, units), duals / matrices.row_units
                return (
                    (x, duals) if is_optimum(model, matrices, x, duals, gradient / units, ordinary) else None
                )
            wanted = np.argsort(-pull)[: max(_FEWEST_ADDED, np.count_nonzero(taken))]
            taken[wanted[pull[wanted] > 0]] = True
        return None

    def _restricted(
        self, hessian: Array, costs: Array, u: Array, taken: NDArray[np.bool_]
    ) -> tuple[Array, Array] | None:
        """The optimum and the rows' duals, with the variables that are not taken left where they are."""
        model, matrices, count = self.model, self._matrices, np.count_nonzero(taken)
        if not count:
            return u, np.zeros(model.row_count)
        resting = np.where(taken, 0.0, u)
        used = self._rows @ resting
        lower, upper = (
            np.append((bound / self._units)[taken], limit / matrices.row_units - used).clip(-1e30, 1e30)
            for bound, limit in ((model.lower, matrices.lower), (model.upper, matrices.upper))
        )
        solved, _, status, info = daqp.solve(
            hessian[np.ix_(taken, taken)],
            (costs + hessian @ resting)[taken],
            np.ascontiguousarray(self._rows[:, taken]),
            upper,
            lower,
            np.where(lower == upper, _EQUATION, 0).astype(np.intc),
            primal_tol=1e-11,
            eps_prox=-1e-3,
            eta_prox=1e-11,
            iter_limit=20 * len(upper) + 1000,
        )
        if status not in _SOLVED:
            return None
        held = info["lam"][:count]
        resting[taken] = np.where(held > 0, upper[:count], np.where(held < 0, lower[:count], solved))
        return resting, info["lam"][count:]

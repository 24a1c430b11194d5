"""Linear models, by HiGHS's simplex method. One model is kept warm, and only its costs change."""

from functools import cached_property

import highspy
import numpy as np

from ispot_protocol.options import Options
from ispot_service.arrays import Array
from ispot_service.modeling.matrices import Matrices
from ispot_service.modeling.model import Model
from ispot_service.modeling.scaling import Scaling
from ispot_service.solvers.backends.nonlinear_programs import WeightedProgram
from ispot_service.solvers.checks.matrix_kkt import is_optimum, typical, without_roundoff
from ispot_service.solvers.checks.rays import refuse_along
from ispot_service.solvers.interface import Outcome, Solution

_OPTIONS = {
    "output_flag": False,
    "solver": "simplex",
    "simplex_strategy": 1,  # dual: even when only the costs change, it is the faster on large models
    "presolve": "off",  # it leaves no basis to tell an unbounded model from an infeasible one
    "threads": 1,
    "primal_feasibility_tolerance": 1e-10,
    "dual_feasibility_tolerance": 1e-8,
    "small_matrix_value": 1e-12,
}
_LARGE, _PATIENCE = 2000, 1.5
"""With more columns than the first, a warm solve may take so many times as long as a cold one."""
_OPTIMAL, _ERROR = highspy.HighsModelStatus.kOptimal, highspy.HighsStatus.kError


def run(highs: highspy.Highs) -> highspy.HighsModelStatus:
    """HiGHS refuses to run on one thread if other code here has started it with more. It then takes those."""
    has_failed = highs.run() == _ERROR
    if has_failed and highs.getModelStatus() == highspy.HighsModelStatus.kNotset:
        highs.setOptionValue("threads", 0)
        highs.run()
    return highs.getModelStatus()


class _Simplex:
    """HiGHS in the matrices' units. It takes and gives the user's."""

    def __init__(self, model: Model, matrices: Matrices, more_rows: Array | None = None) -> None:
        self._model, self._units = model, matrices.column_units
        self._all_columns = np.arange(model.size, dtype=np.int32)
        self.highs, self._cold_seconds = highspy.Highs(), 0.0
        for name, value in _OPTIONS.items():
            self.highs.setOptionValue(name, value)
        self._row_units = row_units = matrices.row_units
        with_rows = self.highs.addRows(
            len(row_units), matrices.lower / row_units, matrices.upper / row_units, 0, [], [], []
        )
        with_columns = self.highs.addCols(
            model.size,
            np.zeros(model.size),
            model.lower / self._units,
            model.upper / self._units,
            len(matrices.cells),
            np.searchsorted(matrices.columns, self._all_columns).astype(np.int32),
            matrices.rows.astype(np.int32),
            matrices.cells * self._units[matrices.columns] / row_units[matrices.rows],
        )
        statuses = [with_rows, with_columns]
        for row in () if more_rows is None else more_rows * self._units:
            used, unit = np.flatnonzero(row), typical(row)
            statuses.append(
                self.highs.addRow(-np.inf, np.inf, len(used), used.astype(np.int32), row[used] / unit)
            )
            self._row_units = np.append(self._row_units, unit)
        self._is_built = _ERROR not in statuses
        """HiGHS refuses entries from 1e15 on and lower limits from 1e20 on, and then holds another model."""
        self._is_exact = all(status == highspy.HighsStatus.kOk for status in statuses)
        """It warns when it drops an entry as too small. Its points may still pass our check."""
        self._has_limits = {"rows": True, "columns": True}

    @property
    def is_proven_infeasible(self) -> bool:
        is_the_users = self._is_exact and all(self._has_limits.values())
        return is_the_users and self.highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible

    def limit_rows(self, lower: Array, upper: Array) -> None:
        rows = np.arange(len(lower), dtype=np.int32)
        status = self.highs.changeRowsBounds(
            len(rows), rows, lower / self._row_units, upper / self._row_units
        )
        self._has_limits["rows"] = status != _ERROR

    def limit_columns(self, lower: Array, upper: Array) -> None:
        status = self.highs.changeColsBounds(
            len(lower), self._all_columns, lower / self._units, upper / self._units
        )
        self._has_limits["columns"] = status != _ERROR

    def minimise(self, costs: Array, *, afresh: bool = False) -> tuple[Array, Array, float] | None:
        """The optimum, its duals, and the cost of a usual step; None if HiGHS finds none."""
        if not (self._is_built and all(self._has_limits.values())):
            return None
        unit = typical(costs * self._units)
        if afresh and costs.any():
            # An objective's own best value must heed its faintest cost too, which may apply for a long way.
            unit = float(np.clip(1e5 * np.abs(costs * self._units)[costs != 0].min(), 1e-9 * unit, unit))
        self.highs.changeColsCost(len(costs), self._all_columns, costs * self._units / unit)
        if not (len(costs) > _LARGE and self._solves_soon(afresh=afresh)) and run(self.highs) != _OPTIMAL:
            return None
        found = self.highs.getSolution()
        x = without_roundoff(np.array(found.col_value) * self._units, self._model, self._units)
        return x, -np.array(found.row_dual) * unit / self._row_units, unit

    def _solves_soon(self, *, afresh: bool) -> bool:
        """From a far basis, a large model can take a hundred times as long as from none. So it is timed."""
        highs = self.highs
        if self._cold_seconds and not afresh:
            # The limit is on the time of all runs together.
            highs.setOptionValue("time_limit", highs.getRunTime() + _PATIENCE * self._cold_seconds)
            status = run(highs)
            highs.setOptionValue("time_limit", np.inf)
            if status != highspy.HighsModelStatus.kTimeLimit:
                return bool(status == _OPTIMAL)
        highs.clearSolver()
        highs.setOptionValue("presolve", "on")
        began, status = highs.getRunTime(), run(highs)
        self._cold_seconds = max(self._cold_seconds, highs.getRunTime() - began)
        highs.setOptionValue("presolve", "off")
        return bool(status == _OPTIMAL)

    def ray(self) -> tuple[Array, Array] | None:
        """After an unbounded solve: a point, and a direction that HiGHS says leads down for ever."""
        if not self._is_built:
            return None
        _, exists, direction = self.highs.getPrimalRay()
        if not exists:
            return None
        x = np.clip(self.highs.getSolution().col_value * self._units, self._model.lower, self._model.upper)
        return x, np.where(np.abs(direction) > 1e-12, direction, 0.0) * self._units


class LinearProgram:
    """A `Program`. What HiGHS cannot solve, or what fails our check, goes to the general solver."""

    def __init__(self, model: Model, options: Options) -> None:
        self.model, self._options = model, options
        self.matrices = Matrices(model)
        self._simplex = _Simplex(model, self.matrices)

    @cached_property
    def _capped(self) -> _Simplex:
        """A second model, since the objectives' dense rows would slow every other solve."""
        return _Simplex(self.model, self.matrices, self.matrices.costs)

    @cached_property
    def _general(self) -> WeightedProgram:
        return WeightedProgram(self.model, self._options)

    def solve(
        self,
        scaling: Scaling,
        weights: Array,
        start: Array,
        caps: Array | None = None,
        duals: Array | None = None,
        gain: float = 1.0,
    ) -> Solution:
        matrices, count, simplex = self.matrices, self.model.row_count, self._simplex
        if caps is not None:
            simplex, levels = self._capped, scaling.origin + caps * scaling.objectives - matrices.constants
            simplex.limit_rows(
                np.append(matrices.lower, np.full(len(caps), -np.inf)), np.append(matrices.upper, levels)
            )
        found = simplex.minimise(weights / scaling.objectives @ matrices.costs)
        if found:
            x, prices, unit = found
            total = weights if caps is None else weights + prices[count:] * scaling.objectives
            gradient = total / scaling.objectives @ matrices.costs
            if is_optimum(self.model, matrices, x, prices[:count], gradient, unit):
                outcome = Outcome(x, prices, float(gradient @ x), feasible=True, optimal=True)
                return Solution(x, total, prices[:count] * scaling.rows, outcome)
        elif caps is not None and simplex.is_proven_infeasible:
            none = np.zeros(count)
            return Solution(start, weights, none, Outcome(start, none, np.inf, feasible=False, optimal=False))
        elif np.count_nonzero(weights) == 1:
            self._refuse_if_unbounded(int(weights.argmax()))
        return self._general.solve(scaling, weights, start, caps, duals, gain)

    def corner(self, first: int) -> Array | None:
        model, matrices, simplex = self.model, self.matrices, self._simplex
        lower, upper, g_lower, g_upper = model.lower, model.upper, matrices.lower, matrices.upper
        try:
            for j in np.roll(np.arange(len(model.names)), -first).tolist():
                # Among ties most columns are fixed. Presolve removes those, which a warm start cannot.
                found = simplex.minimise(matrices.costs[j], afresh=True)
                if found is None:
                    self._refuse_if_unbounded(j)
                    return None
                x, duals, unit = found
                if j == first and not is_optimum(model, matrices, x, duals, matrices.costs[j], unit):
                    return None
                # The ties are the points that keep every priced limit where it is.
                priced, terms = matrices.priced(duals)
                is_priced = (
                    np.abs(matrices.costs[j] + priced) > 1e-7 * unit / matrices.column_units + 1e-12 * terms
                )
                lower, upper = np.where(is_priced, x, lower), np.where(is_priced, x, upper)
                is_held = np.abs(duals) * matrices.row_units > 1e-7 * unit
                held = np.where(duals > 0, g_upper, g_lower)
                g_lower, g_upper = np.where(is_held, held, g_lower), np.where(is_held, held, g_upper)
                simplex.limit_columns(lower, upper)
                simplex.limit_rows(g_lower, g_upper)
            return x if model.is_feasible(x) else None
        finally:
            simplex.limit_columns(model.lower, model.upper)
            simplex.limit_rows(matrices.lower, matrices.upper)

    def _refuse_if_unbounded(self, objective: int) -> None:
        if ray := self._simplex.ray():
            refuse_along(self.model, objective, *ray)

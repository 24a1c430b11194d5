"""Mixed-integer linear models, by HiGHS. Each search builds anew, so that none depends on the last."""

import math
import time
from functools import cached_property

import highspy
import numpy as np

from ispot_service.arrays import Array
from ispot_service.modeling.matrices import Matrices
from ispot_service.modeling.model import Model
from ispot_service.solvers.backends.highs import run
from ispot_service.solvers.checks.matrix_kkt import without_roundoff
from ispot_service.solvers.conditioning.formulas import Formulas
from ispot_service.solvers.conditioning.propagation import Ranges
from ispot_service.solvers.conditioning.restatement import FARTHEST, Restatement
from ispot_service.solvers.conditioning.scaled_terms import LARGEST_VALUE, LEAST_WEIGHT, MOST_WHOLE
from ispot_service.solvers.goal import Goal, Limits
from ispot_service.solvers.integer.interface import Found

_NODES_TIMES_SIZE, _NODES = 2_000_000, (100, 5000)
_PIVOTS_TIMES_SIZE = 4e7
_LAST_RESORT_SECONDS = 8.0
_WHEN_BUSY = 8
_SEARCH_WORK = 1 / 150
"""What a search costs before its first node."""
_OPTIONS = {
    "output_flag": False,
    "threads": 1,
    "mip_rel_gap": 0.0,
    "mip_abs_gap": 1e-8,
    "small_matrix_value": 1e-12,
}
_ON_SMALL_MODELS = {  # they take most of the time there, and branching finds the same
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_allow_restart": False,
    "mip_detect_symmetry": False,
}
_STATUS = highspy.HighsModelStatus
_MOST_STEPS = 200_000
_WIDEST_ROW = 1e6
"""The largest ratio between two entries of a row that HiGHS is given as it is."""


class _RefusedError(Exception):
    """HiGHS has not taken a part of the model."""


def _taken(status: highspy.HighsStatus) -> None:
    """A warning is about entries below 1e-12 or bounds that cross. Neither costs a feasible point here."""
    if status == highspy.HighsStatus.kError:
        raise _RefusedError


class HighsBackend:
    gap = 1e-6

    def __init__(self, model: Model, patience: int) -> None:
        self._model, self._matrices, self._patience = model, Matrices(model), patience
        self._nodes = patience * int(np.clip(_NODES_TIMES_SIZE // model.size, *_NODES))
        self.work = 0.0
        # A whole variable's step must not fall within the tolerance of a row.
        matrices, self._row_units = self._matrices, model.units.rows.copy()
        whole = model.is_integer[matrices.columns]
        np.minimum.at(
            self._row_units,
            matrices.rows[whole],
            2.0 ** np.round(np.log2(1e3 * np.abs(matrices.cells[whole]))),
        )

    @cached_property
    def formulas(self) -> Formulas:
        return Formulas(self._model, _MOST_STEPS)

    def takes_as_it_is(self, goal: Goal, limits: Limits) -> bool:
        matrices, units = self._matrices, self._units(goal)
        cells = np.abs(matrices.cells) * units[matrices.columns]
        largest, smallest = np.zeros(len(matrices.lower)), np.full(len(matrices.lower), np.inf)
        np.maximum.at(largest, matrices.rows, cells)
        np.minimum.at(smallest, matrices.rows, cells)
        slopes = np.abs(matrices.costs) * units / goal.units[:, None]
        ends = np.abs([limits.lower, limits.upper]) / units
        sides = np.abs([matrices.lower, matrices.upper]) / self._row_units
        is_faint = (slopes > 0) & (slopes < LEAST_WEIGHT)
        return bool(
            (largest <= _WIDEST_ROW * np.minimum(smallest, self._row_units)).all()
            and (smallest >= LEAST_WEIGHT * self._row_units).all()
            and slopes.max() <= _WIDEST_ROW
            and np.broadcast_to(ends.max(axis=0), slopes.shape)[is_faint] @ slopes[is_faint] <= self.gap / 10
            and (np.abs(matrices.constants - goal.origin) <= LARGEST_VALUE * goal.units).all()
            and ends[ends < np.inf].max(initial=0) <= FARTHEST
            and sides[sides < np.inf].max(initial=0) <= LARGEST_VALUE
            and np.abs(np.clip(0, limits.lower, limits.upper) / units).max() <= MOST_WHOLE
        )

    def search(self, goal: Goal, limits: Limits, restated: Restatement | None, *, strictly: bool) -> Found:
        try:
            return self._found(goal, limits, restated, strictly=strictly)
        except _RefusedError:
            self.work += _SEARCH_WORK
            return Found(None, -math.inf)

    def _found(self, goal: Goal, limits: Limits, restated: Restatement | None, *, strictly: bool) -> Found:
        model, began = self._model, time.thread_time()
        highs = self._searched(goal, limits, restated, strictly=strictly)
        if highs.getModelStatus() == _STATUS.kTimeLimit:
            # On an idle machine the nodes might have run out first. A busy one must give the same answer.
            share, seconds = highs.getInfo().mip_node_count / self._nodes, time.thread_time() - began
            if seconds < share * _LAST_RESORT_SECONDS * self._patience:
                highs = self._searched(goal, limits, restated, strictly=strictly, leniency=_WHEN_BUSY)
        status, info = highs.getModelStatus(), highs.getInfo()
        spent = _SEARCH_WORK + max(info.mip_node_count, 0) / self._nodes
        # Pivots count only so far: it is by a whole budget that a search tells that it was cut short.
        pivots = min(max(info.simplex_iteration_count, 0) * model.size / _PIVOTS_TIMES_SIZE, 0.5)
        self.work += 1 if status == _STATUS.kTimeLimit else spent + pivots
        if status in (_STATUS.kUnbounded, _STATUS.kUnboundedOrInfeasible):
            return Found(None, -math.inf, may_be_unbounded=True)
        if status == _STATUS.kInfeasible:
            return Found(None, math.inf)
        is_sound = status in (_STATUS.kOptimal, _STATUS.kSolutionLimit, _STATUS.kTimeLimit)
        bound, cost = info.mip_dual_bound if is_sound else -math.inf, info.objective_function_value
        if restated and not any(column.is_integer for column in restated.columns):
            bound = cost if status == _STATUS.kOptimal else -math.inf  # a linear program reports no other
        if restated:
            bound, cost = restated.bound(bound), restated.cost(cost)
        if info.primal_solution_status != highspy.kSolutionStatusFeasible:
            return Found(None, bound)
        values = np.array(highs.getSolution().col_value)
        if np.abs(values).max() > FARTHEST:
            return Found(None, -math.inf, may_be_unbounded=True)
        return Found(self._x(values, goal, restated), bound, cost)

    def _searched(
        self, goal: Goal, limits: Limits, restated: Restatement | None, *, strictly: bool, leniency: int = 1
    ) -> highspy.Highs:
        model, highs = self._model, self._restated(restated) if restated else self._built(goal, limits)
        is_integer = [column.is_integer for column in restated.columns] if restated else model.is_integer
        integer = np.flatnonzero(is_integer).astype(np.int32)
        _taken(highs.changeColsIntegrality(len(integer), integer, np.ones(len(integer), dtype=np.uint8)))
        _taken(highs.setOptionValue("time_limit", _LAST_RESORT_SECONDS * self._patience * leniency))
        _taken(highs.setOptionValue("mip_max_nodes", self._nodes))
        _taken(highs.setOptionValue("mip_feasibility_tolerance", 1e-9 if strictly else 1e-7))
        if goal.start is not None and not restated:  # if it is refused, the search only takes longer
            start = model.completed(goal.start) / self._units(goal)
            highs.setSolution(model.size, np.arange(model.size, dtype=np.int32), start)
        run(highs)
        return highs

    def settle(self, goal: Goal, limits: Limits, x: Array) -> Array | None:
        restated, units = None, self._units(goal)
        if not self.takes_as_it_is(goal, limits):
            if (ranges := Ranges(self.formulas, limits, goal)).is_empty:
                return None
            restated = Restatement(ranges, self._model.units.variables)
            units = np.array([each.top or abs(each.constant) for each in restated.variables])
        try:
            highs = self._restated(restated) if restated else self._built(goal, limits)
            _taken(highs.setOptionValue("primal_feasibility_tolerance", 1e-10))
        except _RefusedError:
            return None
        if run(highs) != _STATUS.kOptimal:
            return None
        return without_roundoff(
            self._x(np.array(highs.getSolution().col_value), goal, restated), self._model, units
        )

    def _units(self, goal: Goal) -> Array:
        """So small for a penalised variable that the solver's tolerance on it is worth nothing."""
        steepest = np.abs(self._matrices.costs / goal.units[:, None]).max(axis=0) + 1e-300
        return np.where(
            self._model.is_integer,
            1.0,
            np.minimum(self._model.units.variables, 2.0 ** np.round(np.log2(100 / steepest))),
        )

    def _x(self, values: Array, goal: Goal, restated: Restatement | None) -> Array:
        return restated.x(values) if restated else values[: self._model.size] * self._units(goal)

    def _empty(self) -> highspy.Highs:
        highs = highspy.Highs()
        for name, value in (_OPTIONS | (_ON_SMALL_MODELS if self._model.size <= 300 else {})).items():
            _taken(highs.setOptionValue(name, value))
        _taken(highs.setOptionValue("time_limit", _LAST_RESORT_SECONDS * self._patience))
        return highs

    def _restated(self, restated: Restatement) -> highspy.Highs:
        highs, rows = self._empty(), restated.rows
        lower, upper = np.array([*map(restated.bounds, restated.columns), (0.0, 0.0)]).T  # one at least
        costs = np.array([restated.costs.get(k, 0.0) for k in range(len(lower))])
        _taken(highs.addCols(len(costs), costs, lower, upper, 0, [], [], []))
        starts = np.cumsum([0, *(len(row.terms) for row in rows)], dtype=np.int32)
        _taken(
            highs.addRows(
                len(rows),
                np.array([row.lower for row in rows]),
                np.array([row.upper for row in rows]),
                starts[-1],
                starts[:-1],
                np.array([k for row in rows for k in row.terms], dtype=np.int32),
                np.array([weight for row in rows for weight in row.terms.values()]),
            )
        )
        return highs

    def _built(self, goal: Goal, limits: Limits) -> highspy.Highs:
        """Its columns are x, then a z and the highest cut for each objective that has cuts."""
        model, matrices, units, highs = self._model, self._matrices, self._units(goal), self._empty()
        slopes = matrices.costs * units / goal.units[:, None]
        at_zero = (matrices.constants - goal.origin) / goal.units
        row_units = self._row_units
        lower = np.where(np.isfinite(limits.g_lower), matrices.lower, -np.inf) / row_units
        upper = np.where(np.isfinite(limits.g_upper), matrices.upper, np.inf) / row_units
        _taken(highs.addRows(len(lower), lower, upper, 0, [], [], []))
        _taken(
            highs.addCols(
                model.size,
                goal.weights @ slopes,
                limits.lower / units,
                limits.upper / units,
                len(matrices.cells),
                np.searchsorted(matrices.columns, np.arange(model.size)).astype(np.int32),
                matrices.rows.astype(np.int32),
                matrices.cells * units[matrices.columns] / row_units[matrices.rows],
            )
        )
        _taken(highs.changeObjectiveOffset(float(goal.weights @ at_zero)))
        for j, row in enumerate(slopes):
            used, cap = np.flatnonzero(row).astype(np.int32), np.inf if goal.caps is None else goal.caps[j]
            if cuts := [cut for cut in goal.cuts if cut.objective == j]:
                z = highs.getNumCol()
                _taken(highs.addCol(0.0, -np.inf, cap, 0, [], []))
                _taken(highs.addCol(1.0, -np.inf, np.inf, 0, [], []))
                _taken(highs.addRow(-at_zero[j], -at_zero[j], len(used) + 1, [*used, z], [*row[used], -1.0]))
                for _, slope, height in cuts:
                    _taken(highs.addRow(height, np.inf, 2, [z, z + 1], [-slope, 1.0]))
            elif cap < np.inf:
                _taken(highs.addRow(-np.inf, cap - at_zero[j], len(used), used, row[used]))
        return highs

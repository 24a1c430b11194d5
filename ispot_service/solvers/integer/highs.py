"""Mixed-integer linear models, by HiGHS. Each search builds anew, so that none depends on the last."""

import math
import time

import highspy
import numpy as np

from ispot_service.arrays import Array
from ispot_service.modeling.matrices import Matrices
from ispot_service.modeling.model import Model
from ispot_service.solvers.backends.highs import run
from ispot_service.solvers.checks.matrix_kkt import without_roundoff
from ispot_service.solvers.integer.interface import Found, Goal, Limits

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


class HighsBackend:
    gap = 1e-6

    def __init__(self, model: Model, patience: int) -> None:
        self._model, self._matrices, self._patience = model, Matrices(model), patience
        self._nodes = patience * int(np.clip(_NODES_TIMES_SIZE // model.size, *_NODES))
        self.work = 0.0

    def search(self, goal: Goal, limits: Limits, *, strictly: bool) -> Found:
        model, began = self._model, time.thread_time()
        highs = self._searched(goal, limits, strictly=strictly)
        if highs.getModelStatus() == _STATUS.kTimeLimit:
            # On an idle machine the nodes might have run out first. A busy one must give the same answer.
            share, seconds = highs.getInfo().mip_node_count / self._nodes, time.thread_time() - began
            if seconds < share * _LAST_RESORT_SECONDS * self._patience:
                highs = self._searched(goal, limits, strictly=strictly, leniency=_WHEN_BUSY)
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
        bound = info.mip_dual_bound if is_sound else -math.inf
        if info.primal_solution_status != highspy.kSolutionStatusFeasible:
            return Found(None, bound)
        return Found(self._x(highs, goal), bound, info.objective_function_value)

    def _searched(self, goal: Goal, limits: Limits, *, strictly: bool, leniency: int = 1) -> highspy.Highs:
        model, highs = self._model, self._built(goal, limits)
        highs.setOptionValue("time_limit", _LAST_RESORT_SECONDS * self._patience * leniency)
        integer = np.flatnonzero(model.is_integer).astype(np.int32)
        highs.changeColsIntegrality(len(integer), integer, np.ones(len(integer), dtype=np.uint8))
        highs.setOptionValue("mip_max_nodes", self._nodes)
        highs.setOptionValue("mip_feasibility_tolerance", 1e-10 if strictly else 1e-7)
        if goal.start is not None:
            start = model.completed(goal.start) / self._units(goal)
            highs.setSolution(model.size, np.arange(model.size, dtype=np.int32), start)
        run(highs)
        return highs

    def settle(self, goal: Goal, limits: Limits, x: Array) -> Array | None:
        highs = self._built(goal, limits)
        highs.setOptionValue("primal_feasibility_tolerance", 1e-10)
        is_solved = run(highs) == _STATUS.kOptimal
        return without_roundoff(self._x(highs, goal), self._model, self._units(goal)) if is_solved else None

    def _units(self, goal: Goal) -> Array:
        """So small for a penalised variable that the solver's tolerance on it is worth nothing."""
        steepest = np.abs(self._matrices.costs / goal.units[:, None]).max(axis=0) + 1e-300
        return np.where(
            self._model.is_integer,
            1.0,
            np.minimum(self._matrices.column_units, 2.0 ** np.round(np.log2(100 / steepest))),
        )

    def _x(self, highs: highspy.Highs, goal: Goal) -> Array:
        x: Array = np.array(highs.getSolution().col_value[: self._model.size]) * self._units(goal)
        return x

    def _built(self, goal: Goal, limits: Limits) -> highspy.Highs:
        """Its columns are x, then a z and the highest cut for each objective that has cuts."""
        model, matrices, units, highs = self._model, self._matrices, self._units(goal), highspy.Highs()
        for name, value in (_OPTIONS | (_ON_SMALL_MODELS if model.size <= 300 else {})).items():
            highs.setOptionValue(name, value)
        highs.setOptionValue("time_limit", _LAST_RESORT_SECONDS * self._patience)
        slopes = matrices.costs * units / goal.units[:, None]
        at_zero = (matrices.constants - goal.origin) / goal.units
        row_units = matrices.row_units
        lower = np.where(np.isfinite(limits.g_lower), matrices.lower, -np.inf) / row_units
        upper = np.where(np.isfinite(limits.g_upper), matrices.upper, np.inf) / row_units
        highs.addRows(len(lower), lower, upper, 0, [], [], [])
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
        highs.changeObjectiveOffset(float(goal.weights @ at_zero))
        for j, row in enumerate(slopes):
            used, cap = np.flatnonzero(row).astype(np.int32), np.inf if goal.caps is None else goal.caps[j]
            if cuts := [cut for cut in goal.cuts if cut.objective == j]:
                z = highs.getNumCol()
                highs.addCol(0.0, -np.inf, cap, 0, [], [])
                highs.addCol(1.0, -np.inf, np.inf, 0, [], [])
                highs.addRow(-at_zero[j], -at_zero[j], len(used) + 1, [*used, z], [*row[used], -1.0])
                for _, slope, height in cuts:
                    highs.addRow(height, np.inf, 2, [z, z + 1], [-slope, 1.0])
            elif cap < np.inf:
                highs.addRow(-np.inf, cap - at_zero[j], len(used), used, row[used])
        return highs

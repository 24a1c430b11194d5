"""Mixed-integer nonlinear models: SCIP searches, and IPOPT settles the continuous part."""

import copy
import math
from dataclasses import replace
from functools import cached_property

import numpy as np

from ispot_protocol.errors import IspotError
from ispot_protocol.options import Options
from ispot_service.arrays import Array
from ispot_service.modeling.model import Model
from ispot_service.modeling.scaling import scaling_near
from ispot_service.solvers.backends.nonlinear_programs import WeightedProgram
from ispot_service.solvers.backends.scip_model import Graph, ScipModel
from ispot_service.solvers.checks.matrix_kkt import without_roundoff
from ispot_service.solvers.integer.interface import Found, Goal, Limits

_MOST_STEPS = 200_000
_NODES_TIMES_STEPS, _NODES = 3_000_000, (100, 50_000)
_LAST_RESORT_SECONDS = 8.0
_SEARCH_WORK = 1 / 60
_FAR_OUT = 1e12


class ScipBackend:
    gap = 2e-5

    def __init__(self, model: Model, patience: int) -> None:
        self._model, self._graph, self._patience = model, Graph(model, _MOST_STEPS), patience
        if not self._graph.is_complete:
            cause = f"may take {_MOST_STEPS:,} operations at most. Can its formulas be made linear?"
            raise IspotError("invalid_problem", f"A nonlinear model with whole numbers {cause}")
        if not self._graph.is_supported:
            cause = "asin, acos, atan and asinh of a variable cannot be solved together with whole numbers."
            raise IspotError("invalid_problem", cause)
        self._nodes = patience * int(np.clip(_NODES_TIMES_STEPS // len(self._graph.steps), *_NODES))
        self.work = 0.0

    def search(self, goal: Goal, limits: Limits, *, strictly: bool) -> Found:
        model = self._model
        reach = np.maximum(np.abs(model.lower), np.abs(model.upper))
        built = ScipModel(
            self._graph, np.where(model.is_integer | (reach == 0), 1.0, np.minimum(reach, 1.0)), *limits
        )
        built.aim(goal.origin, goal.units, goal.weights, goal.caps, goal.cuts)
        settings = {
            "limits/totalnodes": self._nodes,
            "limits/time": _LAST_RESORT_SECONDS * self._patience,
            "limits/absgap": self.gap / 10,
            "numerics/feastol": 1e-7 if strictly else 1e-6,
            "presolving/maxrestarts": 0,
        }
        below = math.inf if goal.start is None else goal.cost(goal.z(model, goal.start)) - self.gap / 2
        x, bound = built.solve(settings, below)
        status = built.scip.getStatus()
        self.work += 1 if status == "timelimit" else _SEARCH_WORK + built.scip.getNTotalNodes() / self._nodes
        if status in ("unbounded", "inforunbd") or (x is not None and np.abs(x).max() > _FAR_OUT):
            return Found(None, -math.inf, may_be_unbounded=goal.start is None)
        return Found(x, bound, math.inf if x is None else built.scip.getObjVal())

    @cached_property
    def _program(self) -> WeightedProgram:
        """On a copy of the model, whose bounds each solve sets."""
        return WeightedProgram(copy.copy(self._model), Options())

    def settle(self, goal: Goal, limits: Limits, x: Array) -> Array | None:
        fixed, z = self._program.model, goal.z(self._model, x[: self._model.own_size])
        fixed.lower, fixed.upper, fixed.g_lower, fixed.g_upper = limits
        weights, caps = goal.weights, np.full(len(z), np.inf) if goal.caps is None else goal.caps + 1e-9
        if goal.cuts:  # they have found the place, so it only remains to make it exact
            weights, caps = weights + 1.0, np.minimum(caps, z + self.gap / 10)
        near = scaling_near(self._model, [x])
        scaling = replace(near, origin=goal.origin, objectives=goal.units)
        duals = np.zeros(fixed.row_count + len(z))
        solution = self._program.solve(scaling, weights, fixed.completed(x[: fixed.own_size]), caps, duals)
        return (
            without_roundoff(solution.x, self._model, near.variables) if solution.outcome.feasible else None
        )

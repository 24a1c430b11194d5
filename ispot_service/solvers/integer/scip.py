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
from ispot_service.solvers.backends.listed_values import choices_of
from ispot_service.solvers.backends.nonlinear_programs import WeightedProgram
from ispot_service.solvers.backends.scip_model import ScipModel
from ispot_service.solvers.checks.matrix_kkt import without_roundoff
from ispot_service.solvers.conditioning.formulas import Formulas, TooLongError, UnsupportedError
from ispot_service.solvers.conditioning.restatement import Restatement
from ispot_service.solvers.goal import Goal, Limits
from ispot_service.solvers.integer.interface import Found

_MOST_STEPS = 200_000
_NODES_TIMES_LENGTH, _NODES = 1_500_000, (100, 50_000)
_LAST_RESORT_SECONDS = 8.0
_SEARCH_WORK = 1 / 60


class ScipBackend:
    gap = 2e-5

    def __init__(self, model: Model, patience: int) -> None:
        self._model, self._choices, self._patience = model, choices_of(model), patience
        try:
            self.formulas = Formulas(model, _MOST_STEPS)
        except TooLongError:
            cause = f"may take {_MOST_STEPS:,} operations at most. Can its formulas be made linear?"
            raise IspotError("invalid_problem", f"A nonlinear model with whole numbers {cause}") from None
        except UnsupportedError as error:
            cause = "asin, acos, atan and asinh of a variable cannot be solved together with whole numbers."
            if error.__cause__:
                cause = (
                    "A number in the formulas is too large to compute with. Can it be given in other units?"
                )
            raise IspotError("invalid_problem", cause) from None
        self._nodes = patience * int(np.clip(_NODES_TIMES_LENGTH // self.formulas.length, *_NODES))
        self.work = 0.0

    def takes_as_it_is(self, goal: Goal, limits: Limits) -> bool:
        return False

    def search(self, goal: Goal, limits: Limits, restated: Restatement | None, *, strictly: bool) -> Found:
        assert restated
        settings = {
            "limits/totalnodes": self._nodes,
            "limits/time": _LAST_RESORT_SECONDS * self._patience,
            "limits/absgap": self.gap / 10,
            "numerics/feastol": 1e-7 if strictly else 1e-6,
            "presolving/maxrestarts": 0,
        }
        answer = ScipModel(restated, self._choices).solve(settings, restated.ranges.below)
        self.work += 1 if answer.status == "timelimit" else _SEARCH_WORK + answer.nodes / self._nodes
        if answer.status in ("unbounded", "inforunbd"):
            return Found(None, -math.inf, may_be_unbounded=True)
        return Found(answer.x, answer.bound, answer.cost)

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

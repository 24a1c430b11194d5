"""Each way in which HiGHS and SCIP can end a search, and what may be claimed after it."""

import math

import highspy
import numpy as np
import pyscipopt
import pytest

from ispot_protocol import IspotError, Options
from ispot_service.frontier.factory import front_of
from ispot_service.modeling.model import Model
from ispot_service.solvers.backends import scip_model
from ispot_service.solvers.conditioning.propagation import Ranges
from ispot_service.solvers.conditioning.restatement import Restatement, Row
from ispot_service.solvers.goal import Goal
from ispot_service.solvers.integer import highs, scip
from ispot_service.solvers.integer.solver import MixedIntegerSolver
from tests.support.dialogues import problem
from tests.support.integer_models import whole

GOAL, FREE = Goal(np.zeros(1), np.ones(1), np.ones(1)), {"type": "integer"}


def market_split(more=""):
    """Hard, with a planted solution of no slack (Cornuéjols and Dawande)."""
    rng = np.random.default_rng(0)
    shares = rng.integers(0, 100, (5, 40))
    return problem(
        {"x": {"over": "t", "type": "binary"}, "y": (0, 1)},
        {"f": "sum(abs(A @ x - b))" + more},
        tables={"t": {"k": [0] * 40}},
        parameters={"A": shares.tolist(), "b": (shares @ rng.integers(0, 2, 40)).tolist()},
    )


def small(more, rule="3*a + 5*b >= 19", a=None):
    return problem(
        {"a": a or whole(0, 20), "b": whole(0, 20), "y": (0, 1)}, {"f": "2*a + 3*b" + more}, {"r": rule}
    )


@pytest.fixture(params=["highs", "scip"])
def way(request, monkeypatch):
    """The back end's module, what makes a model its own, and the statuses that it has ended with."""
    seen, run, solve = [], highs.run, scip_model.ScipModel.solve

    def noted(*arguments):
        answer = solve(*arguments)
        seen.append(answer.status)
        return answer

    monkeypatch.setattr(highs, "run", lambda each: seen.append(run(each).name) or each.getModelStatus())
    monkeypatch.setattr(scip_model.ScipModel, "solve", noted)
    return (highs, "", seen) if request.param == "highs" else (scip, " + y^2", seen)


def searched(document):
    solver = MixedIntegerSolver(Model(document))
    found = solver.minimise(GOAL)
    return found, found.x is not None and solver.is_proven(found)


def test_optimal(way):
    found, is_proven = searched(small(way[1]))
    assert (found.cost, is_proven) == (pytest.approx(12), True)
    assert way[2][0] in ("kOptimal", "optimal", "gaplimit")


def test_infeasible(way):
    found, _ = searched(small(way[1], "6*a - 9*b + y == 2", whole(-1000, 1000)))
    assert (found.x, found.bound) == (None, math.inf)
    assert way[2][0] in ("kInfeasible", "infeasible")


def test_unbounded(way):
    assert searched(small(way[1], "a + b <= 3", FREE))[0].may_be_unbounded
    assert way[2][0] in ("kUnbounded", "kUnboundedOrInfeasible", "unbounded", "inforunbd")


@pytest.mark.parametrize(
    ("limit", "value", "statuses"),
    [
        ("_NODES", (3, 3), ("kSolutionLimit", "totalnodelimit")),
        ("_LAST_RESORT_SECONDS", 1e-3, ("kTimeLimit", "timelimit")),
    ],
)
def test_a_limit_proves_nothing(way, limit, value, statuses, monkeypatch):
    monkeypatch.setattr(way[0], limit, value)
    found, is_proven = searched(market_split(way[1]))
    assert way[2][0] in statuses
    assert not is_proven
    assert found.bound <= 1e-6


def test_a_refused_number_proves_nothing(way):
    solver = MixedIntegerSolver(Model(small(way[1])))
    restated = Restatement(Ranges(solver.backend.formulas, solver.limits, GOAL), np.ones(3))
    restated.rows.append(Row({0: 1e30, 1: 1.0}, 1.0, math.inf))
    found = solver.backend.search(GOAL, solver.limits, restated, strictly=False)
    assert (found.x, found.bound) == (None, -math.inf)


def test_a_failed_solve_is_not_called_infeasible(way, monkeypatch):
    class Failing(pyscipopt.Model):
        def optimize(self):
            raise Exception("SCIP: error in LP solver!")

    monkeypatch.setattr(pyscipopt, "Model", Failing)
    monkeypatch.setattr(highspy.Highs, "run", lambda _: highspy.HighsStatus.kError)
    with pytest.raises(IspotError, match="though one may exist") as caught:
        front_of(small(way[1]), Options())
    assert caught.value.code == "solver_failed"

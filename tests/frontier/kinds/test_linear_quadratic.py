"""Linear and dense quadratic models, against SciPy and the KKT conditions."""

import subprocess
import sys

import numpy as np
import pytest
from scipy.optimize import linprog, minimize

from benchmarks.models import mean_variance, transport
from ispot_clients import decide
from ispot_protocol import Options
from ispot_protocol.problem import checked_problem
from ispot_service import InProcess
from ispot_service.frontier.factory import front_of
from ispot_service.frontier.kinds import linear_quadratic
from ispot_service.preferences.proxy import Proxy
from ispot_service.solvers.backends import highs
from ispot_service.solvers.backends.nonlinear_programs import WeightedProgram
from ispot_service.solvers.single_objective import solve_one
from tests.support import hard
from tests.support.dialogues import Recorded, play, problem
from tests.support.published import published


@pytest.fixture
def no_general_solver(monkeypatch):
    monkeypatch.delattr(WeightedProgram, "solve")


@pytest.fixture(params=[False, True], ids=["small", "large"])
def is_large(request, monkeypatch):
    """A small model takes the paths of a large one."""
    if request.param:
        monkeypatch.setattr(linear_quadratic, "_LARGE", 0)
        monkeypatch.setattr(highs, "_LARGE", 0)
    return request.param


def test_vertices_are_exact(no_general_solver):
    result = play(published("power-generation-lp"), Recorded("-cost - co2 - imported_fuel"))
    assert result.point.objectives["cost"] == 3_075_000
    assert all(value == round(value) for value in result.point.variables.values())
    blend = problem(hard.box("x y", 0, None), {"f": "0.3*x + 0.7*y"}, {"c": "0.1*x + 0.3*y >= 1020"})
    assert solve_one(blend, "f", Options())[1].variables == {"x": 0, "y": 3400}


@pytest.mark.parametrize("seed", range(5))
def test_a_proxys_optimum_on_a_face(seed, no_general_solver):
    """On the plane x + y + z = 2, the slopes of the optimum are equal."""
    document = problem(hard.box("x y z", 0, 2), {"a": "x", "b": "y", "c": "z"}, {"c": "x + y + z >= 2"})
    front, centre = front_of(document, Options()), np.random.default_rng(seed).dirichlet(np.ones(3))
    found = front.best_for(Proxy(np.ones(3), np.full(3, 3.0), centre), front.balanced)
    assert found.values == pytest.approx(2 * centre, abs=1e-7)


def test_every_point_of_a_transport_plan_is_feasible_and_pareto_optimal(is_large, no_general_solver):
    document, dm = transport(6, 60), Recorded(kind="human")
    decide(checked_problem(document), dm, server=InProcess())
    (started,) = dm.of("session_started")
    assert any("estimates" in each for each in started.warnings) == is_large
    assert 3 < len(started.front) < 8 if is_large else len(started.front) > 20
    table, plants = document["tables"]["to"], list(document["variables"])
    costs = np.array(
        [np.concatenate([table[f"{kind}_{p}"] for p in plants]) for kind in document["objectives"]]
    )
    supply, demand = np.kron(np.eye(6), np.ones(60)), np.kron(np.ones(6), np.eye(60))
    capacity = np.full(6, round(1.3 * sum(table["demand"]) / 6))
    assert len(dm.points) > 2
    for point in dm.points:
        x = np.concatenate(list(point.variables.values()))
        assert (x.min(), demand @ x) == (0, pytest.approx(table["demand"]))
        assert np.all(supply @ x <= capacity + 1e-9)
        caps = np.append(capacity, costs @ x + 1e-7)
        best = linprog(costs.sum(axis=0), np.vstack([supply, costs]), caps, demand, table["demand"])
        assert best.fun == pytest.approx(sum(point.objectives.values()), rel=1e-7)


def test_two_objectives_have_exact_ranges_whatever_the_ties(is_large, no_general_solver):
    rules = {"steep": "3*x + y >= 6", "flat": "x + 3*y >= 6"}
    front = front_of(problem(hard.box("x y", 0, 50), {"a": "x", "b": "y"}, rules), Options())
    assert (front.ideal.tolist(), front.nadir.tolist(), front.warnings) == ([0, 0], [6, 6], [])
    assert front.balanced.values == pytest.approx([1.5, 1.5])


def test_a_penalty_does_not_set_the_scale(is_large):
    objectives = {"cost": "x + 1e6*short", "waste": "20 - x - 0.1*y"}
    document = problem(hard.box("x y short", 0, 10), objectives, {"c": "y <= short"})
    assert front_of(document, Options()).span[0] < 100


def test_a_conflict_that_the_corners_hide_is_found(is_large):
    """The third objective is zero at each corner, and 1 where the others are best together."""
    objectives = {"a": "x", "b": "y", "c": "z"}
    document = problem(
        hard.box("x y z", 0, 4), objectives, {"c": "x + y + 2*z >= 4", "d": "z <= x", "e": "z <= y"}
    )
    assert front_of(document, Options()).conflicting == [0, 1, 2]


def test_a_check_searches_for_the_worst_values_at_any_size(is_large):
    """No corner is worse than 1 in anything, but (0.1, 0.1, 1.5) is Pareto optimal too."""
    objectives = {"a": "y + z + 0.1*w", "b": "x + z + 0.1*w", "c": "x + y + 1.5*w"}
    document = problem(hard.box("x y z w", 0, 1), objectives, {"c": "x + y + z + w == 1"})
    front = front_of(document, Options(), ranges_only=True)
    assert (front.nadir.tolist(), front.warnings) == (pytest.approx([1, 1, 1.5]), [])


def test_a_dense_portfolio(no_general_solver):
    document = mean_variance(100)
    means, covariance = (
        np.array(document["tables"]["assets"]["mean"]),
        np.array(document["parameters"]["covariance"]),
    )
    best = minimize(
        lambda w: 4 * w @ covariance @ w - means @ w,
        np.full(100, 0.01),
        jac=lambda w: 8 * covariance @ w - means,
        bounds=[(0, 1)] * 100,
        constraints={"type": "eq", "fun": lambda w: w.sum() - 1, "jac": np.ones_like},
        method="SLSQP",
        options={"ftol": 1e-14},
    )
    result = play(checked_problem(document), Recorded("gain - 4*variance"))
    assert 4 * result.point.objectives["variance"] - result.point.objectives["gain"] == pytest.approx(
        best.fun, abs=5e-5
    )
    w = np.array(result.point.variables["w"])
    marginal = 2 * covariance @ w * result.point.tradeoffs["variance"] - means
    assert np.ptp(marginal[w > 0]) < 1e-9 < marginal[w == 0].min() - marginal[w > 0].max()


def test_a_step_does_not_depend_on_earlier_sessions():
    def session(seed):
        return play(checked_problem(transport(6, 60)), Recorded(kind="human", seed=seed)).point.objectives

    first, _, again = map(session, (1, 2, 1))
    assert again == pytest.approx(first, rel=1e-9)


def test_a_solver_is_imported_only_when_it_is_used():
    code = (
        "import sys, ispot_clients as c, ispot_service as s;"
        "c.decide('sakawa-1980', c.SimulatedDM(), server=s.InProcess());"
        "print({'highspy', 'pyscipopt', 'daqp', 'scipy'} & set(sys.modules))"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"


@pytest.mark.parametrize("patience", [0.0, 1e6], ids=["afresh", "warm"])
def test_a_large_model_has_the_same_optima_warm_and_afresh(patience, monkeypatch, no_general_solver):
    monkeypatch.setattr(highs, "_PATIENCE", patience)
    document = transport(8, 260)
    table, plants = document["tables"]["to"], list(document["variables"])
    costs = [np.concatenate([table[f"{kind}_{p}"] for p in plants]) for kind in document["objectives"]]
    supply, demand = np.kron(np.eye(8), np.ones(260)), np.kron(np.ones(8), np.eye(260))
    capacity = np.full(8, round(1.3 * sum(table["demand"]) / 8))
    result = play(checked_problem(document), Recorded("-cost - 2*co2 - 3*risk"))
    best = linprog(np.dot([1, 2, 3], costs), supply, capacity, demand, table["demand"])
    assert np.dot([1, 2, 3], list(result.point.objectives.values())) == pytest.approx(best.fun, rel=1e-5)


def test_highs_may_have_been_started_by_other_code():
    code = (
        "import highspy; from ispot_protocol import Options; from ispot_protocol.bundled import example;"
        "from ispot_service.solvers.single_objective import solve_one;"
        "own = highspy.Highs(); own.silent(); own.setOptionValue('threads', 2);"
        "own.minimize(own.addVariable(1, 2));"
        "print(solve_one(example('town-projects'), 'jobs', Options())[1].objectives['jobs'])"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "111.0\n"

"""Each way in which IPOPT, DAQP and HiGHS's simplex method can stop, and what ISPOT makes of it."""

import signal

import casadi as ca
import daqp
import highspy
import numpy as np
import pytest

from ispot_protocol import Options
from ispot_protocol.problem import checked_problem
from ispot_service.modeling.matrices import Matrices
from ispot_service.modeling.model import Model
from ispot_service.modeling.scaling import scaling_near
from ispot_service.solvers import simplicial
from ispot_service.solvers.backends import ipopt
from ispot_service.solvers.backends.daqp import QuadraticProgram
from ispot_service.solvers.backends.highs import _Simplex
from ispot_service.solvers.interface import Instance, Nlp

INF = np.inf


def valley(x):
    return ca.sumsqr(10 * (x[1:] - x[:-1] ** 2)) + ca.sumsqr(1 - x[:-1])


def posed(cost, rows=(), bounds=(-INF, INF), start=1.0, size=1):
    """Each row is a function with its two limits."""
    x = ca.SX.sym("x", size)
    nlp = Nlp(x, ca.SX.sym("p", 0), cost(x), [row(x) for row, _, _ in rows], convex=False)
    lower, upper, first = (np.full(size, each, dtype=float) for each in (*bounds, start))
    g_lower, g_upper = (np.array([row[side] for row in rows], dtype=float) for side in (1, 2))
    return nlp, Instance(np.zeros(0), lower, upper, g_lower, g_upper, np.ones(len(rows)), first)


def status_of(nlp, instance):
    options = ipopt._QUIET | ipopt._METHODS["ipopt"][1]
    solver = ca.nlpsol("plain", "ipopt", {"x": nlp.x, "f": nlp.cost, "g": nlp.g}, options)
    solver(
        x0=instance.start, lbx=instance.lower, ubx=instance.upper, lbg=instance.g_lower, ubg=instance.g_upper
    )
    return solver.stats()["return_status"]


# The right answer is the optimum's first variable, or else whether the point that comes back is feasible.
IPOPT_CASES = [
    ("Solve_Succeeded", posed(lambda x: (x - 2) ** 2), 2.0),
    (
        "Solve_Succeeded",
        posed(lambda x: (x - 3e19) ** 2 / 1e38, [(lambda x: x, -INF, 2e19)], start=3e19),
        False,
    ),
    ("Infeasible_Problem_Detected", posed(lambda x: x, [(lambda x: x**2, -INF, -1)]), False),
    ("Diverging_Iterates", posed(lambda x: -(x**2)), True),
    ("Invalid_Number_Detected", posed(lambda x: ca.log(x - 5)), False),
    (
        "Not_Enough_Degrees_Of_Freedom",
        posed(lambda x: x, [(lambda x: x**2, 4, 4), (lambda x: x**3, 8, 8)]),
        2.0,
    ),
    ("Maximum_Iterations_Exceeded", posed(valley, start=-1.2, size=400), True),
    ("Search_Direction_Becomes_Too_Small", posed(lambda x: 1e18 * (x - np.pi) ** 2 + x), True),
    ("Solved_To_Acceptable_Level", posed(lambda x: (x[0] - 2) ** 2 + 3e-9 * x[1], size=2), 2.0),
    ("Feasible_Point_Found", posed(lambda x: x, [(lambda x: x**2, -1e-9, -1e-9)], start=0.7), True),
    (
        "Restoration_Failed",
        posed(lambda x: x, [(lambda x: ca.if_else(x > 0, x + 1, ca.log(x - 1)), 0, 0)]),
        False,
    ),
    ("Error_In_Step_Computation", posed(lambda x: ca.fabs(x - 0.3)), True),
]


@pytest.mark.parametrize(("status", "case", "right"), IPOPT_CASES, ids=[case[0] for case in IPOPT_CASES])
def test_ipopt_is_judged_by_where_it_stops(status, case, right):
    assert status_of(*case) == status
    outcome = ipopt.IpoptSolver(case[0]).solve(case[1])
    if isinstance(right, bool):
        assert (outcome.feasible, outcome.optimal) == (right, False)
    else:
        assert outcome.optimal
        assert outcome.x[0] == pytest.approx(right, rel=1e-7)


def test_ctrl_c_inside_ipopt_is_an_interrupt():
    nlp, instance = posed(valley, start=-1.2, size=3000)
    solver = ipopt.IpoptSolver(nlp)
    solver._built["ipopt"] = solver._build("ipopt")
    before = signal.signal(signal.SIGVTALRM, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            signal.setitimer(
                signal.ITIMER_VIRTUAL, 0.02
            )  # of this process's own time, nearly all of it IPOPT's
            while True:
                solver.solve(instance)
    finally:
        signal.signal(signal.SIGVTALRM, before)


def dense_model(size=90):
    """The least of (x - 1) . (I + 1 1') (x - 1) under sum(x) <= 45 is at x = 1/2."""
    problem = {
        "tables": {"t": {"k": list(range(size))}},
        "variables": {"x": {"over": "t", "lower": 0, "upper": 2}},
        "objectives": {"f": {"minimize": "sum((x - 1)^2) + sum(x - 1)^2"}},
        "constraints": {"cap": "sum(x) <= 45"},
    }
    return Model(checked_problem(problem))


# Flags 1 and 4 are optima. Then come infeasible, cycling, unbounded, out of iterations, not convex, too many
# equations, and out of time. Only features that ISPOT does not use give the others.
@pytest.mark.parametrize("flag", [1, 4, -1, -2, -3, -4, -5, -6, -7])
@pytest.mark.parametrize("is_wrong", [False, True])
def test_no_flag_of_daqp_gives_a_wrong_optimum(monkeypatch, flag, is_wrong):
    solve, model = daqp.solve, dense_model()

    def flagged(*problem, **settings):
        x, cost, _, info = solve(*problem, **settings)
        return 0.9 * x if is_wrong else x, cost, flag, info

    monkeypatch.setattr(daqp, "solve", flagged)
    program, start = QuadraticProgram(model, Options()), model.completed(np.full(90, 0.1))
    solution = program.solve(scaling_near(model, [start]), np.ones(1), start)
    assert solution.outcome.optimal
    assert solution.x[:90] == pytest.approx(0.5, abs=1e-6)
    assert ("_general" in vars(program)) == (is_wrong or flag < 0)


def test_the_nearest_point_of_a_hull_is_found_when_daqp_cycles(monkeypatch):
    monkeypatch.setattr(daqp, "solve", lambda *_, **__: (None, 0, -2, {"lam": np.zeros(3)}))
    shares = simplicial._nearest_to_origin(np.array([[3.0, 1.0], [-1.0, 1.0], [0.0, 5.0]]))
    assert shares == pytest.approx([0.25, 0.75, 0])


def simplex_of(constraint, spoil=lambda matrices: None, upper=None):
    bounded = {"lower": 0, "upper": upper}
    problem = {"variables": {"x": bounded, "y": bounded}, "objectives": {"f": {"minimize": "x"}}}
    model = Model(checked_problem(problem | {"constraints": {"rule": constraint}}))
    spoil(matrices := Matrices(model))
    return _Simplex(model, matrices)


def test_highs_optimal_infeasible_and_unbounded():
    simplex = simplex_of("x + 2*y >= 2")
    assert simplex.minimise(np.ones(2))[0] == pytest.approx([0, 1])
    assert simplex.minimise(np.array([1.0, -1.0])) is None
    assert not simplex.is_proven_infeasible
    assert simplex.ray()[1][1] > 0
    simplex = simplex_of("x + 2*y >= 4", upper=1)
    assert simplex.minimise(np.ones(2)) is None
    assert simplex.is_proven_infeasible


@pytest.mark.parametrize("factor", [1e-15, 1e17])
def test_highs_proves_nothing_of_a_matrix_that_it_changed_or_refused(factor):
    def spoil(matrices):
        matrices.cells = matrices.cells * factor

    simplex = simplex_of("x + y >= 1", spoil)
    assert simplex.minimise(np.ones(2)) is None
    assert not simplex.is_proven_infeasible
    assert simplex.ray() is None


def test_highs_proves_nothing_under_limits_that_it_refused():
    simplex = simplex_of("x + y >= 1")
    simplex.limit_rows(np.array([1e25]), np.array([INF]))
    assert simplex.minimise(np.ones(2)) is None
    assert not simplex.is_proven_infeasible


def test_a_warm_solve_that_runs_out_of_time_is_done_afresh():
    size, rng = 2500, np.random.default_rng(0)
    problem = {
        "tables": {"t": {"k": list(range(size))}},
        "variables": {"x": {"over": "t", "lower": 0}},
        "objectives": {"f": {"minimize": "sum(x)"}},
        "constraints": {"each": "x <= 1", "total": "sum(x) == 100"},
    }
    model = Model(checked_problem(problem))
    simplex, statuses = _Simplex(model, Matrices(model)), []
    simplex.minimise(rng.random(size))
    simplex._cold_seconds, clear = 1e-9, simplex.highs.clearSolver
    simplex.highs.clearSolver = lambda: (statuses.append(simplex.highs.getModelStatus()), clear())
    costs = rng.random(size)
    assert costs @ simplex.minimise(costs)[0] == pytest.approx(np.sort(costs)[:100].sum())
    assert statuses == [highspy.HighsModelStatus.kTimeLimit]
    assert simplex.highs.getOptionValue("time_limit")[1] == INF

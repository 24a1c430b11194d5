"""A power whose exponent varies, and whose base may be zero or negative. Right answers are by hand."""

import pytest

from ispot_protocol import Options
from ispot_protocol.problem import checked_problem
from ispot_service.solvers.single_objective import solve_one


def between(lower, upper, kind="integer"):
    return {"type": kind, "lower": lower, "upper": upper}


def optimum(formula, a, b):
    problem = checked_problem({"variables": {"a": a, "b": b}, "objectives": {"f": {"minimize": formula}}})
    return solve_one(problem, "f", Options())[1]


@pytest.mark.parametrize(
    ("formula", "a", "b", "least"),
    [
        ("a^b + 0.1*b", between(0, 3), between(0, 3), 0.1),
        ("a^b - 2*b + 9*a", between(0, 3), between(0, 3), -6),
        ("-(a^b) + 99*a", between(0, 3), between(0, 3), -1),
        ("a^b", between(-3, 3), between(1, 3), -27),
        ("a^b", between(-2.5, 3, "continuous"), between(1, 4), -15.625),
    ],
)
def test_a_whole_exponent_is_solved_exactly(formula, a, b, least):
    found = optimum(formula, a, b)
    assert (found.objectives["f"], found.optimality) == (pytest.approx(least), "global")


@pytest.mark.parametrize(
    ("a", "b", "least"),
    [(between(0, 3, "continuous"), between(0, 3, "continuous"), 0), (between(-1, 3), between(1, 99), -0.9)],
)
def test_any_other_gets_no_false_proof(a, b, least):
    found = optimum("a^b + 0.1*b", a, b)
    assert found.optimality != "global" or found.objectives["f"] == pytest.approx(least, abs=1e-3)

"""The units that a model is written in change no verdict and no optimum. Answers are closed forms."""

import numpy as np
import pytest

from ispot_protocol.errors import IspotError
from ispot_protocol.options import Options
from ispot_protocol.problem import checked_problem
from ispot_service.frontier.factory import front_of
from ispot_service.modeling.model import Model
from ispot_service.solvers.single_objective import solve_one
from tests.support.dialogues import Recorded, play
from tests.support.units import in_other_units, random_factors

FREE, POSITIVE = (None, None), (0, None)


def written(variables, objectives, constraints=(), rows=0, **more):
    """Objectives are named a and b. With `rows`, the variables run over a table with a column `one`."""

    def declared(ends):
        bounds = {key: end for key, end in zip(("lower", "upper"), ends, strict=True) if end is not None}
        return bounds | ({"over": "t"} if rows else {})

    return {
        "variables": {name: v if isinstance(v, dict) else declared(v) for name, v in variables.items()},
        "objectives": {name: {"minimize": text} for name, text in zip("ab", objectives, strict=False)},
        "constraints": {f"c{number}": text for number, text in enumerate(constraints)},
        **({"tables": {"t": {"one": [1] * rows}}} if rows else {}),
        **more,
    }


def rescaled(document, seed):
    """Everything in a unit of its own, and the objectives' factors."""
    factors = random_factors(document, np.random.default_rng(seed))
    of_objectives = np.array([factors["objectives", name] for name in document["objectives"]])
    return checked_problem(in_other_units(document, factors)), of_objectives


def table(scale=1.0):
    columns = {"p": [scale * each for each in (0, 1, 2, 4, 3)], "q": [4, 2.5, 1, 0, 3]}
    return written({"row": {"one_of": "options"}}, ["row.p", "row.q"], tables={"options": columns})


# Each with its ideal, its nadir, and the point of least a^2 + b^2 on the front.
FRONTS = {
    "linear": (
        written({"x": POSITIVE, "y": (0, 1e20), "w": FREE}, ["x", "w"], ["x + y >= 2", "w - y == 0"]),
        *([0, 0], [2, 2], [1, 1]),
    ),
    "dense quadratic": (
        written(
            {"x": (-5, 5)},
            ["sum(x^2)/90 + (sum(x)/90)^2", "sum((x - 1)^2)/90 + (sum(x)/90 - 1)^2"],
            ["sum(x) <= 200"],
            rows=90,
        ),
        *([0, 0], [2, 2], [0.5, 0.5]),
    ),
    "smooth": (
        written({"x": FREE, "y": (-1e9, 1e9)}, ["x", "y"], ["(x - 1)^2 + (y - 1)^2 <= 1"]),
        *([0, 0], [1, 1], [1 - 0.5**0.5] * 2),
    ),
    "nonsmooth": (
        written({"x": FREE, "y": FREE}, ["sqrt((x - 2)^2 + y^2)", "abs(x) + abs(y)"]),
        *([0, 0], [2, 2], [1, 1]),
    ),
    "separable": (
        written({"x": (0, 3)}, ["sum(x^4)/1000", "sum((x - 1)^4)/1000"], ["sum(x) <= 2000"], rows=1000),
        *([0, 0], [1, 1], [1 / 16, 1 / 16]),
    ),
    "nonconvex": (
        written({"x": (0.5, 4), "y": (0, 4)}, ["x", "y"], ["x*y >= 2"]),
        *([0.5, 0.5], [4, 4], [2**0.5] * 2),
    ),
    "table": (table(), [0, 0], [4, 4], [2, 1]),
}


def decided(problem, factors, **options):
    dm = Recorded(lambda values: -((values["a"] / factors[0]) ** 2) - (values["b"] / factors[1]) ** 2)
    result = play(problem, dm, **options)
    return result, dm.of("session_started")[0].objectives


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", FRONTS)
def test_a_front_and_a_decision_are_the_same_in_any_units(kind, seed):
    document, ideal, nadir, best = FRONTS[kind]
    problem, factors = rescaled(document, [seed, len(kind)])
    result, ranges = decided(problem, factors)
    assert [each.ideal for each in ranges] / factors == pytest.approx(ideal, abs=1e-4)
    assert [each.nadir for each in ranges] / factors == pytest.approx(nadir, rel=0.05)
    assert [*result.point.objectives.values()] / factors == pytest.approx(best, rel=0.1)
    optimum = solve_one(problem, "b", Options())[1]
    assert (optimum.status, optimum.optimality) == ("optimal", "global")
    assert optimum.objectives["b"] / factors[1] == pytest.approx(ideal[1], abs=1e-4)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("solver", ["grg", "decomp"])
def test_the_papers_solvers_agree_in_any_units(solver, seed):
    document = written(
        {"x": (0, 10), "y": (0, 10)}, ["(x - 3)^2 + (y - 3)^2", "x^2 + y^2"], ["x^2 + y^2 <= 8"]
    )
    problem, factors = rescaled(document, seed)
    front = front_of(problem, Options(solver=solver), ranges_only=True)
    assert front.ideal / factors == pytest.approx([2, 0], abs=1e-5)
    assert front.nadir / factors == pytest.approx([18, 8], rel=1e-3)


REFUSED = {
    "infeasible": [
        written({"x": POSITIVE, "y": POSITIVE}, ["x", "y"], ["x + y >= 3", "x + 2*y <= 2"]),
        written({"x": (0, 1e20), "y": (0, 1e20)}, ["-x", "y"], ["x + y <= 1", "x >= 2"]),
        written({"x": FREE, "y": FREE}, ["x", "y"], ["x^2 + y^2 <= 1", "x + y >= 3"]),
        written({"x": (0, 2), "y": (0, 2)}, ["x", "y"], ["x*y >= 5"]),
        written({"x": (-1e20, 5)}, ["x", "-x"], ["x >= 10"]),
        written({"x": (0, 1)}, ["x", "-x"], ["2 <= 1"]),
    ],
    "unbounded": [
        written({"x": POSITIVE, "y": POSITIVE}, ["x - 2*y", "y"], ["x + y >= 3", "y - x <= 2"]),
        written({"x": FREE, "y": FREE}, ["x^2 - y", "y^2"], ["y >= x"]),
        written({"x": FREE, "y": FREE}, ["-x", "y"], ["y >= x^2"]),
        written({"x": (1, None)}, ["-log(x)", "x"]),
        written({"x": FREE, "y": POSITIVE}, ["(x - 1)^2 - 1e-12*y", "x"], ["y >= 1", "x + y >= 2"]),
    ],
}


@pytest.mark.parametrize(("code", "document"), [(code, d) for code, each in REFUSED.items() for d in each])
def test_a_refusal_is_the_same_in_any_units(code, document):
    for seed in range(2):
        with pytest.raises(IspotError) as raised:
            front_of(rescaled(document, seed)[0], Options())
        assert raised.value.code == code
        assert "may exist" not in raised.value.message


@pytest.mark.parametrize("seed", range(2))
def test_objectives_that_agree_do_so_in_any_units(seed):
    document = written({"x": FREE, "y": FREE}, ["(x - 1)^2 + (y - 2)^2", "(x - 1)^4 + abs(y - 2)"])
    front = front_of(rescaled(document, seed)[0], Options())
    assert (front.conflicting, front.has_proven_ideal) == ([], True)


@pytest.mark.parametrize(
    ("variables", "objective", "constraints", "least"),
    [
        ({"x": (0, 1e20), "y": POSITIVE}, "y - x", ["x + y >= 3"], -1e20),
        ({"x": (0, 1), "y": POSITIVE}, "y", ["x + 1e-30*y >= 5", "y >= 1", "x + y >= 2"], 4e30),
        ({"x": POSITIVE, "y": POSITIVE}, "x - y", ["x + 1e-30*y <= 5", "x + y >= 1"], -5e30),
        ({"x": POSITIVE, "y": POSITIVE}, "-x", ["x <= y", "y - (1 - 1e-10)*x <= 1"], -1e10),
        ({"x": FREE, "y": (0, 1e13)}, "(x - 1)^2 - 1e-12*y", ["y >= 1", "x + y >= 2"], -10),
        ({"x": (0, 5), "y": POSITIVE, "w": (0, 1)}, "-y - w", ["y <= 2*x", "x >= 1e-12"], -11),
        ({"x": FREE, "y": POSITIVE}, "x^2 + y", ["x^2 - 1e-14*y <= -1", "y >= 1", "x + y >= 2"], 1e14),
        ({"x": (0, 5), "y": (0, 9), "w": (0, 1)}, "y - 8*x - w", ["4*x - y <= 1e-12", "y + w <= 9"], -9),
        ({"x": (-3, 1e20), "y": (1, 9)}, "y - 2*x", ["5*x == 0"], 1),
        ({"x": (-3, 1e20), "y": (1, 9)}, "4*x + y", ["y >= 2"], -10),
        ({"x": (0, 2), "y": (0, 2)}, "x*y + x + 2*y", ["6e23*(x + y) >= 6e23"], 1),
    ],
)
def test_numbers_beyond_a_solvers_reach_give_no_false_verdict(variables, objective, constraints, least):
    problem = checked_problem(written(variables, [objective], constraints))
    assert solve_one(problem, "a", Options())[1].objectives["a"] == pytest.approx(least, rel=1e-5)


def test_a_constraint_that_no_units_can_hold_is_named():
    constraints = ["y >= 1", "w >= y", "x + 1e-70*y >= 5", "w + x >= 2", "y + x >= 2"]
    document = written({"x": (0, 1), "y": POSITIVE, "w": POSITIVE}, ["w + x^2"], constraints)
    with pytest.raises(IspotError, match="constraint c2 span more than a solver can hold") as raised:
        solve_one(checked_problem(document), "a", Options())
    assert raised.value.code == "solver_failed"


@pytest.mark.parametrize("scale", [1e-100, 1e100])
def test_a_table_of_tiny_or_huge_numbers(scale):
    result, _ = decided(checked_problem(table(scale)), [scale, 1])
    assert result.point.variables == {"row": 3}
    assert all(0 <= row.regret < 10 for row in result.shortlist)
    assert len(result.shortlist) == 5


@pytest.mark.parametrize("kind", [kind for kind in FRONTS if kind != "table"])
def test_units_follow_the_model(kind):
    document = FRONTS[kind][0]
    factors = random_factors(document, np.random.default_rng(0))
    plain, other = (Model(checked_problem(in_other_units(document, each))) for each in ({}, factors))
    for section, part in (("variables", "variables"), ("constraints", "rows"), ("objectives", "objectives")):
        if first := next(iter(document[section]), None):
            growth = getattr(other.units, part)[0] / getattr(plain.units, part)[0]
            assert 1 / 16 <= growth / factors[section, first] <= 16


def test_a_tiny_limit_does_not_shrink_variables_that_can_cancel():
    """The right values are those of SciPy's linprog, with 0 for the tiny limits."""
    bounds = {"a": (0, 5), "b": (-3, 9), "c": (0, 9), "d": (-3, None), "e": (0, None), "unused": FREE}
    rows = ["5*c + 4*d >= -1e-12", "4*b + 5*e <= 1e-12", "a - 3*c + 3*d - 2*e <= 8", "d - 2*a <= 2"]
    document = written(bounds, ["-2*a - b - 4*c - d - e", "2*a - 3*c - 4*d + 4*e"], rows)
    for seed in (0, 1, 4914):  # the last gave units in which HiGHS missed the gain
        problem, factors = rescaled(document, seed)
        assert front_of(problem, Options(), ranges_only=True).ideal / factors == pytest.approx(
            [-57, -419 / 7]
        )

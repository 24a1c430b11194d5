"""No false verdict on models that invite one, however they are written."""

import functools

import numpy as np
import pytest

from ispot_protocol import IspotError, Options
from ispot_service.frontier.factory import front_of
from ispot_service.solvers.single_objective import solve_one
from tests.support import hard
from tests.support.dialogues import Recorded, play, problem
from tests.support.hard import CASES, Case, box

QUICK = ["a huge penalty", "distances", "a sphere", "a Sharpe ratio", "CVaR", "a semideviation", "a plateau"]
WITHOUT_A_FRONT = {
    "a pole": Case({"x": (-0.3, 1), "y": (0, 1)}, {"a": "x", "b": "(1 + y)/x"}, {}),
    "a root without end": Case({"x": (0, 1), "y": (0, None)}, {"a": "x", "b": "x^2 - sqrt(y)"}, {}),
    "no room": Case(box("x y", 0, 1), {"a": "x", "b": "y"}, {"c": "x*y >= 2"}),
    "no conflict": Case(box("x y", 0, 9), {"a": "(x - 1)^2", "b": "(x - 1)^2 + (y - 2)^2"}, {}),
}


def findings(case, names):
    """The verdicts, and the ideal and nadir in the order of the names."""
    try:
        front = front_of(case.problem(), Options(), ranges_only=True)
    except IspotError as error:
        return error.code, np.zeros((2, len(names)))
    verdicts = {front.names[j] for j in front.conflicting}, front.warnings, front.has_proven_ideal
    return verdicts, np.array(
        [[front.named(end)[name] for name in names] for end in (front.ideal, front.nadir)]
    )


@functools.cache
def as_written(name):
    """A case and its findings, which several tests share."""
    case = (CASES | WITHOUT_A_FRONT).get(name) or hard.linear(name)
    return case, findings(case, case.objectives)


@pytest.mark.parametrize("name", [*CASES, *range(4)])
def test_ideals_and_nadirs(name):
    case, ((conflicting, warnings, _), ends) = as_written(name)
    assert (conflicting, warnings) == (set(case.objectives), [])
    errors = np.abs(ends - np.array([case.ideal, case.nadir], dtype=float)) / np.ptp(ends, axis=0)
    assert np.nanmax(errors) < 2e-4


@pytest.mark.parametrize("change", [hard.with_idle_penalty, hard.in_other_units, hard.reordered])
@pytest.mark.parametrize("name", [*QUICK, *WITHOUT_A_FRONT, 4, 5])
def test_how_a_model_is_written_changes_no_verdict(name, change):
    case, (verdicts, ends) = as_written(name)
    for seed in (1, 4):
        changed, factors = change(case, np.random.default_rng(seed))
        verdicts_now, ends_now = findings(changed, case.objectives)
        assert verdicts_now == verdicts
        assert np.all(np.abs(ends_now / factors - ends) <= 2e-3 * np.ptp(ends, axis=0) + 1e-7)


@pytest.mark.parametrize(
    ("variables", "objective", "constraints", "words"),
    [
        (box("x y", -1, 2), "(1 + y^2)/x", {}, "as x nears 0. Bound it away"),
        (box("x y", -1, 2), "log((x - 0.5)^2) + y^2", {}, "as x nears 0.5"),
        (box("x y", 0, 2), "tan(x) + y", {}, "as x nears 1.57"),
        (box("x y", 0, None), "x - 2*y", {"c": "y <= x + 3"}, "as y grows"),
        (box("x y", None, None), "-x", {"c": "y >= x^2"}, "as x grows"),
    ],
)
def test_unbounded_along_a_path(variables, objective, constraints, words):
    document = problem(variables, {"b": objective, "a": "y"}, constraints)
    for attempt in (lambda: front_of(document, Options()), lambda: solve_one(document, "b", Options())):
        with pytest.raises(IspotError, match="b: is unbounded") as caught:
            attempt()
        assert words in caught.value.message


@pytest.mark.parametrize(
    ("bounds", "objective", "constraints", "best"),
    [
        ((-1, 2), "1/x", {"c": "x >= 0.5"}, 0.5),
        ((0, 1), "x*log(x)", {}, -1 / np.e),
        ((1, None), "1/x", {}, 0),
        ((0, None), "exp(-x)", {}, 0),
    ],
)
def test_a_divisor_or_a_runaway_alone_is_no_proof(bounds, objective, constraints, best):
    front = front_of(problem({"x": bounds}, {"b": objective, "a": "x"}, constraints), Options())
    assert front.ideal[0] == pytest.approx(best, abs=1e-6)
    assert front.span.max() < 1e4


def test_what_is_not_proven_is_called_unknown():
    tied = problem(box("x y", 0, 5), {"a": "x^2", "b": "(x - 3)^2", "c": "(y - 1)^2"}, {"room": "x + y <= 9"})
    assert front_of(tied, Options()).warnings[0].endswith("is unknown.")
    many = {"v": {"over": "t", "lower": 0, "upper": 5.5}}
    alike = problem(many, {"a": "sum(v*sin(v))", "b": "sum(v*sin(v))^3"}, tables={"t": {"k": [0] * 50}})
    assert "is unknown" in front_of(alike, Options()).warnings[-1]


def test_global_is_said_only_with_a_proof():
    objectives = {"a": "sum(v*cos(3*v))", "b": "sum(v^2)"}
    small, large = (
        problem({"v": {"over": "t", "lower": 0, "upper": 2}}, objectives, tables={"t": {"k": [0] * rows}})
        for rows in (2, 45)
    )
    assert [play(each, Recorded()).optimality for each in (small, large)] == ["global", "local"]
    assert [solve_one(each, "a", Options())[1].optimality for each in (small, large)] == ["global", "local"]


def test_a_narrow_basin_is_found_and_no_dominated_point_is_shown():
    """After Deb (1999): the front is b = g(0.2)/a, and nearly every start ends at y = 0.6."""
    g = "(2 - exp(-((y - 0.2)/0.004)^2) - 0.8*exp(-((y - 0.6)/0.4)^2))"
    dm = Recorded("-4*a - b")
    play(problem({"x": (0.1, 1), "y": (0, 1)}, {"a": "x", "b": f"{g}/x"}), dm)
    for point in dm.points:
        assert point.objectives["a"] * point.objectives["b"] == pytest.approx(1 - 0.8 / np.e, rel=1e-4)


def test_a_limit_on_a_sum_of_violations_keeps_its_price():
    document = problem(
        box("x y", 0, 9), {"f": "(x - 4)^2 + (y - 5)^2"}, {"c": "max(x - 3, 0) + max(y - 2, 0) <= 0"}
    )
    optimum = solve_one(document, "f", Options())[1]
    assert (optimum.objectives["f"], optimum.multipliers["c"]) == pytest.approx((10, -6))

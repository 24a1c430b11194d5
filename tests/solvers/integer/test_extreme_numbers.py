"""Numbers that no solver takes as they are. The right values are by enumeration or in closed form."""

import numpy as np
import pytest

from ispot_protocol import IspotError, Options
from ispot_service.frontier.factory import front_of
from ispot_service.modeling.model import Model
from ispot_service.solvers.integer import enumeration, solver
from ispot_service.solvers.single_objective import solve_one
from tests.support.dialogues import problem
from tests.support.integer_models import whole

BINARY = {"type": "binary"}
SWITCH, PROFIT = {"made": (0, 100), "open": BINARY}, {"profit": "max made - 10*open", "waste": "made"}
SPARES = {"cost": "3*a + 2*b", "used": "b"}


def pair(top, bottom=1):
    return dict.fromkeys("ab", whole(bottom, top))


CASES = {
    "billions": (
        {"spend": (0, 5e9), "plants": whole(0, 10)},
        {"effort": "plants^2 + spend/1e9", "outlay": "spend"},
        ["plants + spend/1e9 >= 7"],
        [9, 0, 49, 5e9],
    ),
    "rare failure": (pair(30), SPARES, ["0.1^a + 0.2^b <= 1.03e-7"], [46, 10, 50, 11]),
    "reliability": (pair(400), SPARES, ["(1 - 0.1^a)*(1 - 0.2^b) >= 0.999999897"], [46, 10, 50, 11]),
    "key space": (pair(80), {"work": "a + b", "length": "a"}, ["2^a*b >= 1e21"], [71, 64, 119, 69]),
    "sum of powers": (pair(200), {"a": "a", "b": "b"}, ["2^a + 3^b >= 1e30"], [1, 1, 100, 63]),
    "huge objective": (pair(90), {"size": "max 2^a*b", "a": "a"}, ["a + b <= 80"], [2.0**79, 1, 158, 78]),
    "tiny objective": (pair(30), {"risk": "0.1^a + 0.1^b", "n": "a + b"}, [], [2e-30, 2, 0.2, 60]),
    "huge bounds": (pair(1e18, 0), SPARES, ["a + 4*b >= 7", "a <= 2"], [4, 2, 4, 2]),
    "huge values": (
        pair(1e15, 0),
        {"a": "a", "b": "b"},
        ["a + 2*b >= 3000000000001"],
        [0, 0, 3e12 + 1, 1.5e12 + 1],
    ),
    "huge weight": (pair(5, 0), {"a": "max a", "b": "max b"}, ["1e15*a + b <= 3e15 + 2"], [3, 5, 2, 2]),
    "huge product": (pair(1e9), {"a": "a", "b": "b"}, ["a*b >= 1e15"], [1e6, 1e6, 1e9, 1e9]),
    "switch": (SWITCH, PROFIT, ["made <= 1e20*open"], [90, 0, 0, 100]),
    "complement": (SWITCH, PROFIT, ["made <= 5 + 1e20*(1 - (1 - open))"], [90, 0, 0, 100]),
    "floor if shut": (
        SWITCH,
        {"cost": "made + 50*open", "made": "made"},
        ["made >= 30 - 1e25*open"],
        [30, 0, 50, 30],
    ),
    "floor if open": (
        SWITCH,
        {"cost": "made - 50*open", "made": "made"},
        ["made >= 30 - 1e25*(1 - open)"],
        [-20, 0, 0, 30],
    ),
    "multiplied out": (
        SWITCH,
        {"gain": "max made + 10*open", "open": "max open"},
        ["made + 1e20*open <= 1e20"],
        [100, 1, 10, 0],
    ),
    "implied bound": (
        {"made": {"lower": 0}, "used": (0, 200), "open": BINARY},
        PROFIT,
        ["1e30*open >= made", "2*made <= used"],
        [90, 0, 0, 100],
    ),
    "no bound": (
        {"made": {"lower": 0}, "bought": {"lower": 0}, "open": BINARY},
        {"cost": "made + 10*open + 3*bought", "made": "made"},
        ["made <= 1e20*open", "made + bought >= 20"],
        [30, 0, 60, 20],
    ),
    "curved switch": (SWITCH, PROFIT, ["made^2 <= 1e20*open"], [90, 0, 0, 100]),
    "curved complement": (
        SWITCH,
        {"gain": "max made + 10*open", "open": "max open"},
        ["made^2 <= 25 + 1e20*(1 - open)"],
        [100, 1, 15, 0],
    ),
    "penalty": (
        SWITCH,
        {"cost": "made + 1e22*open", "made": "made"},
        ["made + 30*open >= 30"],
        [30, 0, 1e22, 30],
    ),
}


@pytest.fixture(autouse=True)
def _only_solvers(monkeypatch):
    monkeypatch.setattr(enumeration, "_MOST_CELLS", 0)


def document_of(variables, objectives, rows):
    return problem(variables, objectives, {f"rule{k}": row for k, row in enumerate(rows)})


@pytest.mark.parametrize("name", CASES)
def test_the_ranges_are_right_and_proven(name):
    *parts, ranges = CASES[name]
    front = front_of(document_of(*parts), Options())
    found = [*(front.ideal * front.signs), *(front.nadir * front.signs)]
    assert found == pytest.approx(ranges, rel=1e-7, abs=0 if all(ranges) else 1e-7)
    assert front.has_proven_ideal
    assert any("No objectives conflict" in each for each in front.warnings) == (ranges[:2] == ranges[2:])


def test_a_row_of_huge_numbers_in_a_nonconvex_model():
    document = document_of({"x": (0, 2), "y": (0, 2)}, {"f": "x*y + x + 2*y"}, ["6e23*(x + y) >= 6e23"])
    found = solve_one(document, "f", Options())[1]
    assert (found.objectives["f"], found.optimality) == (pytest.approx(1), "global")


def test_an_exponential_row_is_judged_by_its_limit():
    model = Model(document_of({"x": (0, 800), "y": (0, 800)}, {"f": "x*y + x"}, ["exp(x) + exp(y) >= 1e30"]))
    assert [model.is_feasible(np.array([0.0, y])) for y in (0, 69, 69.1)] == [False, False, True]


@pytest.mark.parametrize("more", ["", " + a"])
def test_a_product_of_many_large_numbers(more):
    """The best is a cube. With the addend, no logarithm helps."""
    document = document_of(
        dict.fromkeys("abcde", whole(1, 1000)), {"f": "a + b + c"}, [f"a*b*c*d*e{more} >= 8e12"]
    )
    found = solve_one(document, "f", Options())[1]
    assert (found.objectives["f"], found.optimality) == (600, "global")


def test_a_series_of_many_stages():
    failures, prices = np.array([0.1, 0.2, 0.05, 0.3, 0.15, 0.25]), [3, 2, 5, 1, 4, 2]
    risks = {0: 0.0}  # by dynamic programming: the least -log(reliability) at each cost
    for failure, price in zip(failures, prices, strict=True):
        steps = [(c + price * n, r - np.log1p(-(failure**n))) for c, r in risks.items() for n in range(1, 41)]
        risks = dict(sorted(steps, reverse=True))
    document = document_of(
        {f"n{k}": whole(1, 40) for k in range(6)},
        {"cost": " + ".join(f"{price}*n{k}" for k, price in enumerate(prices))},
        ["*".join(f"(1 - {p}^n{k})" for k, p in enumerate(failures)) + " >= 0.999999999"],
    )
    found = solve_one(document, "cost", Options())[1]
    assert found.objectives["cost"] == min(cost for cost, risk in risks.items() if risk <= 1e-9)
    assert found.optimality == "global"


@pytest.mark.parametrize("rule", ["0.1^a + 0.1^b <= 1.9e-30", "2^a*b >= 1e30", "1e-15*a == 1.5e-15"])
def test_what_cannot_hold_is_infeasible(rule):
    with pytest.raises(IspotError, match="rule0 cannot hold") as caught:
        front_of(document_of(pair(30), SPARES, [rule]), Options())
    assert caught.value.code == "infeasible"


def test_a_search_that_the_numbers_defeat_names_the_constraint(monkeypatch):
    monkeypatch.setattr(solver, "_MOST_BOXES", 2)
    cause = "constraint rule0 span more than a solver can hold"
    front = front_of(document_of(*CASES["sum of powers"][:3]), Options())
    assert not front.has_proven_ideal
    assert cause in front.warnings[0]
    with pytest.raises(IspotError, match=cause) as caught:
        front_of(document_of(pair(200), SPARES, ["2^a - 3^b == 1e14"]), Options())
    assert caught.value.code == "solver_failed"

"""`auto` on large convex models that separate, against equal incremental costs and against IPOPT."""

import numpy as np
import pytest
from scipy.optimize import brentq

from benchmarks.models import dispatch, plants, regions
from ispot_protocol import IspotError, Options
from ispot_protocol.problem import checked_problem
from ispot_service.frontier.factory import front_of
from ispot_service.frontier.kinds.convex import ConvexFront
from ispot_service.modeling.blocks import small_blocks
from ispot_service.modeling.model import Model
from ispot_service.preferences.proxy import Proxy
from ispot_service.solvers.backends import nonlinear_programs
from ispot_service.solvers.backends.ipopt import IpoptSolver
from ispot_service.solvers.decomp.newton_system import NewtonSystem
from ispot_service.solvers.single_objective import solve_one
from tests.support.dialogues import Recorded, play


@pytest.fixture
def general_solves(monkeypatch):
    solves, solve = [], IpoptSolver.solve
    monkeypatch.setattr(IpoptSolver, "solve", lambda *given: solves.append(given) or solve(*given))
    return solves


@pytest.fixture
def decompose_from(monkeypatch):
    return lambda size: monkeypatch.setattr(nonlinear_programs, "LEAST_SIZE_TO_DECOMPOSE", size)


def varied(rows, cost=None, emission=None, p=None, **constraints):
    document = dispatch(rows)
    given = {"cost": cost, "emission": emission}
    document["objectives"] |= {name: {"minimize": text} for name, text in given.items() if text}
    document["variables"]["p"] = p or document["variables"]["p"]
    document["constraints"] |= constraints
    return document


def least_cost(document):
    return solve_one(checked_problem(document), "cost", Options())[1]


def columns(document, *names):
    return (np.array(document["tables"]["units"][name]) for name in names)


def test_units_run_at_equal_incremental_cost(general_solves):
    document = dispatch(3000)
    b, c, most = columns(document, "b", "c", "pmax")

    def output(price):
        return np.clip((price - b) / (2 * c), 0.05, most)

    price = brentq(lambda price: output(price).sum() - 0.47 * 3000, 0, 1000, xtol=1e-12)
    optimum = least_cost(document)
    assert optimum.variables["p"] == pytest.approx(output(price), abs=1e-9)
    assert optimum.multipliers["balance"] == pytest.approx(price, rel=1e-9)
    assert len(optimum.binding) == 1 + np.count_nonzero((output(price) == most) | (output(price) == 0.05))
    assert not general_solves


def test_flat_blocks_follow_the_merit_order(decompose_from, general_solves):
    decompose_from(0)
    document = varied(200, cost="sum(units.b*p)")
    b, most = columns(document, "b", "pmax")
    order = np.argsort(b)
    filled = np.diff(np.minimum(np.cumsum(most[order] - 0.05), 0.42 * 200), prepend=0)
    cheapest = front_of(checked_problem(document), Options(), ranges_only=True).ideal[0]
    assert cheapest == pytest.approx(b[order] @ (0.05 + filled), rel=1e-9)
    assert not general_solves


SHAPES = {
    "exponential": dispatch(120),
    "few regions": regions(120, 3),
    "many regions": regions(120, 30),
    "wide regions": regions(500, 10),
    "plants": plants(40),
    "absolute values": varied(120, emission="sum(units.g*abs(p - 0.4*units.pmax))"),
    "no bounds": varied(120, p={"over": "units"}),
    "reciprocals": varied(120, emission="sum(units.g/p)"),
    "curved rows": varied(120, each="exp(units.g*p) <= 12", all="sum(units.g*p^2) <= 94"),
    "redundant row": varied(120, twice="2*sum(p) == 2*demand"),
}


def points_of(document, span=None):
    """The values of the ideal, and of a proxy's optimum: free, under a limit, and as an epsilon problem."""
    front = front_of(checked_problem(document), Options(), ranges_only=True).rescaled(span)
    ones = np.ones(front.count)
    proxy = Proxy(np.append(5, ones[1:]), 3 * ones, 0 * ones)
    free = front.best_for(proxy, front.corners[0])
    limits = np.full(front.count, np.inf)
    limits[1] = (free.values[1] + front.ideal[1]) / 2
    inside = front.constrained(0, limits, free)
    limited = front.within(limits, front.corners[1]).best_for(proxy, front.corners[1])
    assert limited.values[1] <= limits[1]
    return np.array([front.ideal, free.values, inside.values, limited.values]), front.span, inside.prices


@pytest.mark.parametrize("name", SHAPES)
def test_points_agree_with_ipopt(name, decompose_from, general_solves, monkeypatch):
    monkeypatch.setattr(ConvexFront, "sampling_budget", 2)
    decompose_from(0)
    found, span, prices = points_of(SHAPES[name])
    assert not general_solves
    decompose_from(np.inf)
    expected, _, expected_prices = points_of(SHAPES[name], span)
    assert general_solves
    assert found / span == pytest.approx(expected / span, abs=1e-6, rel=0)
    assert prices == pytest.approx(expected_prices, rel=1e-3)


@pytest.mark.parametrize("mode", ["adaptive", "classic"])
def test_a_whole_session_ends_where_the_utility_is_greatest(mode, general_solves):
    """A linear utility is greatest where the front's trade-off equals its own."""
    result = play(checked_problem(dispatch(1000)), Recorded("-cost - 2000*emission"), mode=mode)
    assert result.point.tradeoffs["emission"] == pytest.approx(2000, rel=0.05)
    assert sum(result.point.variables["p"]) == pytest.approx(470, rel=1e-10)
    assert not general_solves


def test_ipopt_takes_over_when_a_step_breaks_down(monkeypatch, general_solves):
    expected = least_cost(dispatch(1000)).objectives["cost"]

    def singular(*_):
        raise np.linalg.LinAlgError

    monkeypatch.setattr(NewtonSystem, "factorised", singular)
    assert least_cost(dispatch(1000)).objectives["cost"] == pytest.approx(expected, rel=1e-9)
    assert general_solves


@pytest.mark.parametrize(
    ("code", "document"),
    [
        ("infeasible", varied(70, short="sum(p) <= 0.9*demand")),
        (
            "unbounded",
            varied(70, cost="sum(exp(-p) - p)", p={"over": "units", "lower": 0}, balance="sum(p) >= 1"),
        ),
    ],
)
def test_no_solution_is_still_diagnosed(code, document, decompose_from):
    decompose_from(0)
    with pytest.raises(IspotError) as caught:
        least_cost(document)
    assert caught.value.code == code


def test_small_and_nonconvex_models_go_to_ipopt(decompose_from, monkeypatch):
    monkeypatch.delattr(NewtonSystem, "factorised")
    assert least_cost(dispatch(999)).status == "optimal"
    decompose_from(0)
    assert least_cost(varied(70, cost="sum(units.b*p - p^2)")).status == "optimal"


@pytest.mark.parametrize(
    ("document", "blocks_and_prices"),
    [
        (plants(100), (100, 2)),
        (plants(100) | {"coupling": ["pipes"]}, (100, 2)),
        (regions(1800, 600), (600, 1)),
        (varied(100, cost="sum(p^2) + (units.g @ p)^2"), None),
        (varied(600, cost="max(units.g*p)"), None),
    ],
)
def test_the_structure_is_found(document, blocks_and_prices):
    blocks = small_blocks(Model(checked_problem(document)))
    assert (blocks and (blocks.count, blocks.coupling_count)) == blocks_and_prices

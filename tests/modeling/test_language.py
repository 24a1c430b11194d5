"""Formulas over several tables, against NumPy on the same data in one order."""

import numpy as np
import pytest
from scipy.optimize import linprog

from benchmarks.models import network
from ispot_protocol import IspotError, Options
from ispot_protocol.bundled import example
from ispot_protocol.language.formula import parse, unparse
from ispot_protocol.problem import checked_problem
from ispot_service.modeling.matrices import is_linear
from ispot_service.modeling.model import Model
from ispot_service.solvers.single_objective import solve_one
from tests.support.dialogues import Recorded, play, problem

CAP, NEED, COST = np.array([5.0, 7]), np.array([1.0, 2, 4]), np.array([[3.0, 1, 4], [1, 5, 9]])
TABLES = {
    "mills": {"name": ["North", "South"], "cap": CAP, "fuel": ["coal", "gas"]},
    "shops": {"name": ["A", "B, east", "C"], "need": NEED, "gap": [0, 2, None], "max": [1, None, 9]},
    "cost": {"mill": ["south", "North"], "C": [9, 4], "A": [1, 3], "B, east": [5, 1]},
    "flipped": {"shop": ["C", "A", "B, east"], "North": [4, 3, 1], "South": [9, 1, 5]},
    "lanes": {"mill": ["South", "South", "North"], "shop": ["C", "A", "C"], "km": [2, 3, 5]},
    "days": {"day": [3, 1, 2], "load": [30, 10, 20]},
}
VARIABLES = {
    "x": {"over": ["mills", "shops"]},
    "y": {"over": "shops"},
    "flow": {"over": "lanes"},
    "z": {"over": ["mills", "shops", "days"]},
}
POINT = np.random.default_rng(0).normal(size=30)
x, y, flow, z = POINT[:6].reshape(2, 3), POINT[6:9], POINT[9:12], POINT[12:].reshape(2, 3, 3)


def model_of(objective, constraints=(), variables=VARIABLES, **more):
    return Model(problem(variables, {"f": objective}, constraints, **{"tables": TABLES} | more))


VALUES = {
    "cost*x": COST * x,
    "flipped*x": COST * x,
    "x/mills.cap - shops.need": x / CAP[:, None] - NEED,
    "(mills.cap + shops.need)*x": (CAP[:, None] + NEED) * x,
    "x*y": x * y,
    "sum(x, over=shops)": x.sum(axis=1),
    "sum(x + 1, over=1)": x.sum(axis=0) + 2,
    "sum(cost*z*days.load, over=days, over=mills)": (COST[..., None] * z * [30, 10, 20]).sum(axis=(0, 2)),
    "mean(x, over=mills) + mean(y)": x.mean(axis=0) + y.mean(),
    "max(x, over=shops) - min(cost, over=shops)": x.max(axis=1) - COST.min(axis=1),
    "min(z, over=shops)": z.min(axis=1),
    "max(x, cost - 4)": np.maximum(x, COST - 4),
    "y + sum(flow, by=lanes.shop)": y + np.array([flow[1], 0, flow[0] + flow[2]]),
    "exp(sum(flow, by=lanes.shop))": np.exp([flow[1], 0, flow[0] + flow[2]]),
    "x - sum(flow, by=lanes.mill, by=lanes.shop)": x - [[0, 0, flow[2]], [flow[1], 0, flow[0]]],
    "mean(flow, by=lanes.mill)": [flow[2], flow[:2].mean()],
    "mills.cap[lanes.mill]*flow": CAP[[1, 1, 0]] * flow,
    "cost[lanes.mill, lanes.shop]*flow": [9, 1, 4] * flow,
    "y[lanes.shop]": y[[2, 0, 2]],
    "prev(y, 400)": [400, *y[:2]],
    "prev(y, y[C]) + next(y, 0)": np.roll(y, 1) + np.append(y[1:], 0),
    "prev(x, mills.cap, over=shops)": np.column_stack([CAP, x[:, :2]]),
    "cumsum(y*flipped.North)": np.cumsum(y * COST[0]),
    "cumsum(z, over=shops)": np.cumsum(z, axis=1),
    "x[South]": x[1],
    'x[:, "B, east"] + x[C]': x[:, 1] + x[:, 2],
    "x[North, 3] + y[B, east]": x[0, 2] + y[1],
    "cost[North]*y": COST[0] * y,
    "(x + y)[South][C]": x[1, 2] + y[2],
    "y[2..C]": y[1:],
    "y[..2] + y[1:2]": 2 * y[:2],
    "y @ shops[:, need..need]": [y @ NEED],
    "x @ y + cost @ y": x @ y + COST @ y,
    "mills.cap @ x": CAP @ x,
    "x @ flipped": x @ COST.T,
    "transpose(x)": x.T,
    "if(mills.fuel == 'Coal', x, 2*x)": x * [[1], [2]],
    "y if shops.need >= 2 and not(shops.need == 4) else 7": [7, y[1], 7],
    "if(ifblank(shops.gap, 0) > 0, y/ifblank(shops.gap, 0), -1)": [-1, y[1] / 2, -1],
    "(shops.need < 2 or shops.need != 2)*y": [1, 0, 1] * y,
    "y*round(shops.need/2)*floor(2.5)": y * [2, 2, 4],
    "atan(y) + tanh(y) + sinh(y) + cosh(y) + log2(y^2)": np.arctan(y)
    + np.tanh(y)
    + np.exp(y)
    + np.log2(y**2),
    "asin(tanh(y)) - 2*acos(tanh(y))": 3 * np.arcsin(np.tanh(y)) - np.pi,
    "norm(y) + norm(y, 1) + norm(y, 3) + norm(y, inf)": sum(np.linalg.norm(y, p) for p in (2, 1, 3, np.inf)),
    "norm(x, over=shops)": np.linalg.norm(x, axis=1),
}


@pytest.mark.parametrize("text", VALUES)
def test_values(text):
    model = model_of("0", {"c": f"({text}) <= 0"})
    rows = model.constraints[0]
    found = model.linearised(model.completed(POINT))[0][: rows.size] - rows.limits
    assert found.reshape(rows.term.shape) == pytest.approx(np.asarray(VALUES[text]), abs=1e-6)
    assert (model.notes, parse(unparse(parse(text)))) == ([], parse(text))


@pytest.mark.parametrize(
    ("text", "kind"),
    [
        ("sum(cumsum(prev(x, 0, over=mills), over=shops)[South]) + sum(y[lanes.shop])", "linear"),
        ("sum(max(x, over=shops)) + norm(y, 1) + sum(if(shops.need > 1, abs(y), y))", "linear"),
        ("sum(norm(x, over=mills)) + norm(y - 1, 3) + sum(sum(flow, by=lanes.shop)^2)", "convex"),
        ("sum(cumsum(exp(y))) + cosh(y[A]) + sum(prev(y^2, 1)) - min(log(x))", "convex"),
        ("sum(if(shops.need > 1, y^4, -y^4))", "neither"),
        ("sum(tanh(y))", "neither"),
    ],
)
def test_linearity_and_convexity_are_recognised(text, kind):
    model = model_of(text)
    assert ("linear" if is_linear(model) else "convex" if model.convex else "neither") == kind


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("sum(x, over=days)", "this is not over 'days': it has the rows of 'mills' and"),
        ("sum(x, shops)", "To go along one table, write over=NAME"),
        ("sum(x, axis=1)", "sum takes over= or by=, not 'axis='"),
        ("sum(prev(y))", "prev needs a value for the first row"),
        ("sum(cumsum(x))", "Say along which table"),
        ("sum(if(y > 0, 1, 0))", "a condition takes data"),
        ("floor(y[A])", "floor takes data"),
        ("sum(if(shops.need > 1, y/(shops.need - 2), 0))", "no finite value in row B, east"),
        ("sum(mills.cap[lanes.shop])", "'C' is not the name of one of the rows of 'mills'"),
        ("sum(y @ ifblank(shops, inf)[:, gap..max])", "no finite value in row gap"),
        ("sum(y[shops.need > 1])", r"Write if\(condition"),
        ("y[-1]", "the last of the rows of 'shops' is 3"),
        ("sum(x, over=[mills, shops])", "over=a, over=b"),
        ("sum(y)*5%", "Write 5% as 0.05"),
        ("sum(y[C..A])", "'A' comes before 'C'"),
        ("sum(x*days.load)", "the rows of 'days' do not have the names of"),
        ("sum(shops.max*y)", "data row 2 .B, east.: column 'max' is empty"),
        ("lanes.km[South]", "'South' is the name of several"),
    ],
)
def test_faults(text, words):
    with pytest.raises(IspotError, match=words):
        model_of(text, variables={name: VARIABLES[name] for name in ("x", "y")})


@pytest.mark.parametrize(
    "text",
    ["acosh(u)", "cumprod(u)", "cot(u)", "log1p(u)", "sumsq(u)", "u + x3", "u + t.pmin", "t.pmax[Town C]"],
)
def test_no_hint_leads_to_a_different_model(text):
    tables = {"t": {"name": ["Town A", "Town B"], "pmax": [1, 2]}}
    with pytest.raises(IspotError) as caught:
        model_of(text, variables={"u": {}, "x2": {}}, tables=tables)
    assert "Did you mean" not in caught.value.message


def test_only_a_column_named_position_picks_unnamed_rows_by_number():
    parts = {"tables": {"t": {"position": [3, 3, 1], "code": [3, 3, 1]}}, "parameters": {"w": [1, 10, 100]}}
    assert model_of("u * sum(w[t.position])", variables={"u": {}}, **parts).objectives([1.0])[0] == 201
    with pytest.raises(IspotError, match="'3' is not the name"):
        model_of("u * sum(w[t.code])", variables={"u": {}}, **parts)


def test_blank_limits_and_objectives_in_constraints():
    document = problem(
        {"y": {"over": "shops", "lower": 0, "upper": "shops.max"}, "v": {"over": "shops"}},
        {"gain": "max sum(y) + sum(v)", "cost": "y @ shops.need"},
        {"budget": "cost <= 100", "cap": "0 <= v <= 2*shops.max", "all": "v <= 50"},
        tables=TABLES,
    )
    model, optimum = solve_one(document, "gain", Options())
    assert optimum.variables == {"y": [1, 49.5, 0], "v": [2, 50, 18]}
    assert model.notes == ["Column 'max' of 'shops' is empty for B, east: taken as no limit."]
    assert optimum.binding["cap[C].upper"] == pytest.approx(1)


@pytest.mark.parametrize(
    ("ours", "theirs", "value", "note"),
    [
        (
            {"day": ["2024-01-01", "2024-01-02"]},
            {"on": ["2024-01-02 00:00:00", "2024-01-01 00:00:00"]},
            12,
            "",
        ),
        ({"id": [1, 2], "name": ["a", "b"]}, {"id": [1, 2], "name": ["B", "A"]}, 12, ""),
        ({"kind": ["x", "x"], "site": ["a", "b"]}, {"site": ["b", "a"]}, 12, ""),
        ({"unit": [7, 9]}, {"unit": [9, 7]}, 12, "by their numbers"),
        ({"name": ["a", "b"], "bus": [7, 9]}, {"bus": [9, 7]}, 12, "by their numbers"),
        ({"name": ["a", "b"]}, {"name": ["c", "d"]}, 21, "by position"),
        ({"name": ["a", "b"]}, {}, 21, ""),
    ],
)
def test_rows_are_matched_by_any_key_and_a_doubt_is_told(ours, theirs, value, note):
    tables = {"t": ours | {"a": [1.0, 10.0]}, "u": theirs | {"b": [1.0, 2.0]}}
    model = model_of("v + t.a @ u.b", variables={"v": {}}, tables=tables)
    assert model.offsets[0] == value
    assert [note in each for each in model.notes] == [True] * bool(note)


def test_long_totals_stay_sparse_and_keep_their_meaning():
    count = 400
    weights = np.random.default_rng(1).uniform(1, 2, count)
    document = problem(
        {"v": {"over": "t", "lower": 0}},
        {"f": "max t.w @ v"},
        {"stock": "cumsum(v + 1) <= 2*cumsum(t.w)", "share": "v <= 0.01*sum(v)"},
        tables={"t": {"w": weights}},
    )
    model, optimum = solve_one(document, "f", Options())
    rows = np.vstack([np.tri(count), np.eye(count) - 0.01])
    best = linprog(-weights, rows, np.append(np.cumsum(2 * weights - 1), np.zeros(count)))
    assert optimum.objectives["f"] == pytest.approx(-best.fun)
    assert len(model.slope_positions[0]) < 10 * count


def test_a_long_running_total_of_squares_stays_convex():
    tables = {"t": {"k": np.arange(1.0, 101)}}
    document = problem({"v": {"over": "t"}}, {"f": "max sum(v)"}, {"c": "cumsum(v^2) <= t.k"}, tables=tables)
    optimum = solve_one(document, "f", Options())[1]
    assert (optimum.optimality, optimum.objectives["f"]) == ("global", pytest.approx(100))


def test_nonzeros_grow_in_step_with_the_variables():
    small, large = (Model(checked_problem(network(size))) for size in (500, 5000))
    assert is_linear(large)
    assert len(large.slope_positions[0]) < 11 * len(small.slope_positions[0])


def test_the_shipping_example_against_scipy():
    tables, dm = example("shipping").tables, Recorded()
    freight = np.array(list(tables["freight"].values())[1:]).T.ravel()
    supply, demand = np.kron(np.eye(3), np.ones(5)), np.kron(np.ones(3), np.eye(5))
    best = linprog(freight, supply, tables["mills"]["capacity"], demand, tables["shops"]["demand"])
    result = play("shipping", dm)
    (started,) = dm.of("session_started")
    assert started.objectives[0].ideal == pytest.approx(best.fun)
    assert freight @ result.point.variables["ship"] == pytest.approx(result.point.objectives["cost"])
    (ship,) = started.variables
    assert ([axis.table for axis in ship.axes], ship.rows[1]) == (["mills", "shops"], "North, Brill")


@pytest.mark.parametrize("name", ["battery", "feed-blend"])
def test_the_other_examples_reach_a_decision(name):
    dm = Recorded(example(name).utility)
    result = play(name, dm)
    assert (result.reason, result.optimality, dm.of("session_started")[0].warnings) == (
        "settled",
        "global",
        [],
    )


def over_time(key, text, header="when", **tables):
    tables["t"] = {header: key, "load": [0.5 + row for row in range(len(key))]}
    return model_of(text, variables={"v": {"over": "t"}}, tables=tables)


@pytest.mark.parametrize(
    ("names", "is_odd"),
    [
        ("2025-03-01 2025-02-01 2025-01-01", True),
        ("Apr Feb Jan Mar", True),
        ("Wed Tue Mon", True),
        ([2027, 2026, 2025], True),
        ("Nov Dec Jan Feb", False),
        ("22:00 23:00 0:00 1:00", False),
        ("Oak Elm Ash", False),
    ],
)
def test_time_that_does_not_run_forward_gets_a_note(names, is_odd):
    key, header = (names.split(), "when") if isinstance(names, str) else (names, "year")
    assert any("order of time" in note for note in over_time(key, "sum(cumsum(v))", header).notes) == is_odd


@pytest.mark.parametrize(
    ("key", "headers"),
    [
        (["March", "January", "February"], ["Jan", "Feb", "Mar"]),
        (["2025-03-01 00:00:00", "2025-01-01", "2025-02"], ["Jan-25", "Feb-25", "Mar 2025"]),
        ([3, 1, 2], ["1", "2", "3"]),
    ],
)
def test_names_are_matched_however_they_are_spelt(key, headers):
    prices = {"name": ["p"]} | dict(zip(headers, ([1], [10], [100]), strict=True))
    model = over_time(key, "prices[p] @ v", prices=prices)
    assert [model.linearised(row)[0][-1] for row in np.eye(3)] == [100, 1, 10]


def test_a_position_that_is_another_rows_number_gets_a_note():
    assert "the row numbered 3" in over_time([3, 1, 2], "v[1]", "Employee ID").notes[0]
    assert not over_time([3, 1, 2], "v[1]", "id").notes + over_time([1, 2, 3], "v[1]", "day").notes


def test_what_r_writes_for_an_empty_cell_is_no_limit():
    tables = {"t": {"max": [4, "NA"]}}
    model = model_of("sum(v)", variables={"v": {"over": "t", "upper": "t.max"}}, tables=tables)
    assert model.upper.tolist() == [4, np.inf]


def test_a_long_table_is_pointed_to_a_sum_by_group():
    orders = {"tree": ["Elm", "Oak"] * 2, "month": ["May", "May", "June", "June"], "qty": [1, 2, 3, 4]}
    with pytest.raises(IspotError, match=r"write sum\(\.\.\., by="):
        over_time(["Elm", "Oak"], "sum(v - orders.qty)", orders=orders)

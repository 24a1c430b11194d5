import json
import math

import numpy as np
import pytest

from ispot_clients import load_problem
from ispot_protocol import IspotError, Options
from ispot_service.frontier.factory import front_of
from ispot_service.modeling.model import Model


def desdeo(tmp_path, **changes):
    """Binh and Korn's problem, in the shape that DESDEO 2.9 saves."""
    square = ["Power", ["Subtract", "x_1", "c"], 2]
    document = {
        "name": "Binh and Korn",
        "constants": [{"name": "Five", "symbol": "c", "value": 5}],
        "variables": [
            {
                "name": f"Variable {k}",
                "symbol": f"x_{k}",
                "variable_type": "real",
                "lowerbound": 0,
                "upperbound": top,
            }
            for k, top in ((1, 5), (2, 3))
        ],
        "extra_funcs": [{"symbol": "e", "func": "Square(x_2 - c) * Lb(2) * Lg(Ln(Exp(10)))"}],
        "objectives": [
            {
                "symbol": "f_1",
                "func": ["Multiply", -4, ["Add", ["Square", "x_1"], "x_2**2"]],
                "maximize": True,
            },
            {"symbol": "f_2", "func": ["Add", square, ["e"]], "maximize": False, "unit": "kg", "ideal": -99},
            {
                "symbol": "f_3",
                "func": ["Max", [["Abs", ["Subtract", "x_1", 1, 1]], ["Divide", "f_1_min", 8, 2]]],
            },
        ],
        "constraints": [{"symbol": "g", "cons_type": "<=", "func": ["Add", square, ["Square", "x_2"], -25]}],
    }
    for section, change in changes.items():
        document[section][0] |= change
    return loaded(tmp_path, **document)


def test_desdeo_files(tmp_path):
    front = front_of(desdeo(tmp_path), Options(), ranges_only=True)
    # f_3 is least where 2 - x = x^2 / 4.
    assert front.named(front.ideal) == pytest.approx({"f_1": 0, "f_2": 4, "f_3": 4 - 12**0.5}, abs=1e-7)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"objectives": {"simulator_path": "run.py"}}, "objectives.f_1: ISPOT cannot solve simulators"),
        ({"objectives": {"func": None, "objective_type": "simulator"}}, "ISPOT cannot solve simulators"),
        ({"objectives": {"scenario_keys": ["dry"]}}, "objectives.f_1: ISPOT cannot solve scenarios"),
        (
            {"objectives": {"func": None, "objective_type": "data_based"}},
            "no values in discrete_representation",
        ),
        (
            {"constraints": {"func": ["Gamma", "x_1"]}},
            "constraints.g: ISPOT cannot solve the operator 'Gamma'",
        ),
    ],
)
def test_what_desdeo_has_and_we_cannot_solve_is_refused_by_name(tmp_path, change, words):
    with pytest.raises(IspotError) as caught:
        desdeo(tmp_path, **change)
    assert words in caught.value.message


def tensor(rows):
    return ["List", *(tensor(row) if isinstance(row, list) else row for row in rows)]


@pytest.mark.parametrize(
    ("parts", "ideal"),
    [
        (
            {
                "constants": [{"symbol": "W", "shape": [3], "values": tensor([2, 3, 4])}],
                "variables": [
                    {"symbol": "X", "variable_type": "binary", "shape": [3], "upperbounds": tensor([1, 1, 0])}
                ],
                "objectives": [{"symbol": "f", "func": ["Negate", ["MatMul", "W", "X"]]}],
                "constraints": [{"symbol": "g", "cons_type": "<=", "func": ["Add", ["Sum", "X"], -1.5]}],
            },
            {"f": -3},
        ),
        (
            {
                "constants": [{"symbol": "C", "shape": [2, 2], "values": tensor([[1, 2], [3, 4]])}],
                "variables": [
                    {
                        "symbol": "X",
                        "shape": [2, 2],
                        "lowerbounds": tensor([[1, 0.5], [2, 0]]),
                        "upperbounds": 9,
                    },
                    {
                        "symbol": "Y",
                        "shape": [2],
                        "lowerbounds": tensor([None, 2]),
                        "upperbounds": tensor([7, None]),
                    },
                    {"symbol": "n", "variable_type": "integer", "lowerbound": 0.5, "upperbound": 4},
                ],
                "objectives": [
                    {"symbol": "f", "func": ["Add", ["Sum", ["Multiply", "C", "X"]], "n"]},
                    {"symbol": "g", "func": ["Add", ["At", "X", 2, 1], "Y[2] - Y[1]"]},
                ],
            },
            {"f": 9, "g": -3},
        ),
        (
            {
                "variables": [{"symbol": "y"}],
                "objectives": [
                    {"symbol": "f", "maximize": True, "objective_type": "data_based"},
                    {"symbol": "g", "func": "y**2"},
                ],
                "constraints": [{"symbol": "c", "cons_type": "<=", "func": ["Add", "y", -3]}],
                "discrete_representation": {
                    "variable_values": {"y": [2, 3, 4]},
                    "objective_values": {"f": [5, 8, 9]},
                },
            },
            {"f": 8, "g": 4},
        ),
    ],
)
def test_desdeo_tensors_whole_numbers_and_data(tmp_path, parts, ideal):
    front = front_of(loaded(tmp_path, **parts), Options())
    assert front.named(front.ideal) == pytest.approx(ideal)


def loaded(tmp_path, **parts):
    (tmp_path / "problem.json").write_text(json.dumps(parts))
    return load_problem(tmp_path / "problem.json")


def left_side(tmp_path, func, x, **parts):
    """Of a constraint, where the variable X has these values."""
    x = np.array(x, dtype=float)
    parts = {"variables": [{"symbol": "X", "shape": list(x.shape)}], **parts}
    earlier = parts.pop("constraints", [])
    constraints = [*earlier, {"symbol": "g", "cons_type": "=", "func": func}]
    objectives = [{"symbol": "f", "func": ["Sum", "X"], "maximize": True}]
    model = Model(loaded(tmp_path, objectives=objectives, constraints=constraints, **parts))
    values = model.linearised(x.ravel())[0][: model.row_count] - model.g_upper
    return values[-model.constraints[-1].size :].tolist()


@pytest.mark.parametrize(
    ("func", "expected"),
    [
        (["Extract", "X", 2, -1, 9], [4, 25]),
        (["Extract", "X", ["Tuple", -1, 2]], [25, 16, 9, 4]),
        (["Extract", "X", ["Tuple", 1, 10**12, 2]], [1, 9, 25]),
        (["Exclude", "X", ["Tuple", 1, 2], -1], [9, 16]),
        (["Subtract", ["Exclude", "X", 1], ["Extract", "X", ["Tuple", 1, 4]]], [3, 5, 7, 9]),
        (["Add", "X", ["Extract", "X", ["Tuple", 5, 1]]], [26, 20, 18, 20, 26]),
        (["Extract", ["Exclude", ["Multiply", 2, "X"], 5], -1], [32]),
    ],
)
def test_parts_of_vectors_pair_by_position(tmp_path, func, expected):
    assert left_side(tmp_path, func, [1, 4, 9, 16, 25]) == expected


def test_row_sums_pair_with_column_sums_and_one_number_fills_a_constant(tmp_path):
    func = ["Subtract", ["MatMul", "X", "ones"], ["MatMul", "ones", "X"]]
    constants = [{"symbol": "ones", "shape": [2], "values": 1}]
    assert left_side(tmp_path, func, [[1, 2], [7, 4]], constants=constants) == [-5, 5]


@pytest.mark.parametrize(("name", "at"), [("sinh", -1e9), ("cosh", 2.5), ("tanh", -0.4)])
def test_inverse_hyperbolic_functions(tmp_path, name, at):
    for func in ([f"Arc{name}", ["Add", "X", 0.1]], f"Arc{name}(X + 0.1)"):
        assert left_side(tmp_path, func, [at]) == pytest.approx([getattr(math, f"a{name}")(at + 0.1)])


def test_constraints_use_earlier_ones_and_scalarizations(tmp_path):
    parts = {
        "scalarization_funcs": [
            {"symbol": "s", "func": ["Multiply", 10, "f_min"]},
            {"symbol": "t", "func": ["Add", "s", 1]},
            {"symbol": "unused", "func": ["Gamma", "X"]},
        ],
        "constraints": [{"symbol": "h", "cons_type": "<=", "func": ["Add", ["At", "X", 2], -7]}],
    }
    assert left_side(tmp_path, ["Add", "h", "t"], [1, 2], **parts) == [-5 - 29]


def test_powers_in_text_keep_their_meaning(tmp_path):
    assert left_side(tmp_path, "(X**3)**2 + X**(1**2) + X**2*X**1e+0", [2]) == [74]


@pytest.mark.parametrize(
    ("func", "parts", "words"),
    [
        ("X**(1 + 2)**2", {}, "constraints.g: write a**b**c with brackets"),
        (["Extract", "X", ["Tuple", 1, 2, 0]], {}, "Extract takes whole numbers"),
        (["Extract", "X", "n"], {}, "Extract takes whole numbers"),
        (["Exclude", "X", 1, 2], {}, "Exclude leaves nothing of 'X'"),
        (["Extract", "f", 1], {}, "only of a vector, and 'f' is none"),
        ("X", {"constants": [{"symbol": "C", "shape": [1, 1, 1], "values": 1}]}, "constants.C: has 3 axes"),
        (["X-1"], {"constants": [{"symbol": "X-1", "value": 5}]}, "constants.X-1: a symbol takes only"),
        ("X", {"base_problem": {"name": "p"}, "constants": [{"symbol": "c"}] * 2}, "Save one scenario"),
    ],
)
def test_what_cannot_be_read_is_refused_with_its_cause(tmp_path, func, parts, words):
    with pytest.raises(IspotError) as caught:
        left_side(tmp_path, func, [1, 2], **parts)
    assert words in caught.value.message


def test_each_cell_of_a_tensor_has_its_own_bounds(tmp_path):
    lower, upper = [[[1, None]], [[-math.inf, 4]]], [[[None, 2]], [[3, 5]]]
    x = {"symbol": "X", "shape": [2, 1, 2], "lowerbounds": tensor(lower), "upperbounds": tensor(upper)}
    model = Model(loaded(tmp_path, variables=[x], objectives=[{"symbol": "f", "func": ["At", "X", 2, 1, 1]}]))
    assert model.lower.tolist() == [1, -math.inf, -math.inf, 4]
    assert model.upper.tolist() == [math.inf, 2, 3, 5]
    assert model.objectives(np.arange(4.0))[0] == 2


def rows_that_add_up_to(tmp_path, total, unit=1):
    columns = {"a": [0.1 * unit, 0.4 * unit, 0.1 * unit], "b": [0.2 * unit, 0.5 * unit, 0.2000001 * unit]}
    return loaded(
        tmp_path,
        variables=[{"symbol": "a"}, {"symbol": "b"}],
        objectives=[{"symbol": "f", "objective_type": "data_based"}],
        constraints=[{"symbol": "c", "cons_type": "=", "func": ["Add", "a", "b", ["Negate", total * unit]]}],
        discrete_representation={"variable_values": columns, "objective_values": {"f": [3, 2, 1]}},
    )


@pytest.mark.parametrize("unit", [1e-12, 1, 1e12])
def test_rounding_rules_out_no_row(tmp_path, unit):
    assert front_of(rows_that_add_up_to(tmp_path, 0.3, unit), Options()).ideal.tolist() == [3]


def test_an_equality_that_no_row_meets_is_infeasible(tmp_path):
    with pytest.raises(IspotError) as caught:
        front_of(rows_that_add_up_to(tmp_path, 10), Options())
    assert caught.value.code == "infeasible"
    assert caught.value.message.endswith(
        "no row of 'discrete_representation' meets the constraint c. The nearest, row 2, misses it by 9.1."
    )

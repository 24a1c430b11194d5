"""Searches of few calls. Right answers are closed forms."""

import math
import random
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from ispot_clients.blackbox.surrogate.gaussian_process import Surrogate
from ispot_clients.blackbox.surrogate.kernel import TrendAndMatern, prior
from ispot_protocol import SetLimits
from tests.clients.blackbox.test_search import UTILITY, Counted, bowls, found
from tests.support.dialogues import Recorded, saying


def shortfall(outputs):
    """Against the best of `bowls`, as a share of what its average corner loses."""
    return (outputs["cost"] + 4 * outputs["waste"] - 0.8) / 1.7


def test_the_kernels_gradient_and_diagonal_agree_with_its_values():
    rng = np.random.default_rng(0)
    x, theta = rng.uniform(-0.5, 0.5, (6, 3)), prior(3)[0] + rng.normal(size=8)
    covariance, gradient = TrendAndMatern(theta)(x, eval_gradient=True)
    for place, step in enumerate(1e-6 * np.eye(len(theta))):
        slope = (TrendAndMatern(theta + step)(x) - TrendAndMatern(theta - step)(x)) / 2e-6
        assert gradient[..., place] == pytest.approx(slope, abs=1e-6)
    assert TrendAndMatern(theta).diag(x) == pytest.approx(np.diag(TrendAndMatern(theta)(x, x)))
    assert np.linalg.eigvalsh(covariance).min() > 0


def test_a_power_law_is_learnt_from_a_dozen_points():
    sizes = np.random.default_rng(0).uniform(0.1, 10, (42, 2))
    x, sag = np.array([sizes / 10 - 0.5, np.log10(sizes) / 2]), 2 / (sizes[:, 0] * sizes[:, 1] ** 3)
    (surrogate := Surrogate()).fit(x[:, :12], sag[:12], 25)
    assert surrogate.warp.backward(surrogate.predict(x[:, 12:])[0]) == pytest.approx(sag[12:], rel=0.01)


def test_a_few_calls_and_three_sittings_that_show_only_what_was_computed():
    function, dm = Counted(), Recorded(UTILITY)
    best = found(function, dm=dm, budget=24)
    assert shortfall(best.outputs) < 0.002
    assert len(function.calls) == len(set(function.calls)) == 24
    sittings, computed = dm.of("session_started"), [bowls(*each) for each in function.calls]
    assert len(sittings) == 3
    assert all(shown in computed for sitting in sittings for shown in sitting.front)
    assert all(each.point.objectives in computed for each in dm.of("present_point"))


def test_an_optimum_on_a_constraint_in_a_sliver_of_a_wide_range():
    def rod(area, length):
        return {"cost": area * length, "waste": 0.01 / area, "sway": 1 / (area * length**2)}

    # With length = 1 / sqrt(25 area), the loss is sqrt(area) / 5 + 0.0001 / area, which is least at 0.01.
    ranges = {"area": (1e-5, 100), "length": (1, 9)}
    best = found(rod, ranges, Recorded("-cost - 0.01*waste"), at_most={"sway": 25}, budget=30)
    assert best.outputs["sway"] <= 25
    assert best.outputs["cost"] + 0.01 * best.outputs["waste"] == pytest.approx(0.03, rel=0.02)


def test_integers_categories_and_a_limit():
    def beam(width, bolts, metal):
        assert (type(width), type(bolts)) == (float, int)
        return {
            "cost": width + bolts + {"gold": 9, "steel": 1, "oak": 3}[metal],
            "strength": 4 * width,
            "load": bolts,
        }

    kinds = {
        "width": (0, 5),
        "bolts": {"lower": 1, "upper": 6, "type": "integer"},
        "metal": {"one_of": ["gold", "steel", "oak"]},
    }
    dm = Recorded("strength - cost", rates=saying(SetLimits(limits={"cost": 8})))
    best = found(beam, kinds, dm, minimize="cost", maximize="strength", at_least={"load": 3}, budget=30)
    assert best.variables == {"width": pytest.approx(4, abs=0.05), "bolts": 3, "metal": "steel"}


def test_batches_hold_distinct_calls():
    with ThreadPoolExecutor(4) as pool:
        best = found(function := Counted(), executor=pool, budget=28)
    assert len(set(function.calls)) == 28
    assert shortfall(best.outputs) < 0.005


def test_noise_is_noticed_and_luck_does_not_decide():
    draw = random.Random(0)
    best = found(
        lambda x, y: {name: value + draw.gauss(0, 0.04) for name, value in bowls(x, y).items()}, budget=40
    )
    assert shortfall(bowls(**best.variables)) < 0.03
    assert "scatter by about 0.0" in best.result.text


def test_it_learns_where_calls_fail():
    def brittle(x, y):
        return bowls(x, y) if y < 0.1 else {"cost": math.nan}

    best = found(function := Counted(brittle), budget=40)
    assert shortfall(best.outputs) < 0.01
    assert (
        sum(y >= 0.1 for _, y in function.calls[20:]) <= 4
    )  # of 20, where chance would give 12 with retries


def test_known_results_spare_the_first_calls():
    known = [{"x": x / 3, "y": y / 2} | bowls(x / 3, y / 2) for x in range(4) for y in (-2, -1, 1, 2)]
    best = found(function := Counted(), known=known, budget=8)
    assert len(function.calls) == 8
    assert shortfall(best.outputs) < 0.005


def test_an_interrupted_search_holds_no_sitting_twice(tmp_path):
    dm, calls = Recorded(UTILITY), []
    for stop_at in (3, 9, 8):
        with pytest.raises(KeyboardInterrupt):
            found(function := Counted(stop_at=stop_at), dm=dm, budget=24, journal=tmp_path / "runs")
        calls += function.calls
    best = found(function := Counted(), dm=dm, budget=24, journal=tmp_path / "runs")
    assert len(set(calls + function.calls)) == len(calls + function.calls) == 24
    assert len(dm.of("session_started")) == 3
    assert shortfall(best.outputs) < 0.002


@pytest.mark.parametrize(
    "function", [lambda x, y: (1, 2), lambda x, y: (x, 0), lambda x, y: (1e100 * x, 1e-100 * (1 - x))]
)
def test_outputs_that_are_constant_or_extreme(function):
    best = found(function, dm=Recorded("-cost - waste"), budget=10)
    assert tuple(best.outputs.values()) == function(**best.variables)

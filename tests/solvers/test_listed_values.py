"""A choice among listed values, written with binaries inside nonlinear formulas, against enumeration."""

import numpy as np
import pytest

from ispot_protocol import Options
from ispot_service.frontier.factory import front_of
from ispot_service.solvers.single_objective import solve_one
from tests.support.dialogues import problem


def listed(values):
    """The binaries, the value that they choose, and their count."""
    names = [f"b{k}" for k in range(len(values))]
    chosen = " + ".join(f"({value})*{name}" for value, name in zip(values, names, strict=True))
    return {name: {"type": "binary"} for name in names}, f"({chosen})", f"({' + '.join(names)})"


def test_a_concrete_beam_has_a_proven_ideal():
    """The formulas of RE2-3-2 (Tanabe and Ishibuchi, 2020), with made-up areas of steel."""
    areas = np.geomspace(0.2, 15, 76).round(3)
    binaries, area, count = listed(areas)
    strength, shape = f"{area}*depth - 7.735*{area}^2/width - 180", "4 - depth/width"
    document = problem(
        {"width": (0, 20), "depth": (0, 40)} | binaries,
        {"cost": f"29.4*{area} + 0.6*width*depth", "slack": f"max({strength}, 0) + max({shape}, 0)"},
        {"one": f"{count} == 1", "strength": f"{strength} >= 0", "shape": f"{shape} >= 0"},
    )
    # A wider beam needs more concrete, so for each area the best is the narrowest that meets both limits.
    slender = (180 + np.sqrt(180**2 + 16 * 7.735 * areas**3)) / (8 * areas)
    costs = np.where(4 * slender <= 40, 29.4 * areas + 2.4 * slender**2, np.inf)
    front = front_of(document, Options(), ranges_only=True)
    assert front.has_proven_ideal
    assert front.ideal == pytest.approx([costs.min(), 0], abs=1e-5)


@pytest.mark.parametrize("values", [[2, 3, 5, 9], [-7, -4, -3, -2], [-8, -1, 2, 6], [0, 4, 5, 7]])
@pytest.mark.parametrize(
    ("rule", "counts"),
    [
        ("{} == 1", [1]),
        ("{} <= 1", [0, 1]),
        ("3 - 3*{} >= 0", [0, 1]),
        ("{} == 2", [2]),
        ("{} >= 1", [1, 2, 3, 4]),
    ],
)
def test_no_allowed_value_is_lost(values, rule, counts):
    binaries, value, count = listed(values)
    plans = np.array([plan for plan in np.ndindex(2, 2, 2, 2) if sum(plan) in counts]) @ values
    objectives = {"near": f"({value} - 0.3)^2", "far": f"max (1 - 2*{value})*{value}^2"}
    document = problem(binaries, objectives, {"rule": rule.format(count)})
    found = [solve_one(document, name, Options())[1].objectives[name] for name in objectives]
    assert found == pytest.approx([((plans - 0.3) ** 2).min(), ((1 - 2 * plans) * plans**2).max()])

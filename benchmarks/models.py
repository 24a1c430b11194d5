"""Generated models of any size."""

import numpy as np


def dispatch(rows, *, linear=False):
    """Economic and emission dispatch with units like the IEEE 30-bus system's."""
    rng = np.random.default_rng(rows)
    ranges = {"pmax": (0.5, 1.2), "b": (100, 200), "c": (40, 120), "d": (-0.06, -0.035), "e": (0.03, 0.065)}
    ranges |= {"f": (1e-6, 1e-3), "g": (2, 5)}
    units = {name: rng.uniform(low, high, rows).tolist() for name, (low, high) in ranges.items()}
    cost = "units.b*p" if linear else "10 + units.b*p + units.c*p^2"
    emission = "units.e*p" if linear else "0.04 + units.d*p + units.e*p^2 + units.f*exp(units.g*p)"
    return {
        "name": f"dispatch-{rows}",
        "tables": {"units": units},
        "parameters": {"demand": 0.47 * rows},
        "variables": {"p": {"over": "units", "lower": 0.05, "upper": "units.pmax"}},
        "objectives": {"cost": {"minimize": f"sum({cost})"}, "emission": {"minimize": f"sum({emission})"}},
        "constraints": {"balance": "sum(p) == demand"},
    }

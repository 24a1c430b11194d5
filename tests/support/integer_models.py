"""Small random models with whole numbers, in any units, and their fronts by enumeration."""

import itertools
import math

import numpy as np

from tests.support.dialogues import problem

_BENDS = [
    "{}^2",
    "2^{}",
    "0.1^{}",
    "1/{}",
    "sqrt({})",
    "log({})",
    "{}*{}",
    "{}/{}",
    "30^{}*{}",
    "abs({} - {})",
]


def whole(lower, upper):
    return {"type": "integer", "lower": lower, "upper": upper}


def value(formula, **at):
    """By Python itself."""
    known = {"exp": math.exp, "log": math.log, "sqrt": math.sqrt}
    return eval(formula.replace("^", "**"), known, at)


def pareto_front(values):
    """Values that agree to twelve digits are the same."""
    values = np.unique([[float(f"{each:.12g}") for each in row] for row in values], axis=0)
    return np.array([row for row in values if (values <= row).all(axis=1).sum() == 1])


def random_formula(rng, names, *, is_linear, decades=0):
    """`decades` is how far apart its weights may be."""
    bends = ["{}"] * len(names) if is_linear else rng.choice([*_BENDS, "{}", "{}"], len(names))
    terms = [bend.format(name, rng.choice(names)) for bend, name in zip(bends, names, strict=True)]
    weights = rng.integers(1, 20, len(names)) * rng.choice([-1, 1], len(names))
    powers = rng.integers(0, decades + 1, len(names))
    return " + ".join(f"({w}e{p})*{term}" for w, p, term in zip(weights, powers, terms, strict=True))


def random_whole_model(seed, *, is_linear, decades=0, top=6):
    """A document in random units, the units of its objectives, and its front without them."""
    rng, names = np.random.default_rng(seed), ["a", "b", "c"]
    plans = [dict(zip(names, each, strict=True)) for each in itertools.product(range(1, top + 1), repeat=3)]
    f, g, *rows = (random_formula(rng, names, is_linear=is_linear, decades=decades) for _ in range(4))
    units, constraints = 10.0 ** rng.integers(-12, 13, 4), {}
    is_feasible = np.ones(len(plans), dtype=bool)
    for number, (row, unit) in enumerate(zip(rows, units[2:].tolist(), strict=True)):
        used = np.array([value(row, **plan) for plan in plans])
        levels = np.unique(used)
        # Between two values that differ clearly, so that rounding decides nothing.
        clear = np.flatnonzero(np.diff(levels) > 1e-11 * np.abs(levels[1:]) + 1e-7 * 10.0**decades / 1e3)
        at = rng.choice(clear) if clear.size else 0
        limit = float(levels[at : at + 2].mean()) + (not clear.size)
        constraints[f"r{number}"] = f"{unit}*({row}) <= {unit * limit}"
        is_feasible &= used <= limit
    objectives = {"f": f"{units[0]}*({f})", "g": f"{units[1]}*({g})"}
    values = [[value(f, **plan), value(g, **plan)] for plan in itertools.compress(plans, is_feasible)]
    document = problem(dict.fromkeys(names, whole(1, top)), objectives, constraints)
    return document, units[:2], pareto_front(values) if values else None


def random_mixed_model(seed, powers, *, is_linear):
    """Two plants that may be opened. `powers` are of the units of x, y, both objectives and three rows."""
    rng, (ux, uy, uf, ug, *ur) = np.random.default_rng(seed), (10.0**power for power in map(int, powers))
    a, b, c, d, e = rng.integers(2, 9, 5).tolist()
    x, y, bend = f"(x/{ux})", f"(y/{uy})", "" if is_linear else rng.choice(["^2", "^1.5"])
    variables = {"x": (0, 10 * ux), "y": {"lower": 0}, "m": whole(0, 4), "n": {"type": "binary"}}
    f = f"{a}*m{bend} + {3 * b}*n + {x} + 0.{c}*{y}{bend}"
    g = f"{d}*{x}{bend} + {y} - m"
    rows = [f"{x} - 3*m", f"{y} - 40*n", f"{e}.5 - {x} - {y}" + ("" if is_linear else f" - 0.1*m*{x}")]
    constraints = {
        f"r{k}": f"{unit}*({row}) <= 0" for k, (row, unit) in enumerate(zip(rows, ur, strict=True))
    }
    return problem(variables, {"f": f"{uf}*({f})", "g": f"{ug}*({g})"}, constraints), np.array([uf, ug])

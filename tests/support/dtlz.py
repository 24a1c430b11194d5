"""The scalable test problems DTLZ1 to DTLZ6 of Deb, Thiele, Laumanns and Zitzler (2002), and disguises."""

import numpy as np

from tests.support.dialogues import problem


def dtlz(number, count, *, warp=None, centre=0.5, maximised=False, seed=None, distances=5):
    """`warp` maps [0, 1] onto itself, so it leaves the front as it is. A seed shuffles the declarations."""
    warp = warp or ("{}^100" if number == 4 else "{}")
    xs, ys = [f"x{i}" for i in range(1, count)], [f"y{i}" for i in range(distances)]
    bowl = " + ".join(f"({y} - {centre})^2" for y in ys)
    ripples = " + ".join(f"1 - cos(20*pi*({y} - {centre}))" for y in ys)
    g = {1: f"100*({bowl} + {ripples})", 6: " + ".join(f"{y}^0.1" for y in ys)}
    places = [f"({warp.format(x)})" for x in xs]
    if number >= 5:
        places[1:] = [f"(1 + 2*g*{place})/(2*(1 + g))" for place in places[1:]]
    kept, last = ("{}", "(1 - {})") if number == 1 else ("cos({}*pi/2)", "sin({}*pi/2)")
    objectives = {}
    for j in range(count):
        factors = [*map(kept.format, places[: count - 1 - j]), *map(last.format, places[count - 1 - j :][:1])]
        formula = "*".join(["0.5*(1 + g)" if number == 1 else "(1 + g)", *factors])
        objectives[f"f{j + 1}"] = f"max 3 - {formula}" if maximised else formula
    names, order = xs + ys, list(objectives)
    if seed is not None:
        rng = np.random.default_rng(seed)
        names, order = rng.permutation(names).tolist(), rng.permutation(order).tolist()
    return problem(
        dict.fromkeys(names, (0, 1)),
        {name: objectives[name] for name in order},
        definitions={"g": g.get(1 if number == 3 else number, bowl)},
    )

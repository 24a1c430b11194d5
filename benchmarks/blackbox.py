"""Published models as black boxes: a search with a DM, against the same budget spent on NSGA-II alone."""

import itertools
from concurrent.futures import ProcessPoolExecutor

import casadi as ca
import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.problem import Problem
from pymoo.optimize import minimize

from benchmarks.common import print_table
from benchmarks.regret import SMOOTH, regret_function
from ispot_clients import SimulatedDM, search
from ispot_protocol import Options
from ispot_service import InProcess
from ispot_service.frontier.factory import front_of
from ispot_service.modeling.symbolic import stack
from tests.support.published import published

PROBLEMS = ["car-side-impact", "vehicle-crash"]
KINDS = ["ideal", "human"]
BUDGET = 2000
_DRAWS = 7
_SIZES = (20, 40, 100)
"""Of the yardstick's population. The best median counts."""


class BlackBox(Problem):
    """Only the values of a model's objectives, and of its constraints less their limits."""

    def __init__(self, model):
        g = stack(model.g_parts, model.x)
        sides = [(g - model.g_upper, model.g_upper), (model.g_lower - g, model.g_lower)]
        excess = [side[i] for side, limits in sides for i in np.flatnonzero(np.isfinite(limits)).tolist()]
        self._function = ca.Function(
            "box", [model.x], [ca.vertcat(model.signs * (model.f + model.offsets), *excess)]
        )
        self.objectives, self.constraints = model.names, [f"g{i}" for i in range(len(excess))]
        self.signs = model.signs
        self.senses = {
            sense: [name for name, own in zip(model.names, model.signs, strict=True) if own == sign]
            for sense, sign in (("minimize", 1), ("maximize", -1))
        }
        self.variables = {f"x{i}": each for i, each in enumerate(zip(model.lower, model.upper, strict=True))}
        super().__init__(
            n_var=len(model.lower),
            n_obj=len(model.names),
            n_ieq_constr=len(excess),
            xl=model.lower,
            xu=model.upper,
        )

    def call(self, **x):
        return dict(
            zip(
                [*self.objectives, *self.constraints],
                self._function(list(x.values())).elements(),
                strict=True,
            )
        )

    def _evaluate(self, x, out):
        values = self._function.map(len(x))(x.T).full().T
        out["F"], out["G"] = self.signs * values[:, : self.n_obj], values[:, self.n_obj :]


def best_of_nsga2(box, regret, size, seed):
    """The best of all its feasible evaluations, by the DM's true utility."""
    rows = []

    def collect(algorithm):
        rows.extend(one.F for one in algorithm.off if one.feas)

    minimize(box, NSGA2(size), ("n_eval", BUDGET), seed=seed, callback=collect)
    return min(regret(dict(zip(box.objectives, box.signs * row, strict=True))) for row in rows)


def searched(box, regret, kind, seed, budget=BUDGET):
    found = search(
        box.call,
        box.variables,
        SimulatedDM(lambda named: -regret(named), kind=kind, seed=seed),
        **box.senses,
        at_most=dict.fromkeys(box.constraints, 0),
        budget=budget,
        journal=None,
        server=InProcess(),
        seed=seed,
    )
    return regret(found.result.point.objectives)


def rows_on(name):
    front, runs = front_of(published(name), Options()), []
    box = BlackBox(front.model)
    for index, shape in enumerate(SMOOTH.values()):
        rng = np.random.default_rng([PROBLEMS.index(name), index])
        drawn = filter(None, (regret_function(front, shape, rng) for _ in range(8 * _DRAWS)))
        for regret in itertools.islice(drawn, _DRAWS):
            seed = int(rng.integers(1e9))
            ours = [searched(box, regret, kind, seed) for kind in KINDS]
            runs.append(ours + [best_of_nsga2(box, regret, size, seed) for size in _SIZES])
    ours, others = np.split(np.array(runs).T, [len(KINDS)])
    alone = min(others, key=np.median)
    return [
        [
            name,
            kind,
            len(runs),
            *(f"{each:.3%}" for each in (np.median(own), own.max(), np.median(alone))),
            f"{np.median(own) / np.median(alone):.2f}",
        ]
        for kind, own in zip(KINDS, ours, strict=True)
    ]


def main():
    with ProcessPoolExecutor(2) as pool:
        rows = list(itertools.chain(*pool.map(rows_on, PROBLEMS)))
    headers = [
        "Model",
        "Simulated DM",
        "Searches",
        "Median regret",
        "Worst",
        "NSGA-II alone, median",
        "Ratio of medians",
    ]
    print_table("Black box", headers, rows)

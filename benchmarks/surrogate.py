"""Published models as costly black boxes: a search with a DM, against Optuna followed by a perfect pick."""

import functools
import itertools
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from importlib.util import find_spec

import numpy as np
import optuna

from benchmarks.blackbox import BlackBox, searched
from benchmarks.common import print_table
from benchmarks.regret import SMOOTH, regret_function
from ispot_clients.blackbox.surrogate.planner import Planner
from ispot_protocol import Options
from ispot_service.frontier.factory import front_of
from tests.support.published import published

BUDGETS = {"car-side-impact": 100} | dict.fromkeys(
    ["vehicle-crash", "two-bar-truss", "four-bar-truss", "river-pollution", "sakawa-1980", "binh-korn"], 40
)
_DRAWS, _STUDIES = 2, 2
SAMPLERS = {
    "TPE": functools.partial(optuna.samplers.TPESampler, multivariate=True),
    "NSGA-II": functools.partial(optuna.samplers.NSGAIISampler, population_size=10),
}
if find_spec("torch"):
    SAMPLERS["GP"] = functools.partial(optuna.samplers.GPSampler, deterministic_objective=True)


def feasible_trials(box, sampler, budget, seed):
    """A study knows nothing of the DM, so one serves all preferences."""

    def objectives(trial):
        ranges = box.variables.items()
        outputs = box.call(**{n: trial.suggest_float(n, a, b, log=0 < 100 * a < b) for n, (a, b) in ranges})
        trial.set_user_attr("outputs", outputs)
        return (box.signs * [outputs[name] for name in box.objectives]).tolist()

    def excesses(trial):
        return [trial.user_attrs["outputs"][name] for name in box.constraints]

    warnings.simplefilter("ignore")
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(
        directions=["minimize"] * len(box.objectives),
        sampler=sampler(seed=seed, constraints_func=excesses if box.constraints else None),
    )
    study.optimize(objectives, budget)
    return [each.user_attrs["outputs"] for each in study.trials if max(excesses(each), default=0) <= 0]


def timing_choices(seconds):
    choose = Planner.next_calls

    def timed(*arguments):
        began = time.process_time()
        calls = choose(*arguments)
        seconds.append(time.process_time() - began)
        return calls

    Planner.next_calls = timed


def row_on(name):
    front, budget, regrets, seconds = front_of(published(name), Options()), BUDGETS[name], [], []
    box = BlackBox(front.model)
    for index, shape in enumerate(SMOOTH.values()):
        rng = np.random.default_rng([list(BUDGETS).index(name), index])
        drawn = filter(None, (regret_function(front, shape, rng) for _ in range(20 * _DRAWS)))
        regrets += itertools.islice(drawn, _DRAWS)
    timing_choices(seconds)
    ours = [searched(box, regret, "ideal", seed, budget) for seed, regret in enumerate(regrets)]
    theirs = {}
    for label, sampler in SAMPLERS.items():
        studies = [feasible_trials(box, sampler, budget, seed) for seed in range(_STUDIES)]
        theirs[label] = [min(map(regret, trials), default=np.inf) for trials in studies for regret in regrets]
    best = min(theirs, key=lambda label: np.median(theirs[label]))
    figures = (np.median(ours), max(ours), np.median(theirs[best]), max(theirs[best]))
    return [name, budget, len(ours), *(f"{each:z.2%}" for each in figures), best, f"{max(seconds):.2f} s"]


def main():
    with ProcessPoolExecutor(2, max_tasks_per_child=1) as pool:
        rows = list(pool.map(row_on, BUDGETS))
    headers = [
        "Model",
        "Calls",
        "Searches",
        "Median regret",
        "Worst",
        "Optuna, median",
        "Worst",
        "Its sampler",
        "Slowest choice",
    ]
    print_table("Few calls", headers, rows)

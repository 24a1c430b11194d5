"""DESDEO's side of `benchmarks.desdeo`. It runs in the Python that has DESDEO, and imports nothing of ours.

Each line of input is a JSON list, a function's name and its arguments. Each line of output is its result.
"""

import inspect
import json
import os
import sys
from collections import defaultdict
from pathlib import Path

import numpy as np
from desdeo.problem import CVXPYEvaluator, PolarsEvaluator, testproblems
from desdeo.problem.testproblems import single_objective
from desdeo.tools.scenarios import build_combined_scenario_problem
from polars.exceptions import InvalidOperationError

ARGUMENTS = {
    "n_variables": 5,
    "number_of_variables": 5,
    "n_objectives": 3,
    "file_dir": ".",
    "download": False,
}
MAKERS = {
    name: maker
    for module in (testproblems, single_objective)
    for name, maker in inspect.getmembers(module, inspect.isfunction)
    if maker.__module__.startswith(testproblems.__name__) and not name.startswith(("_", "generate_"))
}
MAKERS |= {
    f"{name}_combined": lambda name=name: build_combined_scenario_problem(MAKERS[name]())[0]
    for name in ("river_pollution_scenario", "simple_scenario_model")
}
problems = {}


def names():
    return sorted(MAKERS)


def export(name, path):
    """Returns the reason if it can't."""
    wanted = inspect.signature(MAKERS[name]).parameters
    try:
        made = MAKERS[name](**{key: value for key, value in ARGUMENTS.items() if key in wanted})
    except FileNotFoundError:
        return "its data are not installed"
    except Exception as error:
        return f"DESDEO cannot build it ({type(error).__name__})"
    problems[name] = made
    Path(path).write_text(made.model_dump_json())
    return None


def evaluate(name, variables):
    """Every symbol's values at these points; without any, in the rows of the problem's data."""
    if variables is None:
        return PolarsEvaluator(problems[name], "discrete").evaluate().to_dict(as_series=False)
    try:
        return PolarsEvaluator(problems[name]).evaluate(variables).to_dict(as_series=False)
    except (ValueError, InvalidOperationError):  # it cannot multiply a matrix by a vector
        return evaluate_in_cvxpy(problems[name], variables)


def evaluate_in_cvxpy(problem, variables):
    evaluator, found = CVXPYEvaluator(problem), defaultdict(list)
    for point in zip(*variables.values(), strict=True):
        for symbol, value in zip(variables, point, strict=True):
            evaluator.variables[symbol].value = np.array(value)
        for each in problem.objectives:
            value = float(evaluator.objective_functions[each.symbol].value)
            found[f"{each.symbol}_min"].append(-value if each.maximize else value)
        for symbol, expression in evaluator.constraint_expressions.items():
            found[symbol].append(np.ravel(expression.value).tolist())
    return found


if __name__ == "__main__":
    replies = os.fdopen(os.dup(1), "w")
    os.dup2(2, 1)  # what DESDEO's solvers print must not pass for a reply
    for line in sys.stdin:
        function, *arguments = json.loads(line)
        try:
            reply = {"result": {f.__name__: f for f in (names, export, evaluate)}[function](*arguments)}
        except Exception as error:
            reply = {"error": f"{type(error).__name__}: {error}"}
        print(json.dumps(reply), file=replies, flush=True)

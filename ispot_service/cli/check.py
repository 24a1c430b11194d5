"""`ispot check`: what a session would find before its first question."""

import json
from argparse import Namespace

import numpy as np

from ispot_clients.files.loading import load_problem
from ispot_clients.terminal import views
from ispot_clients.terminal.screen import Screen, table, text
from ispot_clients.wording import Wording
from ispot_service.cli import arguments as flags
from ispot_service.cli.places import faults_of
from ispot_service.frontier.kinds import front_of

_CONVEX = "The model is convex, so every optimum is global."
_PROVEN = "The model is not proven convex, but each best value is proven to be the global one."
_NOT_PROVEN = "The model is not proven convex, so these are the best of several starts."


def check(arguments: Namespace) -> None:
    problem, screen = load_problem(arguments.problem), Screen()
    with (
        faults_of(arguments.problem),
        np.errstate(all="ignore"),
        Screen(stderr=True).busy("Checking") as report,
    ):
        front = front_of(problem, flags.options(arguments), report, ranges_only=True)
    model = front.model
    best = None if front.conflicting else front.present(front.balanced, 0)
    if arguments.json:
        found = {
            "ideal": front.named(front.ideal),
            "nadir": front.named(front.nadir),
            "optimality": "global" if front.has_proven_ideal else "local",
            "warnings": front.warnings,
        }
        print(json.dumps(found | ({"point": best.model_dump()} if best else {})))
        return
    words = Wording(front.objective_infos())
    rows = [
        (words.label(name), o.sense, words.value(name, o.ideal), words.value(name, o.nadir))
        for name, o in words.objectives.items()
    ]
    constraints = sum(rows.size for rows in model.constraints if rows.name)
    screen.say(
        f"{problem.name} can be solved. Variables: {model.own_size:,}. Constraints: {constraints:,}.", "bold"
    )
    screen.show(
        table(["Objective", "Sense", ">Best (ideal)", ">Worst (nadir)"], rows),
        views.variables(front.variable_infos(), best) if best else None,
        _CONVEX if model.convex else _PROVEN if front.has_proven_ideal else _NOT_PROVEN,
        *(text(f"Note: {warning}", "yellow") for warning in front.warnings),
    )

"""The program that --dm and --utility name, to answer in place of a person."""

import importlib
import sys
from argparse import Namespace
from collections.abc import Collection
from pathlib import Path

from ispot_clients.deciders.decision_maker import DecisionMaker
from ispot_clients.deciders.scripted import ScriptedDM
from ispot_clients.deciders.simulated import KINDS, SimulatedDM
from ispot_clients.deciders.utility import compile_utility
from ispot_protocol.errors import IspotError, suggestion


def options_for(dm: str) -> dict[str, str]:
    who = f"a simulated decision maker ({dm})" if dm in KINDS else f"a program ({Path(dm).name[:150]})"
    return {"decided_by": who, "questions": "choices" if dm == "chooser" else "amounts"}


def decision_maker(
    arguments: Namespace, objectives: Collection[str], usual_utility: str | None, seed: int
) -> DecisionMaker:
    name = arguments.dm
    if name in KINDS:
        formula = arguments.utility or usual_utility
        utility = compile_utility(formula, objectives) if formula else None
        return SimulatedDM(utility, kind=name, seed=seed)
    if arguments.utility:
        raise IspotError("invalid_options", f"utility: only the DMs {', '.join(KINDS)} take one.")
    if name.lower().endswith(".json"):
        return ScriptedDM(name)
    module, _, class_name = name.partition(":")
    if not class_name:
        kinds = f"{', '.join(KINDS)}, package.module:Class or a transcript.json"
        raise IspotError("invalid_options", f"dm: should be {kinds}.{suggestion(name, KINDS)}")
    sys.path.append(str(Path.cwd()))
    try:
        dm = getattr(importlib.import_module(module), class_name)()
    except (ImportError, AttributeError, TypeError, ValueError) as error:
        raise IspotError("invalid_options", f"dm: cannot make a {name}: {error}.") from None
    if not isinstance(dm, DecisionMaker):
        raise IspotError("invalid_options", f"dm: {name} must be a subclass of ispot.DecisionMaker.")
    return dm

"""Clients of the ISPOT protocol. Only the names listed here are public."""

from ispot_clients.blackbox.entry import search
from ispot_clients.decision_maker import Command, DecisionMaker
from ispot_clients.driver import decide, decide_async
from ispot_clients.files.loading import load_problem
from ispot_clients.picking import pick
from ispot_clients.scripted import ScriptedDM
from ispot_clients.simulated import SimulatedDM

__all__ = [
    "Command",
    "DecisionMaker",
    "ScriptedDM",
    "SimulatedDM",
    "decide",
    "decide_async",
    "load_problem",
    "pick",
    "search",
]

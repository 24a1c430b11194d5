"""The examples that every server and client knows by name."""

import tomllib
from functools import cache
from pathlib import Path

from ispot_protocol.errors import IspotError, suggestion
from ispot_protocol.problem import Problem, checked_problem

TITLES = {
    "vans": "Which van should we buy?",
    "town-projects": "Which projects should a town fund?",
    "shipping": "Which mill should supply which shop?",
    "portfolio": "How should a fund be invested?",
    "battery": "When should a battery charge?",
    "crop-plan": "Which crops should a farm plant?",
    "feed-blend": "What should go into poultry feed?",
    "fleet-dispatch": "Which power plants should run?",
    "ieee30-dispatch": "How should six generators share a load?",
    "multi-plant": "Which factory should make what?",
    "river-pollution": "Who should clean up a river?",
    "car-side-impact": "How thick should a car's side be?",
    "sakawa-1980": "The example of the SPOT paper",
}
"""For the front page, with those first that a newcomer will understand best."""


@cache
def example_files() -> dict[str, Path]:
    return {path.stem: path for path in sorted(Path(__file__).with_name("examples").glob("*.toml"))}


@cache
def example(name: str) -> Problem:
    files = example_files()
    if name not in files:
        hint = suggestion(name, files) or f" The examples are {', '.join(files)}."
        hint = " To use a file, read it with load_problem." if name.endswith((".toml", ".json")) else hint
        raise IspotError("invalid_problem", f"No example is named '{name[:60]}'.{hint}")
    return checked_problem(tomllib.loads(files[name].read_text(encoding="utf-8")))

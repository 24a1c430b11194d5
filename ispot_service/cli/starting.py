"""The start_session of a command: its flags, the files that were read, and the answers that it reuses."""

import contextlib
import getpass
import json
from argparse import Namespace
from pathlib import Path
from typing import Any

from ispot_clients.driver import start_message
from ispot_clients.place import Place
from ispot_clients.scripted import read_transcript
from ispot_protocol.errors import IspotError
from ispot_protocol.problem import Problem
from ispot_service.cli import arguments as flags
from ispot_service.cli.places import open_place


def login_name() -> str:
    with contextlib.suppress(KeyError, OSError):
        return getpass.getuser()[:200]
    return ""


async def opening(arguments: Namespace, problem: Problem, files: list[str], **defaults: Any) -> str:
    """Flags come first, then what is reused, then `defaults`."""
    reused = await _reused(arguments, problem) if arguments.reuse else {}
    return start_message(problem, flags.options(arguments, files=files or None, **defaults | reused))


async def _reused(arguments: Namespace, problem: Problem) -> dict[str, Any]:
    source = arguments.reuse
    if source.lower().endswith(".json") or Path(source).is_file():
        saved = read_transcript(source)
    else:
        async with open_place(arguments) as place:
            saved = await _stored(place, source)
    with contextlib.suppress(KeyError, TypeError, AttributeError):  # a transcript may hold its history alone
        for old in saved["session"]["objectives"]:
            new = problem.objectives.get(old["name"])
            if new and (new.unit, new.sense) != (old["unit"], old["sense"]):
                cause = (
                    f"was to {old['sense']}, in '{old['unit']}', and is now to {new.sense}, in '{new.unit}'"
                )
                raise IspotError("invalid_options", f"--reuse: {old['name']} {cause}.")
    last = saved["last"] if isinstance(saved.get("last"), dict) else {}
    kept = {"limits": last.get("limits"), "questions": last.get("style")}
    return {"history": saved["session"]["history"]} | {name: value for name, value in kept.items() if value}


async def _stored(place: Place, prefix: str) -> dict[str, Any]:
    session = await place.find("" if prefix == "latest" else prefix)
    started, _, last = json.loads(await place.call("GET", session))["messages"]
    return {"session": started, "last": last}

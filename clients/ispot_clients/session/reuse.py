"""The options with which a session starts from an earlier one: its answers, its limits and its style."""

import contextlib
import json
from collections.abc import Mapping
from typing import Any

from ispot_clients.report.changes import as_previous
from ispot_clients.session.client import SessionClient
from ispot_protocol.errors import IspotError
from ispot_protocol.messages import Point, VariableInfo
from ispot_protocol.problem import Problem


async def stored_transcript(client: SessionClient, session: str) -> dict[str, Any]:
    """The parts of a transcript that `reused_options` reads."""
    started, _, last = json.loads(await client.call("GET", session))["messages"]
    return {"session": started, "last": last}


async def stored_with_problem(client: SessionClient, session: str) -> dict[str, Any]:
    """The whole transcript, whose problem says which columns of a table were used."""
    transcript: dict[str, Any] = json.loads(await client.call("GET", session, "/transcript"))
    return transcript


def reused_options(transcript: Mapping[str, Any], problem: Problem) -> dict[str, Any]:
    with contextlib.suppress(KeyError, TypeError, AttributeError):  # a transcript may hold its history alone
        for old in transcript["session"]["objectives"]:
            new = problem.objectives.get(old["name"])
            if new and (new.sense != old["sense"] or not new.is_in(old["unit"])):
                was, now = f"{old['sense']}, in '{old['unit']}'", f"{new.sense}, in '{new.unit}'"
                raise IspotError(
                    "invalid_options", f"--reuse: {old['name']} was to {was}, and is now to {now}."
                )
    last = transcript["last"] if isinstance(transcript.get("last"), dict) else {}
    kept = {"limits": last.get("limits"), "questions": last.get("style"), "previous": _decision(transcript)}
    return {"history": transcript["session"]["history"]} | {
        name: value for name, value in kept.items() if value
    }


def _decision(transcript: Mapping[str, Any]) -> dict[str, Any] | None:
    """None if the session has not ended, or if the transcript holds its history alone."""
    try:
        variables = [VariableInfo.model_validate(each) for each in transcript["session"]["variables"]]
        return as_previous(variables, Point.model_validate(transcript["last"]["point"])).model_dump()
    except (KeyError, TypeError, ValueError):
        return None

"""`ispot sessions` and `ispot report`: stored sessions, read through a server like any client's."""

import asyncio
import sys
from argparse import Namespace
from pathlib import Path

from ispot_clients.report.data import as_csv, as_json
from ispot_clients.report.page import as_html
from ispot_clients.terminal.screen import Screen, table
from ispot_protocol.errors import IspotError
from ispot_protocol.records import Sensitivity, SessionList, Transcript
from ispot_service.cli.places import open_place

_WRITERS = {"html": as_html, "json": as_json, "csv": as_csv}


def sessions(arguments: Namespace) -> None:
    asyncio.run(_sessions(arguments, Screen()))


async def _sessions(arguments: Namespace, screen: Screen) -> None:
    async with open_place(arguments) as place:
        if arguments.delete:
            if not all(arguments.delete):
                raise IspotError("invalid_options", "delete: needs a session's id.")
            for session in dict.fromkeys([await place.find(prefix) for prefix in arguments.delete]):
                await place.call("DELETE", session)
                place.bookmarks.forget(session)
                screen.say(f"Deleted {session}.")
            return
        found = await place.summaries()
    if arguments.json:
        print(SessionList(sessions=found).model_dump_json(exclude={"next"}))
        return
    rows = [
        (
            s.session_id,
            s.name,
            "finished" if s.finished else "open",
            f"{s.updated.astimezone():%Y-%m-%d %H:%M}",
        )
        for s in found
    ]
    screen.show(table(["Session", "Problem", "State", "Last change"], rows) if rows else "No sessions yet.")


def report(arguments: Namespace) -> None:
    kind = arguments.format or Path(arguments.output or "").suffix[1:].lower() or "html"
    if kind not in _WRITERS:
        raise IspotError("invalid_options", f"{arguments.output}: a report ends in .html, .json or .csv.")
    transcript, sensitivity = asyncio.run(_fetch(arguments))
    content = _WRITERS[kind](transcript, sensitivity).encode()
    if arguments.output == "-":
        sys.stdout.buffer.write(content)
        return
    path = Path(
        arguments.output or f"ispot-{''.join(filter(str.isalnum, transcript.session.session_id))[:8]}.{kind}"
    )
    try:
        path.write_bytes(content)
    except OSError as error:
        raise IspotError("invalid_options", f"{path}: cannot be written: {error.strerror}.") from None
    Screen().line(f"Wrote {path}")


async def _fetch(arguments: Namespace) -> tuple[Transcript, Sensitivity]:
    async with open_place(arguments) as place:
        session = await place.find(arguments.session)
        transcript = place.remote.read(Transcript, await place.call("GET", session, "/transcript"))
        return transcript, place.remote.read(Sensitivity, await place.call("GET", session, "/sensitivity"))

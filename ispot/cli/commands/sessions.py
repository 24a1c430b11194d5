"""`ispot sessions`, `report` and `plan`: stored sessions, read through a server like any client's."""

import asyncio
import sys
from argparse import Namespace
from pathlib import Path

from ispot.cli.servers import open_client
from ispot_clients.report import files, sheets
from ispot_clients.session.rankings import ranking_of
from ispot_clients.terminal import views
from ispot_clients.terminal.screen import Screen, table
from ispot_clients.text_files import fingerprint
from ispot_protocol.errors import IspotError
from ispot_protocol.messages import PreferredSolution
from ispot_protocol.ranking import Ranking
from ispot_protocol.records import Sensitivity, SessionList, Transcript
from ispot_protocol.wording import Wording

_MOST_RANKED = 500


def sessions(arguments: Namespace) -> None:
    asyncio.run(_sessions(arguments, Screen()))


async def _sessions(arguments: Namespace, screen: Screen) -> None:
    async with open_client(arguments) as client:
        if arguments.delete:
            if not all(arguments.delete):
                raise IspotError("invalid_options", "delete: needs a session's id.")
            for session in dict.fromkeys([await client.find(prefix) for prefix in arguments.delete]):
                await client.delete(session)
                screen.say(f"Deleted {session}.")
            return
        found = await client.summaries()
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
    if kind not in files.REPORTS:
        raise IspotError("invalid_options", f"{arguments.output}: a report ends in .html, .json or .csv.")
    transcript, sensitivity = asyncio.run(_explained(arguments))
    content = files.report(transcript, sensitivity, kind, arguments.decided_by)
    if arguments.output == "-":
        sys.stdout.buffer.write(content)
        return
    short = "".join(filter(str.isalnum, transcript.session.session_id))[:8]
    write(Path(arguments.output or f"ispot-{short}.{kind}"), content, transcript)


def plan(arguments: Namespace) -> None:
    path = Path(arguments.output or "")
    if arguments.output and path.suffix[1:].lower() not in files.PLANS:
        raise IspotError("invalid_options", f"{arguments.output}: a plan ends in .csv, .xlsx, .xlsm or .sol.")
    transcript, ranking = asyncio.run(_ranked(arguments))
    session, point, screen = transcript.session, transcript.current.point, Screen()
    if not isinstance(transcript.last, PreferredSolution):
        screen.say("This session has not ended. This is the plan of its current point.", "yellow")
    if not arguments.output:
        words = Wording(transcript.last.ranges or session.objectives)
        screen.show(
            views.point(words, "Outcome", point, transcript.last.limits),
            *(views.variables(session.variables, point, None) if point.arguments or not ranking else []),
            *(views.ranking(ranking, _MOST_RANKED) if ranking else []),
        )
    elif path.suffix.lower() != ".csv":
        write(path, files.plan(transcript, path.suffix[1:].lower(), 0, ranking), transcript)
    else:
        every = sheets.sheets(transcript, ranking)
        for name, sheet in zip(sheets.file_names(each.name for each in every), every, strict=True):
            own = path.with_stem(f"{path.stem}-{name}") if every[1:] else path
            write(own, sheets.as_csv(sheet.rows).encode(), transcript)


def write(path: Path, content: bytes, transcript: Transcript) -> None:
    try:
        if path.is_file() and fingerprint(path.name, path.read_bytes()) in (transcript.options.files or []):
            raise IspotError(
                "invalid_options", f"{path}: is one of the decision's own data files. Choose another name."
            )
        path.write_bytes(content)
    except OSError as error:
        raise IspotError("invalid_options", f"{path}: cannot be written: {error.strerror}.") from None
    Screen().line(f"Wrote {path}")


async def _explained(arguments: Namespace) -> tuple[Transcript, Sensitivity]:
    async with open_client(arguments) as client:
        session = await client.find(arguments.session)
        transcript = await client.read(Transcript, session, "/transcript")
        return transcript, await client.read(Sensitivity, session, "/sensitivity")


async def _ranked(arguments: Namespace) -> tuple[Transcript, Ranking | None]:
    async with open_client(arguments) as client:
        transcript = await client.read(Transcript, await client.find(arguments.session), "/transcript")
        return transcript, await ranking_of(client, transcript.session)

"""`ispot committee`: a link for each member, who has finished, and the report on their compromise."""

import asyncio
import contextlib
from argparse import Namespace
from pathlib import Path

from rich.console import Group

from ispot_clients.committee import report as reporting
from ispot_clients.committee.minutes import REGRET, Minutes
from ispot_clients.committee.roster import Roster, Rosters, checked_names
from ispot_clients.files.loading import TABLE_ENDINGS, load_problem
from ispot_clients.files.text import noting_files
from ispot_clients.place import Place, link
from ispot_clients.report import sheets
from ispot_clients.terminal.keyboard import Keyboard
from ispot_clients.terminal.person import Quit
from ispot_clients.terminal.screen import Screen, table, text
from ispot_protocol.committee import Committee, Compromise, Member
from ispot_protocol.errors import IspotError
from ispot_protocol.messages import PresentPoint, parse_server_message
from ispot_protocol.records import Transcript
from ispot_protocol.wording import counted
from ispot_service.cli.hosting import backstage, guest_settings, hosting, reach
from ispot_service.cli.pick import picking
from ispot_service.cli.places import command_for, faults_of, open_place
from ispot_service.cli.serve import stop_signal
from ispot_service.cli.sessions import write
from ispot_service.cli.starting import opening
from ispot_service.server.settings import data_folder

_POLL_SECONDS = 2.0
_FINISHED = "finished"
_TERMS = (
    "A committee decides this. Each member finds their own choice; the compromise weighs all alike, and "
    "keeps every member's limits."
)


def _rosters(place: Place) -> Rosters:
    return Rosters(data_folder() / "committees", place.bookmarks.server)


def invite(arguments: Namespace) -> None:
    with contextlib.suppress(Quit):
        asyncio.run(_invite(arguments, Screen()))


async def _invite(arguments: Namespace, screen: Screen) -> None:
    if arguments.server:
        async with open_place(arguments) as place:
            _show_links(arguments, screen, await _roster(arguments, screen, place), place.remote.address)
        return
    settings = guest_settings(arguments)
    # The port first: if it is in use, no second committee may come to pass for the latest.
    async with hosting(settings) as address, open_place(backstage(settings)) as place:
        roster = await _roster(arguments, screen, place)
        stop, again = stop_signal(), command_for(arguments, "committee links", roster.id)
        _show_links(arguments, screen, roster, address)
        screen.show(
            reach(settings), "Keep this running while they answer. Ctrl-C stops it, and keeps all answers."
        )
        screen.line(f"To serve the same links again: {again}\n")
        await _watch(screen, place, roster, stop)


async def _roster(arguments: Namespace, screen: Screen, place: Place) -> Roster:
    if "problem" in arguments:
        return await _form(arguments, screen, place)
    roster = _rosters(place).find(arguments.id)
    await _states(place, roster)  # or the links might be of another store
    return roster


async def _form(arguments: Namespace, screen: Screen, place: Place) -> Roster:
    names, members = checked_names(arguments.members), list[Member]()
    is_table = Path(arguments.problem).suffix.lower() in TABLE_ENDINGS
    if arguments.criteria and not is_table:
        raise IspotError("invalid_options", "--minimize, --maximize and --grades are for a table of options.")
    with noting_files() as files:
        problem = (
            await picking(arguments, Path(arguments.problem), screen, Keyboard())
            if is_table
            else load_problem(arguments.problem)
        )
    problem = problem.model_copy(update={"description": f"{problem.description} {_TERMS}".lstrip()})
    try:
        for name in names:
            start = await opening(
                arguments, problem, files, decided_by=name, questions="choices" if is_table else "amounts"
            )
            with faults_of(arguments.problem):
                started = await place.start(start)
            members.append(Member(name=name, session_id=started.session_id, token=started.token))
        return _rosters(place).keep(problem.name, Committee(members=members))
    except IspotError:
        with contextlib.suppress(IspotError):
            for member in members:
                await place.delete(member.session_id)
        raise


def _show_links(arguments: Namespace, screen: Screen, roster: Roster, address: str) -> None:
    screen.say(
        f"Committee {roster.id} on {roster.title}. Send each member their own link, and no other's.", "bold"
    )
    for member in roster.members:
        screen.line(f"\n{member.name}\n{link(address, member.session_id, member.token)}")
    screen.line(f"\nWho has finished: {command_for(arguments, 'committee status', roster.id)}")
    screen.line(f"The compromise: {command_for(arguments, 'committee report', roster.id)}")


async def _state(place: Place, member: Member) -> str:
    """How far they are. It tells nothing of what they answered."""
    try:
        body = await place.http("GET", f"/v1/sessions/{member.session_id}/request", member.token)
    except IspotError as error:
        if error.code == "out_of_order":
            return _FINISHED
        raise IspotError(error.code, f"{member.name}: {error.message}") from None
    answered = getattr(parse_server_message(body), "answered", 0)
    return f"has answered {counted(answered, 'question')}" if answered else "has not begun"


async def _states(place: Place, roster: Roster) -> dict[str, str]:
    return {member.name: await _state(place, member) for member in roster.members}


def _tally(states: dict[str, str]) -> str:
    return f"{list(states.values()).count(_FINISHED)} of {len(states)} have finished."


async def _watch(screen: Screen, place: Place, roster: Roster, stop: asyncio.Event) -> None:
    finished: set[str] = set()
    while not stop.is_set():
        with contextlib.suppress(IspotError):  # the members are served all the same
            states = await _states(place, roster)
            for name in (name for name in states if (states[name] == _FINISHED) != (name in finished)):
                finished ^= {name}
                deed = "finished" if name in finished else "reopened their session"
                screen.say(f"{name} has {deed}. {_tally(states)}")
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(stop.wait(), _POLL_SECONDS)


def status(arguments: Namespace) -> None:
    async def read() -> tuple[Roster, dict[str, str]]:
        async with open_place(arguments) as place:
            roster = _rosters(place).find(arguments.id)
            return roster, await _states(place, roster)

    roster, states = asyncio.run(read())
    Screen().show(
        text(f"Committee {roster.id} on {roster.title}. {_tally(states)}", "bold"),
        table(["Member", "State"], states.items()),
    )


def report(arguments: Namespace) -> int:
    if arguments.output and Path(arguments.output).suffix.lower() not in (".html", ".json", ".xlsx"):
        raise IspotError(
            "invalid_options", f"{arguments.output}: should end in .html, .json or, for the plan, .xlsx."
        )
    roster, found, first = asyncio.run(_compromise(arguments))
    path, minutes = Path(arguments.output or f"committee-{roster.id}.html"), Minutes(first.session, found)
    Screen().show(
        *(
            Group(text(each.title, "bold"), table(each.headers, each.rows))
            for each in (minutes.choices(), minutes.costs(), minutes.limits())
            if each.rows
        ),
        text(minutes.recommendation, "bold"),
        " ".join(minutes.remarks),
        text(REGRET, "dim") if found.point else None,
    )
    if path.suffix.lower() == ".html":
        write(path, reporting.as_html(minutes, first).encode(), first)
    elif path.suffix.lower() == ".json":
        write(path, found.model_dump_json(indent=1).encode(), first)
    elif found.point:
        current = PresentPoint(iteration=0, point=found.point)
        write(path, sheets.as_xlsx(first.model_copy(update={"current": current})), first)
    return int(found.point is None)


async def _compromise(arguments: Namespace) -> tuple[Roster, Compromise, Transcript]:
    async with open_place(arguments) as place:
        roster = _rosters(place).find(arguments.id)
        found = await place.http("POST", "/v1/compromise", "", roster.model_dump_json(include={"members"}))
        first = roster.members[0]
        transcript = await place.http("GET", f"/v1/sessions/{first.session_id}/transcript", first.token)
        return roster, place.remote.read(Compromise, found), place.remote.read(Transcript, transcript)

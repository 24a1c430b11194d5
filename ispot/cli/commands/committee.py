"""`ispot committee`: an invitation for each member, who has finished, and the report on their compromise."""

import asyncio
import contextlib
from argparse import Namespace
from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import TypeVar

from rich.console import Group

from ispot.cli.commands.pick import picking, usual_options
from ispot.cli.commands.serve import stop_signal
from ispot.cli.commands.sessions import write
from ispot.cli.hosting import guest_settings, hosting, private_arguments, reach
from ispot.cli.problems import read_problem
from ispot.cli.servers import command_for, faults_of, open_client
from ispot.cli.start_options import start_message_for
from ispot_clients.committee import report as reporting
from ispot_clients.committee.lookup import AnyCommittee, find
from ispot_clients.committee.roster import Rosters
from ispot_clients.committee.stored import StoredCommittee
from ispot_clients.committee.summary import REGRET
from ispot_clients.formats.imported import is_imported
from ispot_clients.formats.problem_file import TABLE_ENDINGS
from ispot_clients.session.client import SessionClient
from ispot_clients.terminal.keyboard import Keyboard
from ispot_clients.terminal.person import Quit
from ispot_clients.terminal.screen import Screen, table, text
from ispot_clients.text_files import noting_files, read_bytes
from ispot_protocol.committee import MemberStatus, checked_names, member_called
from ispot_protocol.errors import IspotError, some
from ispot_protocol.wording import counted
from ispot_service.server.settings import data_folder

Result = TypeVar("Result")
_POLL_SECONDS = 2.0
_STATES = {"invited": "has not begun", "joined": "has joined", "finished": "finished"}


def _rosters(client: SessionClient) -> Rosters:
    return Rosters(data_folder() / "committees", client.bookmarks.server)


def _with_committee(
    arguments: Namespace, act: Callable[[AnyCommittee], Awaitable[Result]]
) -> tuple[AnyCommittee, Result]:
    async def run() -> tuple[AnyCommittee, Result]:
        async with open_client(arguments) as client:
            committee = await find(client, _rosters(client), arguments.id)
            return committee, await act(committee)

    return asyncio.run(run())


def _title(committee: AnyCommittee) -> str:
    return f"Committee {committee.kept.id[:8]} on {committee.kept.title}"


def invite(arguments: Namespace) -> None:
    with contextlib.suppress(Quit):
        asyncio.run(_invite(arguments, Screen()))


async def _invite(arguments: Namespace, screen: Screen) -> None:
    if arguments.server:
        async with open_client(arguments) as client:
            committee = await _formed_or_found(arguments, screen, client)
            await _show_links(arguments, screen, committee, client.remote.address)
        return
    settings = guest_settings(arguments)
    # The port first: if it is in use, no second committee may come to pass for the latest.
    async with hosting(settings) as address, open_client(private_arguments(settings)) as client:
        committee = await _formed_or_found(arguments, screen, client)
        if isinstance(committee, StoredCommittee):
            committee.note_address(address)
        stop, again = stop_signal(), command_for(arguments, "committee links", committee.kept.id)
        await _show_links(arguments, screen, committee, address)
        screen.show(
            reach(settings), "Keep this running while they answer. Ctrl-C stops it, and keeps all answers."
        )
        screen.line(f"To serve the same links again: {again}\n")
        await _watch(screen, committee, stop)


async def _formed_or_found(arguments: Namespace, screen: Screen, client: SessionClient) -> AnyCommittee:
    if "problem" not in arguments:
        return await find(client, _rosters(client), arguments.id)
    names, path = checked_names(arguments.members), Path(arguments.problem)
    is_table = path.suffix.lower() in TABLE_ENDINGS and not is_imported(path.name, read_bytes(path))
    with noting_files() as read:
        problem = (
            await picking(arguments, path, screen, Keyboard())
            if is_table
            else await read_problem(arguments, arguments.problem, screen, Keyboard())
        )
    usual = usual_options(problem) if is_table else {"questions": "amounts"}
    start = await start_message_for(arguments, problem, read, **usual)
    with faults_of(arguments.problem):
        return await StoredCommittee.form(client, _rosters(client), problem.name, start, names)


async def _show_links(arguments: Namespace, screen: Screen, committee: AnyCommittee, address: str) -> None:
    members, id_ = await committee.members(), committee.kept.id
    links = [await committee.link(address, member.name) for member in members]
    screen.say(f"{_title(committee)}. Send each member their own link, and no other's.", "bold")
    for member, link in zip(members, links, strict=True):
        instead = "has been claimed" if member.claimed else "was issued elsewhere, and cannot be shown here"
        screen.line(f"\n{member.name}\n{link or f'Their invitation {instead}.'}")
    if isinstance(committee, StoredCommittee) and (page := committee.page(address)):
        screen.line(f"\nYour own page, which is for no one else:\n{page}")
    screen.line(f"\nWho has finished: {command_for(arguments, 'committee status', id_)}")
    screen.line(f"The compromise: {command_for(arguments, 'committee report', id_)}")
    if not all(links):
        screen.line(f"To replace a lost link: {command_for(arguments, 'committee reissue MEMBER', id_)}")


def _state(member: MemberStatus) -> str:
    """How far they are. It tells nothing of what they answered."""
    state = _STATES.get(member.status)
    if state is None or (member.answered and member.status != "finished"):
        state = f"has answered {counted(member.answered, 'question')}"
    if member.reissued:
        state += f"; invited anew{'' if member.claimed else ', and has not joined since'}"
    return state


def _tally(members: list[MemberStatus]) -> str:
    return f"{sum(member.status == 'finished' for member in members)} of {len(members)} have finished."


async def _watch(screen: Screen, committee: AnyCommittee, stop: asyncio.Event) -> None:
    finished, asked = set[str](), set[str]()
    while not stop.is_set():
        with contextlib.suppress(IspotError):  # the members are served all the same
            members = await committee.members()
            for name in [
                each.name for each in members if (each.status == "finished") != (each.name in finished)
            ]:
                finished ^= {name}
                deed = "finished" if name in finished else "reopened their session"
                screen.say(f"{name} has {deed}. {_tally(members)}")
                if len(finished) == len(members):
                    names = await committee.ask(except_for=asked)
                    finished, asked = finished - set(names), asked | set(names)
                    screen.show(_asking(names) if names else None)
        with contextlib.suppress(TimeoutError):
            await asyncio.wait_for(stop.wait(), _POLL_SECONDS)


def _asking(names: list[str]) -> str:
    return (
        f"The compromise lies far from what they were asked, so a few more questions wait for "
        f"{some(names, 50)}, on the page where they answered. Their own choices stay as they are."
    )


def ask(arguments: Namespace) -> None:
    _, names = _with_committee(arguments, lambda committee: committee.ask())
    Screen().show(_asking(names) if names else "No member who has finished needs to be asked more.")


def status(arguments: Namespace) -> None:
    committee, members = _with_committee(arguments, lambda committee: committee.members())
    Screen().show(
        text(f"{_title(committee)}. {_tally(members)}", "bold"),
        table(["Member", "State"], [(member.name, _state(member)) for member in members]),
    )


def reissue(arguments: Namespace) -> None:
    asyncio.run(_reissue(arguments, Screen()))


async def _reissue(arguments: Namespace, screen: Screen) -> None:
    async with open_client(arguments) as client:
        committee = await find(client, _rosters(client), arguments.id)
        name = member_called(arguments.member, [member.name for member in await committee.members()])
        address = client.remote.address if arguments.server else ""
        if isinstance(committee, StoredCommittee):
            await committee.reissue(name)
            address = address or committee.kept.address
            screen.say(
                f"{name} has a new invitation, and their old link no longer works. Their answers are kept. "
                "The report will say that it was issued anew."
            )
        else:
            screen.say(f"An earlier release began this committee, so {name} keeps the same link.")
        if address:
            screen.line(f"\n{name}\n{await committee.link(address, name)}\n")
        if not arguments.server:
            serve = command_for(arguments, "committee links", committee.kept.id)
            screen.line(
                f"To {'serve it, unless it is being served' if address else 'show and serve it'}: {serve}"
            )


def delete(arguments: Namespace) -> None:
    if not arguments.id:
        raise IspotError("invalid_options", "delete: needs a committee's id.")
    committee, _ = _with_committee(arguments, lambda committee: committee.delete())
    Screen().say(f"{_title(committee)} has been deleted, with its members' answers.")


def report(arguments: Namespace) -> int:
    kind = Path(arguments.output).suffix[1:].lower() if arguments.output else "html"
    if kind not in ("html", "json", "xlsx", "xlsm", "sol"):
        raise IspotError(
            "invalid_options",
            f"{arguments.output}: should end in .html, .json or, for the plan, .xlsx, .xlsm or .sol.",
        )
    committee, record = _with_committee(arguments, lambda committee: committee.record())
    id_, found, summary = committee.kept.id, record.compromise, reporting.summary_of(record)
    Screen().show(
        *(
            Group(text(each.title, "bold"), table(each.headers, each.rows))
            for each in (summary.choices(), summary.costs(), summary.limits(), summary.reissues())
            if each.rows
        ),
        text(summary.recommendation, "bold"),
        " ".join(summary.remarks),
        text(REGRET, "dim") if found.point else None,
    )
    if any(each.should_be_asked for each in found.members):
        Screen().line(f"To ask them about it: {command_for(arguments, 'committee ask', id_)}")
    if found.point or kind in ("html", "json"):
        path = Path(arguments.output or f"committee-{id_[:8]}.html")
        write(path, reporting.as_file(record, kind), record.blank)
    return int(found.point is None)

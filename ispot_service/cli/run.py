"""`ispot run`: a person's session in the terminal."""

import asyncio
from argparse import Namespace
from collections.abc import Awaitable, Callable

from ispot_clients.driver import Driver
from ispot_clients.files.loading import load_problem
from ispot_clients.files.text import noting_files
from ispot_clients.terminal.audience import Audience
from ispot_clients.terminal.keyboard import Keyboard
from ispot_clients.terminal.person import Person, Quit
from ispot_clients.terminal.screen import Screen
from ispot_protocol.messages import ResumeSession
from ispot_protocol.options import Style
from ispot_protocol.problem import Problem
from ispot_service.cli.places import command_for, faults_of, open_place
from ispot_service.cli.starting import login_name, opening

DEFAULT_PROBLEM = "ieee30-dispatch"
Preparer = Callable[[Screen, Keyboard], Awaitable[Problem]]


def run(arguments: Namespace) -> None:
    source = arguments.problem or DEFAULT_PROBLEM

    async def problem(_screen: Screen, _keyboard: Keyboard) -> Problem:
        return load_problem(source)

    hold_session(arguments, problem if arguments.resume is None else None, source)


def hold_session(
    arguments: Namespace, problem: Preparer | None, source: str, style: Style = "amounts"
) -> None:
    """Without a problem, a session is resumed."""
    screen, audiences = Screen(), list[Audience]()

    def hint(purpose: str, command: str) -> None:
        for session in filter(None, (audience.session for audience in audiences)):
            screen.line(f"{purpose}: {command_for(arguments, command, session.session_id)}", "dim")

    try:
        asyncio.run(_decide(arguments, screen, audiences, problem, source, style))
    except BaseException as reason:
        screen.line("")
        hint("Your answers are kept. To go on", "run --resume")
        if not isinstance(reason, Quit):
            raise
    else:
        screen.line("")
        hint("For a report", "report")
        hint("For the plan as a file", "plan -o plan.xlsx")
        hint("To change something", "run --resume")


async def _decide(
    arguments: Namespace,
    screen: Screen,
    audiences: list[Audience],
    prepare: Preparer | None,
    source: str,
    style: Style,
) -> None:
    keyboard, start = Keyboard(), ""
    screen.wait("Preparing", at_once=True)
    try:
        if prepare:
            with noting_files() as files:
                problem = await prepare(screen, keyboard)
            start = await opening(arguments, problem, files, questions=style, decided_by=login_name())
        screen.wait("Preparing", at_once=True)
        async with open_place(arguments) as place:
            audiences.append(Audience(screen, place.remote))
            person = Person(audiences[0], place.bookmarks, keyboard)
            if start:
                with faults_of(source):
                    await Driver(person, place.remote, start).run()
            else:
                session = await place.find(arguments.resume, unfinished_first=True)
                if place.is_shared:
                    await place.call("GET", session)  # for a refusal that names the cause
                resume = ResumeSession(session_id=session, token=place.bookmarks.token(session))
                await Driver(person, place.remote, resume).run()
    finally:
        screen.stop_waiting()

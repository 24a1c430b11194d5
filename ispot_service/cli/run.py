"""`ispot run`: a person's session in the terminal."""

import asyncio
import shlex
from argparse import Namespace
from collections.abc import Awaitable, Callable

from ispot_clients.driver import Driver, start_message
from ispot_clients.files.loading import load_problem
from ispot_clients.terminal.audience import Audience
from ispot_clients.terminal.keyboard import Keyboard
from ispot_clients.terminal.person import Person, Quit
from ispot_clients.terminal.screen import Screen
from ispot_protocol.messages import ResumeSession
from ispot_protocol.problem import Problem
from ispot_service.cli import arguments as flags
from ispot_service.cli.places import faults_of, open_place

DEFAULT_PROBLEM = "ieee30-dispatch"
Preparer = Callable[[Screen, Keyboard], Awaitable[Problem]]


def run(arguments: Namespace) -> None:
    source = arguments.problem or DEFAULT_PROBLEM

    async def problem(_screen: Screen, _keyboard: Keyboard) -> Problem:
        return load_problem(source)

    hold_session(arguments, problem if arguments.resume is None else None, source)


def hold_session(arguments: Namespace, problem: Preparer | None, source: str) -> None:
    """Without a problem, a session is resumed."""
    audience = Audience(Screen())
    try:
        asyncio.run(_decide(arguments, audience, problem, source))
    except BaseException as reason:
        _hint(arguments, audience, "Your answers are kept. To go on", "run --resume")
        if not isinstance(reason, Quit):
            raise
    else:
        _hint(arguments, audience, "For a report", "report")


async def _decide(arguments: Namespace, audience: Audience, problem: Preparer | None, source: str) -> None:
    keyboard = Keyboard()
    audience.screen.wait("Preparing", at_once=True)
    try:
        start = (
            start_message(await problem(audience.screen, keyboard), flags.options(arguments))
            if problem
            else ""
        )
        audience.screen.wait("Preparing", at_once=True)
        async with open_place(arguments) as place:
            person = Person(audience, place.bookmarks, keyboard)
            if start:
                with faults_of(source):
                    result = await Driver(person, place.remote, start).run()
            else:
                session = await place.find(arguments.resume, unfinished_first=True)
                resume = ResumeSession(session_id=session, token=place.bookmarks.token(session))
                result = await Driver(person, place.remote, resume).run()
            audience.show_result(result)
    finally:
        audience.screen.stop_waiting()


def _hint(arguments: Namespace, audience: Audience, purpose: str, command: str) -> None:
    if audience.session:
        words = ["ispot", *command.split(), audience.session.session_id[:8]]
        if arguments.server:
            words += ["--server", arguments.server]
        elif "store" in arguments:
            may_hold_a_password = "@" in arguments.store
            words += ["--store", "URL" if may_hold_a_password else arguments.store]
        audience.screen.line(f"\n{purpose}: {shlex.join(words)}", "dim")

"""`ispot share`: a link with which someone decides in a browser."""

import asyncio
from argparse import Namespace

from ispot_clients.files.loading import load_problem
from ispot_clients.files.text import noting_files
from ispot_clients.place import Place, link
from ispot_clients.terminal.screen import Screen
from ispot_protocol.tokens import digest, look_token
from ispot_service.cli.hosting import backstage, guest_settings, hosting, reach
from ispot_service.cli.places import faults_of, open_place
from ispot_service.cli.run import DEFAULT_PROBLEM
from ispot_service.cli.serve import stop_signal
from ispot_service.cli.starting import opening


def share(arguments: Namespace) -> None:
    asyncio.run(_share(arguments, Screen()))


async def _share(arguments: Namespace, screen: Screen) -> None:
    if arguments.server:
        async with open_place(arguments) as place:
            session, token = await _session(arguments, place)
        screen.line(
            link(place.remote.address, session, look_token(digest(token)) if arguments.look else token)
        )
        return
    settings = guest_settings(arguments)
    async with hosting(settings) as address:  # first, so that a port in use leaves no session behind
        async with open_place(backstage(settings)) as place:
            session, token = await _session(arguments, place)
        stop = stop_signal()
        screen.say("Whoever opens this link can answer for the session:")
        screen.line(f"\n{link(address, session, token)}\n", "bold")
        screen.say("With this one, anyone can look, but not answer:")
        screen.line(f"\n{link(address, session, look_token(digest(token)))}\n")
        again = "Ctrl-C stops the server and keeps the answers. `ispot share --resume` brings the link back."
        screen.say(f"{reach(settings)}\n{again}".lstrip())
        await stop.wait()
    screen.line(f"\nFor the answers so far, or the result: ispot report {session[:8]}")


async def _session(arguments: Namespace, place: Place) -> tuple[str, str]:
    """Its id and its token."""
    if arguments.resume is not None:
        session = await place.find(arguments.resume, unfinished_first=True)
    else:
        source = arguments.problem or DEFAULT_PROBLEM
        with noting_files() as files:
            problem = load_problem(source)
        start = await opening(arguments, problem, files)
        with faults_of(source):
            session = (await place.start(start)).session_id
    return session, place.token_for_a_link(session)

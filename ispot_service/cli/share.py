"""`ispot share`: a link with which someone decides in a browser."""

import asyncio
import secrets
import socket
from argparse import Namespace
from urllib.parse import urlsplit

from ispot_clients.files.loading import load_problem
from ispot_clients.files.text import noting_files
from ispot_clients.terminal.screen import Screen
from ispot_protocol.errors import IspotError
from ispot_protocol.messages import SessionStarted
from ispot_protocol.records import Messages
from ispot_protocol.tokens import digest, look_token
from ispot_service.cli import arguments as flags
from ispot_service.cli.places import Place, faults_of, open_place, own_server
from ispot_service.cli.run import DEFAULT_PROBLEM
from ispot_service.cli.serve import stop_signal
from ispot_service.cli.starting import opening
from ispot_service.server.settings import is_loopback


def share(arguments: Namespace) -> None:
    asyncio.run(_share(arguments, Screen()))


async def _share(arguments: Namespace, screen: Screen) -> None:
    if arguments.server:
        async with open_place(arguments) as place:
            fragment = await _fragment(arguments, place)
            screen.line(f"{place.remote.address}/#{_to_look(fragment) if arguments.look else fragment}")
        return
    # With a key that no one knows, the link opens its own session and nothing else.
    settings = flags.settings(arguments, api_keys=[secrets.token_urlsafe(32)])
    private = Namespace(server=None, store=settings.store)
    async with open_place(private) as place:
        fragment = await _fragment(arguments, place)
    stop = stop_signal()
    async with own_server(settings) as address:
        parts = urlsplit(address)
        if settings.allowed_hosts or settings.host in ("0.0.0.0", "::"):
            address = f"{parts.scheme}://{[*settings.allowed_hosts, socket.gethostname()][0]}:{parts.port}"
        screen.say("Whoever opens this link can answer for the session:")
        screen.line(f"\n{address}/#{fragment}\n", "bold")
        screen.say("With this one, anyone can look, but not answer:")
        screen.line(f"\n{address}/#{_to_look(fragment)}\n")
        if is_loopback(settings.host):
            screen.say("It works on this computer only. For others, add --host 0.0.0.0, or use --server.")
        screen.say(
            "Ctrl-C stops the server and keeps the answers. `ispot share --resume` brings the link back."
        )
        await stop.wait()
    screen.line(f"\nFor the answers so far, or the result: ispot report {fragment[:8]}")


def _to_look(fragment: str) -> str:
    session, _, token = fragment.partition(".")
    return f"{session}.{look_token(digest(token))}"


async def _fragment(arguments: Namespace, place: Place) -> str:
    if arguments.resume is not None:
        session = await place.find(arguments.resume, unfinished_first=True)
    else:
        source = arguments.problem or DEFAULT_PROBLEM
        with noting_files() as files:
            problem = load_problem(source)
        start = await opening(arguments, problem, files)
        with faults_of(source):
            reply = await asyncio.to_thread(place.remote.call, "POST", "/v1/sessions", "", start)
        started = place.remote.read(Messages, reply).messages[0]
        assert isinstance(started, SessionStarted)
        session = started.session_id
        place.bookmarks.keep(session, started.token)
        if not place.bookmarks.token(session):  # the folder can't be written
            return f"{session}.{started.token}"
    if not place.bookmarks.token(session):
        raise IspotError(
            "unknown_session", "That session was started elsewhere, and only its token makes a link."
        )
    return f"{session}.{place.bookmarks.token(session)}"

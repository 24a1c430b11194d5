"""Starts and answers over a WebSocket, which brings their progress and can call them off."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Callable, Coroutine
from typing import Any, TypeVar

from ispot.mcp.calls import report
from ispot_clients.session.client import SessionClient
from ispot_clients.session.connection import Channel
from ispot_protocol.errors import IspotError
from ispot_protocol.messages import (
    Error,
    PreferredSolution,
    Progress,
    Reply,
    Request,
    ResumeSession,
    SessionStarted,
    parse_server_message,
)

Result = TypeVar("Result")


async def _over_a_socket(
    client: SessionClient, talk: Callable[[Channel], Coroutine[Any, Any, Result]], query: str = ""
) -> Result:
    """Even if this is cancelled, `talk` hears all that the server did before it stopped."""
    talking = None
    try:
        async with client.remote._connect(query, withdraws=True) as channel:
            talking = asyncio.create_task(talk(channel))
            await asyncio.wait([talking])
            return talking.result()
    except ConnectionError as error:
        raise IspotError("unreachable", f"Cannot reach {client.remote.address}: {error}") from None
    finally:
        if talking:
            await asyncio.gather(talking, return_exceptions=True)


async def _ask(channel: Channel, message: str, sessions: list[SessionStarted] | None = None) -> list[str]:
    """Read up to the next request or the result. Returns the notices, and adds to `sessions` on the way."""
    send, receive = channel
    await send(message)
    notices: list[str] = []
    while not isinstance(heard := parse_server_message(await receive()), Request | PreferredSolution):
        if isinstance(heard, Error):
            raise IspotError(heard.code, heard.message)
        if isinstance(heard, SessionStarted) and sessions is not None:
            sessions.append(heard)
        elif isinstance(heard, Progress) and heard.done is None:
            notices.append(heard.text)
        elif isinstance(heard, Progress):
            report(heard)
    return notices


@contextlib.asynccontextmanager
async def starting(client: SessionClient, message: str, *, keeps: bool) -> AsyncIterator[SessionStarted]:
    """The session stays, as the assistant's own, only if it `keeps` it and the block runs to its end."""
    sessions, is_kept = list[SessionStarted](), False
    try:
        await _over_a_socket(client, lambda to: _ask(to, message, sessions), "" if keeps else "?dry_run=true")
        (started,) = sessions
        if keeps:
            client.bookmarks.lend(started.session_id, started.token)
        yield started
        if keeps:
            is_kept = True
            client.bookmarks.keep(started.session_id, started.token)
            client.bookmarks.keep_for_assistant(started.session_id)
    finally:
        # A dry run has no id, unless the server is of a release that stores it all the same.
        for each in (each for each in sessions if each.session_id and not is_kept):
            client.bookmarks.lend(each.session_id, each.token)
            with contextlib.suppress(IspotError):
                await client.delete(each.session_id)


async def reply(client: SessionClient, session: str, message: Reply) -> list[str]:
    """Returns the notices that follow from it."""
    resume = ResumeSession(session_id=session, token=client.bookmarks.token(session))

    async def talk(channel: Channel) -> list[str]:
        await _ask(channel, resume.model_dump_json())
        return await _ask(channel, message.model_dump_json())

    try:
        return await _over_a_socket(client, talk)
    except IspotError as error:
        if error.code != "already_answered":
            raise
        return []

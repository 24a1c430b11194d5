"""The routes under /v1/sessions: the same messages for clients that cannot hold a socket."""

import json

from aiohttp import web

from ispot_protocol.errors import IspotError
from ispot_protocol.messages import ResumeSession, StartSession
from ispot_protocol.records import SessionList
from ispot_service.server.hub import CALLER, HUB
from ispot_service.sessions.conversation import parsed
from ispot_service.sessions.session import existing
from ispot_service.sessions.store.store import Header
from ispot_service.sessions.workers.jobs import ignore_progress

routes = web.RouteTableDef()
_TOKEN = "X-Session-Token"


def _json(text: str, status: int = 200) -> web.Response:
    return web.json_response(text=text, status=status)


def _messages(frames: list[str], status: int = 200) -> web.Response:
    return _json(f'{{"messages":[{",".join(frames)}]}}', status)


async def _find(request: web.Request) -> Header:
    session = request.match_info["session_id"]
    session = existing(session if session.isascii() and session.isalnum() else None)
    return await request.app[HUB].sessions.find(session, request.headers.get(_TOKEN), request[CALLER])


@routes.post("/v1/sessions")
async def create(request: web.Request) -> web.Response:
    request[CALLER].require_key()
    message = await parsed(await request.read())
    if not isinstance(message, StartSession):
        raise IspotError("invalid_message", "This route takes start_session.")
    _, frames = await request.app[HUB].sessions.start(message, request[CALLER], ignore_progress)
    return _messages(frames, 201)


@routes.get("/v1/sessions")
async def list_sessions(request: web.Request) -> web.Response:
    return _json(
        SessionList(sessions=await request.app[HUB].sessions.summaries(request[CALLER])).model_dump_json()
    )


@routes.get("/v1/sessions/{session_id}")
async def recap(request: web.Request) -> web.Response:
    sessions, header = request.app[HUB].sessions, await _find(request)
    return _messages(
        await sessions.recap(header.id, request.headers.get(_TOKEN, ""), await sessions.head(header))
    )


@routes.delete("/v1/sessions/{session_id}")
async def delete(request: web.Request) -> web.Response:
    hub, header = request.app[HUB], await _find(request)
    request[CALLER].require_key()
    await hub.sessions.store.delete(header.id)
    await hub.dismiss_losers([header.id])
    return web.Response(status=204)


@routes.get("/v1/sessions/{session_id}/{wanted:request|result}")
async def last_message(request: web.Request) -> web.Response:
    last = (await request.app[HUB].sessions.head(await _find(request))).request
    has_ended = json.loads(last)["type"] == "preferred_solution"
    if has_ended != (request.match_info["wanted"] == "result"):
        raise IspotError(
            "out_of_order", "The session has ended." if has_ended else "The session has not ended."
        )
    return _json(last)


@routes.post("/v1/sessions/{session_id}/answers")
async def answer(request: web.Request) -> web.Response:
    hub, header = request.app[HUB], await _find(request)
    message = await parsed(await request.read())
    if isinstance(message, StartSession | ResumeSession):
        raise IspotError("invalid_message", "This route takes an answer, accept or undo.")
    frames = await hub.sessions.reply_once(header, message)
    await hub.dismiss_losers([header.id])
    return _messages(frames)


@routes.get("/v1/sessions/{session_id}/transcript")
async def transcript(request: web.Request) -> web.Response:
    return _json(await request.app[HUB].sessions.transcript(await _find(request)))


@routes.get("/v1/sessions/{session_id}/sensitivity")
async def sensitivity(request: web.Request) -> web.Response:
    return _json(await request.app[HUB].sessions.sensitivity(await _find(request)))

"""The routes of sessions: the same messages for clients that cannot hold a socket."""

import contextlib
import functools
from collections.abc import Awaitable, Callable
from datetime import UTC, datetime
from typing import TypeVar

from aiohttp import web
from aiohttp.typedefs import Handler
from pydantic import BaseModel, ValidationError

from ispot_protocol.committee import Committee
from ispot_protocol.errors import IspotError
from ispot_protocol.messages import ResumeSession
from ispot_protocol.records import Offers, SessionList, SessionSummary
from ispot_protocol.validation import explain
from ispot_service.server.bodies import body_of, too_large, while_wanted
from ispot_service.server.hub import CALLER, CONNECTION, HUB
from ispot_service.sessions import frames
from ispot_service.sessions.parsing import Opening, UnreadStart
from ispot_service.sessions.session import existing
from ispot_service.sessions.store.store import Header, Listed
from ispot_service.sessions.workers.jobs import SHORT_BYTES, ignore_progress

routes = web.RouteTableDef()
TOKEN = "X-Session-Token"
_PAGE = 1000
_COMPARE = "compare"
_Record = TypeVar("_Record", bound=BaseModel)


def _json(text: str, status: int = 200) -> web.Response:
    return web.json_response(text=text, status=status)


def _messages(messages: list[str], status: int = 200) -> web.Response:
    return _json(f'{{"messages":[{",".join(messages)}]}}', status)


def of_a_session(handle: Callable[[web.Request, Header], Awaitable[web.Response]]) -> Handler:
    @functools.wraps(handle)
    async def handler(request: web.Request) -> web.Response:
        hub, session = request.app[HUB], request.match_info["session_id"]
        session = existing(session if session.isascii() and session.isalnum() else None)
        only_reads = request.method in ("GET", "HEAD") or request.match_info.route.name == _COMPARE
        header = await hub.sessions.find(
            session, request.headers.get(TOKEN), request[CALLER], only_reads=only_reads
        )
        hub.places.adopt(request[CONNECTION], header.owner)
        with hub.visit(header.id):
            return await handle(request, header)

    return handler


@routes.post("/v1/sessions")
async def create(request: web.Request) -> web.Response:
    sessions, caller = request.app[HUB].sessions, request[CALLER]
    caller.require_key()

    async def start() -> list[str]:
        opening = await sessions.read(await body_of(request), caller, may_start=True)
        if not isinstance(opening, Opening):
            raise IspotError("invalid_message", "This route takes start_session.")
        session, messages = await sessions.start(opening, caller, ignore_progress)
        sessions.expect(session.header, session.head)
        return messages

    return _messages(await while_wanted(request[CONNECTION], start()), 201)


@routes.get("/v1/sessions")
async def list_sessions(request: web.Request) -> web.StreamResponse:
    """With `limit`, one page. Without, all sessions, read and sent a page at a time."""
    hub, (limit, after) = request.app[HUB], _paging(request)
    page = await hub.sessions.listed(request[CALLER], (limit or _PAGE) + 1, after)
    if limit or len(page) <= _PAGE:
        last = page[limit - 1] if limit and page[limit:] else None
        listing = SessionList(sessions=_summaries(page[:limit]), next=last and f"{last.updated!r}_{last.id}")
        return _json(listing.model_dump_json(exclude=None if limit else {"next"}))
    stream, opening = web.StreamResponse(headers={"Content-Type": "application/json"}), '{"sessions":['
    await stream.prepare(request)
    try:
        while page:
            text = opening + ",".join(each.model_dump_json() for each in _summaries(page))
            async with hub.traffic.sending(request[CONNECTION], len(text)):
                await stream.write(text.encode())
            if request[CONNECTION].is_gone.is_set():
                return stream
            page, opening = await hub.sessions.listed(request[CALLER], _PAGE, page[-1][:2]), ","
        await stream.write_eof(b"]}")
    except IspotError:
        request[CONNECTION].abort()  # so that a part cannot pass for the whole
    return stream


def _paging(request: web.Request) -> tuple[int | None, tuple[float, str] | None]:
    limit, after = request.query.get("limit"), request.query.get("after")
    with contextlib.suppress(ValueError):
        updated, session = (after or "0_0").split("_")
        if (limit is None or int(limit) > 0) and session.isascii() and session.isalnum():
            return None if limit is None else min(int(limit), _PAGE), (
                float(updated),
                session,
            ) if after else None
    raise IspotError("invalid_message", "limit should be a positive number, and after the last page's next.")


def _summaries(page: list[Listed]) -> list[SessionSummary]:
    return [
        SessionSummary(
            session_id=id_, name=name, finished=finished, updated=datetime.fromtimestamp(updated, UTC)
        )
        for updated, id_, name, finished in page
    ]


@routes.get("/v1/sessions/{session_id}")
@of_a_session
async def recap(request: web.Request, header: Header) -> web.Response:
    sessions = request.app[HUB].sessions
    sessions.expect(header, head := await sessions.head(header))
    return _messages(await sessions.recap(header, request.headers.get(TOKEN, ""), head))


@routes.delete("/v1/sessions/{session_id}")
@of_a_session
async def delete(request: web.Request, header: Header) -> web.Response:
    if header.committee:
        raise IspotError("forbidden", "A member's session is deleted only with its committee.")
    request[CALLER].require_key()
    await request.app[HUB].sessions.store.delete(header.id)
    request.app[HUB].sessions.forget([header.id])
    await request.app[HUB].dismiss_losers([header.id])
    return web.Response(status=204)


@routes.get("/v1/sessions/{session_id}/{wanted:request|result}")
@of_a_session
async def last_message(request: web.Request, header: Header) -> web.Response:
    last = (await request.app[HUB].sessions.head(header)).request
    has_ended = frames.is_result(last)
    if has_ended != (request.match_info["wanted"] == "result"):
        raise IspotError(
            "out_of_order", "The session has ended." if has_ended else "The session has not ended."
        )
    return _json(last)


@routes.post("/v1/sessions/{session_id}/answers")
@of_a_session
async def answer(request: web.Request, header: Header) -> web.Response:
    hub = request.app[HUB]
    message = await hub.sessions.read(await body_of(request), request[CALLER], may_start=False)
    if isinstance(message, Opening | UnreadStart | ResumeSession):
        raise IspotError("invalid_message", "This route takes an answer, accept, undo or a steering message.")
    replies = await hub.sessions.reply_once(header, message)
    await hub.dismiss_losers([header.id])
    return _messages(replies)


@routes.get("/v1/sessions/{session_id}/transcript")
@of_a_session
async def transcript(request: web.Request, header: Header) -> web.Response:
    return _json(await request.app[HUB].sessions.transcript(header))


@routes.get("/v1/sessions/{session_id}/sensitivity")
@of_a_session
async def sensitivity(request: web.Request, header: Header) -> web.Response:
    return _json(await while_wanted(request[CONNECTION], request.app[HUB].sessions.sensitivity(header)))


@routes.get("/v1/sessions/{session_id}/ranking")
@of_a_session
async def ranking(request: web.Request, header: Header) -> web.Response:
    return _json(await while_wanted(request[CONNECTION], request.app[HUB].sessions.ranking(header)))


@routes.get("/v1/sessions/{session_id}/why-not")
@of_a_session
async def why_not(request: web.Request, header: Header) -> web.Response:
    sessions = request.app[HUB].sessions
    return _json(await while_wanted(request[CONNECTION], sessions.why_not(header, request.query)))


async def short_body(request: web.Request, kind: type[_Record], if_empty: bytes = b"") -> _Record:
    if len(body := await body_of(request)) > SHORT_BYTES:
        raise too_large(SHORT_BYTES)
    try:
        return kind.model_validate_json(body or if_empty)
    except ValidationError as error:
        raise IspotError("invalid_message", explain(error)[:500]) from None


@routes.post("/v1/sessions/{session_id}/compare", name=_COMPARE)
@of_a_session
async def compare(request: web.Request, header: Header) -> web.Response:
    offers, sessions = await short_body(request, Offers), request.app[HUB].sessions
    return _json(await while_wanted(request[CONNECTION], sessions.compare(header, offers)))


@routes.post("/v1/compromise")
async def compromise(request: web.Request) -> web.Response:
    hub, caller = request.app[HUB], request[CALLER]
    caller.require_key()
    committee = await short_body(request, Committee)
    with hub.visit(f"compromise {caller.owner}"):
        return _json(await while_wanted(request[CONNECTION], hub.sessions.compromise(committee, caller)))

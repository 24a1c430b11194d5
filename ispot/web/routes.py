"""The browser page and what it needs besides the protocol: examples, file reading, views and downloads."""

import json
from collections.abc import Callable
from pathlib import Path

from aiohttp import web
from aiohttp.typedefs import Handler

from ispot.web import committees, downloads
from ispot.web.intake import understand
from ispot.web.views import session as view
from ispot.web.views.overview import overview
from ispot_clients.formats.uploads import read_table_upload, read_upload
from ispot_clients.report.page import STYLE
from ispot_protocol.bundled import TITLES, example
from ispot_protocol.errors import IspotError
from ispot_protocol.records import Example, ExampleList
from ispot_protocol.tokens import look_token
from ispot_service.server.bodies import body_of, too_large, while_wanted
from ispot_service.server.http import TOKEN, of_a_session
from ispot_service.server.hub import CALLER, CONNECTION, HUB
from ispot_service.sessions import frames
from ispot_service.sessions.store.store import Header
from ispot_service.sessions.workers.jobs import SHORT_BYTES, FunctionCall

_FOLDER = Path(__file__).with_name("static")
_TYPES = {".html": "text/html", ".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}


def page_routes() -> list[web.RouteDef]:
    files = [
        web.get("/" if path.suffix == ".html" else f"/{path.name}", _file(path))
        for path in (*_FOLDER.iterdir(), STYLE)
    ]
    return [
        *files,
        *committees.routes,
        web.get("/v1/examples", _examples),
        web.post("/v1/problems/read", _reader(read_upload)),
        web.post("/v1/tables/read", _reader(read_table_upload)),
        web.post("/v1/page/read", _reader(understand)),
        web.get("/v1/sessions/{session_id}/overview", _overview),
        web.post("/v1/amounts/read", _amount),
        web.get("/v1/sessions/{session_id}/view", _view),
        web.get("/v1/sessions/{session_id}/{wanted:report|plan}", _saved),
    ]


def _file(path: Path) -> Handler:
    async def send(_request: web.Request) -> web.Response:
        return web.Response(body=path.read_bytes(), content_type=_TYPES[path.suffix], charset="utf-8")

    return send


async def _examples(request: web.Request) -> web.Response:
    listed = [
        Example(name=name, description=example(name).description, title=title)
        for name, title in TITLES.items()
    ]
    return web.json_response(
        text=ExampleList(examples=listed, needs_key=request[CALLER].owner is None).model_dump_json()
    )


def _reader(read: Callable[[bytes], bytes]) -> Handler:
    async def handle(request: web.Request) -> web.Response:
        owner, runner = request[CALLER].require_key(), request.app[HUB].sessions.runner
        call = FunctionCall(read, await body_of(request), owner=owner)
        return web.json_response(body=await while_wanted(request[CONNECTION], runner.do(call)))

    return handle


async def _amount(request: web.Request) -> web.Response:
    """Guests type amounts too, so it needs no key, and takes only what is quick to read."""
    if len(body := await body_of(request)) > SHORT_BYTES // 8:
        raise too_large(SHORT_BYTES // 8)
    return web.json_response(body=view.read_amount(body))


@of_a_session
async def _overview(request: web.Request, header: Header) -> web.Response:
    sessions = request.app[HUB].sessions
    last, updated = (await sessions.head(header)).request, await sessions.store.updated(header.id)
    data = f'{{"name":{json.dumps(header.name)},"updated":{updated or 0},"last":{last}}}'.encode()
    call = FunctionCall(overview, data, len(data) <= 4 * SHORT_BYTES, header.owner)
    return web.json_response(body=await while_wanted(request[CONNECTION], sessions.runner.do(call)))


@of_a_session
async def _view(request: web.Request, header: Header) -> web.Response:
    sessions = request.app[HUB].sessions
    if request.query.get("unless") == frames.request_id(header.head):
        return web.Response(status=204)

    async def rendered() -> bytes:
        sessions.expect(header, head := await sessions.head(header))
        started, point, last = await sessions.recap(header, "", head)
        why = (
            await sessions.sensitivity(header)
            if "explained" in request.query and frames.is_result(last)
            else "null"
        )
        token = look_token(header.token_hash)
        own = json.dumps({"look_token": token, "may_answer": request.headers.get(TOKEN) != token})
        data = f'{{"session":{started},"current":{point},"last":{last},"why":{why},'
        data += f'"options":{header.options},{own[1:]}'
        return await sessions.runner.do(
            FunctionCall(view.render, data.encode(), len(data) <= 4 * SHORT_BYTES, header.owner)
        )

    return web.json_response(body=await while_wanted(request[CONNECTION], rendered()))


@of_a_session
async def _saved(request: web.Request, header: Header) -> web.Response:
    sessions, wanted, query = request.app[HUB].sessions, request.match_info["wanted"], request.query
    kind, sheet = downloads.wanted(request, ("html", "json", "csv"))

    async def ranked() -> str:
        # Only a worker can tell for sure, but no model without such a variable need be compiled for it.
        if '"one_of"' not in (await sessions.store.started(header.id) or ""):
            return "null"
        try:
            return await sessions.ranking(header)
        except IspotError as error:
            if error.code != "no_ranking":
                raise
            return "null"

    async def made() -> bytes:
        why = await sessions.sensitivity(header) if wanted == "report" else "null"
        ranking = await ranked() if wanted == "plan" else "null"
        own = json.dumps({"kind": kind, "sheet": sheet, "decided_by": query.get("decided_by", "")})
        data = f'{{"transcript":{await sessions.transcript(header)},"why":{why},'
        data += f'"ranking":{ranking},{own[1:]}'
        return await sessions.runner.do(FunctionCall(view.save, data.encode(), owner=header.owner))

    return downloads.attachment(wanted, kind, await while_wanted(request[CONNECTION], made()))

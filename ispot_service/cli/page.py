"""The browser page and what it needs besides the protocol: the examples' names, and file reading."""

from collections.abc import Callable
from pathlib import Path

from aiohttp import web
from aiohttp.typedefs import Handler

import ispot_clients
from ispot_clients.files.loading import read_table_upload, read_upload
from ispot_protocol.bundled import example, example_files
from ispot_protocol.records import Example, ExampleList
from ispot_service.server.bodies import body_of, while_wanted
from ispot_service.server.hub import CALLER, HUB, LINE
from ispot_service.sessions.workers.jobs import Chore

_FOLDER = Path(ispot_clients.__file__).with_name("web")
_TYPES = {".html": "text/html", ".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}


def page_routes() -> list[web.RouteDef]:
    files = [
        web.get("/" if path.suffix == ".html" else f"/{path.name}", _file(path)) for path in _FOLDER.iterdir()
    ]
    return [
        *files,
        web.get("/v1/examples", _examples),
        web.post("/v1/problems/read", _reader(read_upload)),
        web.post("/v1/tables/read", _reader(read_table_upload)),
    ]


def _file(path: Path) -> Handler:
    async def send(_request: web.Request) -> web.Response:
        return web.Response(body=path.read_bytes(), content_type=_TYPES[path.suffix], charset="utf-8")

    return send


async def _examples(request: web.Request) -> web.Response:
    listed = [Example(name=name, description=example(name).description) for name in example_files()]
    return web.json_response(
        text=ExampleList(examples=listed, needs_key=request[CALLER].owner is None).model_dump_json()
    )


def _reader(read: Callable[[bytes], bytes]) -> Handler:
    async def handle(request: web.Request) -> web.Response:
        owner, runner = request[CALLER].require_key(), request.app[HUB].sessions.runner
        chore = Chore(read, await body_of(request), owner=owner)
        return web.json_response(body=await while_wanted(request[LINE], runner.do(chore)))

    return handle

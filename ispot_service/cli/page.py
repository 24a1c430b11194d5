"""The browser page and what it needs besides the protocol: the examples' names, and file reading."""

import asyncio
from pathlib import Path

from aiohttp import web
from aiohttp.typedefs import Handler
from pydantic import ValidationError

import ispot_clients
from ispot_clients.files.loading import read_upload
from ispot_protocol.bundled import example, example_files
from ispot_protocol.errors import IspotError
from ispot_protocol.records import Example, ExampleList, Upload
from ispot_protocol.validation import explain
from ispot_service.server.hub import CALLER

_FOLDER = Path(ispot_clients.__file__).with_name("web")
_TYPES = {".html": "text/html", ".js": "text/javascript", ".css": "text/css", ".svg": "image/svg+xml"}


def page_routes() -> list[web.RouteDef]:
    files = [
        web.get("/" if path.suffix == ".html" else f"/{path.name}", _file(path)) for path in _FOLDER.iterdir()
    ]
    return [*files, web.get("/v1/examples", _examples), web.post("/v1/problems/read", _read)]


def _file(path: Path) -> Handler:
    async def send(_request: web.Request) -> web.Response:
        return web.Response(body=path.read_bytes(), content_type=_TYPES[path.suffix], charset="utf-8")

    return send


async def _examples(request: web.Request) -> web.Response:
    listed = [Example(name=name, description=example(name).description) for name in example_files()]
    return web.json_response(
        text=ExampleList(examples=listed, needs_key=request[CALLER].owner is None).model_dump_json()
    )


async def _read(request: web.Request) -> web.Response:
    request[CALLER].require_key()
    try:
        upload = Upload.model_validate_json(await request.read())
    except ValidationError as error:
        raise IspotError("invalid_message", explain(error)) from None
    return web.json_response(
        text=(await asyncio.to_thread(read_upload, upload)).model_dump_json(exclude_defaults=True)
    )

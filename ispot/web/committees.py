"""What the organiser's page needs besides the protocol: the compromise as markup, and its downloads."""

import functools

from aiohttp import web

from ispot.web import downloads
from ispot_clients.committee import report
from ispot_service.server.bodies import while_wanted
from ispot_service.server.committees import COMMITTEES, ONE, for_the_organiser
from ispot_service.server.hub import CONNECTION, HUB
from ispot_service.sessions.store.committees import Charter
from ispot_service.sessions.workers.jobs import SHORT_BYTES, FunctionCall


@for_the_organiser
async def _view(request: web.Request, charter: Charter) -> web.Response:
    committees, runner = request.app[COMMITTEES], request.app[HUB].sessions.runner

    async def rendered() -> bytes:
        data = f'{{"record":{await committees.record(charter)},"status":{await committees.status(charter)}}}'
        return await runner.do(
            FunctionCall(report.view, data.encode(), len(data) <= 4 * SHORT_BYTES, charter.owner)
        )

    return web.json_response(body=await while_wanted(request[CONNECTION], rendered()))


@for_the_organiser
async def _saved(request: web.Request, charter: Charter) -> web.Response:
    kind, sheet = downloads.wanted(request, ("html", "json"))

    async def made() -> bytes:
        data = (await request.app[COMMITTEES].record(charter)).encode()
        save = functools.partial(report.save, kind=kind, sheet=sheet)
        return await request.app[HUB].sessions.runner.do(FunctionCall(save, data, owner=charter.owner))

    name = f"committee-{request.match_info['wanted']}"
    return downloads.attachment(name, kind, await while_wanted(request[CONNECTION], made()))


routes = [web.get(f"{ONE}/view", _view), web.get(f"{ONE}/{{wanted:report|plan}}", _saved)]

"""The routes of committees."""

import functools
from collections.abc import Awaitable, Callable

from aiohttp import web
from aiohttp.typedefs import Handler
from pydantic import BaseModel

from ispot_protocol.committee import Ask, Asked, CommitteeList, Invitation, Join, ReissueFor
from ispot_protocol.errors import IspotError
from ispot_service.server.bodies import body_of, while_wanted
from ispot_service.server.http import TOKEN, short_body
from ispot_service.server.hub import CALLER, CONNECTION, HUB
from ispot_service.sessions.committees import Committees
from ispot_service.sessions.store.committees import Charter

COMMITTEES = web.AppKey("committees", Committees)
routes = web.RouteTableDef()
ONE = "/v1/committees/{committee_id}"


def _reply(record: BaseModel, status: int = 200) -> web.Response:
    return web.json_response(text=record.model_dump_json(), status=status)


def _id(request: web.Request) -> str:
    """Empty, and so unknown, if it is nothing that a database could be asked for."""
    given = request.match_info["committee_id"]
    return given if given.isascii() and given.isalnum() else ""


def for_the_organiser(handle: Callable[[web.Request, Charter], Awaitable[web.Response]]) -> Handler:
    @functools.wraps(handle)
    async def handler(request: web.Request) -> web.Response:
        charter = await request.app[COMMITTEES].find(
            _id(request), request.headers.get(TOKEN), request[CALLER]
        )
        request.app[HUB].places.adopt(request[CONNECTION], charter.owner)
        with request.app[HUB].visit(f"committee {charter.id}"):
            return await handle(request, charter)

    return handler


@routes.post("/v1/committees")
async def form(request: web.Request) -> web.Response:
    owner = request[CALLER].require_key()
    forming = request.app[COMMITTEES].form(await body_of(request), owner)
    return _reply(await while_wanted(request[CONNECTION], forming), 201)


@routes.get("/v1/committees")
async def list_committees(request: web.Request) -> web.Response:
    return _reply(CommitteeList(committees=await request.app[COMMITTEES].listed(request[CALLER])))


@routes.post(f"{ONE}/invitation")
async def invitation(request: web.Request) -> web.Response:
    code = (await short_body(request, Invitation)).invitation
    return _reply(await request.app[COMMITTEES].invitation(_id(request), code))


@routes.post(f"{ONE}/join")
async def join(request: web.Request) -> web.Response:
    return _reply(await request.app[COMMITTEES].join(_id(request), await short_body(request, Join)), 201)


@routes.get(ONE)
@for_the_organiser
async def status(request: web.Request, charter: Charter) -> web.Response:
    if (wanted := request.query.get("compromise", "true")) not in ("true", "false"):
        raise IspotError("invalid_message", "compromise should be true or false.")
    reading = request.app[COMMITTEES].status(charter, with_compromise=wanted == "true")
    return web.json_response(text=await while_wanted(request[CONNECTION], reading))


@routes.get(f"{ONE}/record")
@for_the_organiser
async def record(request: web.Request, charter: Charter) -> web.Response:
    return web.json_response(
        text=await while_wanted(request[CONNECTION], request.app[COMMITTEES].record(charter))
    )


@routes.post(f"{ONE}/reissue")
@for_the_organiser
async def reissue(request: web.Request, charter: Charter) -> web.Response:
    member = (await short_body(request, ReissueFor)).member
    code, session = await request.app[COMMITTEES].reissue(charter, member)
    await request.app[HUB].dismiss_losers([session])
    return _reply(Invitation(invitation=code), 201)


@routes.post(f"{ONE}/ask")
@for_the_organiser
async def ask(request: web.Request, charter: Charter) -> web.Response:
    except_for = (await short_body(request, Ask, if_empty=b"{}")).except_for
    seats = await request.app[COMMITTEES].ask(charter, except_for)
    await request.app[HUB].dismiss_losers([seat.session_id for seat in seats])
    return _reply(Asked(asked=[seat.name for seat in seats]))


@routes.delete(ONE)
@for_the_organiser
async def delete(request: web.Request, charter: Charter) -> web.Response:
    await request.app[HUB].dismiss_losers(await request.app[COMMITTEES].delete(charter))
    return web.Response(status=204)

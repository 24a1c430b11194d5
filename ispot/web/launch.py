"""How the browser of whoever runs `ispot` gets the key to their own store."""

import hmac
import secrets

from aiohttp import web

from ispot_protocol.errors import IspotError
from ispot_service.server.bodies import body_of


class Launch:
    """Other users of this computer can read a browser's command line, so the code on it works only once."""

    def __init__(self) -> None:
        self.operator_key, self.lasting_code, self.single_code = (secrets.token_urlsafe(32) for _ in range(3))
        self._unused = [self.lasting_code, self.single_code]

    def routes(self) -> list[web.RouteDef]:
        return [web.post("/v1/page/launch", self._redeem)]

    async def _redeem(self, request: web.Request) -> web.Response:
        given = (await body_of(request)).strip(b'"')
        if not any(hmac.compare_digest(given, code.encode()) for code in self._unused):
            cause = "This link has been used, or is from an earlier run."
            raise IspotError("unauthorized", f"{cause} Open the one that `ispot` printed in the terminal.")
        if given == self.single_code.encode():
            self._unused.remove(self.single_code)
        return web.json_response({"key": self.operator_key})

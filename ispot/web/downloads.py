"""Reports and plans as files that a browser saves."""

from collections.abc import Sequence

from aiohttp import web

from ispot_protocol.errors import IspotError

_PLANS = ("xlsx", "csv", "xlsm", "sol")
_TYPES = {
    "html": "text/html",
    "json": "application/json",
    "csv": "text/csv",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
    "xlsm": "application/vnd.ms-excel.sheet.macroEnabled.12",
    "sol": "text/plain",
}


def wanted(request: web.Request, reports: Sequence[str]) -> tuple[str, int]:
    """The format and the sheet that a request for a report or a plan names. The first is the default."""
    kinds = reports if request.match_info["wanted"] == "report" else _PLANS
    kind, sheet = request.query.get("format", kinds[0]), request.query.get("sheet", "0")
    if kind not in kinds or not (sheet.isascii() and sheet.isdecimal() and len(sheet) < 6):
        raise IspotError(
            "invalid_message", f"format should be one of {', '.join(kinds)}, and sheet a number."
        )
    return kind, int(sheet)


def attachment(name: str, kind: str, body: bytes) -> web.Response:
    headers = {"Content-Disposition": f'attachment; filename="{name}.{kind}"'}
    return web.Response(body=body, content_type=_TYPES[kind], headers=headers)

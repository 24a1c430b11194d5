"""The report on a session that is still open, for a Python call that names a file for it."""

import os
from pathlib import Path
from typing import Any

from ispot_clients.report import files
from ispot_clients.session.connection import Server
from ispot_protocol.errors import IspotError
from ispot_protocol.messages import SessionStarted
from ispot_protocol.records import Sensitivity, Transcript


def report_path(given: Any) -> Path:
    """Checked before the work begins."""
    if not isinstance(given, str | os.PathLike) or Path(given).suffix[1:].lower() not in files.REPORTS:
        raise IspotError("invalid_options", "report: should be a file that ends in .html, .json or .csv.")
    path = Path(given).absolute()
    if path.is_dir() or not os.access(path.parent, os.W_OK):
        raise IspotError("invalid_options", f"report: {given} cannot be written. Does its folder exist?")
    return path


async def write_report(path: Path, server: Server, session: SessionStarted) -> None:
    place = session.session_id, session.token
    transcript = Transcript.model_validate_json(await server._fetch(*place, "/transcript"))
    sensitivity = Sensitivity.model_validate_json(await server._fetch(*place, "/sensitivity"))
    try:
        path.write_bytes(files.report(transcript, sensitivity, path.suffix[1:].lower(), None))
    except OSError as error:
        raise IspotError("invalid_options", f"report: {path} cannot be written: {error.strerror}.") from None

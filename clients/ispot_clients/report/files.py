"""Every file that a session can be saved as."""

from ispot_clients.report import data, page, sheets
from ispot_protocol.errors import IspotError
from ispot_protocol.records import Sensitivity, Transcript

REPORTS = {"html": page.as_html, "json": data.as_json, "csv": data.as_csv}
PLANS = ("csv", "xlsx")


def report(transcript: Transcript, sensitivity: Sensitivity, kind: str, decided_by: str | None) -> bytes:
    if decided_by:
        options = transcript.options.model_copy(update={"decided_by": decided_by[:200]})
        transcript = transcript.model_copy(update={"options": options})
    return REPORTS[kind](transcript, sensitivity).encode()


def plan(transcript: Transcript, kind: str, sheet: int) -> bytes:
    """A workbook has all the sheets, and a CSV file the one at that place."""
    if kind == "xlsx":
        return sheets.as_xlsx(transcript)
    every = sheets.sheets(transcript)
    if not 0 <= sheet < len(every):
        raise IspotError("invalid_message", f"sheet: this plan has {len(every)}, counted from 0.")
    return sheets.as_csv(every[sheet].rows).encode()

"""A session's entry in "Your decisions". This runs in a worker, from and to bytes."""

import json
from datetime import datetime

from ispot_protocol.messages import PreferredSolution, Request, Wire
from ispot_protocol.wording import capital, counted


class _Latest(Wire):
    name: str
    updated: datetime
    last: Request | PreferredSolution


def overview(data: bytes) -> bytes:
    latest = _Latest.model_validate_json(data)
    if isinstance(latest.last, PreferredSolution):
        finished, text = True, latest.last.summary
    else:
        answered = latest.last.answered
        finished, text = (
            False,
            f"{capital(counted(answered, 'question'))} answered." if answered else "At its first questions.",
        )
    entry = {"name": latest.name, "updated": latest.updated.isoformat(), "finished": finished, "text": text}
    return json.dumps(entry).encode()

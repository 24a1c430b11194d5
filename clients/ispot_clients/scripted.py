"""A decision maker that repeats a saved session."""

import json
import math
import os
from pathlib import Path

from pydantic import ValidationError

from ispot_clients.decision_maker import Command, DecisionMaker
from ispot_clients.files.text import decode, read_bytes
from ispot_protocol.errors import IspotError
from ispot_protocol.messages import (
    AnswerChoice,
    AnswerImprovement,
    AnswerMrs,
    ConfirmImprovement,
    Exchange,
    Preference,
    Request,
    RequestChoice,
    RequestMrs,
)


def _gist(request: Request) -> tuple[object, list[float]]:
    """What was asked, and where."""
    if isinstance(request, RequestMrs):
        return [(pair.gain, pair.pay) for pair in request.pairs], list(request.at.values())
    if isinstance(request, ConfirmImprovement):
        return request.type, list(request.candidate.objectives.values())
    return request.reason, []


class ScriptedDM(DecisionMaker):
    """Gives the answers of a transcript, as `ispot report --format json` or the HTTP route saves it.

    An answer is only given to the question that it was meant for: any other raises IspotError.
    When the answers run out, it accepts the current point.
    """

    def __init__(self, transcript: str | os.PathLike[str]) -> None:
        path = Path(transcript)
        try:
            history = json.loads(decode(read_bytes(path), path.name))["session"]["history"]
            self._rest = enumerate([Exchange.model_validate(exchange) for exchange in history], 1)
        except (ValidationError, ValueError, KeyError, TypeError, RecursionError):
            raise IspotError("invalid_options", f"{path}: is not a transcript of a session.") from None

    def _answer(self, request: Request) -> object:
        number, exchange = next(self._rest, (0, None))
        if exchange is None:
            return None
        (asked, here), (saved, there) = _gist(request), _gist(exchange.request)
        if asked != saved or not all(
            math.isclose(a, b, rel_tol=1e-4, abs_tol=1e-9) for a, b in zip(here, there, strict=False)
        ):
            raise IspotError(
                "invalid_options",
                f"The session departs from the transcript at request {number}. "
                "It needs the same problem, options and release.",
            )
        return exchange.answer

    async def rates(self, request: RequestMrs) -> list[float | None] | Command:
        answer = self._answer(request)
        return answer.rates if isinstance(answer, AnswerMrs) else Command.ACCEPT

    async def compare(self, request: ConfirmImprovement) -> Preference | Command:
        answer = self._answer(request)
        return answer.prefer if isinstance(answer, AnswerImprovement) else Command.ACCEPT

    async def choose(self, request: RequestChoice) -> str | Command:
        answer = self._answer(request)
        return answer.choice if isinstance(answer, AnswerChoice) else Command.ACCEPT

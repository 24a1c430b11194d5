"""A caller's bytes as a message. The server's own process reads only short ones, and never a problem."""

import json
from typing import Annotated, Literal, NamedTuple

from pydantic import ConfigDict, Field, TypeAdapter, ValidationError

from ispot_protocol.committee import NewCommittee, checked_names
from ispot_protocol.errors import IspotError
from ispot_protocol.messages import (
    CLIENT_MESSAGES,
    Reply,
    ResumeSession,
    StartSession,
    Values,
    Wire,
    parse_client_message,
)
from ispot_protocol.options import Options
from ispot_protocol.tokens import digest
from ispot_protocol.validation import explain
from ispot_service.sessions.frames import compact
from ispot_service.sessions.inheritance import inheritance
from ispot_service.sessions.workers.jobs import SHORT_BYTES, FunctionCall, Runner


class UnreadStart(Wire):
    """A start_session of which only the type has been read. A worker parses the rest."""

    type: Literal["start_session"]


class Opening(NamedTuple):
    """A start_session, checked and as text."""

    name: str
    problem: str
    options: str
    key: str


class Founding(NamedTuple):
    """A new committee, checked and as text."""

    opening: Opening
    options: dict[str, str]
    """Of each member's session, by their name."""


_TERMS = (
    "A committee decides this. Each member finds their own choice; the compromise weighs all alike, and "
    "keeps every member's limits."
)
Message = UnreadStart | ResumeSession | Reply
_MESSAGES = TypeAdapter[Message](
    Annotated[Message, Field(discriminator="type")], config=ConfigDict(defer_build=True)
)


async def read(data: bytes, runner: Runner, owner: str | None) -> Message:
    return (
        _message(data)
        if len(data) <= SHORT_BYTES
        else await runner.do(FunctionCall(_message, data, owner=owner or ""))
    )


async def read_start(data: bytes, runner: Runner, owner: str) -> Opening | Message:
    """Any other message comes back as it is, so that a long one is read but once."""
    return await runner.do(FunctionCall(_opening, data, len(data) <= SHORT_BYTES, owner))


def _message(data: bytes) -> Message:
    return parse_client_message(data, _MESSAGES)


def _opening(data: bytes) -> Opening | Message:
    message = parse_client_message(data, CLIENT_MESSAGES)
    return _opening_of(message) if isinstance(message, StartSession) else message


def founding(data: bytes) -> Founding:
    """For a worker to call."""
    try:
        asked = NewCommittee.model_validate_json(data)
    except ValidationError as error:
        place = error.errors()[0]["loc"]
        if place[:1] in (("problem",), ("options",)):
            raise IspotError(f"invalid_{place[0]}", explain(error, skip=int(len(place) > 1))) from None
        raise IspotError("invalid_message", explain(error)[:500]) from None
    names, options = checked_names(asked.members), asked.options or Options()
    if options.mode == "classic":
        raise IspotError(
            "invalid_options", "mode: a classic session keeps no answers to find a compromise by."
        )
    if options.history:
        raise IspotError("invalid_options", "history: a committee's members give their own answers.")
    problem = asked.problem.model_copy(
        update={"description": f"{asked.problem.description} {_TERMS}".lstrip()}
    )
    return Founding(
        _opening_of(StartSession(problem=problem, options=options)),
        {name: options.model_copy(update={"decided_by": name}).model_dump_json() for name in names},
    )


def _opening_of(message: StartSession) -> Opening:
    problem = compact(message.problem.model_dump_json(exclude_defaults=True))
    key = digest(problem + message.options.model_dump_json(include={"solver", "grg"}))
    options = message.options.model_copy(
        update={"history": inheritance(message.options.history or []) or None}
    )
    # With its defaults, so that a later change to them leaves this session as it was.
    return Opening(message.problem.name[:200].replace("\0", ""), problem, options.model_dump_json(), key)


def who_to_ask(compromise: bytes) -> tuple[Values, list[str]]:
    """The compromise's objectives, and who should be asked about them."""
    found = json.loads(compromise)
    names = [each["name"] for each in found["members"] if each["should_be_asked"]]
    return found["point"]["objectives"] if names else {}, names

"""What the HTTP routes send besides plain messages."""

from datetime import datetime
from typing import Annotated

from pydantic import Base64Bytes, Field

from ispot_protocol.messages import (
    PreferredSolution,
    PresentPoint,
    Request,
    ServerMessage,
    SessionStarted,
    Values,
    Wire,
)
from ispot_protocol.options import Options
from ispot_protocol.problem import Problem, Sense
from ispot_protocol.validation import FIRST_FAULT


class Messages(Wire):
    """What a WebSocket would have been sent, in order."""

    messages: list[Annotated[ServerMessage, Field(discriminator="type")]]


class SessionSummary(Wire):
    session_id: str
    name: str
    finished: bool
    updated: datetime


class SessionList(Wire):
    """The latest first."""

    sessions: list[SessionSummary]
    next: str | None = None
    """With `limit`: the `after` of the next page, or null on the last."""


class Transcript(Wire):
    """A whole session. It holds no token."""

    session: SessionStarted
    """Its `history` has each question and answer."""
    problem: Problem
    options: Options
    current: PresentPoint
    last: Annotated[Request | PreferredSolution, Field(discriminator="type")]
    """The result, or the open request."""


class Example(Wire):
    name: str
    description: str


class ExampleList(Wire):
    examples: list[Example]
    needs_key: bool
    """Whether this caller must show an API key to start a session."""


class Upload(Wire):
    """One problem file and its tables' files, by name."""

    files: Annotated[dict[str, Base64Bytes], FIRST_FAULT]


class UploadedProblem(Wire):
    problem: Problem
    notes: list[str]
    """What the files left open, and how they were read."""


class Column(Wire):
    header: str
    least: float | None = None
    most: float | None = None
    """Both are null unless it holds numbers."""
    grades: list[str] = Field(default_factory=list)
    """Its words, if it holds only a few."""


class Criterion(Wire):
    column: str
    sense: Sense
    grades: Annotated[list[str], FIRST_FAULT] | None = None
    """The column's words, which count as 1, 2 and so on."""


class TableUpload(Wire):
    """A CSV or xlsx file of alternatives."""

    name: str
    file: Base64Bytes
    criteria: Annotated[list[Criterion], FIRST_FAULT] | None = None


class UploadedTable(Wire):
    rows: int
    named_by: list[str]
    columns: list[Column]
    notes: list[str]
    problem: Problem | None = None
    """To pick one row by the criteria, if they were given."""


class Shift(Wire):
    objective: str
    factor: float
    objectives: Values
    """Where the decision lies if this objective's rate is multiplied by the factor."""
    name: str = ""


class Sensitivity(Wire):
    """How far the decision moves if each rate is 20% off."""

    shifts: list[Shift]

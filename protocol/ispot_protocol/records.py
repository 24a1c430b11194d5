"""What the HTTP routes send besides plain messages."""

from datetime import datetime
from typing import Annotated, Literal

from pydantic import Base64Bytes, Field

from ispot_protocol.limits import MAX_OBJECTIVES
from ispot_protocol.messages import (
    Identifier,
    ObjectiveInfo,
    PreferredSolution,
    PresentPoint,
    Request,
    ServerMessage,
    SessionStarted,
    Values,
    Wire,
)
from ispot_protocol.options import ByObjective, Options
from ispot_protocol.problem import Problem, Sense
from ispot_protocol.validation import FIRST_FAULT, Finite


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
    updated: datetime | None = None
    """When the session last changed."""


class Example(Wire):
    name: str
    description: str
    title: str = ""
    """In plain words."""


class ExampleList(Wire):
    examples: list[Example]
    needs_key: bool
    """Whether this caller must show an API key to start a session."""


class NamedObjective(Wire):
    """A variable, row or cell of another tool's model, as an objective."""

    name: Annotated[str, Field(max_length=1000)]
    sense: Sense
    label: str = ""


class Upload(Wire):
    """One problem file and its tables' files, by name; or another tool's model."""

    files: Annotated[dict[str, Base64Bytes], FIRST_FAULT]
    objectives: Annotated[list[NamedObjective], Field(max_length=MAX_OBJECTIVES), FIRST_FAULT] = Field(
        default_factory=list
    )
    """For another tool's model: those that follow its own."""
    offer_candidates: bool = False
    """Whether a model with too few objectives is answered with Candidates, in place of an error."""


class Candidates(Wire):
    """What another tool's model offers, where it has fewer than two objectives."""

    own: list[NamedObjective]
    candidates: list[NamedObjective]
    """The likeliest first, each with its likely sense."""


class UploadedProblem(Wire):
    problem: Problem
    notes: list[str]
    """What the files left open, and how they were read."""
    files: list[str] = Field(default_factory=list)
    """For the option of that name."""


class Column(Wire):
    header: str
    least: float | None = None
    most: float | None = None
    """Both are null unless it holds numbers."""
    grades: list[str] = Field(default_factory=list)
    """Its words, if it holds only a few."""
    span: str = ""
    """Its least and greatest cells as they were written, ready to show."""
    sense: Sense | None = None
    """A proposal: from the table's row of directions or, if it has none, from the header."""
    fault: str = ""
    """Why it cannot be used, such as units that don't convert."""


class Criterion(Wire):
    column: str
    sense: Sense
    grades: Annotated[list[str], FIRST_FAULT] | None = None
    """The column's words, which count as 1, 2 and so on."""
    target: float | str | None = None
    """The best value, as a number or written as the cells are. The distance from it is minimized."""


class TableUpload(Wire):
    """A CSV, Markdown, xlsx, xls or ods file of alternatives."""

    name: str
    file: Base64Bytes
    criteria: Annotated[list[Criterion], FIRST_FAULT] | None = None
    """An empty list takes the table's row of directions."""
    only: Annotated[dict[str, Annotated[list[str], FIRST_FAULT]], FIRST_FAULT] | None = None
    """By column, the cells that a row may have. Other rows are ruled out."""


class UploadedTable(Wire):
    rows: int
    named_by: list[str]
    columns: list[Column]
    notes: list[str]
    problem: Problem | None = None
    """To pick one row by the criteria, if they were given."""
    primary: str | None = None
    """For the option of that name: the problem's first objective that is money."""
    files: list[str] = Field(default_factory=list)
    """For the option of that name."""


class TypedAmount(Wire):
    """What a person typed, such as 1,5 or 2k, of an objective."""

    text: Annotated[str, Field(max_length=200)]
    objective: ObjectiveInfo
    current: float | None = None
    """For a change: the value that a percentage is of. Without it, the text is a level, such as a limit."""


class Amount(Wire):
    value: float


class View(Wire):
    """A session as the page shows it. The markup is the page's own, and may change in any release."""

    request_id: str
    title: str
    description: str
    html: str


class Shift(Wire):
    objective: str
    factor: float
    objectives: Values
    """Where the decision lies if this objective's rate is multiplied by the factor."""
    name: str = ""


class Alternative(Wire):
    objectives: Values
    name: str = ""


class Easing(Wire):
    """A limit that holds the decision back."""

    name: str
    """Of a constraint or one of its rows, of a variable, or of an objective."""
    kind: Literal["constraint", "bound", "limit"]
    """A `limit` is one of the DM's own."""
    is_upper: bool
    used: float
    limit: float
    eased: float
    rows: int = 1
    """How many rows those three are the totals of."""
    objectives: Values
    """What the eased limit would allow."""


class Sensitivity(Wire):
    """Why the decision lies where it does, and how firmly."""

    shifts: list[Shift]
    """How far it moves if each rate is 20% off."""
    next_steps: dict[str, Alternative] = Field(default_factory=dict)
    """For each objective that can get better: the best solution that is a step better in it."""
    easings: list[Easing] = Field(default_factory=list)
    """The few that would bring most."""
    confidence: float | None = None
    """The chance, given the answers, that the decision's regret is under 1%; null without answers."""
    consistent: bool = True
    """False if the answers are more likely guesses than not. The decision then rests on little."""
    favourite: Alternative | None = None
    """What the answers point to, if that is clearly another solution."""


class Offers(Wire):
    """Two sets of objective values. They need not be feasible or Pareto optimal."""

    a: Annotated[dict[Identifier, Finite], ByObjective]
    b: Annotated[dict[Identifier, Finite], ByObjective]


class Forecast(Wire):
    b_is_better: float
    """The chance that B truly suits the DM better. Equal offers get one half."""
    b_is_chosen: float
    """The chance that they would say so, with slips included and ties split."""

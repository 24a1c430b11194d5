"""The messages of protocol version 1. protocol/README.md says when each is sent."""

from typing import Annotated, Any, Literal, TypeVar

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    TypeAdapter,
    ValidationError,
    field_validator,
)

from ispot_protocol.bundled import example
from ispot_protocol.errors import IspotError
from ispot_protocol.options import Options
from ispot_protocol.problem import Kind, Problem, Sense
from ispot_protocol.validation import Positive, explain

Values = dict[str, float]
Preference = Literal["candidate", "current", "equal"]
Identifier = Annotated[str, Field(max_length=200, pattern=r"^[^\x00]*$")]


class Wire(BaseModel):
    model_config = ConfigDict(frozen=True, use_attribute_docstrings=True, defer_build=True)


class Point(Wire):
    """A feasible, Pareto optimal solution, in the user's units and signs."""

    objectives: Values
    variables: dict[str, float | list[float]]
    tradeoffs: dict[str, float | None]
    """How much of the primary objective it costs to make each other one a unit better; null if undefined."""
    name: str = ""
    """Of the rows that it picks, if the problem has `one_of` variables."""


class ObjectiveInfo(Wire):
    name: str
    sense: Sense
    unit: str
    ideal: float
    """The best value that this objective can reach."""
    nadir: float
    """Its worst value on the Pareto front, as far as that is known."""
    label: str = ""
    scale: float | None = None
    """The size of the part of the range that is of interest, if that is far smaller than the whole."""
    whole: bool = False
    """Whether all its known values are whole numbers, in a discrete problem."""
    grades: list[str] | None = None
    """Words to show for the values 1, 2 and so on."""


class AxisInfo(Wire):
    table: str
    rows: list[str]


class VariableInfo(Wire):
    name: str
    unit: str
    label: str
    rows: list[str] | None
    """The name of each value, for a variable over one table or more."""
    axes: list[AxisInfo] | None = None
    """For a variable over several tables: each in turn. In its flat list the last changes fastest."""
    type: Kind | Literal["one_of"] = "continuous"
    alternatives: list[str] | None = None
    """For `one_of`: the name of each row. The variable's value is a place in this list, from 1."""


class Pair(Wire):
    gain: str
    pay: str
    step: float
    """A round amount of `gain` that suits a question to a person."""


class Choice(Wire):
    id: str
    label: str


class RequestMrs(Wire):
    """For each pair: how many units of `pay` would the DM give up to make `gain` one unit better?"""

    type: Literal["request_mrs"] = "request_mrs"
    request_id: str = ""
    at: Values
    pairs: list[Pair]
    text: str = ""
    """Why this is asked, when that is not plain."""
    at_name: str = ""
    """The `name` of the point that is asked about."""
    ranges: list[ObjectiveInfo] | None = None
    """The objectives as they now stand, if that differs from session_started."""


class ConfirmImprovement(Wire):
    """Is the candidate better than the current point?"""

    type: Literal["confirm_improvement"] = "confirm_improvement"
    request_id: str = ""
    current: Point
    candidate: Point
    ranges: list[ObjectiveInfo] | None = None
    """The objectives as they now stand, if that differs from session_started."""


class RequestChoice(Wire):
    """Pick one of the options."""

    type: Literal["request_choice"] = "request_choice"
    request_id: str = ""
    reason: str
    text: str
    options: list[Choice]
    default: str
    ranges: list[ObjectiveInfo] | None = None
    """The objectives as they now stand, if that differs from session_started."""


class AnswerMrs(Wire):
    """A rate for each pair, in order; null for "can't say"."""

    type: Literal["answer_mrs"] = "answer_mrs"
    request_id: Identifier
    rates: Annotated[list[Positive | None], Field(max_length=100)]


class AnswerImprovement(Wire):
    """Which of the two points the DM prefers."""

    type: Literal["answer_improvement"] = "answer_improvement"
    request_id: Identifier
    prefer: Preference


class AnswerChoice(Wire):
    """The id of the chosen option."""

    type: Literal["answer_choice"] = "answer_choice"
    request_id: Identifier
    choice: Identifier


class Accept(Wire):
    """End now, with the current point."""

    type: Literal["accept"] = "accept"
    request_id: Identifier


class Undo(Wire):
    """Take back the last answer."""

    type: Literal["undo"] = "undo"
    request_id: Identifier


Request = RequestMrs | ConfirmImprovement | RequestChoice
Answer = AnswerMrs | AnswerImprovement | AnswerChoice | Accept


class Exchange(Wire):
    """A request and its answer. The points in it carry no variables."""

    current: Values
    """The objectives of the point that was current when the request was made."""
    request: Annotated[Request, Field(discriminator="type")]
    answer: Annotated[Answer, Field(discriminator="type")]


class SessionStarted(Wire):
    """The first message of a new or resumed session."""

    type: Literal["session_started"] = "session_started"
    session_id: str = ""
    token: str = ""
    primary: str
    objectives: list[ObjectiveInfo]
    name: str = ""
    description: str = ""
    variables: list[VariableInfo] = Field(default_factory=list)
    warnings: list[str] = Field(default_factory=list)
    """What looks wrong with the model, though it can be solved."""
    front: list[Values] = Field(default_factory=list)
    """A sample of Pareto points, for drawing."""
    history: list[Exchange] = Field(default_factory=list)
    """On resume: the answers that stand, oldest first."""


class Progress(Wire):
    """A notice of work under way, or of something that the method did unasked."""

    type: Literal["progress"] = "progress"
    text: str
    done: int | None = None
    total: int | None = None


class PresentPoint(Wire):
    """The current point has changed."""

    type: Literal["present_point"] = "present_point"
    iteration: int
    point: Point
    ranges: list[ObjectiveInfo] | None = None
    """The objectives as they now stand, if that differs from session_started."""


class PreferredSolution(Wire):
    """The result."""

    type: Literal["preferred_solution"] = "preferred_solution"
    point: Point
    iterations: int
    """Moves accepted."""
    questions: int
    """Rates, comparisons and choices answered."""
    reason: str
    """Why the session ended, as a word for programs."""
    text: str = ""
    """The same as a sentence."""
    rates: dict[str, float | None] = Field(default_factory=dict)
    """The DM's own rates here, in the units of the trade-offs; null where the answers do not tell."""
    binding: list[str] = Field(default_factory=list)
    """The constraints and bounds that hold with equality."""
    optimality: Literal["global", "local"] = "local"
    """global when the point is proven Pareto optimal."""
    request_id: str = ""
    """An undo with this id reopens the session."""
    neighbours: dict[str, Point] = Field(default_factory=dict)
    """In a discrete problem: for each objective, the solution that betters it at least cost to the rest."""
    runners_up: list[Point] = Field(default_factory=list)
    """In a choice of one row: those that suit the answers next best."""
    ranges: list[ObjectiveInfo] | None = None
    """The objectives as they now stand, if that differs from session_started."""


class Error(Wire):
    """A refusal or failure. The open request stays open."""

    type: Literal["error"] = "error"
    code: str
    message: str
    request_id: str | None = None


class StartSession(Wire):
    """Begin a session on a problem, or on a bundled example by its name."""

    type: Literal["start_session"] = "start_session"
    problem: Annotated[
        Problem,
        BeforeValidator(
            lambda p: example(p) if isinstance(p, str) else p, json_schema_input_type=Problem | str
        ),
    ]
    options: Options = Options()

    @field_validator("options", mode="before")
    @classmethod
    def _null_means_default(cls, options: Any) -> Any:
        return {} if options is None else options


class ResumeSession(Wire):
    """Go on with a stored session, taking it over from any other connection."""

    type: Literal["resume_session"] = "resume_session"
    session_id: Identifier
    token: Identifier


ClientMessage = StartSession | ResumeSession | Answer | Undo
ServerMessage = SessionStarted | Progress | PresentPoint | Request | PreferredSolution | Error

_LAZY = ConfigDict(defer_build=True)
CLIENT_MESSAGES = TypeAdapter[ClientMessage](
    Annotated[ClientMessage, Field(discriminator="type")], config=_LAZY
)
SERVER_MESSAGES = TypeAdapter[ServerMessage](
    Annotated[ServerMessage, Field(discriminator="type")], config=_LAZY
)


Parsed = TypeVar("Parsed")


def parse_client_message(text: str | bytes, kinds: TypeAdapter[Parsed]) -> Parsed:
    try:
        return kinds.validate_json(text)
    except ValidationError as error:
        place = error.errors()[0]["loc"]
        if place[:1] == ("start_session",) and place[1:2] in (("problem",), ("options",)):
            raise IspotError(f"invalid_{place[1]}", explain(error, skip=2 if len(place) > 2 else 1)) from None
        is_answer = place[1:2] in (("rates",), ("prefer",), ("choice",))
        code = "invalid_answer" if is_answer else "invalid_message"
        raise IspotError(code, explain(error, skip=1)[:500]) from None


def parse_server_message(text: str | bytes) -> ServerMessage | None:
    """None for a kind of message that this release does not know."""
    try:
        return SERVER_MESSAGES.validate_json(text)
    except ValidationError as error:
        if error.errors()[0]["type"] == "union_tag_invalid":
            return None
        raise IspotError("invalid_message", f"The server sent a broken message: {explain(error)}") from None

"""The messages of protocol version 1. protocol/README.md says when each is sent."""

import operator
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
from ispot_protocol.options import ByObjective, Options, Style
from ispot_protocol.problem import Kind, Problem, Sense
from ispot_protocol.validation import FIRST_FAULT, Finite, explain

MOST_VARIABLES_SENT = 2000
Values = dict[str, float]
Preference = Literal["candidate", "current", "equal"]
_Number = TypeVar("_Number", int, float)
Interval = tuple[_Number, _Number]
Worth = Annotated[Finite, Field(ge=0)]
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
    text: str = ""
    """Its name and objectives, ready to show."""
    arguments: dict[str, float | str] = Field(default_factory=dict, exclude_if=operator.not_)
    """For a run of a search: the values of the search's variables."""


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
    notation: str = ""
    """How to show its values, as in the problem."""


class AxisInfo(Wire):
    table: str
    rows: list[str]


class ArgumentInfo(Wire):
    name: str
    unit: str
    label: str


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
    table: str = ""
    """For a variable over one table, or `one_of` it."""
    in_order: bool = False
    """Whether its rows follow one another, as hours do."""
    arguments: list[ArgumentInfo] = Field(default_factory=list, exclude_if=operator.not_)
    """For `one_of` the runs of a search: the search's variables."""


class Pair(Wire):
    gain: str
    pay: str
    step: float
    """A round amount of `gain` that suits a question to a person."""
    text: str = ""
    """That question. Divide its answer by `step`."""


class Choice(Wire):
    id: str
    label: str
    point: Point | None = None
    """Where this option leads, if it is a point."""


class Standing(Wire):
    """What every request, and the result, says of the session."""

    type: str
    request_id: str = ""
    ranges: list[ObjectiveInfo] | None = None
    """The objectives as they now stand, if that differs from session_started."""
    limits: Values = Field(default_factory=dict)
    """The DM's limits that are in force."""
    style: Style = "amounts"
    """Of the questions."""


class _Request(Standing):
    answered: int = 0
    """The rates, comparisons and choices answered so far."""
    left: int | None = None
    """Roughly how many are to come, these included; null if that is unknown."""
    left_range: Interval[int] | None = None
    """The fewest and the most that are likely."""


class RequestMrs(_Request):
    """For each pair: how many units of `pay` would the DM give up to make `gain` one unit better?"""

    type: Literal["request_mrs"] = "request_mrs"
    at: Values
    pairs: list[Pair]
    text: str = ""
    """Why this is asked, when that is not plain."""
    at_name: str = ""
    """The `name` of the point that is asked about."""
    at_text: str = ""
    """If that is not the current point: a sentence that says how it differs."""


class ConfirmImprovement(_Request):
    """Which of two points is better? Show the sides alike: `current` as A, and `candidate` as B."""

    type: Literal["confirm_improvement"] = "confirm_improvement"
    current: Point
    candidate: Point
    text: str = ""
    """Why this is asked, when that is not plain."""
    question: str = ""
    """The question, with both sides' numbers."""


class RequestChoice(_Request):
    """Pick one of the options."""

    type: Literal["request_choice"] = "request_choice"
    reason: str
    text: str
    options: list[Choice]
    default: str


class AnswerMrs(Wire):
    """A rate for each pair, in order; 0 for "nothing", and null for "can't say"."""

    type: Literal["answer_mrs"] = "answer_mrs"
    request_id: Identifier
    rates: Annotated[list[Worth | None], Field(max_length=100)]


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


class _Steer(Wire):
    type: str
    request_id: Identifier = ""
    rates: Annotated[list[Worth | None], Field(max_length=100)] = Field(default_factory=list)
    """The first rates of the open request, if the DM has given some. They count as answered."""


class SetLimits(_Steer):
    """The worst acceptable value of each named objective. Null lifts a limit; those not named stay."""

    type: Literal["set_limits"] = "set_limits"
    limits: Annotated[dict[Identifier, Finite | None], ByObjective]


class ShowOptions(_Steer):
    """Ask for a few distinct good points. They come as a request_choice."""

    type: Literal["show_options"] = "show_options"


class MoveTo(_Steer):
    """Make current the Pareto point that has these objectives, or one that dominates them."""

    type: Literal["move_to"] = "move_to"
    objectives: Annotated[dict[Identifier, Finite], ByObjective]
    variables: Annotated[list[Finite], Field(max_length=MOST_VARIABLES_SENT), FIRST_FAULT] | None = None
    """Where several plans of a continuous model have those objectives: the wanted one, as one flat list."""


class Revise(_Steer):
    """Change or drop one earlier answer, and keep the rest."""

    type: Literal["revise"] = "revise"
    question: Annotated[int, Field(strict=True, ge=1)]
    """Its number in the history, from 1. Each rate, comparison and choice is one."""
    answer: Worth | Preference | None
    """The new rate or verdict; null drops the question."""


class GoOn(_Steer):
    """Ask more after the result, ask in another style, or ask about one point."""

    type: Literal["go_on"] = "go_on"
    questions: Style | None = None
    about: Annotated[dict[Identifier, Finite], ByObjective] | None = None
    """The objectives of a Pareto point, such as a committee's compromise. The decision stays as it is."""


Request = RequestMrs | ConfirmImprovement | RequestChoice
Answer = AnswerMrs | AnswerImprovement | AnswerChoice | Accept
Steering = SetLimits | ShowOptions | MoveTo | Revise | GoOn


class Exchange(Wire):
    """A request and its answer. The points in it carry no variables."""

    current: Values
    """The objectives of the point that was current when the request was made."""
    request: Annotated[Request, Field(discriminator="type")]
    answer: Annotated[Answer, Field(discriminator="type")]
    units: dict[str, str] | None = None
    """Of the objectives."""
    earlier: bool = False
    """Whether it came from another session, through the option `history`."""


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
    front_names: list[str] = Field(default_factory=list)
    """Their names, if they have any."""
    origin: str = ""
    """The format of the other tool that the model came from, if it did."""
    history: list[Exchange] = Field(default_factory=list)
    """The answers that stand, oldest first."""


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


class RankedRow(Wire):
    """A row's place, in a choice of one row."""

    row: int
    """From 1, in the table as it was sent."""
    name: str
    rank: int | None
    """From 1; null if the row was left out or breaks a limit."""
    regret: float | None
    """What it is expected to lose against the best row, as a share of what a one-sided choice would lose."""
    chance_best: float
    """The chance, given the answers, that it suits the DM best. Rows that are alike share theirs."""
    left_out: str = ""
    """Why it has no rank, in words that follow its name."""


class Shortlisted(RankedRow):
    objectives: Values


class Contender(Wire):
    """A row that was left out for an empty cell, and could come first."""

    row: int
    name: str
    empty: list[str]
    """The columns whose cells to find out."""
    would_need: Values
    """If one objective is unknown and it matters how good that is: the value that would put the row first."""
    text: str


class PreferredSolution(Standing):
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
    rate_ranges: dict[str, Interval[float]] = Field(default_factory=dict)
    """For those that are estimated: the range that holds the true rate with a chance of 80%."""
    binding: list[str] = Field(default_factory=list)
    """The constraints and bounds that hold with equality."""
    optimality: Literal["global", "local"] = "local"
    """global when the point is proven Pareto optimal."""
    summary: str = ""
    """The recommendation, in a sentence."""
    neighbours: dict[str, Point] = Field(default_factory=dict)
    """In a discrete problem: for each objective, the solution that betters it at least cost to the rest."""
    runners_up: list[Point] = Field(default_factory=list)
    """In a choice of one row: those that suit the answers next best."""
    shortlist: list[Shortlisted] = Field(default_factory=list)
    """In a choice of one row: the top of the ranking, the best first. It always holds the decision."""
    too_close_to_call: bool = False
    """Whether another row may well suit better than the first of them."""
    could_win: list[Contender] = Field(default_factory=list)
    """The likeliest few of the rows that were left out for an empty cell and could come first."""
    shortlist_notes: list[str] = Field(default_factory=list)
    """What to know when reading the shortlist, in sentences."""


class Error(Wire):
    """A refusal or failure. The open request stays open."""

    type: Literal["error"] = "error"
    code: str
    message: str
    request_id: str | None = None


ProblemOrExample = Annotated[
    Problem,
    BeforeValidator(lambda p: example(p) if isinstance(p, str) else p, json_schema_input_type=Problem | str),
]


class StartSession(Wire):
    """Begin a session on a problem, or on a bundled example by its name."""

    type: Literal["start_session"] = "start_session"
    problem: ProblemOrExample
    options: Options = Options()

    @field_validator("options", mode="before")
    @classmethod
    def _null_means_default(cls, options: Any) -> Any:
        return {} if options is None else options


class ResumeSession(Wire):
    """Go on with a stored session, taking it over from any other connection."""

    type: Literal["resume_session"] = "resume_session"
    session_id: Identifier
    token: Identifier | Literal[""]
    """The API key that started the session may leave it empty."""


Reply = Answer | Steering | Undo
ClientMessage = StartSession | ResumeSession | Reply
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
        is_answer = place[1:2] in {
            (key,) for key in ("rates", "prefer", "choice", "limits", "answer", "objectives")
        }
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

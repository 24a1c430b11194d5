"""Everything that a dialogue remembers. This is a stored format: a change needs a step in UPGRADES."""

import json
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal

from pydantic import TypeAdapter

from ispot_protocol.errors import IspotError
from ispot_protocol.messages import Preference
from ispot_service.frontier.points import ParetoPoint, Vector


def _announce_ranges(stored: dict[str, Any]) -> dict[str, Any]:
    """Version 1 began with the payoff table's ranges, so its client must be told the front's."""
    return stored | {"seen": [stored["point"]["values"]]}


UPGRADES: list[Callable[[dict[str, Any]], dict[str, Any]]] = [_announce_ranges]
"""The entry at index i turns a state of version i + 1 into one of version i + 2."""


@dataclass(eq=False)
class Rate:
    """At these objective values, a unit of `gain` is worth `value` units of `pay`."""

    at: Vector
    gain: int
    pay: int
    value: float | None
    doubted: bool = False
    """It has been asked again, or put to the DM, and will not be once more."""
    step: float = 1.0
    """The amount of `gain` that was asked about."""
    price: float | None = None
    """The same trade-off at the point that was current, if one was shown."""
    number: int = 0
    """How many questions of its session came before it."""

    def __post_init__(self) -> None:
        self.value = self.value and min(max(self.value, 1e-150), 1e150)  # so that products stay finite


@dataclass(eq=False)
class Comparison:
    current: Vector
    candidate: Vector
    prefer: Preference
    among_options: bool = False
    """The candidate was taken from several, so neither was a first side to favour."""
    number: int = 0


@dataclass(eq=False)
class Asked:
    """The open request."""

    kind: Literal["answer_mrs", "answer_improvement", "answer_choice"]
    topic: str = ""
    at: Vector | None = None
    pairs: list[tuple[int, int]] = field(default_factory=list)
    candidate: ParetoPoint | None = None
    options: list[str] = field(default_factory=list)
    steps: list[float] = field(default_factory=list)
    first: ParetoPoint | None = None
    """A comparison's other side, where that is not the current point."""
    offered: list[ParetoPoint] = field(default_factory=list)
    """The point of each option."""
    prices: list[float | None] = field(default_factory=list)
    """For each pair, the trade-off that was shown with the current point."""


@dataclass(eq=False)
class Iteration:
    """Classic mode's work between one Pareto point and the next."""

    rates: list[list[float | None]] = field(default_factory=list)
    """Against the primary objective: at the point, then at each probe."""
    probes: list[ParetoPoint] = field(default_factory=list)
    direction: Vector | None = None
    initial_step: float = 0.0
    step: float = 0.0
    retries: int = 0
    halvings: int = 0


@dataclass(eq=False)
class Evidence:
    """What adaptive mode has learnt."""

    rates: list[Rate] = field(default_factory=list)
    comparisons: list[Comparison] = field(default_factory=list)
    dispute: list[int] = field(default_factory=list)
    """The places in `rates` of a doubted answer and its repeat."""
    was_inconsistent: bool = False
    """Whether the DM has been told that the answers do not fit together."""

    @property
    def has_answers(self) -> bool:
        """A "can't say" is none."""
        return bool(self.comparisons) or any(rate.value is not None for rate in self.rates)


@dataclass(eq=False)
class Leap:
    origin: ParetoPoint
    number: int
    """Of the last answer before it."""


@dataclass(eq=False)
class Inquiry:
    """A point that the DM is being asked about, for someone else's sake."""

    point: ParetoPoint
    until: int
    """It is over when so many questions have been answered."""
    had_ended: bool


@dataclass(eq=False)
class State:
    version: int
    primary: int
    point: ParetoPoint
    iterations: int = 0
    questions: int = 0
    asked: Asked | None = None
    shown: list[ParetoPoint] = field(default_factory=list)
    """Kept for nonconvex and discrete models only, where they can dominate or come again."""
    iteration: Iteration = field(default_factory=Iteration)
    evidence: Evidence = field(default_factory=Evidence)
    span: Vector | None = None
    """The units of z, once the DM's answers have changed them."""
    seen: list[Vector] = field(default_factory=list)
    """The best and the worst values shown, once the ranges differ from those that the session began with."""
    by_choices: bool = False
    follows: bool | None = None
    """Whether the best guess is the current point. False if the DM once asked to confirm each move."""
    limits: dict[str, float] = field(default_factory=dict)
    """As the DM gave them."""
    since: int = 0
    """The questions that were answered before the DM last steered. Impatience counts from there."""
    at_least: int = 0
    """The session is not settled with fewer questions."""
    is_checking: bool = False
    """Whether the answers of an earlier session are being tested."""
    inherited: tuple[int, int] = (0, 0)
    """How many of the rates and of the comparisons those are."""
    leap: Leap | None = None
    """The latest large move, until it has been checked."""
    attention_checks: int = 0
    """How many questions were asked because their answers could be foreseen."""
    to_review: Evidence = field(default_factory=Evidence)
    """The answers that are yet to be gone over. Each stands until it is replaced."""
    inquiry: Inquiry | None = None
    reason: str = ""
    """Why the session last ended."""
    left: tuple[int, int] | None = None
    """As last stated: the questions that were to come, and the most that were likely."""


_CODEC = TypeAdapter(State)


def current_version() -> int:
    return len(UPGRADES) + 1


def encode(state: State) -> str:
    return _CODEC.dump_json(state).decode()


def decode(text: str) -> State:
    if text.startswith(f'{{"version":{current_version()},'):
        return _CODEC.validate_json(text)
    stored = json.loads(text)
    if stored["version"] > current_version():
        raise IspotError("store_too_new", "A later release of ISPOT wrote this session. Upgrade to open it.")
    for upgrade in UPGRADES[stored["version"] - 1 :]:
        stored = upgrade(stored)
    return _CODEC.validate_python(stored | {"version": current_version()})

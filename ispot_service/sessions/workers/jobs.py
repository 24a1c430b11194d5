"""What a worker is asked and what it answers. All is JSON text, so the server needs no numerical library."""

from collections.abc import Callable
from typing import Any, Generic, Literal, NamedTuple, Protocol, TypeVar

Result = TypeVar("Result")
SHORT_BYTES = 65_536
"""The most that the server's own process parses."""


class Job(NamedTuple):
    task: Literal[
        "start", "advance", "sensitivity", "compare", "ranking", "why_not", "compromise", "prepare", "foresee"
    ]
    """The last two only compile the problem, and list the likely answers to the open request."""
    key: str
    """A hash of the problem and the solver's options."""
    options: str
    problem: str | None = None
    """Left out until the worker says that it lacks it."""
    state: str = ""
    answer: str = ""
    request_id: str = ""
    owner: str = ""
    history: str = "[]"
    """The answers that stand, where the task needs them."""
    members: tuple[tuple[str, str, str], ...] = ()
    """For a compromise: each one's name, options and state."""
    findings: tuple[str, ...] = ()
    """From guesses. They may spare a search, and never change the outcome."""


class FunctionCall(NamedTuple, Generic[Result]):
    """Reading what a caller sent, which may take any time or memory. The function must be importable."""

    function: Callable[[bytes], Result]
    data: bytes
    is_quick: bool = False
    owner: str = ""


class Done(NamedTuple):
    state: str
    frames: list[str]
    point: str | None = None
    """The last present_point among them."""
    gist: str = ""
    is_slow: bool = False
    """Whether a step on this problem may keep a person waiting."""
    findings: str = ""


class Reply(NamedTuple):
    """A worker sends this or an exception. Any text before it is progress."""

    result: Any


OnProgress = Callable[[str], None]


def ignore_progress(_progress: str) -> None:
    """For callers with no one to tell."""


class Runner(Protocol):
    async def run(self, job: Job, on_progress: OnProgress) -> Done | None:
        """None if the job must be sent again with its problem."""

    async def do(self, call: FunctionCall[Result]) -> Result: ...

"""What a worker is asked and what it answers. All is JSON text, so the server needs no numerical library."""

from collections.abc import Callable
from typing import Literal, NamedTuple, Protocol


class Job(NamedTuple):
    task: Literal["start", "advance", "sensitivity"]
    key: str
    """A hash of the problem and the solver's options."""
    options: str
    problem: str | None = None
    """Left out until the worker says that it lacks it."""
    state: str = ""
    answer: str = ""
    request_id: str = ""


class Frame(NamedTuple):
    type: str
    text: str


class Done(NamedTuple):
    state: str
    frames: list[Frame]


OnProgress = Callable[[str], None]


def ignore_progress(_progress: str) -> None:
    """For callers with no one to tell."""


class Runner(Protocol):
    async def run(self, job: Job, on_progress: OnProgress) -> Done | None:
        """None if the job must be sent again with its problem."""

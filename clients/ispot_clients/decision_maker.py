"""The interface that people's and programs' decision makers share."""

import enum
from abc import ABC, abstractmethod
from collections.abc import Sequence

from ispot_protocol.messages import (
    ConfirmImprovement,
    Error,
    Preference,
    PresentPoint,
    Progress,
    RequestChoice,
    RequestMrs,
    SessionStarted,
)

Notice = SessionStarted | PresentPoint | Progress | Error


class Command(enum.Enum):
    """What a DM may say in place of any answer."""

    ACCEPT = "accept"
    UNDO = "undo"


class DecisionMaker(ABC):
    @abstractmethod
    async def rates(self, request: RequestMrs) -> Sequence[float | None] | Command:
        """For each pair, the units of `pay` that one unit of `gain` is worth; None for "can't say"."""

    @abstractmethod
    async def compare(self, request: ConfirmImprovement) -> Preference | Command:
        """One of "candidate", "current" and "equal"."""

    async def choose(self, request: RequestChoice) -> str | Command:
        """An option's id."""
        return request.default

    async def notify(self, message: Notice) -> None:  # noqa: B027
        """Hear of a message that needs no answer. After an Error, the open request is put again."""

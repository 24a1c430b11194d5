"""Committees: their invitations, their members' sessions on one problem, and the compromise between them."""

from collections.abc import Sequence
from datetime import datetime
from typing import Annotated, Literal

from pydantic import Field

from ispot_protocol.errors import IspotError, some
from ispot_protocol.messages import Identifier, Interval, ObjectiveInfo, Point, ProblemOrExample, Values, Wire
from ispot_protocol.options import Options
from ispot_protocol.records import Transcript
from ispot_protocol.validation import FIRST_FAULT

MOST_MEMBERS = 50
_Names = Annotated[list[str], Field(max_length=MOST_MEMBERS), FIRST_FAULT]


def checked_names(names: Sequence[str]) -> list[str]:
    tidy = [" ".join(name.encode(errors="replace").decode().split()) for name in names]
    if not 2 <= len(tidy) <= MOST_MEMBERS:
        raise IspotError("invalid_options", f"members: name 2 to {MOST_MEMBERS}, not {len(tidy)}.")
    for place, name in enumerate(tidy):
        if not 0 < len(name) <= 100:
            raise IspotError("invalid_options", "members: a name has 1 to 100 characters.")
        if name.casefold() in map(str.casefold, tidy[:place]):
            raise IspotError("invalid_options", f"members: '{name}' is named twice.")
    return tidy


def member_called(given: str, names: Sequence[str]) -> str:
    for name in names:
        if name.casefold() == " ".join(given.split()).casefold():
            return name
    raise IspotError(
        "invalid_options", f"member: no one is called '{given}'. The members are {some(names, MOST_MEMBERS)}."
    )


class Member(Wire):
    name: Annotated[str, Field(min_length=1, max_length=100)]
    session_id: Identifier
    token: Identifier
    """One that can only look will do."""


class Committee(Wire):
    members: Annotated[list[Member], Field(min_length=1, max_length=MOST_MEMBERS), FIRST_FAULT]


class Stance(Wire):
    """Where one member stands."""

    name: str
    finished: bool
    questions: int
    limits: Values
    choice: Point | None
    """Their result, or what their answers so far point to; null if they have given none."""
    regret: float | None = None
    """What they lose at the compromise, by their answers: a share of what the average corner would lose."""
    regret_range: Interval[float] | None = None
    """It holds their true regret with a chance of 80%."""
    should_be_asked: bool = False
    """Whether the compromise lies far from all that they were asked. go_on with `about` puts it to them."""
    consistent: bool = True
    """False if their answers are more likely guesses than not."""


class Compromise(Wire):
    """The Pareto point, within every member's limits, that leaves the worst-off member least regret."""

    point: Point | None
    """Null if no one has answered, or if the limits clash."""
    clash: str = ""
    """Whose limits cannot be met together, and how near one can get."""
    optimality: Literal["global", "local"] = "local"
    """global when the point is proven Pareto optimal."""
    members: list[Stance]
    ranges: list[ObjectiveInfo]


class NewCommittee(Wire):
    problem: ProblemOrExample
    members: _Names
    """Two or more distinct names."""
    options: Options | None = None
    """For every member's session."""


class CommitteeFormed(Wire):
    committee_id: str
    token: str
    """The organiser's. It opens no member's session."""
    invitations: dict[str, str]
    """Each member's code. The server keeps only its hash, and cannot show it again."""


class Invitation(Wire):
    invitation: Identifier


class Join(Invitation):
    claim: Annotated[str, Field(min_length=16, max_length=200)] | None = None
    """A random secret of the client's. With the same one, a join whose reply was lost can be repeated."""


class Joined(Wire):
    session_id: str
    token: str


class InvitationInfo(Wire):
    name: str
    """The committee's."""
    member: str
    claimed: bool


class ReissueFor(Wire):
    member: Identifier


class Reissue(Wire):
    """An invitation that was issued anew, which is how a seat can change hands."""

    member: str
    at: datetime
    was_claimed: bool
    """Whether someone had claimed the invitation that it replaced."""
    had_answers: bool
    """Whether anything had been answered, accepted or limited by then."""
    answered: int
    """The questions answered by then."""


class MemberStatus(Wire):
    name: str
    status: Literal["invited", "joined", "answering", "finished"]
    claimed: bool
    """Whether their latest invitation has been claimed."""
    answered: int
    reissued: int


class CommitteeStatus(Wire):
    name: str
    revision: str
    """It changes whenever any member's state does."""
    members: list[MemberStatus]
    reissues: list[Reissue]
    compromise: Compromise | None = None
    """Null while no one has answered, or if it was not asked for."""


class Ask(Wire):
    except_for: _Names = Field(default_factory=list)
    """Members to leave in peace."""


class Asked(Wire):
    asked: list[str]


class CommitteeRecord(Wire):
    """All that a committee's report is made from."""

    blank: Transcript
    """Of the session that each member is given, before any answer."""
    compromise: Compromise
    reissues: list[Reissue]


class CommitteeReport(Compromise):
    """The report as JSON."""

    reissues: list[Reissue]


class CommitteeView(Wire):
    title: str
    html: str
    should_ask: bool
    """Whether the compromise should be put to a member who is not yet being asked about it."""
    plan: str = ""
    """The format in which the compromise's plan is offered; empty if there is no compromise."""


class ListedCommittee(Wire):
    committee_id: str
    name: str
    members: int
    finished: int
    formed: datetime
    updated: datetime


class CommitteeList(Wire):
    committees: list[ListedCommittee]

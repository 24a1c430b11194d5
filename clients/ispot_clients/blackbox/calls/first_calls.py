"""While no call has worked: where to try next, and when to conclude that the function has a fault."""

import random
import re
from collections.abc import Sequence
from typing import Any

from ispot_clients.blackbox.journal import Evaluation, Journal
from ispot_clients.blackbox.space import Arguments, Interval, Listed, Space, at_share, listed
from ispot_protocol.errors import IspotError
from ispot_protocol.wording import counted

_MISTAKES = (
    "NameError",
    "ImportError",
    "ModuleNotFoundError",
    "SyntaxError",
    "TypeError",
    "it returned no '",
)
"""These come of a mistake in the program more often than of the values that it was given."""
_POINTS_AFTER_A_MISTAKE = 8
_SHARE, _POINTS = 0.04, (12, 50)
"""So much of the budget, within these bounds, is tried if the error is always the same, or else twice it."""
_CANDIDATES = 8
"""More would drive the points into the corners, where simulators fail most."""


def failed(journal: Journal) -> list[Evaluation]:
    return [each for each in journal.evaluations if not journal.is_usable(each)]


def patience(failures: Sequence[Evaluation], budget: int) -> int:
    """How many points may fail."""
    errors = {re.sub(r"-?\d[\d.e+-]*", "", each.failure) for each in failures}
    points = min(max(round(_SHARE * budget), _POINTS[0]), _POINTS[1])
    if len(errors) > 1:
        return 2 * points
    return _POINTS_AFTER_A_MISTAKE if any(each.startswith(_MISTAKES) for each in errors) else points


def farthest(space: Space, candidates: Sequence[Arguments], tried: Sequence[Arguments]) -> Arguments:
    """Of the first few candidates: Mitchell's best-candidate sampling."""

    def distance(one: Arguments, other: Arguments) -> float:
        return sum(_gap(each, one[name], other[name]) ** 2 for name, each in space.items())

    return max(candidates[:_CANDIDATES], key=lambda one: min((distance(one, t) for t in tried), default=0))


def _gap(domain: Interval | Listed, one: Any, other: Any) -> float:
    return float(
        one != other if isinstance(domain, Listed) else (one - other) / (domain.upper - domain.lower)
    )


def untried(journal: Journal, tried: Sequence[Arguments]) -> list[Arguments]:
    """The centre, or else random points. There are none if the space is used up."""
    draw, space = random.Random(len(tried)), journal.space
    centre = {name: at_share(each, 0.5) for name, each in space.items()}
    drawn = [{n: at_share(each, draw.random()) for n, each in space.items()} for _ in range(100)]
    new = [each for each in (centre, *drawn) if each not in tried and not journal.find(each)]
    return [centre] if centre in new else new


def hopeless(journal: Journal) -> IspotError:
    failures = failed(journal)
    first, calls = failures[0], counted(sum(each.calls for each in failures), "call")
    return IspotError(
        "undefined",
        f"The function failed in all {calls}. At {listed(first.arguments)}: {first.failure.rstrip('.')}. "
        "Once that is mended, the search can go on, and these calls will not count against its budget.",
    )

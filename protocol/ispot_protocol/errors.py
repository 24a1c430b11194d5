"""IspotError, the one exception that ISPOT raises on purpose, its codes, and helpers for its messages."""

import difflib
import re
from collections.abc import Collection, Iterable

HTTP_STATUS = {
    "invalid_message": 400,
    "invalid_problem": 400,
    "invalid_options": 400,
    "invalid_answer": 400,
    "unauthorized": 401,
    "forbidden": 403,
    "unknown_session": 404,
    "unknown_committee": 404,
    "unknown_invitation": 404,
    "not_found": 404,
    "method_not_allowed": 405,
    "idle_timeout": 408,
    "out_of_order": 409,
    "stale_request": 409,
    "already_answered": 409,
    "already_claimed": 409,
    "nothing_to_undo": 409,
    "superseded": 409,
    "store_too_new": 409,
    "frame_too_large": 413,
    "session_too_large": 413,
    "infeasible": 422,
    "unbounded": 422,
    "undefined": 422,
    "not_separable": 422,
    "no_ranking": 422,
    "solver_failed": 422,
    "time_limit": 422,
    "memory_limit": 422,
    "rate_limited": 429,
    "too_many_sessions": 429,
    "internal_error": 500,
    "too_many_connections": 503,
    "store_unavailable": 503,
    "shutting_down": 503,
}
"""Every code that a server sends. protocol/README.md says what each means."""

WITHDRAWN = 4003
"""The code with which a client closes a WebSocket to take back the message that is being worked on."""


class IspotError(Exception):
    """A failure with a stable `code` for programs and a `message` for people."""

    def __init__(self, code: str, message: str) -> None:
        message = message.encode(errors="backslashreplace").decode()  # it may quote half a character
        super().__init__(code, message)
        self.code = code
        self.message = message

    def __str__(self) -> str:
        return self.message


def problem_error(place: str, cause: str) -> IspotError:
    return IspotError("invalid_problem", f"{place}: {cause}")


def shutting_down() -> IspotError:
    return IspotError("shutting_down", "The server is stopping. Resume the session to go on.")


def suggestion(name: str, known: Iterable[str]) -> str:
    """A closing sentence that offers the name that was probably meant, or nothing."""
    written = name[:100].casefold()
    by_folded = {other.casefold(): other for other in known if other != name}
    near = difflib.get_close_matches(written, by_folded, n=3, cutoff=0.6)
    meant = [other for other in near if _marks(other) == _marks(written)]
    return f" Did you mean '{by_folded[meant[0]]}'?" if meant else ""


def objective_hint(name: str, objectives: Collection[str]) -> str:
    """A closing sentence: the objective that was probably meant, or else all of them."""
    return suggestion(name, objectives) or f" The objectives are {', '.join(objectives)}."


def _marks(name: str) -> list[str]:
    """What tells siblings apart, as in x1 and x2, Town A and Town B, or pmin and pmax. That is no typo."""
    return re.findall(r"\d+|(?<=[\W_])[^\W\d_]$|min(?!im)|max(?!im)", name)


def some(names: Iterable[str], most: int = 8, separator: str = ", ") -> str:
    """Names as a phrase, cut short when there are many."""
    listed = list(names)
    if len(listed) > most:
        return f"{separator.join(listed[:most])} and {len(listed) - most} more"
    return " and ".join(filter(None, [separator.join(listed[:-1]), *listed[-1:]]))

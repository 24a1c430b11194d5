"""One call of the user's function, and what came of it."""

import contextlib
import math
import traceback
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from ispot_clients.blackbox.space import Arguments
from ispot_protocol.errors import some
from ispot_protocol.messages import Values

Outcome = tuple[Values, str]
"""The finite outputs, and what went wrong."""


def call(function: Callable[..., Any], needed: Sequence[str], arguments: Arguments) -> Outcome:
    """`needed` names the outputs, in the order in which a function without names returns them."""
    try:
        returned = function(**arguments)
        if hasattr(returned, "_asdict"):
            returned = returned._asdict()
        if not isinstance(returned, Mapping) and not hasattr(returned, "items"):
            values = list(returned) if hasattr(returned, "__len__") else [returned]
            if len(values) != len(needed):
                return {}, f"it returned {_briefly(returned)}, where a value for {some(needed)} is needed"
            returned = dict(zip(needed, values, strict=True))
    except (Exception, SystemExit) as error:
        return {}, in_words(error) + _last_line(error)
    outputs = {}
    for name, value in returned.items():
        with contextlib.suppress(TypeError, ValueError, OverflowError):
            if not isinstance(value, str) and math.isfinite(number := float(value)):
                outputs[str(name)] = number
    for name in (name for name in needed if name not in outputs):
        if name not in returned:
            return outputs, f"it returned no '{name}', but {some(map(repr, returned.keys()))}"
        return outputs, f"its '{name}' was {_briefly(returned[name])}"
    return outputs, ""


def _briefly(value: object) -> str:
    return str(value)[:60]


def in_words(error: BaseException) -> str:
    return f"{type(error).__name__}: {error}"[:1000]


def _last_line(error: BaseException) -> str:
    """Of the traceback, unless the line is ISPOT's own."""
    frames = list(traceback.walk_tb(error.__traceback__))
    if str(frames[-1][0].f_globals.get("__name__")).startswith("ispot_clients."):
        return ""
    (last,) = traceback.StackSummary.extract(iter(frames[-1:]))
    return f" ({last.filename}, line {last.lineno}{f': {last.line[:200]}' if last.line else ''})"

"""The values that a function's arguments may take."""

import math
import numbers
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from ispot_protocol.amounts import significant
from ispot_protocol.errors import problem_error, suggestion

Value = float | int | str | bool | None
Arguments = dict[str, Value]
_KEYS = ("lower", "upper", "type", "one_of")
_FORMS = 'Write (0, 1), {"lower": 1, "upper": 9, "type": "integer"}, {"type": "binary"} or {"one_of": [...]}.'


class Interval(NamedTuple):
    lower: float
    upper: float
    is_integer: bool

    def holds(self, value: Value) -> bool:
        is_number = isinstance(value, int if self.is_integer else int | float)
        return is_number and self.lower <= value <= self.upper  # type: ignore[operator]


class Listed(NamedTuple):
    """A variable that takes one of the listed values."""

    values: Sequence[Value]

    def holds(self, value: Value) -> bool:
        return value in self.values


Space = dict[str, Interval | Listed]


def space_of(variables: Mapping[str, Any]) -> Space:
    if not isinstance(variables, Mapping) or not variables or not all(isinstance(n, str) for n in variables):
        raise problem_error("variables", f"should map each argument's name to its values. {_FORMS}")
    return {name: _domain(f"variables.{name}", given) for name, given in variables.items()}


def _domain(place: str, given: Any) -> Interval | Listed:
    if isinstance(given, tuple | list) and len(given) == 2:
        given = dict(zip(_KEYS, given, strict=False))
    if not isinstance(given, Mapping):
        raise problem_error(place, f"is neither bounds nor a kind. {_FORMS}")
    for key in (key for key in given if key not in _KEYS):
        raise problem_error(place, f"has no key '{key}'.{suggestion(str(key), _KEYS) or f' {_FORMS}'}")
    if "one_of" in given:
        return _listed(place, given)
    kind, lower, upper = given.get("type", "continuous"), given.get("lower"), given.get("upper")
    if kind == "binary":
        return Listed([0, 1])
    if kind not in ("continuous", "integer"):
        raise problem_error(place, "type should be continuous, integer or binary.")
    if not (is_finite(lower) and is_finite(upper)):
        raise problem_error(place, f"needs a finite lower and upper bound. {_FORMS}")
    assert lower is not None and upper is not None
    low, high = (math.ceil(lower), math.floor(upper)) if kind == "integer" else (float(lower), float(upper))
    if low > high:
        raise problem_error(place, f"no {kind} value lies from {lower} to {upper}.")
    return Listed([low]) if low == high else Interval(low, high, kind == "integer")


def _listed(place: str, given: Mapping[str, Any]) -> Listed:
    values = given["one_of"]
    values = values.tolist() if hasattr(values, "tolist") else values
    if len(given) > 1 or not isinstance(values, list | tuple | range) or not values:
        raise problem_error(place, "one_of takes a list of values, and no other key.")
    if not all(each is None or isinstance(each, str | int) or is_finite(each) for each in values):
        raise problem_error(place, "one_of takes numbers and text, since they are saved. Name your objects.")
    return Listed(list(dict.fromkeys(each.item() if hasattr(each, "item") else each for each in values)))


def is_finite(value: Any) -> bool:
    return isinstance(value, numbers.Real) and math.isfinite(value)


def at_share(domain: Interval | Listed, share: float) -> Value:
    """The value so far through the domain, for a share from 0 to below 1."""
    if isinstance(domain, Listed):
        return domain.values[int(share * len(domain.values))]
    if domain.is_integer:
        return domain.lower + int(share * (domain.upper - domain.lower + 1))
    return domain.lower + share * (domain.upper - domain.lower)


def listed(values: Mapping[str, Value]) -> str:
    shown = {name: significant(each, 4) if isinstance(each, float) else each for name, each in values.items()}
    return ", ".join(f"{name} = {each}" for name, each in shown.items())

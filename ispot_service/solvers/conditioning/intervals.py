"""Interval arithmetic: the range of a result, and the ranges that a result leaves its arguments."""

import math
import sys
from collections.abc import Sequence

Range = tuple[float, float]
ANY: Range = (-math.inf, math.inf)
ROUNDOFF = 4e-16
_LARGEST, _SMALLEST = sys.float_info.max, 1e-300


def least(span: Range) -> float:
    """The smallest magnitude in it."""
    return max(span[0], -span[1], 0.0)


def reach(span: Range) -> float:
    return max(-span[0], span[1])


def widened(low: float, high: float, share: float = ROUNDOFF) -> Range:
    """Outward, for round-off. An end that has overflowed inward stays finite."""
    low, high = min(low, _LARGEST), max(high, -_LARGEST)
    return low - share * abs(low), high + share * abs(high)


def product(a: Range, b: Range) -> Range:
    ends = [x * y if x and y else 0.0 for x in a for y in b]
    return widened(min(ends), max(ends))


def exp(value: float) -> float:
    return math.exp(value) if value < 709.78 else math.inf


def log(value: float) -> float:
    return math.log(value) if value > 0 else -math.inf


def _size_to(size: float, power: float) -> float:
    try:
        return math.pow(size, power)
    except (OverflowError, ValueError):
        return math.inf


def raised(span: Range, power: float) -> Range:
    low, high = span if power.is_integer() else (max(span[0], 0.0), max(span[1], 0.0))
    if power.is_integer() and power % 2 and low < 0:
        if power < 0 < high:
            return ANY
        ends = [(-1 if end <= 0 else 1) * _size_to(abs(end), power) for end in (low, high)]
    else:
        ends = [_size_to(size((low, high)), power) for size in (least, reach)]
    return widened(min(ends), max(ends))


def result(kind: str, arguments: Sequence[Range], power: float) -> Range:
    low, high = first = arguments[0]
    if kind == "mul":
        return product(first, arguments[1])
    if kind == "max":
        return max(low, arguments[1][0]), max(high, arguments[1][1])
    if kind == "pow":
        return raised(first, power)
    if kind == "exp":
        return widened(max(exp(low), _SMALLEST), max(exp(high), _SMALLEST))
    if kind == "log":
        return widened(log(low), log(high))
    if kind == "abs":
        return least(first), reach(first)
    if not high - low < 2:
        return -1.0, 1.0
    middle = float(getattr(math, kind)((low + high) / 2))
    return max(middle - (high - low) / 2 - ROUNDOFF, -1.0), min(middle + (high - low) / 2 + ROUNDOFF, 1.0)


def allowed(kind: str, arguments: Sequence[Range], power: float, value: Range) -> list[Range]:
    """For each argument, a range outside which the result cannot be within `value`."""
    low, high = value
    if kind == "mul":
        return [
            ANY if not least(value) and not least(other) else product(value, raised(other, -1.0))
            for other in arguments[::-1]
        ]
    if kind == "max":
        return [(low if other[1] < low else -math.inf, high) for other in arguments[::-1]]
    if kind == "exp":
        ends = widened(log(low) if low > 2 * _SMALLEST else -math.inf, log(high), 4 * ROUNDOFF)
        return [(ends[0] - ROUNDOFF, ends[1] + ROUNDOFF)]
    if kind == "log":
        return [widened(exp(low), exp(high), 1e-13)]
    if kind not in ("abs", "pow") or not power:
        return [ANY]
    # The argument's size follows from the result's, and its sign from whichever of them has one.
    sizes = sorted(_size_to(size(value), 1 / power) for size in (least, reach))
    small, large = widened(sizes[0], sizes[1], 1e-13)
    is_odd = kind == "pow" and power % 2 == 1
    if not power.is_integer() or arguments[0][0] > -small or (is_odd and low >= 0):
        return [(small, large)]
    return [(-large, -small if arguments[0][1] < small or (is_odd and high <= 0) else large)]

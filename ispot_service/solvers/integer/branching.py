"""How a box is split when a back end's answer to it is rejected, or its bound is too weak."""

import math

from ispot_service.arrays import Array
from ispot_service.solvers.conditioning.formulas import Sum
from ispot_service.solvers.conditioning.intervals import Range, least, reach
from ispot_service.solvers.conditioning.propagation import Ranges
from ispot_service.solvers.goal import Limits

_WIDE = 1e4
"""A range whose ends differ by this factor is split by its order of magnitude."""


def part(box: Limits, k: int, low: float, high: float) -> Limits:
    lower, upper = box.lower.copy(), box.upper.copy()
    lower[k], upper[k] = max(low, lower[k]), min(high, upper[k])
    return box._replace(lower=lower, upper=upper)


def parts(ranges: Ranges, suspects: list[int], x: Array | None, *, is_strained: bool) -> list[Limits]:
    """Boxes that cover this one, the likeliest last; none if nothing is left to split.

    `suspects` are rows, and objectives numbered after them.
    """
    formulas, box = ranges.formulas, ranges.box
    sums = formulas.rows + formulas.objectives
    found = (_weightiest(ranges, sums[index], is_strained=is_strained) for index in suspects)
    if (k := next((each for each in found if each is not None), None)) is None:
        return []
    (low, high), is_whole = ranges.nodes[k], formulas.is_whole[k]
    small = max(least((low, high)), min(float(formulas.model.units.variables[k]), reach((low, high))))
    if is_whole and x is not None and not is_strained and low <= x[k] <= high and abs(x[k]) < 1e15:
        spans = [(low, x[k] - 1), (x[k] + 1, high), (x[k], x[k])]
    else:
        middle = (low + high) / 2
        if reach((low, high)) > _WIDE * small:
            size = min(
                math.sqrt(small) * math.sqrt(reach((low, high))), max(_WIDE**1.25 * small, _near(x, k))
            )
            middle = size if high >= -low else -size
        middle = math.floor(middle) if is_whole else middle
        spans = [(middle + is_whole, high), (low, middle)]
        if (high - low == 1 and x is not None and x[k] == low) or high < -low:
            spans.reverse()  # a switch that the answer left off, or the half that is nearer to zero
    return [part(box, k, *span) for span in spans if span[0] <= span[1]]


def _near(x: Array | None, k: int) -> float:
    return 0.0 if x is None else abs(float(x[k]))


def _weightiest(ranges: Ranges, total: Sum, *, is_strained: bool) -> int | None:
    """The variable that does most to widen the sum's range, of those that can be split."""
    formulas, size = ranges.formulas, ranges.formulas.model.size
    seen, waiting = set(), _by_width(ranges, total)
    while waiting:
        if (node := waiting.pop()) in seen:
            continue
        seen.add(node)
        span = ranges.nodes[node]
        if node >= size:
            arguments = formulas.operations[node - size].arguments
            for each in sorted(arguments, key=lambda each: _spread(ranges.of(each))):
                waiting += _by_width(ranges, each)
        elif span[1] - span[0] > 4e-16 * least(span) and least(span) < 1e100:
            unit = max(least(span), float(formulas.model.units.variables[node]))
            if formulas.is_whole[node] or (is_strained and span[1] - span[0] > 1e-3 * unit):
                return node
    return None


def _by_width(ranges: Ranges, total: Sum) -> list[int]:
    """A variable without a bound counts as far as a solver would follow it."""
    units = ranges.formulas.model.units.variables

    def width(node: int) -> float:
        low, high = ranges.nodes[node]
        is_endless = node < len(units) and high - low == math.inf
        return abs(total.terms[node]) * (
            _WIDE * max(float(units[node]), least((low, high))) if is_endless else high - low
        )

    return sorted(total.terms, key=width)


def _spread(span: Range) -> float:
    """Relative to its values, as it counts in a product."""
    return (span[1] - span[0]) / (least(span) or 1.0)

"""A choice among listed values, written as a sum of binaries of which at most one is set.

In a product or a power SCIP multiplies such a sum out: the square of 76 values has nearly 3,000 products,
and a weak relaxation. So there the sum becomes one variable, which lies between the least and the greatest.
"""

from typing import Any, NamedTuple

import numpy as np

from ispot_service.arrays import Indices
from ispot_service.modeling.model import Model

_FEWEST = 3
"""A shorter sum does no harm."""


class Choice(NamedTuple):
    binaries: Indices
    is_required: bool
    """Whether exactly one is set."""


def choices_of(model: Model) -> list[Choice]:
    """From the linear rows that say so, in whatever units and on whichever side."""
    is_binary = model.is_integer & (model.lower >= 0) & (model.upper <= 1)
    if is_binary.sum() < _FEWEST:
        return []
    (rows, columns), (at_zero, slopes) = model.slope_positions, model.linearised(np.zeros(model.size))
    is_linear = np.repeat(
        [each.term.degree <= 1 for each in model.constraints], [each.size for each in model.constraints]
    )
    used = np.flatnonzero(slopes)
    used = used[np.argsort(rows[used], kind="stable")]
    ends, found = np.searchsorted(rows[used], np.arange(model.row_count + 1)), []
    for row in np.flatnonzero(is_linear).tolist():
        own = used[ends[row] : ends[row + 1]]
        if len(own) >= _FEWEST and is_binary[columns[own]].all() and not np.ptp(slopes[own]):
            limits = np.array([model.g_lower[row], model.g_upper[row]])
            fewest, most = np.sort((limits - at_zero[row]) / slopes[own[0]])
            if most < 1.5:
                found.append(Choice(columns[own], bool(fewest > 0.5)))
    return found


class ListedValues:
    """Rewrites the argument of a nonlinear operation. Equal sums get the same variable."""

    def __init__(self, scip: Any, choices: list[Choice], variables: dict[int, Any]) -> None:
        """`variables` are SCIP's for those of the model that are not fixed."""
        self._scip, self._choices = scip, choices
        self._choice_of = {
            variables[k].ptr(): number
            for number, choice in enumerate(choices)
            for k in choice.binaries.tolist()
            if k in variables
        }
        self._named: dict[tuple[tuple[int, float], ...], Any] = {}

    def __call__(self, argument: Any) -> Any:
        import pyscipopt

        if not self._choices or not isinstance(argument, pyscipopt.Expr):
            return argument
        sums: dict[int, list[Any]] = {}
        for term, value in argument.terms.items():
            if len(term) == 1 and value and term[0].ptr() in self._choice_of:
                sums.setdefault(self._choice_of[term[0].ptr()], []).append(term)
        rest, named = dict(argument.terms), []
        for number, terms in sums.items():
            if len(terms) >= _FEWEST:
                named.append(self._variable(self._choices[number], [(t[0], rest.pop(t)) for t in terms]))
        return pyscipopt.quicksum([pyscipopt.Expr(rest), *named]) if named else argument

    def _variable(self, choice: Choice, listed: list[tuple[Any, float]]) -> Any:
        import pyscipopt

        listed.sort(key=lambda pair: pair[0].getIndex())
        # In units of the largest value, so that a multiple of the sum is recognised too.
        unit = max((value for _, value in listed), key=abs)
        values = [value / unit for _, value in listed]
        key = tuple(
            (binary.ptr(), round(value, 14)) for (binary, _), value in zip(listed, values, strict=True)
        )
        if key not in self._named:
            may_be_zero = not choice.is_required or len(listed) < len(choice.binaries)
            own = self._named[key] = self._scip.addVar(lb=min(*values, 0.0 if may_be_zero else 1.0), ub=1.0)
            total = pyscipopt.quicksum(v * binary for (binary, _), v in zip(listed, values, strict=True))
            self._scip.addCons(total == own)
        return unit * self._named[key]

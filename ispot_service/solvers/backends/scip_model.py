"""A restated search as SCIP takes it, and what SCIP's answer allows us to say."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ispot_service.arrays import Array
from ispot_service.solvers.backends.listed_values import Choice, ListedValues
from ispot_service.solvers.conditioning.restatement import FARTHEST, Restatement
from ispot_service.solvers.conditioning.scaled_terms import Column, Form

_SETTINGS = {
    "misc/catchctrlc": False,
    # Our own solver polishes what SCIP finds.
    "nlp/disable": True,
    # Or its LP solver complains on standard error.
    "constraints/nonlinear/tightenlpfeastol": False,
}
_WITH_A_BOUND = ("optimal", "gaplimit", "totalnodelimit", "timelimit")
_PLAIN = 1e-3, 1e3
"""SCIP multiplies factors out of products and powers. Those within these limits do no harm there."""


class Answer(NamedTuple):
    status: str
    """SCIP's own, or "error"."""
    bound: float = -math.inf
    """No feasible point costs less."""
    x: Array | None = None
    cost: float = math.inf
    nodes: int = 0


class ScipModel:
    def __init__(self, restated: Restatement, choices: Sequence[Choice] = ()) -> None:
        import pyscipopt

        self._restated, self._choices, self._scip = restated, list(choices), pyscipopt.Model()
        self._scip.hideOutput()
        self._columns: list[Any] = []

    def solve(self, settings: Mapping[str, float], below: float) -> Answer:
        """The best point found that costs less than `below`, and a cost below which there is none."""
        scip, restated = self._scip, self._restated
        if (
            restated.ranges.formulas.model.is_integer.any()
        ):  # or it spends most of its time on cuts at the root
            import pyscipopt

            scip.setEmphasis(pyscipopt.SCIP_PARAMEMPHASIS.EASYCIP)
        scip.setParams({**_SETTINGS, **settings})
        # In a coarse unit, a cost that SCIP cannot tell from the limit may be far below it.
        limit = restated.scaled(below) + 1e-4 * (restated.cost_unit > 1) * (1 + abs(restated.scaled(below)))
        limit = max(limit, -FARTHEST) if limit < FARTHEST else math.inf
        try:
            self._build()
            if limit < math.inf:
                scip.setObjlimit(limit)
            scip.optimize()
        except Exception:  # PySCIPOpt raises no narrower kind for a refused number or numerical trouble
            return Answer("error")
        status, nodes = scip.getStatus(), scip.getNTotalNodes()
        if status == "infeasible":
            return Answer(status, below, nodes=nodes)
        if status not in _WITH_A_BOUND:
            return Answer(status, nodes=nodes)
        bound = scip.getDualbound()
        bound = restated.bound(bound if abs(bound) < 1e19 else -math.inf)
        if not scip.getNSols():
            return Answer(status, bound, nodes=nodes)
        best, box = scip.getBestSol(), restated.ranges.box
        values = np.array([best[self._columns[k]] for each in restated.variables for k in each.terms])
        if np.abs(values).max(initial=0) > FARTHEST:
            return Answer("unbounded", nodes=nodes)
        x = np.clip(restated.x(values), box.lower, box.upper)
        return Answer(status, bound, x, restated.cost(scip.getSolObjVal(best)), nodes)

    def _build(self) -> None:
        import pyscipopt

        scip, restated = self._scip, self._restated
        variables = {
            k: self._add(restated.columns[c]) for k, each in enumerate(restated.variables) for c in each.terms
        }
        self._columns = [*variables.values()]
        listed = ListedValues(scip, self._choices, variables)
        for column in restated.columns[len(variables) :]:
            arguments = [self._argument(each, listed) for each in column.arguments]
            self._columns.append(_applied(column, arguments) if column.kind else self._add(column))
        for terms, lower, upper in restated.rows:
            scip.addCons(pyscipopt.ExprCons(self._sum(terms), lhs=_finite(lower), rhs=_finite(upper)))
        scip.setObjective(self._sum(restated.costs))

    def _add(self, column: Column) -> Any:
        lower, upper = self._restated.bounds(column)
        return self._scip.addVar(
            vtype="I" if column.is_integer else "C", lb=_finite(lower), ub=_finite(upper)
        )

    def _sum(self, terms: dict[int, float]) -> Any:
        import pyscipopt

        kinds = self._restated.columns
        total = pyscipopt.quicksum(w * self._columns[k] for k, w in terms.items() if not kinds[k].kind)
        curved = [w * self._columns[k] for k, w in terms.items() if kinds[k].kind]
        return sum(curved, total) if total.terms or not curved else sum(curved[1:], curved[0])

    def _argument(self, form: Form, listed: ListedValues) -> Any:
        total = listed(self._sum(form.terms) + form.constant if form.constant else self._sum(form.terms))
        if all(_PLAIN[0] <= abs(weight) <= _PLAIN[1] for weight in form.terms.values()):
            return total
        named = self._scip.addVar(lb=None)
        self._scip.addCons(total - named == 0)
        self._scip.setParams({"presolving/donotaggr": True, "presolving/donotmultaggr": True})
        return named


def _applied(column: Column, arguments: list[Any]) -> Any:
    """On trees, since PySCIPOpt would multiply polynomials out."""
    import pyscipopt
    from pyscipopt.scip import buildGenExprObj

    first, *others = map(buildGenExprObj, arguments)
    if column.kind == "mul":
        return first * others[0]
    if column.kind == "pow":
        return first**column.power
    return abs(first) if column.kind == "abs" else getattr(pyscipopt, column.kind)(first)


def _finite(limit: float) -> float | None:
    return limit if math.isfinite(limit) else None

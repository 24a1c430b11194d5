"""A restated search as SCIP takes it, and what SCIP's answer allows us to say."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ispot_service.arrays import Array
from ispot_service.solvers.backends.listed_values import Choice, ListedValues
from ispot_service.solvers.conditioning.restatement import FARTHEST, Restatement
from ispot_service.solvers.conditioning.scaled_terms import Column

_SETTINGS = {
    "misc/catchctrlc": False,
    # Our own solver polishes what SCIP finds.
    "nlp/disable": True,
    # Or its LP solver complains on standard error.
    "constraints/nonlinear/tightenlpfeastol": False,
}
_WITH_A_BOUND = ("optimal", "gaplimit", "totalnodelimit", "timelimit")
_HARMLESS_FACTOR, _HARMLESS_WEIGHT = 8.0, 1e-3
"""SCIP multiplies the factors out of products and powers, and drops the term if they come to under 1e-9."""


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
        self._columns: dict[int, Any] = {}
        self._factors: dict[int, float] = {}
        """What SCIP will multiply out of each product and power."""

    def solve(self, settings: Mapping[str, float], below: float) -> Answer:
        """The best point found that costs less than `below`, and a cost below which there is none."""
        scip, restated = self._scip, self._restated
        if any(each.is_integer for each in restated.columns):
            import pyscipopt

            scip.setEmphasis(
                pyscipopt.SCIP_PARAMEMPHASIS.EASYCIP
            )  # or most of its time goes on the root's cuts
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
        self._columns = dict(enumerate(variables.values()))
        listed = ListedValues(scip, self._choices, variables)
        for k in restated.used_columns():
            if k not in self._columns:
                column = restated.columns[k]
                self._columns[k] = self._operation(k, column, listed) if column.kind else self._add(column)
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

    def _operation(self, k: int, column: Column, listed: ListedValues) -> Any:
        arguments, factor = [], 1.0
        for form in column.arguments:
            total = listed(self._sum(form.terms) + form.constant if form.constant else self._sum(form.terms))
            weights = [abs(weight) * self._factors.get(inner, 1.0) for inner, weight in form.terms.items()]
            if column.kind in ("mul", "pow"):
                is_plain = weights and min(weights) >= _HARMLESS_WEIGHT
                if is_plain and abs(column.power * math.log(max(weights))) <= math.log(_HARMLESS_FACTOR):
                    factor *= max(weights) ** column.power
                else:
                    total = self._named(total)
            arguments.append(total)
        self._factors[k] = factor
        return _applied(column, arguments)

    def _named(self, total: Any) -> Any:
        """A variable that equals it, and that presolving does not substitute away."""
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

"""Global optima of small nonconvex models, by SCIP's spatial branch and bound.

Its budget is in nodes, so that results repeat. Its points are only starts for our own solves; what we
take on its word is the bound.
"""

import math
import operator
from collections.abc import Callable
from typing import Any, NamedTuple

import casadi as ca
import numpy as np

from ispot_service.modeling.model import Model
from ispot_service.modeling.numeric import Array, stack

_MOST_VARIABLES = 40
_MOST_TERMS = 1500
"""Of all formulas written out. With more, the root node alone is not quick."""
_MOST_NODES = 600
_LAST_RESORT_SECONDS = 3.0
"""For nodes that never end. A model that reaches it is not tried again."""


class Search(NamedTuple):
    x: Array | None
    """The user's variables at the best point that SCIP found."""
    bound: float
    """No feasible point costs less. Infinite if none is feasible."""


class _Graph:
    """The steps that compute the objectives, then the rows."""

    def __init__(self, model: Model) -> None:
        function = ca.Function("model", [model.x], [stack([model.f, *model.g_parts], model.x)]).expand()
        self.steps = [
            (
                code := function.instruction_id(k),
                function.instruction_input(k),
                function.instruction_output(k),
                function.instruction_constant(k) if code == ca.OP_CONST else 0.0,
            )
            for k in range(min(function.n_instructions(), _MOST_TERMS))
        ]
        self.is_whole = len(self.steps) == function.n_instructions()

    def evaluate(self, inputs: list[Any], apply: Callable[[int, list[Any]], Any]) -> list[Any]:
        cells: dict[int, Any] = {}
        outputs: dict[int, Any] = {}
        for code, sources, targets, constant in self.steps:
            if code == ca.OP_OUTPUT:
                outputs[targets[1]] = cells[sources[0]]
            elif code == ca.OP_INPUT:
                cells[targets[0]] = inputs[sources[1]]
            else:
                cells[targets[0]] = (
                    constant if code == ca.OP_CONST else apply(code, [cells[s] for s in sources])
                )
        return [outputs[index] for index in range(len(outputs))]


def _operations() -> dict[int, Callable[..., Any]]:
    import pyscipopt as scip
    from pyscipopt.scip import buildGenExprObj as as_tree

    def multiply(a: Any, b: Any) -> Any:
        """As a tree, since PySCIPOpt would multiply polynomials out."""
        return a * b if isinstance(a, float) or isinstance(b, float) else as_tree(a) * as_tree(b)

    def power(a: Any, b: Any) -> Any:
        return as_tree(a) ** b if isinstance(b, float) else scip.exp(multiply(b, scip.log(a)))

    return {
        ca.OP_ADD: operator.add,
        ca.OP_SUB: operator.sub,
        ca.OP_NEG: operator.neg,
        ca.OP_MUL: multiply,
        ca.OP_DIV: lambda a, b: multiply(a, 1 / b if isinstance(b, float) else power(b, -1.0)),
        ca.OP_INV: lambda a: power(a, -1.0),
        ca.OP_TWICE: lambda a: 2.0 * a,
        ca.OP_SQ: lambda a: power(a, 2.0),
        ca.OP_POW: power,
        ca.OP_CONSTPOW: power,
        ca.OP_SQRT: scip.sqrt,
        ca.OP_EXP: scip.exp,
        ca.OP_LOG: scip.log,
        ca.OP_SIN: scip.sin,
        ca.OP_COS: scip.cos,
        ca.OP_TAN: lambda a: scip.sin(a) / scip.cos(a),
        ca.OP_SINH: lambda a: 0.5 * (scip.exp(a) - scip.exp(-a)),
        ca.OP_COSH: lambda a: 0.5 * (scip.exp(a) + scip.exp(-a)),
        ca.OP_TANH: lambda a: 1.0 - 2.0 * power(scip.exp(2.0 * a) + 1.0, -1.0),
        ca.OP_FABS: abs,
        ca.OP_FMAX: lambda a, b: 0.5 * (a + b + abs(a - b)),
    }


class Prover:
    def __init__(self, model: Model, graph: _Graph) -> None:
        self._model, self._graph = model, graph
        self._is_too_slow = False

    @classmethod
    def of(cls, model: Model) -> "Prover | None":
        """None for a model that needs no proof, or is too large for a quick one."""
        if model.convex or model.size > _MOST_VARIABLES:
            return None
        graph = _Graph(model)
        if not graph.is_whole:
            return None
        operations = _operations()

        def size(code: int, parts: list[Any]) -> int | float:
            own = 1 + sum(part if isinstance(part, int) else 1 for part in parts)
            return own * (2 if code == ca.OP_FMAX else 1) if code in operations else 10 * _MOST_TERMS

        sizes = graph.evaluate([1] * model.size, size)
        return cls(model, graph) if sum(s for s in sizes if isinstance(s, int)) <= 4 * _MOST_TERMS else None

    def minimise(
        self,
        sizes: Array,
        origin: Array,
        spans: Array,
        weights: Array,
        *,
        caps: Array | None = None,
        below: float = math.inf,
    ) -> Search:
        """The least weights . z with z <= caps, where z = (f - origin) / spans, if it lies `below` a cost.

        `sizes` are the variables' units.
        """
        if self._is_too_slow:
            return Search(None, -math.inf)
        import pyscipopt

        model, scip, operations = self._model, pyscipopt.Model(), _operations()
        scip.hideOutput()
        scip.setParams(_SETTINGS)
        limits = zip(*((bound / sizes).tolist() for bound in (model.lower, model.upper)), strict=True)
        u = [scip.addVar(lb=_finite(lower), ub=_finite(upper)) for lower, upper in limits]
        inputs = [size * each for size, each in zip(sizes.tolist(), u, strict=True)]
        values = self._graph.evaluate(inputs, lambda code, parts: operations[code](*parts))
        costs = []
        for j, f in enumerate(values[: len(spans)]):
            cap = None if caps is None else _finite(float(caps[j]))
            if weights[j] or cap is not None:
                z = scip.addVar(lb=None, ub=cap)
                scip.addCons((f - float(origin[j])) * (1 / float(spans[j])) - z <= 0)
                costs.append(float(weights[j]) * z)
        for row, g in enumerate(values[len(spans) :]):
            lower, upper = _finite(float(model.g_lower[row])), _finite(float(model.g_upper[row]))
            if not isinstance(g, float):
                scip.addCons(pyscipopt.ExprCons(g, lhs=lower, rhs=upper))
        scip.setObjective(pyscipopt.quicksum(costs))
        if below < math.inf:
            scip.setObjlimit(below)
        try:
            scip.optimize()
        except Exception:  # PySCIPOpt raises no narrower kind for numerical trouble
            return Search(None, -math.inf)
        self._is_too_slow = scip.getStatus() == "timelimit"
        if scip.getStatus() == "infeasible":
            return Search(None, below)
        x = None
        if scip.getNSols():
            x = np.clip(
                np.array([scip.getBestSol()[each] for each in u]) * sizes,
                model.lower,
                model.upper,
            )
        bound = scip.getDualbound()
        own = None if x is None else x[: model.own_size]
        return Search(own, bound if abs(bound) < 1e19 and scip.getStatus() != "inforunbd" else -math.inf)


_SETTINGS = {
    "limits/totalnodes": _MOST_NODES,
    "limits/time": _LAST_RESORT_SECONDS,
    "limits/absgap": 1e-5,
    "misc/catchctrlc": False,
    # Our own solver has run from many starts already, and polishes what SCIP finds.
    "nlp/disable": True,
    # Or its LP solver complains on standard error.
    "constraints/nonlinear/tightenlpfeastol": False,
}


def _finite(limit: float) -> float | None:
    return limit if math.isfinite(limit) else None

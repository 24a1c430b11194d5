"""A model's formulas as SCIP takes them."""

import math
import operator
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import casadi as ca
import numpy as np

from ispot_service.arrays import Array
from ispot_service.modeling.model import Model
from ispot_service.modeling.symbolic import stack
from ispot_service.solvers.backends.listed_values import ListedValues, choices_of

_SETTINGS = {
    "misc/catchctrlc": False,
    # Our own solver polishes what SCIP finds.
    "nlp/disable": True,
    # Or its LP solver complains on standard error.
    "constraints/nonlinear/tightenlpfeastol": False,
}


class Graph:
    """The steps that compute the objectives, then the rows."""

    def __init__(self, model: Model, most_steps: int) -> None:
        self.model = model
        function = ca.Function("model", [model.x], [stack([model.f, *model.g_parts], model.x)]).expand()
        self.steps = [
            (
                code := function.instruction_id(k),
                function.instruction_input(k),
                function.instruction_output(k),
                function.instruction_constant(k) if code == ca.OP_CONST else 0.0,
            )
            for k in range(min(function.n_instructions(), most_steps))
        ]
        self.is_complete = len(self.steps) == function.n_instructions()
        self.choices = choices_of(model)

    @property
    def is_supported(self) -> bool:
        return {step[0] for step in self.steps} <= {*operations(), ca.OP_INPUT, ca.OP_OUTPUT, ca.OP_CONST}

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


def operations() -> dict[int, Callable[..., Any]]:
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


class ScipModel:
    def __init__(
        self, graph: Graph, sizes: Array, lower: Array, upper: Array, g_lower: Array, g_upper: Array
    ) -> None:
        """`sizes` are the variables' units."""
        import pyscipopt

        self.scip, self._sizes, self._bounds, known = (
            pyscipopt.Model(),
            sizes,
            (lower, upper),
            operations(),
        )
        self.scip.hideOutput()
        if graph.model.is_integer.any():  # or it spends most of its time on cuts at the root
            self.scip.setEmphasis(pyscipopt.SCIP_PARAMEMPHASIS.EASYCIP)
        limits = zip((lower / sizes).tolist(), (upper / sizes).tolist(), graph.model.is_integer, strict=True)
        self._u = [
            self.scip.addVar(vtype="I" if is_integer else "C", lb=_finite(least), ub=_finite(most))
            for least, most, is_integer in limits
        ]
        inputs = [size * each for size, each in zip(sizes.tolist(), self._u, strict=True)]
        listed = ListedValues(self.scip, graph.choices, self._u)
        values = graph.evaluate(
            inputs,
            lambda code, parts: known[code](*(parts if _is_linear(code, parts) else map(listed, parts))),
        )
        count = len(graph.model.names)
        self._objectives, self._rows = (
            values[:count],
            list(zip(values[count:], g_lower.tolist(), g_upper.tolist(), strict=True)),
        )

    def aim(
        self,
        origin: Array,
        spans: Array,
        weights: Array,
        caps: Array | None,
        cuts: Iterable[tuple[int, float, float]] = (),
    ) -> None:
        """At weights . z plus each objective's highest cut, where z = (f - origin) / spans <= caps."""
        import pyscipopt

        scip, costs = self.scip, []
        for j, f in enumerate(self._objectives):
            cap = None if caps is None else _finite(float(caps[j]))
            if weights[j] or cap is not None:
                z = scip.addVar(lb=None, ub=cap)
                scip.addCons((f - float(origin[j])) * (1 / float(spans[j])) - z <= 0)
                costs.append(float(weights[j]) * z)
                if own := [cut for cut in cuts if cut[0] == j]:
                    costs.append(scip.addVar(lb=None))
                    scip.addConss([costs[-1] - slope * z >= height for _, slope, height in own])
        for g, lower, upper in self._rows:
            if not isinstance(g, float) and (math.isfinite(lower) or math.isfinite(upper)):
                scip.addCons(pyscipopt.ExprCons(g, lhs=_finite(lower), rhs=_finite(upper)))
        scip.setObjective(pyscipopt.quicksum(costs))

    def solve(self, settings: Mapping[str, float], below: float) -> tuple[Array | None, float]:
        """The best point found that costs less than `below`, and a cost below which there is none."""
        scip = self.scip
        scip.setParams({**_SETTINGS, **settings})
        if below < math.inf:
            scip.setObjlimit(below)
        try:
            scip.optimize()
        except Exception:  # PySCIPOpt raises no narrower kind for numerical trouble
            return None, -math.inf
        if scip.getStatus() == "infeasible":
            return None, below
        x, bound = None, scip.getDualbound()
        if scip.getNSols():
            x = np.clip(np.array([scip.getBestSol()[each] for each in self._u]) * self._sizes, *self._bounds)
        return x, bound if abs(bound) < 1e19 and scip.getStatus() != "inforunbd" else -math.inf


def _is_linear(code: int, parts: list[Any]) -> bool:
    """Whether a step's result is linear in the variables."""
    from pyscipopt.scip import GenExpr

    if any(isinstance(part, GenExpr) for part in parts):
        return False
    if code == ca.OP_MUL:
        return any(isinstance(part, float) for part in parts)
    if code == ca.OP_DIV:
        return isinstance(parts[1], float)
    return code in (ca.OP_ADD, ca.OP_SUB, ca.OP_NEG, ca.OP_TWICE)


def _finite(limit: float) -> float | None:
    return limit if math.isfinite(limit) else None

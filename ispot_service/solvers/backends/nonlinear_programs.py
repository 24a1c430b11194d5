"""The two scaled programs through which every question about a model is put to a solver.

Both have the model's rows, then one row for each scaled objective z.
"""

import casadi as ca
import numpy as np

from ispot_protocol.options import Options
from ispot_service.arrays import Array
from ispot_service.modeling.forcing_rows import ForcingRows
from ispot_service.modeling.model import Model
from ispot_service.modeling.scaling import Scaling
from ispot_service.modeling.symbolic import Expr
from ispot_service.preferences.proxy import LEAST_SLOPE, Proxy
from ispot_service.solvers.backends.ipopt import IpoptSolver
from ispot_service.solvers.interface import Instance, Nlp, Outcome, Solution, Solver

LEAST_SIZE_TO_DECOMPOSE = 1000
"""With fewer variables, IPOPT is quick enough."""


class _Program:
    def __init__(self, model: Model, extra_variables: int, extra_parameters: int) -> None:
        self.model = model
        self._count = count = len(model.names)
        kind = type(model.x)
        sizes = [model.size, model.row_count, count, count, extra_parameters]
        self._p = kind.sym("p", sum(sizes))
        variables, rows, origin, spans, self._own_p = ca.vertsplit(self._p, np.cumsum([0, *sizes]).tolist())
        self._u = kind.sym("u", model.size + extra_variables)
        f, *parts = ca.Function("model", [model.x], [model.f, *model.g_parts]).call(
            [self._u[: model.size] * variables], True, False
        )
        row_sizes = (
            ca.vertsplit(rows, np.cumsum([0, *(part.numel() for part in parts)]).tolist()) if parts else []
        )
        self._g = [part / size for part, size in zip(parts, row_sizes, strict=True)]
        self._z = (f - origin) / spans
        self._forcing = ForcingRows(model)
        self._scaling: Scaling | None = None

    def _build(self, cost: Expr, objective_rows: Expr, options: Options) -> Solver:
        nlp = Nlp(self._u, self._p, cost, [*self._g, objective_rows], self.model.convex, self.model.has_roots)
        # The others are imported only when used: they need SciPy, which is slow to load.
        if options.solver == "grg":
            from ispot_service.solvers.grg.solver import GrgSolver

            return GrgSolver(nlp, options.grg)
        if options.solver == "decomp":
            from ispot_service.modeling.blocks import find_blocks
            from ispot_service.solvers.decomp.prices import DecompSolver

            return DecompSolver(nlp, find_blocks(self.model))
        if self.model.convex and self.model.size >= LEAST_SIZE_TO_DECOMPOSE:
            from ispot_service.modeling.blocks import small_blocks
            from ispot_service.solvers.decomp.separable import SeparableSolver

            if blocks := small_blocks(self.model):
                return SeparableSolver(nlp, blocks, fallback=IpoptSolver(nlp))
        return IpoptSolver(nlp)

    def _use(self, scaling: Scaling) -> None:
        if scaling is self._scaling:
            return
        model, unlimited = self.model, np.full(self._count, np.inf)
        extra = unlimited[: self._u.numel() - model.size]
        self._scaling = scaling
        self._sizes = np.concatenate([scaling.variables, scaling.rows, scaling.origin, scaling.objectives])
        self._lower = np.append(model.lower / scaling.variables, -extra)
        self._upper = np.append(model.upper / scaling.variables, extra)
        self._g_lower = np.append(model.g_lower / scaling.rows, -unlimited)
        self._g_upper = model.g_upper / scaling.rows
        self._upper[self._forcing.stand_ins] = self._lower[self._forcing.stand_ins]
        self._g_upper[self._forcing.rows] = np.inf
        self._floor = np.append(np.minimum(1.0, model.units.rows / scaling.rows), np.ones(self._count))

    def _instance(
        self, scaling: Scaling, p: Array, caps: Array, start: Array, duals: Array | None
    ) -> Instance:
        self._use(scaling)
        p, g_upper = np.concatenate([self._sizes, p]), np.concatenate([self._g_upper, caps])
        return Instance(p, self._lower, self._upper, self._g_lower, g_upper, self._floor, start, duals)

    def _solution(self, scaling: Scaling, outcome: Outcome, weights: Array | float, gain: float) -> Solution:
        model = self.model
        x = np.minimum(np.maximum(outcome.x[: model.size] * scaling.variables, model.lower), model.upper)
        duals = outcome.duals / gain
        return Solution(x, weights + duals[model.row_count :], duals[: model.row_count], outcome)


class WeightedProgram(_Program):
    """The `Program` for any model."""

    def __init__(self, model: Model, options: Options) -> None:
        super().__init__(model, 0, 2 * len(model.names))
        weights, is_capped = ca.vertsplit(self._own_p, len(model.names))
        # A row without a cap is switched off, or IPOPT would raise the cost in order to satisfy it.
        rows = is_capped * self._z if options.solver == "auto" else self._z
        self._solver = self._build(ca.dot(weights, self._z), rows, options)

    def corner(self, first: int) -> Array | None:
        return None

    def solve(
        self,
        scaling: Scaling,
        weights: Array,
        start: Array,
        caps: Array | None = None,
        duals: Array | None = None,
        gain: float = 1.0,
    ) -> Solution:
        caps = np.full(self._count, np.inf) if caps is None else caps
        warm = None if duals is None else duals * gain
        p = np.concatenate([weights * gain, np.where(caps < np.inf, 1.0, 0.0)])
        instance = self._instance(scaling, p, caps, start / scaling.variables, warm)
        return self._solution(scaling, self._solver.solve(instance), weights, gain)


class ProxyProgram(_Program):
    """Minimise a proxy's loss of t subject to z <= t <= caps. Without t, the Hessian would be dense."""

    def __init__(self, model: Model, options: Options) -> None:
        count = len(model.names)
        super().__init__(model, count, 3 * count + 1)
        slopes, curvature, centre, gain = ca.vertsplit(
            self._own_p, [0, count, 2 * count, 3 * count, 3 * count + 1]
        )
        t = self._u[model.size :]
        loss = slopes * ca.expm1(curvature * (t - centre)) / curvature + LEAST_SLOPE * t
        self._solver = self._build(gain * ca.sum1(loss), self._z - t, options)

    def solve(
        self,
        scaling: Scaling,
        proxy: Proxy,
        start: Array,
        z: Array,
        duals: Array,
        gain: float,
        caps: Array | None,
        *,
        is_optional: bool,
    ) -> Solution:
        """`z` belongs to the start, and `duals` to the model's rows."""
        p = np.concatenate([proxy.slopes, proxy.curvature, proxy.centre, [gain]])
        warm = np.concatenate([duals, proxy.slopes_at(z) + LEAST_SLOPE]) * gain
        start = np.concatenate([start / scaling.variables, z if caps is None else np.minimum(z, caps)])
        instance = self._instance(scaling, p, np.zeros(self._count), start, warm)
        instance.is_optional = is_optional
        if caps is not None:
            instance.upper = np.append(instance.upper[: self.model.size], caps)
        return self._solution(scaling, self._solver.solve(instance), 0.0, gain)

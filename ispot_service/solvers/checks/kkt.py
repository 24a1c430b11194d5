"""Our own test of feasibility and the Karush-Kuhn-Tucker conditions. A solver's status is not trusted."""

from functools import cached_property

import casadi as ca
import numpy as np

from ispot_service.arrays import Array
from ispot_service.modeling.symbolic import Compiled, Expr
from ispot_service.solvers.interface import Instance, Nlp, Outcome

FEASIBILITY = 1e-8
OPTIMALITY = 1e-7
_STEEP = 100.0


def _largest(values: Expr) -> Expr:
    return ca.mmax(ca.vertcat(0, ca.densify(values)))


def _unspent(multipliers: Expr, room_below: Expr, room_above: Expr) -> Expr:
    """Each multiplier times the room left on the side that it holds, counting at most one unit of room."""
    room = ca.if_else(multipliers > 0, ca.fmin(room_above, 1), ca.fmin(room_below, 1))
    # Overshooting a limit counts too: under a huge multiplier, a tiny violation buys a false optimum.
    return ca.fabs(multipliers) * ca.fmax(room, -0.01 * room)


def judged(x: Array, duals: Array, residuals: Array, tolerance: float = OPTIMALITY) -> Outcome:
    cost, violation, error, witness = residuals.tolist()
    feasible = violation <= FEASIBILITY and abs(witness) < np.inf
    return Outcome(x, duals, cost, feasible, feasible and error <= tolerance, violation=violation)


class KktCheck:
    def __init__(self, nlp: Nlp) -> None:
        self._nlp = nlp
        x, g, duals = nlp.x, nlp.g, nlp.duals
        lower, upper = (nlp.column(name, x.numel()) for name in ("lower", "upper"))
        g_lower, g_upper, floor = (nlp.column(name, g.numel()) for name in ("g_lower", "g_upper", "floor"))
        term_sizes = ca.fmax(ca.mtimes(ca.fabs(nlp.jacobian), ca.fabs(x)), floor)
        violation = _largest(ca.fmax(g_lower - g, g - g_upper) / term_sizes)
        # What the Lagrangian's gradient leaves over must be the multiplier of a bound that binds.
        leftover = -nlp.gradient - ca.mtimes(nlp.jacobian.T, duals)
        # A penalty's slope excuses errors in its own variable alone.
        usual = ca.fmin(ca.fmax(1, _largest(ca.fabs(nlp.gradient))), _STEEP)
        rounding = ca.fmax(1, 1e-6 * _largest(ca.fabs(duals)))
        own_terms = ca.fmax(usual * rounding, ca.fabs(nlp.gradient))
        off_balance = ca.fmin(
            ca.fabs(leftover) / own_terms, _unspent(leftover, x - lower, upper - x) / (usual * rounding)
        )
        error = ca.fmax(_largest(off_balance), _largest(_unspent(duals, g - g_lower, g_upper - g)) / usual)
        # fmax drops NaN, so a plain sum carries it out.
        witness = nlp.cost + ca.sum1(g) + ca.sum1(leftover)
        self.residuals = ca.Function(
            "residuals",
            [x, duals, nlp.p, lower, upper, g_lower, g_upper, floor],
            [ca.densify(ca.vertcat(nlp.cost, violation, error, witness))],
        )
        """Of an x within its bounds, its duals, and an instance's `numbers`. `judged` reads the result."""
        self._compiled = Compiled(self.residuals)

    def __call__(self, instance: Instance, x: Array, duals: Array, tolerance: float = OPTIMALITY) -> Outcome:
        x = np.minimum(np.maximum(x, instance.lower), instance.upper)
        return judged(x, duals, self._compiled(x, duals, *instance.numbers)[0], tolerance)

    @cached_property
    def _second_derivatives(self) -> Compiled:
        nlp = self._nlp
        outputs = [nlp.hessian, nlp.jacobian, nlp.gradient]
        return Compiled.of([nlp.x, nlp.duals, nlp.p], [ca.densify(output.T) for output in outputs])

    def curves_upward(self, instance: Instance, outcome: Outcome) -> bool:
        """Tell a minimum from a saddle or a maximum, which pass the first-order test too. Dense."""
        size = len(outcome.x)
        hessian, slopes, gradient = self._second_derivatives(outcome.x, outcome.duals, instance.p)
        slopes = slopes.reshape(-1, size)
        free = (np.abs(gradient + outcome.duals @ slopes) < OPTIMALITY) & (instance.lower < instance.upper)
        held = slopes[(np.abs(outcome.duals) > 1e-9) | (instance.g_lower == instance.g_upper)][:, free]
        directions = np.eye(int(free.sum()))
        if held.size:
            _, singular, basis = np.linalg.svd(held)
            directions = basis[np.count_nonzero(singular > 1e-9) :]
        reduced = directions @ hessian.reshape(size, size)[free][:, free] @ directions.T
        return not reduced.size or bool(np.isfinite(reduced).all() and np.linalg.eigvalsh(reduced)[0] > -1e-7)

"""The default solver: a quick warm SQP where the problem is small, then IPOPT, then IPOPT with more care.

No status of theirs is believed: "solved" holds only within IPOPT's own tolerances and its infinity of 1e19,
and "infeasible" only near the start. Wherever a solver stops, the KKT check judges that point. They count
iterations and not time, so that results repeat. A server ends a worker that passes its deadline.
"""

import contextlib
from dataclasses import replace
from typing import Any

import casadi as ca
import numpy as np

from ispot_service.arrays import Array
from ispot_service.modeling.symbolic import Compiled
from ispot_service.solvers.checks.kkt import OPTIMALITY, KktCheck, judged
from ispot_service.solvers.interface import Instance, Nlp, Outcome

_LARGEST_FOR_SQP = 80
_LARGEST_JACOBIAN = 2500
"""Rows times variables. Beyond it, IPOPT is quicker than the SQP's factorisations."""
_FAR_OFF = 1e-5
_NEARLY = 1e-3
_QUIET = dict.fromkeys(
    ["print_time", "show_eval_warnings", "calc_lam_p", "error_on_fail", "inputs_check"], False
)
_SQP = {
    "qpsol": "qrqp",
    "qpsol_options": {
        "print_iter": False,
        "print_header": False,
        "print_info": False,
        "error_on_fail": False,
        "max_iter": 40,
        "constr_viol_tol": 1e-12,
        "dual_inf_tol": 1e-12,
    },
    "print_header": False,
    "print_iteration": False,
    "print_status": False,
    "max_iter": 20,
    "max_iter_ls": 0,
    "bound_consistency": False,
    "tol_pr": 1e-10,
    "tol_du": 1e-10,
    "min_step_size": 1e-14,
}
_IPOPT = {
    "print_level": 0,
    "sb": "yes",
    "option_file_name": "",
    "tol": 1e-10,
    "acceptable_tol": 1e-8,
    "max_iter": 300,
    "mumps_pivot_order": 6,  # QAMD, which expects the dense rows that sums make
}
_NEAR = {"bound_relax_factor": 0.0, "mu_init": 1e-5, "bound_push": 1e-5, "bound_frac": 1e-5, "max_iter": 60}
_METHODS: dict[str, tuple[str, dict[str, Any]]] = {
    "sqp": ("sqpmethod", _SQP),
    "ipopt": ("ipopt", {"ipopt": _IPOPT | {"bound_relax_factor": 0.0, "mu_init": 1e-2}}),
    # A low barrier keeps to the basin of the start.
    "near": ("ipopt", {"ipopt": _IPOPT | _NEAR}),
    # A hair of slack gives an interior to feasible sets that have none.
    "careful": ("ipopt", {"ipopt": _IPOPT | {"bound_relax_factor": 1e-10, "mu_strategy": "adaptive"}}),
}


class IpoptSolver:
    def __init__(self, nlp: Nlp) -> None:
        self._nlp = nlp
        self._check = KktCheck(nlp)
        self._built: dict[str, Compiled] = {}
        self._is_small = (
            nlp.x.numel() <= _LARGEST_FOR_SQP and nlp.g.numel() * nlp.x.numel() <= _LARGEST_JACOBIAN
        )

    def solve(self, instance: Instance) -> Outcome:
        convex = self._nlp.convex
        if instance.duals is not None and (warm := self._warm(instance, instance.duals)):
            return warm
        outcomes = []
        methods = ("ipopt", "careful") if convex or instance.duals is None else ("near", "ipopt", "careful")
        for method in methods[: 1 if instance.is_optional else None]:
            outcome = self._polished(instance, method)
            if outcome.optimal and (method != "near" or self._is_minimum(instance, outcome)):
                return outcome
            outcomes.append(outcome)
            # With more equations than variables, IPOPT refuses to begin, which says nothing of the basin.
            has_moved = not np.array_equal(outcome.x, np.clip(instance.start, instance.lower, instance.upper))
            if method == "ipopt" and not convex and has_moved and _FAR_OFF < outcome.violation < np.inf:
                break  # no care helps in a basin without a feasible point
        return min(outcomes, key=lambda each: (not each.optimal, not each.feasible, each.cost))

    def _warm(self, instance: Instance, duals: Array) -> Outcome | None:
        found = self._sqp(instance, instance.start, duals)
        if self._nlp.convex:
            return found
        # A step without a line search can land in another basin, and a worse one.
        there = self._check(instance, instance.start, duals)
        if found and not (there.feasible and found.cost > there.cost + 1e-7):
            return found
        return self._pinned(instance, there)

    def _polished(self, instance: Instance, method: str) -> Outcome:
        outcome = self._run(method, instance, instance.start, np.zeros_like(instance.row_floor))
        if not outcome.optimal:
            outcome = self._pinned(instance, outcome) or outcome
        # An interior method stops a hair short of the limits that bind; SQP lands on them.
        duals = np.where(np.abs(outcome.duals) > 1e-8, outcome.duals, 0.0)
        exact = self._sqp(instance, outcome.x, duals) if outcome.violation < _FAR_OFF else None
        return exact if exact and (not outcome.optimal or exact.cost <= outcome.cost + 1e-7) else outcome

    def _pinned(self, instance: Instance, near: Outcome) -> Outcome | None:
        """Solve with what is nearly at its least held there: the solvers stall next to a root's zero."""
        is_low = near.x - instance.lower < _NEARLY
        if self._nlp.convex or not (self._nlp.has_roots and is_low.any()):
            return None
        held = replace(instance, upper=np.where(is_low, instance.lower, instance.upper))
        solved = self._run("near", held, np.minimum(near.x, held.upper), near.duals)
        found = self._check(instance, solved.x, solved.duals)
        return found if found.optimal else None

    def _is_minimum(self, instance: Instance, outcome: Outcome) -> bool:
        return self._nlp.convex or not self._is_small or self._check.curves_upward(instance, outcome)

    def _sqp(self, instance: Instance, start: Array, duals: Array) -> Outcome | None:
        if not self._is_small:
            return None
        outcome = self._run("sqp", instance, start, duals, tolerance=1e-9)
        return outcome if outcome.optimal and self._is_minimum(instance, outcome) else None

    def _run(
        self, method: str, instance: Instance, start: Array, duals: Array, tolerance: float = OPTIMALITY
    ) -> Outcome:
        if method not in self._built:
            self._built[method] = self._build(method)
        with contextlib.suppress(RuntimeError):
            x, found, residuals = self._built[method](start, duals, *instance.numbers)
            if not np.isnan(residuals[0]):
                return judged(x, found, residuals, tolerance)
        return Outcome(start, duals, np.inf, feasible=False, optimal=False, violation=np.inf)

    def _build(self, method: str) -> Compiled:
        """The solve and its check as one function, since on a small problem the calls take half the time."""
        nlp = self._nlp
        plugin, options = _METHODS[method]
        if plugin == "ipopt":
            options = options | {"jac_g": ca.Function("jac_g", [nlp.x, nlp.p], [nlp.g, nlp.jacobian])}
        solver = ca.nlpsol(
            method, plugin, {"x": nlp.x, "p": nlp.p, "f": nlp.cost, "g": nlp.g}, _QUIET | options
        )
        start, duals, *numbers = inputs = self._check.residuals.mx_in()
        p, lower, upper, g_lower, g_upper, _ = numbers
        if method == "careful":
            # As narrow bands, equations may be redundant and outnumber the variables, which IPOPT refuses.
            g_lower, g_upper = g_lower - 1e-10 * (g_lower == g_upper), g_upper + 1e-10 * (g_lower == g_upper)
        # SQP takes its first active set from the multipliers' signs.
        held = 1e-9 * ((upper - start < 1e-7) - (start - lower < 1e-7))
        found = solver(
            x0=start, p=p, lbx=lower, ubx=upper, lbg=g_lower, ubg=g_upper, lam_x0=held, lam_g0=duals
        )
        x = ca.fmin(ca.fmax(found["x"], lower), upper)
        return Compiled.of(inputs, [x, found["lam_g"], self._check.residuals(x, found["lam_g"], *numbers)])

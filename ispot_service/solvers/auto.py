"""The default solver: a quick warm SQP where the problem is small, then IPOPT, then IPOPT with more care."""

import contextlib
from typing import Any

import casadi as ca
import numpy as np

from ispot_service.modeling.numeric import Array, Compiled
from ispot_service.solvers.interface import Instance, Nlp, Outcome
from ispot_service.solvers.kkt import OPTIMALITY, KktCheck, judged

_LARGEST_FOR_SQP = 80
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
_METHODS: dict[str, tuple[str, dict[str, Any]]] = {
    "sqp": ("sqpmethod", _SQP),
    "ipopt": ("ipopt", {"ipopt": _IPOPT | {"bound_relax_factor": 0.0, "mu_init": 1e-2}}),
    # A hair of slack gives an interior to feasible sets that have none.
    "careful": ("ipopt", {"ipopt": _IPOPT | {"bound_relax_factor": 1e-10, "mu_strategy": "adaptive"}}),
}


class AutoSolver:
    def __init__(self, nlp: Nlp) -> None:
        self._nlp = nlp
        self._check = KktCheck(nlp)
        self._built: dict[str, Compiled] = {}
        self._is_small = nlp.x.numel() <= _LARGEST_FOR_SQP and nlp.g.numel() <= 2 * _LARGEST_FOR_SQP

    def solve(self, instance: Instance) -> Outcome:
        if instance.duals is not None and (warm := self._sqp(instance, instance.start, instance.duals)):
            return warm
        for method in ("ipopt", "careful"):
            outcome = self._run(method, instance, instance.start, np.zeros_like(instance.row_floor))
            # An interior method stops a hair short of the limits that bind; SQP lands on them.
            exact = self._sqp(instance, outcome.x, np.where(np.abs(outcome.duals) > 1e-8, outcome.duals, 0.0))
            if exact and (not outcome.optimal or exact.cost <= outcome.cost + 1e-7):
                return exact
            if outcome.optimal:
                break
        return outcome

    def _sqp(self, instance: Instance, start: Array, duals: Array) -> Outcome | None:
        if not self._is_small:
            return None
        outcome = self._run("sqp", instance, start, duals, tolerance=1e-9)
        is_minimum = outcome.optimal and (self._nlp.convex or self._check.curves_upward(instance, outcome))
        return outcome if is_minimum else None

    def _run(
        self, method: str, instance: Instance, start: Array, duals: Array, tolerance: float = OPTIMALITY
    ) -> Outcome:
        if method not in self._built:
            self._built[method] = self._build(method)
        with contextlib.suppress(RuntimeError):
            x, found, residuals = self._built[method](start, duals, *instance.numbers)
            if not np.isnan(residuals[0]):
                return judged(x, found, residuals, tolerance)
        return Outcome(start, duals, np.inf, feasible=False, optimal=False)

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

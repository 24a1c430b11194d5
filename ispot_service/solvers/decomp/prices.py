"""Two-level dual decomposition for block-angular problems.

The upper level sets a price on each coupling constraint. At those prices the blocks are independent,
and the lower level solves them all. The upper level then moves the prices by Newton's method until the
blocks' demands fit the coupling constraints.

A logarithmic barrier on every bound makes each block's answer a smooth function of the prices, also
where the block is linear and prices alone would leave it open. As the barrier's weight goes to zero,
the blocks' answers tend to a feasible optimum of the whole.
"""

import casadi as ca
import numpy as np

from ispot_service.arrays import Array
from ispot_service.modeling.blocks import Blocks
from ispot_service.modeling.symbolic import Compiled, positions
from ispot_service.solvers.checks.kkt import KktCheck
from ispot_service.solvers.decomp.block_solver import BlockSolver, Iterate, Layout
from ispot_service.solvers.interface import Instance, Nlp, Outcome

_FIRST_BARRIER, _LAST_BARRIER = 0.1, 1e-11
_MOST_PRICE_MOVES = 40
"""For one weight of the barrier."""


class DecompSolver:
    def __init__(self, nlp: Nlp, blocks: Blocks) -> None:
        whole = blocks.extended(nlp.x.numel(), nlp.g.numel())
        self._block_count = blocks.count
        self._check = KktCheck(nlp)
        self._layout = Layout(
            whole.of_variable,
            whole.of_row,
            positions(nlp.jacobian),
            positions(nlp.hessian),
            Compiled.of([nlp.x, nlp.p], [ca.densify(nlp.cost), nlp.g, nlp.gradient, nlp.jacobian]),
            Compiled.of([nlp.x, nlp.p, nlp.duals], [nlp.hessian]),
            nlp.convex,
        )

    def solve(self, instance: Instance) -> Outcome:
        with np.errstate(all="ignore"):
            lower_level = BlockSolver(self._layout, instance)
            barrier, moves = _FIRST_BARRIER, 0
            iterate, _ = lower_level.solve(lower_level.start(barrier), barrier)
            while True:
                iterate, count, has_cleared = self._clear_market(lower_level, iterate, barrier)
                moves += count
                if not has_cleared or barrier <= _LAST_BARRIER:
                    break
                barrier = max(barrier / 20, _LAST_BARRIER)
            outcome = self._check(instance, iterate.v[: len(instance.start)], iterate.duals)
            gap = lower_level.duality_gap(iterate)
        outcome.figures = {"blocks": self._block_count, "iterations": moves, "gap": gap}
        if not outcome.optimal:
            outcome.note = "the duality gap did not close: at no prices do the blocks' choices fit together"
        return outcome

    def _clear_market(
        self, lower_level: BlockSolver, iterate: Iterate, barrier: float
    ) -> tuple[Iterate, int, bool]:
        """Newton's method on the dual function, whose gradient is the blocks' excess demand."""
        for moves in range(_MOST_PRICE_MOVES):
            price_step, step = lower_level.price_step(iterate, barrier)
            if not np.isfinite(price_step).all():
                break
            if lower_level.has_cleared(iterate, barrier, is_last=barrier <= _LAST_BARRIER):
                return iterate, moves, True
            moved = self._move_prices(lower_level, iterate, price_step, step, barrier)
            if moved is None or np.abs(moved.duals).max() > 1e12:
                break
            iterate = moved
        return iterate, moves + 1, False

    @staticmethod
    def _move_prices(
        lower_level: BlockSolver, iterate: Iterate, price_step: Array, step: Iterate, barrier: float
    ) -> Iterate | None:
        """Shorten the step until the dual function, which is concave, has not turned down too far."""
        rise = max(float(price_step @ lower_level.excess_demand(iterate)), 0.0)
        share = lower_level.longest_price_share(iterate, step)
        for _ in range(12):
            trial, is_solved = lower_level.solve(lower_level.predict(iterate, step, share), barrier)
            slope = float(price_step @ lower_level.excess_demand(trial))
            if is_solved and slope >= -0.8 * rise - 10 * barrier:
                return trial
            share *= 0.3
        return None

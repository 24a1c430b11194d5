"""What a mixed-integer back end is asked, and what it answers."""

import math
from typing import NamedTuple, Protocol

from ispot_service.arrays import Array
from ispot_service.solvers.conditioning.formulas import Formulas
from ispot_service.solvers.conditioning.restatement import Restatement
from ispot_service.solvers.goal import Goal, Limits


class Found(NamedTuple):
    x: Array | None
    bound: float
    """No feasible point costs less. Infinite if there is none, and -inf if nothing is known."""
    cost: float = math.inf
    may_be_unbounded: bool = False
    obstacle: str = ""
    """The constraint or objective whose numbers kept the bound from closing."""


class Backend(Protocol):
    gap: float
    """A cost this near the bound counts as the least."""
    work: float
    """Done so far, in budgets of one search. It counts nodes, so that results repeat."""

    @property
    def formulas(self) -> Formulas: ...

    def takes_as_it_is(self, goal: Goal, limits: Limits) -> bool:
        """Whether the numbers are so ordinary that the search needs no restatement."""

    def search(
        self, goal: Goal, limits: Limits, restated: Restatement | None, *, strictly: bool
    ) -> Found: ...

    def settle(self, goal: Goal, limits: Limits, x: Array) -> Array | None:
        """Optimise the continuous variables from x. The `limits` fix all integer ones."""

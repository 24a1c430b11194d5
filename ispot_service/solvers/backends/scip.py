"""Global optima of small nonconvex models, by SCIP's spatial branch and bound.

Its budget is counted in nodes, so that results are reproducible. Its points serve only as starts for our own
solves. The one thing that we trust it for is its lower bound.
"""

import math
from typing import NamedTuple

from ispot_service.arrays import Array
from ispot_service.modeling.model import Model
from ispot_service.solvers.backends.scip_model import ScipModel
from ispot_service.solvers.conditioning.formulas import Formulas, Sum, TooLongError, UnsupportedError
from ispot_service.solvers.conditioning.propagation import Ranges
from ispot_service.solvers.conditioning.restatement import Restatement
from ispot_service.solvers.goal import Goal, Limits

_MOST_VARIABLES = 40
_MOST_TERMS = 1500
"""Of all formulas written out. With more, the root node alone is not quick."""
_MOST_NODES = 600
_LAST_RESORT_SECONDS = 3.0
"""For nodes that never end. A model that reaches it is not tried again."""
_SETTINGS = {"limits/totalnodes": _MOST_NODES, "limits/time": _LAST_RESORT_SECONDS, "limits/absgap": 1e-5}


class Search(NamedTuple):
    x: Array | None
    """The user's variables at the best point that SCIP found."""
    bound: float
    """No feasible point costs less. Infinite if none is feasible."""


class GlobalSolver:
    def __init__(self, model: Model, formulas: Formulas) -> None:
        self._model, self._formulas = model, formulas
        self._is_too_slow = False

    @classmethod
    def of(cls, model: Model) -> "GlobalSolver | None":
        """None for a model that needs no proof, or is too large for a quick one."""
        if model.convex or model.is_integer.any() or model.size > _MOST_VARIABLES:
            return None
        try:
            formulas = Formulas(model, _MOST_TERMS)
        except (TooLongError, UnsupportedError):
            return None
        lengths = [1] * model.size

        def length(total: Sum) -> int:
            return sum(lengths[node] + 2 for node in total.terms)

        for kind, arguments, _ in formulas.operations:
            lengths.append(sum(map(length, arguments)) * (2 if kind == "max" else 1))
        is_short = sum(map(length, formulas.rows + formulas.objectives)) <= 4 * _MOST_TERMS
        return cls(model, formulas) if is_short and formulas.is_exact else None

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
        model = self._model
        box = Limits(model.lower, model.upper, model.g_lower, model.g_upper)
        ranges = Ranges(self._formulas, box, Goal(origin, spans, weights, caps), below)
        if ranges.is_empty:
            return Search(None, below)
        answer = ScipModel(Restatement(ranges, sizes)).solve(_SETTINGS, below)
        self._is_too_slow = answer.status == "timelimit"
        return Search(None if answer.x is None else answer.x[: model.own_size], answer.bound)

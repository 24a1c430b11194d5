"""Starting points that slopes would not lead to, found by scanning one variable at a time over its range.

On a plateau, or where a product has two factors of zero, a solver sees no way on. This cyclic coordinate
search compares values only. What it finds proves nothing, and serves only as a start for a solver.
"""

from collections.abc import Callable

import casadi as ca
import numpy as np

from ispot_service.arrays import Array
from ispot_service.modeling.model import Model
from ispot_service.modeling.symbolic import Compiled, stack

Score = Callable[[Array], Array]
"""From rows of objective values, without their offsets, to a number for each. Less is better."""

_MOST_VARIABLES = 100
_MOST_SLOPES = 3000
"""Nonzeros of the Jacobian, as a measure of what one evaluation costs."""
_BATCH = 65
_SHARES = np.linspace(0, 1, _BATCH)
_FINE_SHARES = np.linspace(0, 1, 8 * (_BATCH - 1) + 1)
_CLOUD = 32 * _BATCH


class Scout:
    def __init__(self, model: Model, known: list[Array]) -> None:
        """The `known` points are feasible, and say how far to go along a variable that has no bound."""
        self._model, size = model, model.own_size
        self._known = np.array(known)[:, :size]
        reach = np.maximum(np.abs(self._known).max(axis=0), model.units.variables[:size])
        lower, upper = model.lower[:size], model.upper[:size]
        self._low = np.where(np.isfinite(lower), lower, self._known.min(axis=0) - reach)
        self._high = np.where(np.isfinite(upper), upper, self._known.max(axis=0) + reach)
        values = ca.densify(stack([*model.g_parts, model.f], model.x))
        self._batch = Compiled(ca.Function("values", [model.x], [values]).map(_BATCH))

    @classmethod
    def of(cls, model: Model, known: list[Array]) -> "Scout | None":
        """None for a model whose slopes cannot mislead, or that is too large to scan."""
        is_large = model.own_size > _MOST_VARIABLES or len(model.slope_positions[0]) > _MOST_SLOPES
        return None if model.convex or is_large or not known else cls(model, known)

    def extremes(self, sign: float) -> list[Array]:
        """For each objective, a point at which sign * f is as small as scanning can make it."""
        rng, shape = np.random.default_rng(0), (_CLOUD, len(self._low))
        # From no variable on a bound to all of them: a product needs every factor away from zero at once.
        is_on_bound = rng.random(shape) < np.linspace(0, 2, _CLOUD)[:, None]
        shares = np.where(is_on_bound, rng.integers(0, 2, shape), rng.random(shape))
        cloud = np.vstack([self._known, self._low + shares * (self._high - self._low)])
        values, violations = self._evaluate(cloud)
        is_allowed = (violations <= violations[: len(self._known)].max(axis=0)).all(axis=1)
        firsts = np.where(is_allowed[:, None] & np.isfinite(values), sign * values, np.inf).argmin(axis=0)
        return [
            self.least(_weighted(sign * weights), cloud[first])
            for first, weights in zip(firsts, np.eye(len(firsts)), strict=True)
        ]

    def far_ends(self, ideal: Array) -> list[Array]:
        """For each objective, a point that gives it up for the sake of all the others."""
        worst = [self.undominated(x, ideal) for x in self.extremes(-1.0)]
        ranges = self._evaluate(np.array(worst))[0].max(axis=0) - ideal
        weights = (1 + 1e-5 - np.eye(len(ideal))) / np.where(ranges > 0, ranges, np.inf)
        return [self.least(_weighted(row, ideal), x) for row, x in zip(weights, worst, strict=True)]

    def worst_undominated(self, objective: int, own: Array, rivals: Array, noise: Array) -> Array:
        """From `own`, make one objective as bad as it gets without being dominated by the rivals' values."""

        def score(values: Array) -> Array:
            is_beaten = (values[:, None] - rivals + noise).min(axis=2).max(axis=1) >= 0
            return np.where(is_beaten, np.inf, -values[:, objective])

        return self.least(score, own, depth=1)

    def undominated(self, own: Array, ideal: Array) -> Array:
        """A point that is no worse in any objective, and that no change of one variable dominates."""
        before = self._evaluate(own[None])[0][0]
        gaps = np.abs(before - ideal) + 1e-300

        def score(values: Array) -> Array:
            gains = ((values - before) / gaps).sum(axis=1)
            return np.where((values <= before).all(axis=1), gains, np.inf)

        return self.least(score, own, _FINE_SHARES)

    def least(self, score: Score, own: Array, shares: Array = _SHARES, depth: int = 3) -> Array:
        """Lower the score from `own`, and violate no constraint more than it does.

        `depth` limits both the sweeps over the variables and the zooms on each.
        """
        values, violations = self._evaluate(own[None])
        allowed, best = violations[0], float(np.fmin(score(values)[0], np.inf))
        for _ in range(depth):
            before = best
            for index in np.flatnonzero(self._low < self._high).tolist():
                low, high = self._low[index], self._high[index]
                levels = low + shares * (high - low)
                # A steep step may lie between two levels, so zoom in while that gains anything.
                for zoom in range(depth + 1):
                    trials = np.tile(own, (len(levels), 1))
                    trials[:, index] = levels
                    values, violations = self._evaluate(trials)
                    is_fit = (violations <= allowed).all(axis=1) & np.isfinite(values).all(axis=1)
                    scores = np.where(is_fit, score(values), np.inf)
                    at = int(scores.argmin())
                    if scores[at] + 1e-13 * abs(scores[at]) < best:
                        own, best = trials[at], float(scores[at])
                    elif zoom or depth == 1 or scores[at] == scores.max():
                        break
                    stride = 2 * (levels[1] - levels[0])
                    ends = max(own[index] - stride, low), min(own[index] + stride, high)
                    levels = np.clip(ends[0] + _SHARES * (ends[1] - ends[0]), low, high)
            if not best < before - 1e-3 * abs(best):
                break
        return own

    def _evaluate(self, points: Array) -> tuple[Array, Array]:
        """The objectives at each point, and how far each row lies outside its limits."""
        model = self._model
        if model.size > model.own_size:
            points = np.array([model.completed(own) for own in points])
        batches = np.resize(points, (-(-len(points) // _BATCH), _BATCH * model.size))
        values = np.concatenate([self._batch(batch)[0] for batch in batches])
        values = values.reshape(len(batches) * _BATCH, -1)[: len(points)]
        g, f = values[:, : model.row_count], values[:, model.row_count :]
        return f, np.maximum(np.maximum(model.g_lower - g, g - model.g_upper), 0.0)


def _weighted(weights: Array, origin: Array | float = 0.0) -> Score:
    return lambda values: (values - origin) @ weights

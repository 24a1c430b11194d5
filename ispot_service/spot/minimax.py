"""The Pareto point whose largest regret is least, among several DMs.

Column generation: a linear program mixes the points found so far. Its prices weigh the DMs, and the best
point for that weighted regret is found next. On a convex front the final mix is the answer. Elsewhere it says
where to look, and points that no weights favour are sought around it.
"""

from collections.abc import Callable, Iterable, Sequence

import numpy as np
from scipy.optimize import linprog

from ispot_service.frontier import reaching
from ispot_service.frontier.front import Front
from ispot_service.frontier.points import ParetoPoint
from ispot_service.modeling.numeric import Array
from ispot_service.solvers.proxy import LEAST_SLOPE, Proxy

Regrets = Callable[[Array], Array]
"""From objective values (points, objectives) to each DM's regret (points, DMs)."""
_MOST_ROUNDS, _MOST_STEPS = 30, 6
_SETTLED = 1e-5
"""A round that could lessen the regret by no more is the last."""
_PROBE = 0.03
"""In z, for slopes and curvatures."""
_OTHERS = 1e-3
"""The weight of the mean regret, which breaks ties for those who are not worst off."""


class _Pool:
    def __init__(self, front: Front, regrets: Regrets) -> None:
        self._front, self._regrets = front, regrets
        self._found: dict[bytes, tuple[ParetoPoint, Array]] = {}

    def add(self, points: Iterable[ParetoPoint | None]) -> None:
        within = (point for point in points if point and self._front.is_within(point))
        new = {key: point for point in within if (key := point.values.tobytes()) not in self._found}
        if new:
            regrets = self._regrets(np.array([point.values for point in new.values()]))
            self._found |= zip(new, zip(new.values(), regrets, strict=True), strict=True)

    @property
    def points(self) -> list[ParetoPoint]:
        return [point for point, _ in self._found.values()]

    @property
    def table(self) -> Array:
        return np.array([regrets for _, regrets in self._found.values()])

    @property
    def best(self) -> ParetoPoint:
        table, points = self.table, self.points
        ranked = (points[k] for k in np.argsort(table.max(axis=1) + _OTHERS * table.mean(axis=1)).tolist())
        return next((point for point in ranked if not self._front.is_dominated(point, points)), points[0])

    def mix(self) -> tuple[Array, Array, float]:
        """The values of the best mix of the points, each DM's weight, and its largest regret."""
        table = self.table
        count, members = table.shape
        solved = linprog(
            np.append(np.zeros(count), 1.0),
            A_ub=np.column_stack([table.T, -np.ones(members)]),
            b_ub=np.zeros(members),
            A_eq=[np.append(np.ones(count), 0.0)],
            b_eq=[1.0],
            bounds=[(0, None)] * count + [(None, None)],
        )
        if not solved.success:
            best = int(table.max(axis=1).argmin())
            return self.points[best].values, np.eye(members)[table[best].argmax()], float(table[best].max())
        values = solved.x[:-1] @ np.array([point.values for point in self.points])
        return values, -solved.ineqlin.marginals, float(solved.fun)


def _proxy(front: Front, regrets: Regrets, weights: Array, values: Array) -> Proxy:
    """Of the weighted regret, at these values."""
    steps = _PROBE * np.diag(front.span)
    losses = regrets(np.vstack([values, values + steps, values - steps])) @ (weights + _OTHERS / len(weights))
    above, below = (np.split(losses[1:], 2) - losses[0]) * np.array([[1], [-1]])
    least = LEAST_SLOPE * max(float(above.max()), 1e-12)
    above, below = np.maximum(above, least), np.maximum(below, least)
    slopes = np.sqrt(above * below)
    return Proxy(slopes / slopes.sum(), np.clip(np.log(above / below) / _PROBE, 0.05, 40), front.z(values))


def least_worst(front: Front, regrets: Regrets, known: Sequence[ParetoPoint]) -> ParetoPoint:
    """At least one of the `known` points must lie within the front's limits."""
    pool = _Pool(front, regrets)
    pool.add([*known, *front.sample])
    for _ in range(_MOST_ROUNDS):
        values, weights, bound = pool.mix()
        near = pool.points[int((pool.table @ weights).argmin())]
        proxies = [_proxy(front, regrets, weights, centre) for centre in (values, near.values)]
        for proxy in proxies:
            pool.add([front.best_for(proxy, near, known), *front.contenders(proxy)])
        if (pool.table @ weights).min() > bound - _SETTLED:
            break
    values = pool.mix()[0]
    if front.is_global and not front.is_discrete:
        pool.add([reaching.located(front, values, pool.points)])
        return pool.best
    pool.add(front.constrained(j, values, pool.best, known) for j in front.conflicting)
    for _ in range(_MOST_STEPS):
        best = pool.best
        pool.add(_around(front, regrets, best, values, pool.points))
        if pool.best is best:
            break
    return pool.best


def _around(
    front: Front, regrets: Regrets, point: ParetoPoint, mixed: Array, known: Sequence[ParetoPoint]
) -> Iterable[ParetoPoint | None]:
    """Where a front has gaps: the points that a worst-off DM would step to, and those towards the mix."""
    (own,) = regrets(point.values[None])
    shares = np.exp(10 * (own - own.max()) / max(own.max(), 1e-9))
    proxy = _proxy(front, regrets, shares / shares.sum(), point.values)
    yield from front.challengers(proxy, point, ())
    yield front.best_for(Proxy(proxy.slopes, np.full(front.count, 12.0), front.z(mixed)), point, known)
    for j in front.conflicting:
        if front.is_discrete:
            yield front.neighbour(point, j, known)
        else:
            yield front.constrained(j, (point.values + mixed) / 2, point, known)

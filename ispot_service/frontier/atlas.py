"""A sample of the whole front: starts for solves, and rivals to whatever they find."""

from collections.abc import Sequence

import numpy as np

from ispot_service.frontier.payoff import Payoff
from ispot_service.frontier.points import ParetoPoint
from ispot_service.modeling.model import Model
from ispot_service.modeling.numeric import Array
from ispot_service.modeling.starts import starts
from ispot_service.solvers.proxy import Proxy


class Atlas:
    def __init__(self, points: Sequence[ParetoPoint], z: Array) -> None:
        self.points, self.z = list(points), z

    def undominated(self, margin: Array) -> "Atlas":
        """The points that no other beats, and of equal points the first. Less than the margin is noise."""
        difference = self.z[:, None, :] - self.z[None, :, :]
        no_worse = (difference >= -margin).all(axis=2)
        better = (difference > 100 * margin).any(axis=2)
        kept = np.flatnonzero(
            ~(no_worse & (better | np.tri(len(self.z), k=-1, dtype=bool))).any(axis=1)
        ).tolist() or [0]
        return Atlas([self.points[index] for index in kept], self.z[kept])

    def dominates(self, z: Array, margin: Array) -> bool:
        excess = z - self.z
        return bool(((excess >= -margin).all(axis=1) & (excess.max(axis=1) > 1e-4)).any())

    def best_for(self, proxy: Proxy) -> ParetoPoint:
        return self.points[int(proxy.loss(self.z).argmin())]

    def origins(self, scores: Array, near: ParetoPoint, sizes: Array) -> list[ParetoPoint]:
        """`near`, the lowest-scoring point, and the next ones that lie far enough off for other basins."""
        best, *following = (self.points[index] for index in np.argsort(scores)[:12].tolist())
        chosen = list(dict.fromkeys([near, best]))
        for point in following:
            if len(chosen) < 4 and all(np.abs((point.x - each.x) / sizes).max() > 0.25 for each in chosen):
                chosen.append(point)
        return chosen


def spread_proxies(model: Model, conflicting: list[int]) -> list[Proxy]:
    """Sharp proxies aim all over the front, hollows included; nearly linear ones find its vertices."""
    live, ones, rng = len(conflicting), np.ones(len(model.names)), np.random.default_rng(0)
    wanted = min(
        (16 if model.convex else 30) * live, 120, max(2, (8000 if model.convex else 4000) // model.size)
    )
    proxies = []
    for index in range(wanted):
        shares, along = 0 * ones, (index + 0.5) / wanted
        shares[conflicting] = [along, 1 - along] if live == 2 else rng.dirichlet(np.full(live, 0.7))
        proxies.append(
            Proxy(shares**2 + 1e-3, 0.2 * ones, 0 * ones)
            if index % 4 == 3
            else Proxy(ones, 10 * ones, shares)
        )
    return proxies


def scattered_starts(model: Model, payoff: Payoff, count: int) -> list[Array]:
    """Random values of the user's variables, drawn in towards the optima, since the box may be far wider."""
    optima = np.array(payoff.local_optima)
    reach = np.ptp(optima, axis=0) + payoff.scaling.variables / 2
    low, high = optima.min(axis=0) - reach, optima.max(axis=0) + reach
    return [
        np.where((low <= x) & (x <= high), x, optima.mean(axis=0))[: model.own_size]
        for x in starts(model, count)
    ]

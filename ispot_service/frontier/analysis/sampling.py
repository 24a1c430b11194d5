"""Front sampling: a front's scale, a sample of its points, and an estimate of its nadir point."""

import itertools
from abc import abstractmethod
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ispot_service.arrays import Array
from ispot_service.frontier.front import Front
from ispot_service.frontier.points import ParetoPoint
from ispot_service.preferences.proxy import Proxy, balance

_DWARFED = 0.01
"""If the balanced point has a smaller z, nearly all of that objective's range is of no interest."""
_USUAL = 1 / 3
"""The z that the balanced point is then given."""
_OUTGROWN = 2.0
"""The corners' range stays the unit of z unless the front's is so many times as wide."""
_MOST_TRIES = 16
"""For one objective's worst value."""
FEW_OBJECTIVES = 5
"""With more, solves and proofs on a nonconvex model are slow, and are used sparingly."""
_MOST_GROUPS = 60
"""Of other objectives, that press on those which have shown no conflict."""


class SampledFront(Front):
    """What sampling needs of a front."""

    @property
    @abstractmethod
    def sampling_budget(self) -> int:
        """How many solves the map of the front may take."""

    @abstractmethod
    def absorb(self, points: Sequence[ParetoPoint]) -> None:
        """Add to the sample, and take the ranges from it."""

    @abstractmethod
    def rescale(self, span: Array) -> None:
        """Change the units of z: only while the front is being sampled, or on a view."""

    @abstractmethod
    def falls_short(self, objective: int, points: Sequence[ParetoPoint]) -> bool:
        """Whether one of the points is worse than the objective's best by more than noise."""

    def explore(self, proxy: Proxy) -> list[ParetoPoint]:
        """Points for the sample, near the proxy's optimum."""
        return list(filter(None, [self.descend(proxy, self.sampled_best(proxy), roughly=True)]))

    def sampled_best(self, proxy: Proxy) -> ParetoPoint:
        return self.sample[
            int(proxy.loss(self.z(np.array([point.values for point in self.sample]))).argmin())
        ]


def sample_front(front: SampledFront) -> None:
    is_zoomed = _find_the_knee(front)
    for proxy in sampling_proxies(front):
        front.absorb(front.explore(proxy))
    if front.count > 2:
        for objective in range(front.count):
            _find_nadir_value(front, objective)
        _press_in_groups(front)
        # A unit that was set for an idle objective has held it back, so its worst value is sought anew.
        if new := _widen_spans(front, is_zoomed):
            for objective in new:
                _find_nadir_value(front, objective)
            _widen_spans(front, front.is_zoomed)
    rebalance(front)


def _widen_spans(front: SampledFront, is_zoomed: NDArray[np.bool_]) -> list[int]:
    """Take in the ranges that the sample shows, and say which objectives have turned out to conflict."""
    new = [j for j in front.idle if front.falls_short(j, front.sample)]
    ranges = front.nadir - front.ideal
    has_outgrown = np.isin(np.arange(front.count), new) | (~is_zoomed & (ranges > _OUTGROWN * front.span))
    if has_outgrown.any():
        front.conflicting = sorted([*front.conflicting, *new])
        front.rescale(np.where(has_outgrown, ranges, front.span))
        _find_the_knee(front)
    return new


def _press_in_groups(front: SampledFront) -> None:
    """An objective may give way only to a few of the others together, while the rest would hold it up."""
    live, rng = np.isin(np.arange(front.count), front.conflicting), np.random.default_rng(0)
    pairs, middle = list(itertools.combinations(front.conflicting, 2)), np.full(front.count, 0.5)

    def press(say: Array, curvature: float) -> list[ParetoPoint]:
        front.absorb(found := front.explore(Proxy(say + 1e-12, curvature * (say > 0) + 1e-6, middle)))
        return found

    for _ in range(min(_MOST_GROUPS, front.sampling_budget // 3, 2 ** len(front.conflicting) - 4)):
        if all(front.falls_short(j, front.sample) for j in front.idle):
            return
        if pairs:
            press(1.0 * np.isin(np.arange(front.count), pairs.pop()), 3.0)
        # Those that do well together at a random point then have the say alone.
        for point in press(live * 30 ** rng.random(front.count), 0.1)[:1]:
            z = front.z(point.values)
            press(1.0 * (live & (z <= np.median(z[live]))), 3.0)


def sample_centre(front: SampledFront) -> bool:
    """Find only a central point, and say whether it bears out the scale that the corners set."""
    proxy = balance(front.count)
    front.absorb(list(filter(None, [front.descend(proxy, front.sampled_best(proxy), roughly=True)])))
    front.balanced = front.sampled_best(proxy)
    has_a_knee = (front.z(front.balanced.values) < _DWARFED).any()
    return not (has_a_knee or (front.z(front.nadir) > _OUTGROWN).any())


def rebalance(front: SampledFront) -> None:
    proxy = balance(front.count)
    front.absorb(list(filter(None, [front.best_for(proxy, front.sampled_best(proxy))])))
    front.balanced = front.sampled_best(proxy)


def _find_the_knee(front: SampledFront) -> NDArray[np.bool_]:
    """Narrow the unit of each objective whose worst value dwarfs the rest, and say which those are."""
    is_zoomed = np.zeros(front.count, dtype=bool)
    for _ in range(20 if front.is_global or front.count <= FEW_OBJECTIVES else 1):
        rebalance(front)
        z = front.z(front.balanced.values)
        is_small = z < np.where(is_zoomed, _USUAL / 2, _DWARFED)
        dwarfed = [j for j in front.conflicting if is_small[j] and _has_a_price(front, j)]
        if not dwarfed:
            break
        # Around a sharp knee all look dwarfed. Those whose range is most out of proportion go first.
        proportions = front.span[dwarfed] / np.maximum(np.abs(front.balanced.values), z * front.span)[dwarfed]
        dwarfed = np.compress(proportions >= 0.1 * proportions.max(), dwarfed).tolist()
        span = front.span.copy()
        span[dwarfed] *= z[dwarfed] / _USUAL
        is_zoomed[dwarfed] = True
        front.rescale(span)
    return is_zoomed


def _has_a_price(front: SampledFront, objective: int) -> bool:
    """Whether closing its last gap to the ideal costs the others anything. If not, the gap is noise."""
    point = front.balanced
    z = front.z(point.values)
    if z[objective] < 1e-15 or not front.falls_short(objective, [point]):
        return False
    nearer = front.constrained(objective, front.ideal + front.span * (1.05 * z + 1e-7), point)
    return nearer is None or bool(front.z(nearer.values)[objective] > z[objective] / 4)


def sampling_proxies(front: SampledFront) -> list[Proxy]:
    """Strongly curved proxies reach nonconvex parts of the front; nearly linear ones find its vertices."""
    live, ones, rng = len(front.conflicting), np.ones(front.count), np.random.default_rng(0)
    wanted = min((16 if front.is_global else 30) * live, 120, max(2, front.sampling_budget))
    proxies = []
    for index in range(wanted):
        shares, along = 0 * ones, (index + 0.5) / wanted
        shares[front.conflicting] = [along, 1 - along] if live == 2 else rng.dirichlet(np.full(live, 0.7))
        proxies.append(
            Proxy(shares**2 + 1e-3, 0.2 * ones, 0 * ones)
            if index % 4 == 3
            else Proxy(ones, 10 * ones, shares)
        )
    return proxies


def _find_nadir_value(front: SampledFront, objective: int) -> None:
    """The worst value lies where the objective has no weight. Search there by varying the others' targets."""
    others = [j for j in front.conflicting if j != objective]
    say = np.isin(np.arange(front.count), others) + 1e-12
    curvature = (3.0 if front.is_global else 6.0) * say + 1e-6
    tries = int(np.clip(front.sampling_budget // front.count, 1, _MOST_TRIES)) if others[1:] else 0
    rng, middle = np.random.default_rng(0), np.full(front.count, 0.5)
    # First the middle, then with each of the others all but dictating.
    aims = [middle, *(middle - 1.5 * np.eye(front.count)[j] for j in others[: tries // 4])]
    best_aim, worst, stride = middle, -np.inf, 0.6
    for _ in range(tries):
        if not aims:
            step = rng.standard_normal(front.count)
            step -= step[others].mean()
            aims = [best_aim + sign * stride * step / np.abs(step[others]).max() for sign in (1, -1)]
            stride *= 0.6
        aim = aims.pop(0)
        found = front.explore(Proxy(say, curvature, aim))
        front.absorb(found)
        for point in found:
            if point.values[objective] > worst and not front.is_dominated(point, ()):
                best_aim, worst = aim, point.values[objective]

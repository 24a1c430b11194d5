"""The front of a linear or dense quadratic model, whose solver is quick at weighted sums and nothing else.

A proxy is minimised over the hull of the points found so far. Its slopes there weigh the next solve,
whose point joins the hull, until that brings nothing (simplicial decomposition).
"""

from dataclasses import replace
from typing import Self

import numpy as np

from ispot_protocol.options import Options
from ispot_service.arrays import Array
from ispot_service.frontier.analysis import sampling
from ispot_service.frontier.analysis.payoff import Payoff
from ispot_service.frontier.kinds.continuous import ContinuousFront
from ispot_service.frontier.points import ParetoPoint
from ispot_service.preferences.proxy import LEAST_SLOPE, Proxy
from ispot_service.solvers.interface import Program
from ispot_service.solvers.simplicial import floored_loss, least_over_hull

_ON_A_FACE = 1e-10
"""If no point weighs less than a mixture by this much, the mixture lies on the front."""
_MOST_SOLVES = 60
_FEW_VARIABLES = 300
"""With more, the vertices lie so close that one of them serves as well as the exact optimum."""
_CLOSE, _ROUGH = (1e-6, 0.005), (1e-7, 0.3)
"""What such a vertex may lose: this much, or this share of the gain over the origin."""
_LARGE = 5000
"""With more variables, a map of the front would keep the DM waiting for the first question."""
_ESTIMATED = (
    "The worst values are estimates, since the model is large. A range widens when a point lies beyond it."
)


class LinearQuadraticFront(ContinuousFront):
    def __init__(self, program: Program, payoff: Payoff, options: Options, *, thoroughly: bool) -> None:
        """A large linear front is mapped only if it is wanted `thoroughly`, or its corners mislead."""
        super().__init__(program, payoff, options)
        # Objectives that agree at the corners may yet conflict between them.
        is_plain = max(self.model.degrees) <= 1 and len(self.conflicting) == self.count
        self._is_mapped = thoroughly or self.model.size <= _LARGE or not is_plain
        self._is_fine = self.model.size > _FEW_VARIABLES or max(self.model.degrees) > 1
        self._found: list[ParetoPoint] = []
        if max(self.model.degrees) <= 1:
            self._overstep = 1e-12

    def rescaled(self, span: Array | None) -> Self:
        view = super().rescaled(span)
        view._found = []  # so that no step depends on what this worker did before
        return view

    @property
    def sampling_budget(self) -> int:
        return (120_000 if max(self.model.degrees) <= 1 else 8000) // self.model.size

    @property
    def warnings(self) -> list[str]:
        return super().warnings + ([] if self._is_mapped or self.count == 2 else [_ESTIMATED])

    def sample_front(self) -> None:
        self._is_mapped = self._is_mapped or not sampling.sample_centre(self)
        if self._is_mapped:
            super().sample_front()

    def explore(self, proxy: Proxy) -> list[ParetoPoint]:
        return list(
            filter(
                None,
                [self._optimum(proxy, self.sampled_best(proxy), (np.inf, 0.0) if self._is_fine else _ROUGH)],
            )
        )

    def descend(self, proxy: Proxy, origin: ParetoPoint, *, roughly: bool = False) -> ParetoPoint | None:
        return self._optimum(proxy, origin, _ROUGH if roughly else _CLOSE)

    def _optimum(self, proxy: Proxy, origin: ParetoPoint, slack: tuple[float, float]) -> ParetoPoint | None:
        points = [*filter(self.is_within, [origin]), *self.sample, *filter(self.is_within, self._found)]
        z = self.z(np.array([point.values for point in points]))
        shares = np.eye(len(z))[floored_loss(proxy.normalised_at(z[0]), z).argmin()]
        for solves in range(1, _MOST_SOLVES + 1):
            shares, proxy = least_over_hull(proxy, z, shares)
            mixture = shares @ z
            weights = proxy.slopes_at(mixture) + LEAST_SLOPE
            vertex = self._vertex(weights, points[int((z @ weights).argmin())].x)
            if vertex is None:
                return None
            gap = weights @ (mixture - self.z(vertex.values))
            if gap <= _ON_A_FACE:
                return self._mixed(points, shares, vertex)
            self._found = [*self._found[-2 * _MOST_SOLVES :], vertex]
            points, z, shares = (
                [*points, vertex],
                np.vstack([z, self.z(vertex.values)]),
                np.append(shares, 0.0),
            )
            if slack[0] == np.inf:
                return vertex
            losses, bound = floored_loss(proxy, z), floored_loss(proxy, mixture) - gap
            is_close = losses.min() - bound <= max(slack[0], slack[1] * (losses[0] - bound))
            if (self._is_fine and is_close) or solves == _MOST_SOLVES:
                break
        return points[int(losses.argmin())]

    def _vertex(self, weights: Array, start: Array) -> ParetoPoint | None:
        """A solve under caps is slower, so it waits until the limits are seen to bind."""
        vertex = self._solved(weights, start)
        if vertex and not self.is_within(vertex):
            vertex = self._solved(weights, start, self._caps)
        return vertex if vertex and self.is_within(vertex) else None

    def _mixed(self, points: list[ParetoPoint], shares: Array, priced: ParetoPoint) -> ParetoPoint:
        """What all the points agree on stays exact."""
        first, *rest = (index for index in np.argsort(-shares).tolist() if shares[index] > 1e-11)
        x = points[first].x + sum(shares[index] * (points[index].x - points[first].x) for index in rest)
        return replace(priced, x=x, values=self.model.objectives(x) + self.model.offsets)

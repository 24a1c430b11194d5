"""The front of a choice of one row: the rows that no other dominates."""

from collections.abc import Sequence
from typing import Self

import moocore
import numpy as np

from ispot_protocol.messages import Point
from ispot_service.arrays import Array, Indices
from ispot_service.frontier.kinds.discrete import CONTENDERS, DiscreteFront
from ispot_service.frontier.listing import Listing
from ispot_service.frontier.points import ParetoPoint
from ispot_service.modeling.matrices import alternative_values
from ispot_service.modeling.model import Model
from ispot_service.preferences.proxy import LEAST_SLOPE, Proxy, balance

_MOST_DRAWN = 120


class FiniteFront(DiscreteFront):
    """A point's x is its row's number."""

    is_finite = is_global = True
    is_slow = False

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self.has_proven_ideal = self.problem.runs is None
        (self._pick,) = model.picks.values()
        rows, values = alternative_values(model)
        is_kept = (
            moocore.is_nondominated(values, keep_weakly=True)
            if self.count > 1
            else values[:, 0] == values.min()
        )
        self._rows, self._values, self._beaten = rows[is_kept], values[is_kept], int((~is_kept).sum())
        self.listing = self._listing(rows, values)
        self._values = np.asfortranarray(self._values)
        self._terms = b"", self._values
        self.take_ranges(self._values)
        self._z = self.z(self._values)
        self.corners = [self._least(self._z @ (weights + 1e-9)) for weights in np.eye(self.count)]
        self.balanced = self._least(balance(self.count).loss(self._z))
        spread = np.argsort(self._values[:, 0])[:: -(-len(self._rows) // _MOST_DRAWN)].tolist()
        self.sample = [*map(self._at, spread), *(self.corners if len(spread) < len(self._rows) else [])]

    def _listing(self, allowed: Indices, values: Array) -> Listing:
        pick, rows = self._pick, np.arange(self._pick.table.size)
        unknown = np.full(len(rows), np.nan)
        every = np.column_stack([pick.objectives.get(name, unknown) for name in self.names]) * self.signs
        every[allowed] = values
        is_allowed, is_efficient = np.isin(rows, allowed), np.isin(rows, self._rows)
        return Listing(pick.names, every, is_allowed, is_efficient, pick.blanks, pick.failures)

    def within(self, limits: Array, inside: ParetoPoint) -> Self:
        view, is_kept = (
            super().within(limits, inside),
            (self._values <= np.maximum(limits, inside.values)).all(axis=1),
        )
        view._rows, view._values, view._z = self._rows[is_kept], self._values[is_kept], self._z[is_kept]
        view._terms = b"", view._values
        return view

    def _at(self, place: int) -> ParetoPoint:
        return self._point(np.array([self._rows[place] + 1.0]), self._values[place])

    def _least(self, scores: Array) -> ParetoPoint:
        return self._at(int(scores.argmin()))

    def _losses(self, proxy: Proxy) -> Array:
        """The proxies of one step mostly differ in their slopes alone, so the rest is kept."""
        shape = np.concatenate([proxy.curvature, proxy.centre, self.span]).tobytes()
        if self._terms[0] != shape:
            rates, centre = proxy.curvature / self.span, self.ideal + proxy.centre * self.span
            self._terms = shape, np.exp(np.minimum((self._values - centre) * rates, 200.0))
        losses: Array = self._terms[1] @ (proxy.slopes / proxy.curvature)
        return losses

    @property
    def warnings(self) -> list[str]:
        left, total = len(self._rows), len(self._rows) + self._beaten
        ruled_out = (
            f"Of {total:,} alternatives, {self._beaten:,} ruled out as dominated: another is as good in "
            f"everything, and better in something. That leaves {left:,}."
            if self._beaten
            else f"None of the {total:,} alternatives is dominated by another."
        )
        return [*self.model.notes, *[ruled_out] * (total > 1)]

    @property
    def size(self) -> int:
        return self.model.size // 4

    def best_for(self, proxy: Proxy, near: ParetoPoint, known: Sequence[ParetoPoint] = ()) -> ParetoPoint:
        return self._least(self._losses(proxy))

    def descend(self, proxy: Proxy, origin: ParetoPoint, *, roughly: bool = False) -> ParetoPoint:
        return self.best_for(proxy, origin)

    def contenders(self, proxy: Proxy) -> list[ParetoPoint]:
        losses = self._losses(proxy)
        return [
            *map(self._at, np.argpartition(losses, min(CONTENDERS, len(losses) - 1))[:CONTENDERS].tolist())
        ]

    def runners_up(self, proxy: Proxy, point: ParetoPoint) -> list[ParetoPoint]:
        return [each for each in self.contenders(proxy) if each.x[0] != point.x[0]]

    def constrained(
        self, primary: int, levels: Array, near: ParetoPoint, known: Sequence[ParetoPoint] = ()
    ) -> ParetoPoint | None:
        is_within = np.delete(self._values <= levels, primary, axis=1).all(axis=1)
        scores = self._z @ (np.eye(self.count)[primary] + LEAST_SLOPE)
        return self._least(np.where(is_within, scores, np.inf)) if is_within.any() else None

    def neighbour(
        self, point: ParetoPoint, objective: int, known: Sequence[ParetoPoint]
    ) -> ParetoPoint | None:
        changes = (self._values - point.values) / self.span
        losses = np.where(changes[:, objective] < 0, np.maximum(changes, 0).sum(axis=1), np.inf)
        return self._least(losses) if losses.min() < np.inf else None

    def name_of(self, point: ParetoPoint) -> str:
        return self._pick.names[int(point.x[0]) - 1]

    def name_at(self, values: Array, known: Sequence[ParetoPoint]) -> str:
        places = np.flatnonzero((self._values == values).all(axis=1))
        return super().name_at(values, [*known, *map(self._at, places[:1].tolist())])

    def present(self, point: ParetoPoint, primary: int) -> Point:
        shown = self._presented(point, {self._pick.name: float(point.x[0])}, primary)
        if runs := self.problem.runs:
            arguments = {name: each.values[int(point.x[0]) - 1] for name, each in runs.arguments.items()}
            return shown.model_copy(update={"arguments": arguments})
        return shown

    def proven(self, point: ParetoPoint) -> tuple[ParetoPoint, bool]:
        return point, self.problem.runs is None

    def binding(self, point: ParetoPoint) -> list[str]:
        return []

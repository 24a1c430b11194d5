"""What finite and mixed-integer fronts share: they have gaps, and no slopes."""

import copy
from collections.abc import Sequence
from typing import Self

import numpy as np

from ispot_protocol.amounts import round_step
from ispot_protocol.messages import ObjectiveInfo, Point, VariableInfo
from ispot_service.arrays import Array
from ispot_service.frontier.front import Front
from ispot_service.frontier.points import ParetoPoint
from ispot_service.frontier.presentation import variable_infos
from ispot_service.modeling.matrices import is_linear
from ispot_service.modeling.model import Model

CONTENDERS = 24
_DWARFED, _JUMP = 0.01, 1000.0


def _span_of_interest(shortfalls: Array, noise: float) -> float:
    """The part of a range below a penalty's jump, or the part around most points if that is far smaller."""
    real = np.sort(shortfalls[shortfalls > noise])
    if not real.size:
        return 0.0
    jumps = np.flatnonzero(real[1:] > _JUMP * real[:-1])
    if (jumps := jumps[jumps >= max(1, len(real) // 10)]).size:
        return float(real[jumps[-1]])
    usual = float(np.quantile(real, 0.75, method="lower"))
    return 2 * usual if usual < _DWARFED * real[-1] and real[2:].size else float(real[-1])


class DiscreteFront(Front):
    is_discrete = True

    def __init__(self, model: Model) -> None:
        super().__init__(model.problem)
        self.model = model
        is_whole = model.is_integer[: model.own_size].all()
        self._precision = 1e-14 if is_whole else 1e-11 if is_linear(model) else 1e-7
        """Of an objective's value."""
        self._most_inexact: Array | float = np.inf
        """The precision applies to no more of a value than this. The rest is from whole numbers."""
        self._idle_span: Array | float = 1e-2
        """The least unit of an objective that has no range."""

    def take_ranges(self, values: Array) -> None:
        """From the values of the known points. A few far worse than the rest set no unit."""
        self.ideal, self.nadir = values.min(axis=0), values.max(axis=0)
        ranges = self.nadir - self.ideal
        moving = np.minimum(np.abs(self.ideal - self.model.offsets), self._most_inexact)
        noise = 1e-13 * np.abs(values).max(axis=0) + np.maximum(
            self._precision * moving, max(self._precision, 1e-11) * 1e-6 * ranges
        )
        varying = np.flatnonzero(ranges > noise).tolist()
        self.conflicting = varying if varying[1:] else []
        self.span = np.array([*map(_span_of_interest, (values - self.ideal).T, noise)])
        self.span = np.where(
            ranges > noise, self.span, np.maximum(1e-2 * np.abs(self.ideal), self._idle_span)
        )
        gaps = np.diff(np.sort(values, axis=0), axis=0)
        self._least_gaps = np.where(gaps > noise, gaps, np.inf).min(axis=0, initial=np.inf)
        self._is_integer = (np.abs(values - values.round()) <= noise).all(axis=0)

    def rescaled(self, span: Array | None) -> Self:
        view = copy.copy(self)
        view.span = self.span if span is None else span
        return view

    def step(self, objective: int) -> float:
        step, gap = round_step(float(self.span[objective])), float(self._least_gaps[objective])
        return max(step, float(f"{gap:.2g}") if gap < np.inf else 0.0)

    def objective_infos(self, seen: Sequence[Array] = ()) -> list[ObjectiveInfo]:
        infos = zip(super().objective_infos(seen), self._is_integer.tolist(), strict=True)
        return [info.model_copy(update={"whole": is_integer}) for info, is_integer in infos]

    def variable_infos(self) -> list[VariableInfo]:
        return variable_infos(self.model)

    def _point(self, x: Array, values: Array) -> ParetoPoint:
        return ParetoPoint(x, values, 1 / self.span, np.zeros(0))

    def _presented(
        self, point: ParetoPoint, variables: dict[str, float | list[float]], primary: int
    ) -> Point:
        return Point.model_construct(
            objectives=self.named(point.values),
            variables=variables,
            tradeoffs={name: None for j, name in enumerate(self.names) if j != primary},
            name=self.name_of(point),
        )

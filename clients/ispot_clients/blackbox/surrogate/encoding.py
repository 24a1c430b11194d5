"""A function's arguments as points of the unit cube, and those as a Gaussian process's inputs."""

import math
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy.stats import qmc

from ispot_clients.blackbox.space import Arguments, Interval, Listed, Space, Value, is_finite

Array: TypeAlias = NDArray[np.float64]
_POSITIVE, _WIDE = 2, 100
"""Ratios of positive bounds: from the first on a logarithm may help, and from the second it is likely."""


class _Range:
    """A wide range gets half of the cube's edge by size and half by order of magnitude."""

    def __init__(self, domain: Interval) -> None:
        self._domain = domain
        margin = 0.5 * domain.is_integer  # so that each integer has an equal part
        self._low, self._high = domain.lower - margin, domain.upper + margin
        self._is_wide = domain.lower > 0 and domain.upper > _WIDE * domain.lower
        self._grid = (
            np.geomspace(self._low, self._high, 2000) if self._is_wide else np.array([self._low, self._high])
        )
        self.is_positive = domain.lower > 0 and domain.upper > _POSITIVE * domain.lower
        by_size, by_magnitude = self._scales(self._grid)[..., 0]
        self._shares = (by_size + by_magnitude) / 2

    def _scales(self, values: Array) -> Array:
        scales = [(values - self._low) / (self._high - self._low)] * 2
        if self.is_positive:
            scales[1] = np.log(values / self._low) / math.log(self._high / self._low)
        return np.array(scales)[..., None]

    def _values(self, shares: Array) -> Array:
        values = np.interp(shares, self._shares, self._grid)
        return np.clip(np.round(values) if self._domain.is_integer else values, *self._domain[:2])

    def features(self, shares: Array) -> Array:
        return self._scales(self._values(shares))

    def value(self, share: float) -> Value:
        value = self._values(np.array([share]))[0]
        # Eight digits of the range are more than a search of few calls can use, and read better.
        digits = 8 - math.floor(math.log10(value if self._is_wide else self._high - self._low))
        lower, upper, is_integer = self._domain
        return int(value) if is_integer else min(max(round(float(value), digits), lower), upper)

    def share(self, value: Value) -> float:
        assert isinstance(value, int | float)
        return float(np.interp(value, self._grid, self._shares))


class _Choice:
    """Numbers are ordered by size. Other values are categories, with an indicator each."""

    is_positive = False

    def __init__(self, domain: Listed) -> None:
        numbers = [each for each in domain.values if isinstance(each, int | float) and is_finite(each)]
        is_ordered = len(numbers) == len(domain.values)
        self._values: Sequence[Value] = sorted(numbers) if is_ordered else domain.values
        if is_ordered:
            sizes = np.array(self._values, dtype=float)
            by_size, by_rank = (sizes - sizes[0]) / (np.ptp(sizes) or 1), np.linspace(0, 1, len(sizes))
            self._table = (by_size + by_rank)[:, None] / 2
        else:
            self._table = np.eye(len(self._values))[:, int(len(self._values) == 2) :]

    def _places(self, shares: Array) -> NDArray[np.intp]:
        return np.minimum((shares * len(self._values)).astype(np.intp), len(self._values) - 1)

    def features(self, shares: Array) -> Array:
        return np.array([self._table[self._places(shares)]] * 2)

    def value(self, share: float) -> Value:
        return self._values[int(self._places(np.array([share]))[0])]

    def share(self, value: Value) -> float:
        return (self._values.index(value) + 0.5) / len(self._values)


class Cube:
    def __init__(self, space: Space) -> None:
        self._axes = {
            name: _Range(each) if isinstance(each, Interval) else _Choice(each)
            for name, each in space.items()
        }
        self.dimension = len(space)
        self._is_discrete = np.array(
            [not isinstance(each, Interval) or each.is_integer for each in space.values()]
        )

    def arguments(self, point: Array) -> Arguments:
        return {
            name: axis.value(share) for (name, axis), share in zip(self._axes.items(), point, strict=True)
        }

    def points(self, many: Sequence[Arguments]) -> Array:
        shares = [[axis.share(each[name]) for name, axis in self._axes.items()] for each in many]
        return np.reshape(shares, (len(many), self.dimension))

    def features(self, points: Array) -> Array:
        """(scales, points, features). A second scale has the positive variables in logarithms."""
        axes = self._axes.values()
        both = np.dstack([axis.features(points[:, k]) for k, axis in enumerate(axes)]) - 0.5
        return both[: 1 + any(axis.is_positive for axis in axes)]

    def latin_hypercube(self, count: int, rng: np.random.Generator) -> Array:
        """It leaves no part of a variable's range untried."""
        spread: Array = qmc.LatinHypercube(self.dimension, optimization="random-cd", seed=rng).random(count)
        return spread

    def anywhere(self, count: int, rng: np.random.Generator) -> Array:
        """With some on the faces, where optima often lie."""
        return np.clip(rng.uniform(-0.15, 1.15, (count, self.dimension)), 0, 1)

    def near(self, centres: Array, count: int, rng: np.random.Generator) -> Array:
        """Steps of all sizes, some in a few variables only."""
        shape = (count, self.dimension)
        steps = rng.standard_normal(shape) * 10 ** rng.uniform(-2.7, -0.3, (count, 1))
        steps *= rng.random(shape) < rng.uniform(1 / self.dimension, 1.3, (count, 1))
        points = np.clip(centres[rng.integers(len(centres), size=count)] + steps, 0, 1)
        return np.where(
            self._is_discrete & (rng.random(shape) < 0.3 / self.dimension), rng.random(shape), points
        )

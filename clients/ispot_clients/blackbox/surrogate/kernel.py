"""The covariance of an output: a Matérn 5/2 with a length for each input, a quadratic trend, and white noise.

It is one class because a sum of scikit-learn's own kernels spends most of its time on passing parameters.
"""

import math
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist
from sklearn.gaussian_process.kernels import Kernel

from ispot_clients.blackbox.surrogate.encoding import Array

# Of each variance, as a share of the output's: its prior median, the spread of its logarithm, and its bounds.
_VARIANCES = {
    "matern": (1.0, 4.0, 1e-7, 1e4),
    "linear": (1.0, 3.0, 1e-4, 1e3),
    "squares": (1.0, 4.0, 1e-6, 1e4),
    "products": (0.1, 4.0, 1e-7, 1e4),
    "noise": (1e-5, 6.0, 1e-8, 2.0),
}
_LENGTH_SPREAD, _SHORTEST, _LONGEST = 1.2, 0.03, 100.0
_OFFSET = 10.0


def prior(inputs: int) -> tuple[Array, Array, Array]:
    """Of the parameters' logarithms: the means, the standard deviations and the bounds."""
    lengths = [(0.6 * math.sqrt(inputs), _LENGTH_SPREAD, _SHORTEST, _LONGEST)] * inputs
    table = np.array([*_VARIANCES.values(), *lengths])
    return np.log(table[:, 0]), table[:, 1], np.log(table[:, 2:])


def noise_of(theta: Array) -> float:
    """Its standard deviation."""
    return math.exp(theta[len(_VARIANCES) - 1] / 2)


class TrendAndMatern(Kernel):  # type: ignore[misc]
    """Inputs lie between -0.5 and 0.5. `diag` leaves the noise out, and so do predictions."""

    def __init__(self, logarithms: Array) -> None:
        self.logarithms = logarithms

    @property
    def theta(self) -> Array:
        return self.logarithms

    @theta.setter
    def theta(self, logarithms: Array) -> None:
        self.logarithms = np.array(logarithms)

    @property
    def bounds(self) -> Array:
        return prior(len(self.logarithms) - len(_VARIANCES))[2]

    def __call__(self, x: Array, y: Array | None = None, eval_gradient: bool = False) -> Any:
        variances, lengths = np.split(np.exp(self.logarithms), [len(_VARIANCES)])
        other = x if y is None else y
        distance = math.sqrt(5) * cdist(x / lengths, other / lengths)
        decay, linear, squares = np.exp(-distance), x @ other.T, x**2 @ (other**2).T
        shapes = [(1 + distance + distance**2 / 3) * decay, linear, squares, linear**2 - squares]
        parts = [variance * shape for variance, shape in zip(variances, shapes, strict=False)]
        parts += [variances[-1] * np.eye(len(x))] if y is None else []
        covariance = _OFFSET + sum(parts)
        if not eval_gradient:
            return covariance
        steps = ((x[:, None] - x) / lengths) ** 2
        by_length = (5 / 3 * variances[0] * (1 + distance) * decay)[..., None] * steps
        return covariance, np.dstack([*parts, by_length])

    def diag(self, x: Array) -> Array:
        matern, *trend, _ = np.exp(self.logarithms[: len(_VARIANCES)])
        linear, squares = (x**2).sum(axis=1), (x**4).sum(axis=1)
        variance: Array = _OFFSET + matern + np.dot(trend, [linear, squares, linear**2 - squares])
        return variance

    def is_stationary(self) -> bool:
        return False

    def _check_bounds_params(self) -> None:
        """A parameter may well rest on its bound, as the noise of an exact output does."""

"""One output's surrogate: a Gaussian process from scikit-learn, on the scales that explain the output best.

The kernel's parameters maximise their posterior. The inputs and the output are each taken as they are or in
logarithms, by the marginal likelihood with the Jacobian, as in a warped Gaussian process.
"""

import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import minimize
from sklearn.gaussian_process import GaussianProcessRegressor

from ispot_clients.blackbox.surrogate.encoding import Array
from ispot_clients.blackbox.surrogate.kernel import TrendAndMatern, noise_of, prior
from ispot_clients.blackbox.surrogate.warping import Warp, likeliest_logarithm

MOST_FOR_TUNING = 70
"""The latest points. Tuning takes their number squared, times the number of inputs."""


class _Scales(NamedTuple):
    inputs: int
    """Its place among the cube's scales."""
    is_warped: bool


class Surrogate:
    """Its inputs are a Cube's features: (scales, points, features)."""

    def __init__(self, *, may_warp: bool = True) -> None:
        self._may_warp, self._scales, self.warp = may_warp, _Scales(0, False), Warp()
        self._tuned: dict[_Scales, Array] = {}
        """The kernel's parameters on each, from which the next tuning starts."""

    def fit(self, x: Array, y: Array, effort: int) -> None:
        """`effort` is the steps of tuning the kernel on each scale. With 0, both stay as they are."""
        if effort or not (self._tuned and self.warp.admits(y)):
            warps = {_Scales(scale, False): Warp().standardising(y) for scale in range(len(x))}
            for scale in range(len(x) * self._may_warp):
                if logarithm := likeliest_logarithm(x[scale], y):
                    warps[_Scales(scale, True)] = logarithm
            latest, steps = slice(-MOST_FOR_TUNING, None), max(effort, 2)
            self._scales = max(
                warps, key=lambda key: self._tune(key, warps[key], x[key.inputs, latest], y[latest], steps)
            )
            self.warp = warps[self._scales]
        self.noise = noise_of(self._tuned[self._scales])
        """Its standard deviation, on the warped scale."""
        self._process = _fitted(self._tuned[self._scales], x[self._scales.inputs], self.warp.forward(y))

    def _tune(self, scales: _Scales, warp: Warp, x: Array, y: Array, steps: int) -> float:
        """Returns the logarithm of the evidence for those scales."""
        mean, spread, _ = prior(x.shape[1])

        def most_probable(misfit: Callable[..., Any], start: Array, bounds: Array) -> tuple[Array, float]:
            def with_prior(theta: Array) -> tuple[float, Array]:
                (value, gradient), away = misfit(theta), (theta - mean) / spread
                return float(min(value, 1e12) + away @ away / 2), gradient + away / spread

            # What suited a few points may be a poor local optimum for more.
            start = min(start, mean, key=lambda theta: with_prior(theta)[0])
            limits = {"maxiter": steps, "maxfun": steps + 3, "ftol": 1e-4}
            found = minimize(with_prior, start, jac=True, method="L-BFGS-B", bounds=bounds, options=limits)
            return found.x, found.fun

        fitted = _fitted(self._tuned.get(scales, mean), x, warp.forward(y), most_probable)
        self._tuned[scales] = fitted.kernel_.theta
        return float(fitted.log_marginal_likelihood_value_ + warp.log_jacobian(y))

    def believe(self, x: Array) -> None:
        """Take the prediction for a result, which leaves the mean as it is and removes the doubt there."""
        process, own = self._process, x[self._scales.inputs]
        latent = np.concatenate([process.y_train_, process.predict(own)])
        self._process = _fitted(process.kernel_.theta, np.vstack([process.X_train_, own]), latent)

    def predict(self, x: Array) -> tuple[Array, Array]:
        """The mean and the standard deviation of the output without its noise, on the warped scale."""
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # of a variance that rounding made negative
            mean, deviation = self._process.predict(x[self._scales.inputs], return_std=True)
        return mean, np.maximum(deviation, 1e-7)


def _fitted(theta: Array, x: Array, latent: Array, optimizer: Callable[..., Any] | None = None) -> Any:
    return GaussianProcessRegressor(TrendAndMatern(theta), alpha=1e-9, optimizer=optimizer).fit(x, latent)

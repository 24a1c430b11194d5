"""The minimum of a proxy over the convex hull of a few points in z, by Newton's method."""

import daqp
import numpy as np

from ispot_service.arrays import Array
from ispot_service.preferences.proxy import LEAST_SLOPE, Proxy

_MOST_STEPS = 60


def floored_loss(proxy: Proxy, z: Array) -> Array:
    losses: Array = proxy.loss(z) + LEAST_SLOPE * z.sum(axis=-1)
    return losses


def least_over_hull(proxy: Proxy, points: Array, shares: Array) -> tuple[Array, Proxy]:
    """Each point's share in the optimum, from a first guess; and the proxy, normalised there."""
    for _ in range(_MOST_STEPS):
        z = shares @ points
        proxy = proxy.normalised_at(z)
        slopes = proxy.slopes_at(z)
        bends = proxy.curvature * slopes + 0.02 * LEAST_SLOPE
        slopes += LEAST_SLOPE
        if slopes @ z - (points @ slopes).min() < 1e-13:
            break
        nearest = _nearest_to_origin((points - z + slopes / bends) * np.sqrt(bends))
        move, before, length = (nearest - shares) @ points, floored_loss(proxy, z), 1.0
        if not np.abs(move).max() > 1e-13:
            break
        while length > 1e-9 and floored_loss(proxy, z + length * move) > before + 1e-13:
            length /= 2
        shares = shares + length * (nearest - shares) if length < 1 else nearest
    return shares, proxy.normalised_at(shares @ points)


def _nearest_to_origin(points: Array) -> Array:
    """The shares are the multipliers of the shortest u with points . u >= 1.

    A further coordinate of one keeps the hull away from the origin, and changes no share.
    """
    count, size = len(points), points.shape[1] + 1
    lifted = np.column_stack([points, np.ones(count)])
    *_, status, info = daqp.solve(
        np.eye(size), np.zeros(size), lifted, np.full(count, 1e30), np.ones(count), primal_tol=1e-15
    )
    shares: Array = np.abs(info["lam"])
    if status < 0:  # it can cycle among points that lie nearly on one face, and its multipliers are then void
        from scipy.optimize import nnls  # slow to load, and seldom needed

        shares = nnls(lifted.T, np.eye(size)[-1], maxiter=100 * count)[0]
    shares /= shares.sum()
    return shares

"""The loss functions that the model can represent, and their prior.

The logarithm of the loss's slope in each scaled objective z[j] is linear in a few features:

    log dL/dz[j] = b[j] + w[j] * shape(z[j]) + ripples in z[j] + effects of the other objectives

The shapes are those of the three proxies of Sakawa (1980), equations 20 to 22. The last two terms are our
own. They let real preferences depart from those shapes, so that an answer counts for less the further away it
was given. The prior of the coefficients is a mixture of Gaussians, whose sizes are our own judgement.
"""

from functools import cache, lru_cache

import numpy as np

from ispot_service.arrays import Array

_FORMS = ("exponentials", "powers", "logarithms")
_CURVATURES = {0.25: 0.22, 1.2: 0.33, 2.8: 0.34, 9.0: 0.11}  # typical w: prior probability
# As shares of w: how much it differs between objectives, the ripples, and the effects of the others.
_CLOSELY, _ROUGHLY = (0.4, 0.02, 0.08), (0.7, 0.15, 0.2)

_SPREAD = 1.5
"""Of the logarithm of an objective's weight."""
_SURVEYED_SHARE, _SURVEYED_SPREAD = 0.55, 0.9
"""In a table, most preferences are as the survey data show them: nearly linear, with weights closer together.
A model's corners lie much further apart than real alternatives do, so there we expect more curvature."""

_MIDDLE = 0.4
_RIPPLES = np.linspace(0.0, 1.0, 6)
_LOWEST, _SPACING, _POINTS = -0.1, 1e-3, 6000


def _tabulate() -> tuple[Array, Array]:
    """An objective's own features on a grid, and their rises. Looking them up is four times as quick."""
    z = _LOWEST + _SPACING * np.arange(_POINTS + 1)
    # Each shape has slope one at _MIDDLE. The logarithms' goes on straight where it would meet its pole.
    powers = 0.55 * np.log((z + 0.15) / 0.55)
    logarithms = -1.2 * np.log((1.6 - np.minimum(z, 1.2)) / 1.2) + 3 * np.maximum(z - 1.2, 0)
    ripples = np.exp(-12.5 * (z[:, None] - _RIPPLES) ** 2)
    table = np.column_stack(
        [np.ones_like(z), z - _MIDDLE, powers, logarithms, np.where(ripples > 1e-9, ripples, 0)]
    )
    return table, np.diff(table, axis=0)


_TABLE, _RISES = _tabulate()


def features(z: Array) -> Array:
    """From (points, objectives) to (objectives, features, points). The result must not be changed."""
    is_few = len(z) <= z.shape[1] + 1
    return _recalled(z.astype(float, copy=False).tobytes(), z.shape[1]) if is_few else _features(z)


@lru_cache(maxsize=64)
def _recalled(points: bytes, count: int) -> Array:
    """A step comes back to the current point and the best guess many times."""
    found = _features(np.frombuffer(points).reshape(-1, count))
    found.flags.writeable = False
    return found


def _features(z: Array) -> Array:
    points, count = z.shape
    place = np.fmin(np.fmax((z.T - _LOWEST) / _SPACING, 0), _POINTS - 1)
    cell = place.astype(np.intp)
    found = np.empty((count, points, _TABLE.shape[1] + count))
    found[..., :-count] = _TABLE[cell] + _RISES[cell] * (place - cell)[..., None]
    found[..., -count:] = _LOWEST + _SPACING * place.T - _MIDDLE
    return found.transpose(0, 2, 1)


class Priors:
    """Each row is a shape and a typical curvature, followed closely or only roughly."""

    def __init__(self, count: int, form: str | None, is_table: bool) -> None:
        shapes = [_FORMS.index(form)] if form else [0, 1, 2]
        rows = [
            (shape, w, _CLOSELY, 0.7 * chance / len(shapes))
            for shape in shapes
            for w, chance in _CURVATURES.items()
        ]
        rows += [(shapes[0], w, _ROUGHLY, 0.3 * chance) for w, chance in _CURVATURES.items()]
        if is_table:
            rows = [(*row, (1 - _SURVEYED_SHARE) * chance) for *row, chance in rows]  # type: ignore[misc]
            rows.append((shapes[0], min(_CURVATURES), _CLOSELY, _SURVEYED_SHARE))
        self.log_probability = np.log([chance for *_, chance in rows])
        mean, spread = np.zeros((2, len(rows), count, _TABLE.shape[1] + count))
        for row, (shape, curvature, (differences, ripples, interactions), _) in enumerate(rows):
            mean[row, :, 1 + shape] = curvature
            spread[row, :, 0] = np.hypot(_SPREAD, 0.3 * curvature)
            spread[row, :, 1 + shape] = differences * curvature
            spread[row, :, 4:-count] = ripples * curvature
            spread[row, :, -count:] = interactions * curvature / np.sqrt(count)
        if is_table:
            spread[-1, :, 0] = _SURVEYED_SPREAD
        self.mean, self.spread = mean.reshape(len(rows), -1), spread.reshape(len(rows), -1)


priors_for = cache(Priors)

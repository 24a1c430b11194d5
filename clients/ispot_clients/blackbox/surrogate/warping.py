"""The scale on which an output is modelled: its own, or a logarithm. Engineering is full of power laws."""

import math
from typing import NamedTuple

import numpy as np

from ispot_clients.blackbox.surrogate.encoding import Array

_SHIFTS = np.geomspace(1e-3, 3, 24)
"""How far beyond the extreme value the origin may lie, in distances from there to the median."""
_PLAIN_BONUS = 3.0
"""An origin of zero is likelier than any one other, by this logarithm."""


class Warp(NamedTuple):
    """sign * log(sign * (y - origin)), or y itself if the sign is 0. Either is then standardised."""

    sign: float = 0.0
    origin: float = 0.0
    mean: float = 0.0
    spread: float = 1.0

    def forward(self, y: Array) -> Array:
        raw = self.sign * np.log(np.maximum(self.sign * (y - self.origin), 1e-300)) if self.sign else y
        return (raw - self.mean) / self.spread

    def backward(self, latent: Array) -> Array:
        raw = latent * self.spread + self.mean
        return self.origin + self.sign * np.exp(np.minimum(self.sign * raw, 300)) if self.sign else raw

    def log_jacobian(self, y: Array) -> float:
        stretch = float(np.log(np.abs(y - self.origin)).sum()) if self.sign else 0.0
        return -len(y) * math.log(self.spread) - stretch

    def admits(self, y: Array) -> bool:
        return not self.sign or bool((self.sign * (y - self.origin) > 0).all())

    def standardising(self, y: Array) -> "Warp":
        raw = Warp(self.sign, self.origin).forward(y)
        return self._replace(mean=raw.mean(), spread=raw.std() or abs(raw[0]) or 1.0)


def likeliest_logarithm(x: Array, y: Array) -> Warp | None:
    """That under which a linear regression on x fits best, as Box and Cox choose a transformation."""
    distinct = np.unique(y)
    if len(distinct) < 4:
        return None
    middle = np.median(distinct)
    warps = [Warp(1.0, distinct[0] - shift * (middle - distinct[0])) for shift in _SHIFTS]
    warps += [Warp(-1.0, distinct[-1] + shift * (distinct[-1] - middle)) for shift in _SHIFTS]
    warps = [each.standardising(y) for each in (*warps, Warp(1.0), Warp(-1.0)) if each.admits(y)]
    if not warps:
        return None
    latent, centred = np.column_stack([each.forward(y) for each in warps]), x - x.mean(axis=0)
    slopes = np.linalg.solve(centred.T @ centred + 0.01 * np.eye(x.shape[1]), centred.T @ latent)
    misfits = ((latent - centred @ slopes) ** 2).mean(axis=0) + 1e-6
    evidence = [
        each.log_jacobian(y) - len(y) * math.log(misfit) / 2 + _PLAIN_BONUS * (each.origin == 0)
        for each, misfit in zip(warps, misfits, strict=True)
    ]
    return warps[int(np.argmax(evidence))]

"""From the answers as stored to a belief, and from a belief to the point that it favours."""

import math
from collections.abc import Sequence

import numpy as np

from ispot_protocol.options import Options
from ispot_service.frontier.front import Front
from ispot_service.frontier.points import ParetoPoint
from ispot_service.spot.adaptive import tuning
from ispot_service.spot.adaptive.belief import Belief, Comparisons
from ispot_service.spot.adaptive.posterior import Rates, ScaledRate
from ispot_service.spot.state import Comparison, Rate

_VERDICTS = {"candidate": 1.0, "current": -1.0, "equal": 0.0}


def _digits(value: float) -> int:
    return len(f"{value:.9e}".partition("e")[0].replace(".", "").rstrip("0"))


def learn(
    front: Front,
    options: Options,
    rates: Sequence[Rate],
    comparisons: Sequence[Comparison],
    current: ParetoPoint,
) -> Belief:
    """The belief's rates are those that have a value, in order."""
    digits = max((_digits(rate.value) for rate in rates if rate.value), default=2)
    scaled = tuple(_scaled(front, rate, rate.value, digits) for rate in rates if rate.value)
    sides = front.z(
        np.reshape([(each.current, each.candidate) for each in comparisons], (-1, 2, front.count))
    )
    verdicts = np.array([_VERDICTS[each.prefer] for each in comparisons])
    return Belief(
        Rates(scaled, digits, front.count, options.proxy),
        Comparisons(sides[:, 0], sides[:, 1], verdicts),
        front.z(current.values),
        # A corner far outside the DM's part of the front must not set the unit of regret.
        np.minimum(front.z(np.array([corner.values for corner in front.corners])), 1.0),
    )


def _scaled(front: Front, rate: Rate, value: float, digits: int) -> ScaledRate:
    logarithm = math.log(value) + math.log(front.span[rate.gain] / front.span[rate.pay])
    logarithm = min(max(logarithm, -16), 16)
    last_digit = 10 ** (1 - digits - (math.log10(value) + 1e-9) % 1)
    # A rate of many thousands to one says that an objective does not count, and little more.
    vagueness = last_digit**2 / 12 + (0.2 * max(abs(logarithm) - 7, 0)) ** 2
    # So does one given far outside the part of the front that the DM is now in.
    at = front.z(rate.at)
    vagueness += min(max(float(at.max()) - 2, 0), 5) ** 2
    return ScaledRate(tuple(at.tolist()), rate.gain, rate.pay, logarithm, vagueness)


def favourite(front: Front, belief: Belief, start: ParetoPoint, known: Sequence[ParetoPoint]) -> ParetoPoint:
    """Maximise the proxy, fit it anew where that leads, and repeat until the point stays."""
    point, (exact, for_noise) = start, tuning.STAYS
    for attempt in range(tuning.MOST_REFITS):
        z = front.z(point.values)
        proxy = belief.proxy_at(z)
        found = front.descend(proxy, point) if attempt else front.best_for(proxy, point, known)
        if found is None or front.is_dominated(found, known):
            break
        target = front.z(found.values)
        distance = np.abs(target - z).max()
        if (
            distance > tuning.LONG_STRIDE
            and belief.weights @ belief.gains(z, target[None])[:, 0] < -tuning.OVERSHOOT
        ):
            break
        point = found
        if distance < exact + for_noise * belief.precision:
            break
    return point


def rivals(front: Front, belief: Belief, best: ParetoPoint) -> list[ParetoPoint]:
    """Where the optimum would lie if the DM's slopes were off by their uncertainty, in each direction."""
    z, live = front.z(best.values), front.conflicting
    proxy = belief.proxy_at(z)
    slopes = belief.log_slopes(z[None])[live, :, 0].astype(float)
    slopes -= slopes.mean(axis=0)
    slopes -= (slopes @ belief.weights)[:, None]
    variances, axes = np.linalg.eigh((slopes * belief.weights) @ slopes.T)
    shifts = np.zeros((len(live), front.count))
    shifts[:, live] = (
        tuning.RIVAL_SHIFT
        * (axes * np.sqrt(np.maximum(variances, 0)))
        @ axes.T
        / math.sqrt(1 - 1 / len(live))
    )
    found = (front.descend(proxy.tilted(shift), best, roughly=True) for shift in shifts)
    return [point for point in found if point] + front.contenders(proxy)

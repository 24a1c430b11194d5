"""How far the decision moves if each of the DM's rates is off."""

import numpy as np

from ispot_protocol.options import Options
from ispot_protocol.records import Sensitivity, Shift
from ispot_service.frontier.front import Front
from ispot_service.solvers.proxy import Proxy
from ispot_service.spot.adaptive import evidence
from ispot_service.spot.state import decode

_FACTORS = (0.8, 1.2)


def sensitivity(front: Front, options: Options, stored: str) -> Sensitivity:
    state = decode(stored)
    front = front.framed(state.span)
    point, known = state.point, state.evidence
    z = front.z(point.values)
    proxy = evidence.learn(front, options, known.rates, known.comparisons, point).proxy_at(z)
    if not front.is_discrete:
        # With the point's own prices as slopes, the point is the optimum until a rate is changed.
        proxy = Proxy(point.prices * front.span, proxy.curvature, z)
    shifts = []
    for j in (j for j in front.conflicting if j != state.primary):
        for factor in _FACTORS:
            if moved := front.best_for(proxy.tilted(np.log(factor) * np.eye(len(z))[j]), point, state.shown):
                name = front.names[j]
                shifts.append(
                    Shift(
                        objective=name,
                        factor=factor,
                        objectives=front.named(moved.values),
                        name=front.name_of(moved),
                    )
                )
    return Sensitivity(shifts=shifts)

"""Steps 1 to 3 of the paper: the first Pareto point, with epsilons corrected where they must be."""

import numpy as np

from ispot_protocol.amounts import against
from ispot_protocol.errors import IspotError, suggestion
from ispot_protocol.options import Options
from ispot_service.frontier.frontier import Frontier
from ispot_service.frontier.points import ParetoPoint
from ispot_service.frontier.presenting import named
from ispot_service.modeling.numeric import Array
from ispot_service.solvers.program import LEAST_SLOPE


def choose_primary(frontier: Frontier, options: Options) -> int:
    """Check the names in the options too."""
    names = frontier.model.names
    given = {
        "primary": filter(None, [options.primary]),
        "epsilon": options.epsilon,
        "log_limits": options.log_limits,
    }
    for option, mentioned in given.items():
        for name in mentioned or []:
            if name not in names:
                hint = suggestion(name, names) or f" The objectives are {', '.join(names)}."
                raise IspotError("invalid_options", f"{option}: no objective is named '{name}'.{hint}")
    primary = names.index(options.primary) if options.primary else 0
    if frontier.conflicting and primary not in frontier.conflicting:
        primary = frontier.conflicting[0]
    if names[primary] in (options.epsilon or {}):
        raise IspotError(
            "invalid_options", f"epsilon: {names[primary]} is the primary objective, and takes none."
        )
    for name, limit in (options.log_limits or {}).items():
        j = names.index(name)
        if limit * frontier.model.signs[j] <= frontier.nadir[j]:
            worst = named(frontier, frontier.nadir)[name]
            raise IspotError(
                "invalid_options", f"log_limits: {name} must lie beyond its worst value, {worst:g}."
            )
    return primary


def with_given(frontier: Frontier, defaults: Array, given: dict[str, float] | None) -> Array:
    """Values to be minimised: the user's where given."""
    values = named(frontier, defaults) | (given or {})
    return np.array([sign * value for sign, value in zip(frontier.model.signs, values.values(), strict=True)])


def first_point(frontier: Frontier, options: Options, primary: int) -> tuple[ParetoPoint, list[str]]:
    """The point, and a notice for each correction."""
    if not options.epsilon or not frontier.conflicting:
        return frontier.balanced, []
    levels = with_given(frontier, frontier.balanced.values, options.epsilon)
    point, notices = frontier.constrained(primary, levels, frontier.balanced), []
    if point is None:
        point = _relax(frontier, primary, levels)
        notices.append(
            f"No point meets those epsilons. They were eased to {_levels(frontier, primary, point)}."
        )
    if _inactive(frontier, primary, point).any():
        point = _tighten(frontier, primary, point)
        notices.append(f"Some epsilons did not bind. They were moved to {_levels(frontier, primary, point)}.")
    return point, notices


def _inactive(frontier: Frontier, primary: int, point: ParetoPoint) -> Array:
    weights = point.prices * frontier.span
    inactive = np.zeros(frontier.count)
    inactive[frontier.conflicting] = weights[frontier.conflicting] < 3 * LEAST_SLOPE * weights[primary]
    return inactive


def _relax(frontier: Frontier, primary: int, levels: Array) -> ParetoPoint:
    """Ease the levels towards the balanced point, which is feasible."""
    levels = np.maximum(levels, frontier.ideal)
    shortfall = np.maximum(frontier.balanced.values - levels, 0)
    eased = (
        frontier.constrained(primary, levels + s * shortfall, frontier.balanced) for s in (0.25, 0.5, 0.75)
    )
    return next(filter(None, eased), frontier.balanced)


def _tighten(frontier: Frontier, primary: int, point: ParetoPoint) -> ParetoPoint:
    """Lower each slack level until all bind. On a front of lower dimension they never all do."""
    share = 0.1
    for _ in range(12):
        inactive = _inactive(frontier, primary, point)
        if not inactive.any():
            break
        tighter = frontier.constrained(
            primary, point.values - share * inactive * (point.values - frontier.ideal), point
        )
        point, share = (tighter, share) if tighter else (point, share / 4)
    return point


def _levels(frontier: Frontier, primary: int, point: ParetoPoint) -> str:
    values = enumerate(named(frontier, point.values).items())
    return ", ".join(
        f"{name} = {against(value, frontier.span[j])}" for j, (name, value) in values if j != primary
    )

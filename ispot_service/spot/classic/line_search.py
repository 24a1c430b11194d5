"""Step 8 of the paper: the step size at which the proxy is greatest."""

from collections.abc import Callable

_MOST_HALVINGS = 30


def best_step(
    value: Callable[[float], float | None], initial: float, largest: float, interpolate: bool
) -> float:
    """Bracket the maximum by doubling or halving. `value` is None where a trial is infeasible.

    Zero means that no step improves the proxy.
    """
    at_zero = value(0.0) or 0.0
    low, step, high = 0.0, min(initial, largest), None
    for _ in range(_MOST_HALVINGS):
        at_step = value(step)
        if at_step is not None and at_step > at_zero:
            break
        step, high = step / 2, step
    else:
        return 0.0
    while high is None and step < largest:
        trial = min(2 * step, largest)
        at_trial = value(trial)
        if at_trial is None or at_trial <= at_step:
            high = trial  # an infeasible trial falls back to the previous point, as prompt 8 says
        else:
            low, step, at_step = step, trial, at_trial
    if not interpolate or high is None:
        return step
    at_low, at_high = value(low), value(high)
    if at_low is None or at_high is None:
        return step
    left, right = (step - low) * (at_step - at_high), (high - step) * (at_step - at_low)
    vertex = step + ((high - step) * right - (step - low) * left) / (2 * (left + right))
    at_vertex = value(vertex) if low < vertex < high else None
    return vertex if at_vertex is not None and at_vertex > at_step else step

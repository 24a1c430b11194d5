"""Which two Pareto points to put side by side."""

import itertools
from collections.abc import Iterator

import numpy as np

from ispot_service.arrays import Array
from ispot_service.frontier.points import ParetoPoint
from ispot_service.spot.adaptive import tuning
from ispot_service.spot.adaptive.situation import Situation


def pairs_by_worth(now: Situation) -> Iterator[tuple[ParetoPoint, ParetoPoint, float]]:
    """For what the answer tells, less what makes it hard: slight differences, and many at once."""
    swaps = _swaps(now) if now.state.by_choices else ()
    points = _distinct(now, [*now.information.leaders(tuning.MOST_PAIRED), *swaps])
    z = now.front.z(np.reshape([point.values for point in points], (-1, now.front.count)))
    is_felt = np.abs(z[:, None] - z).max(axis=2) > (0 if now.front.is_discrete else tuning.FELT)
    first, second = np.nonzero(np.triu(is_felt))
    if not len(first):
        return
    distances, levels = np.abs(z[second] - z[first]).max(axis=1), now.belief.losses.changes(z[0], z)
    worths = now.information.worth_of(
        *now.belief.chances_both_ways(levels[..., second] - levels[..., first], distances)
    )
    first, second, distances = np.append(first, second), np.append(second, first), np.tile(distances, 2)
    moves = np.abs(z[second] - z[first])
    changing = (moves > np.maximum(tuning.FELT, tuning.MINOR * distances)[:, None]).sum(axis=1)
    worths /= 1 + tuning.BURDEN * np.maximum(changing - tuning.EASILY_WEIGHED, 0)
    worths *= np.minimum(distances / tuning.PLAINLY_FELT, 1) ** 2
    worths *= tuning.MET_BEFORE ** now.are_alike(z[first], z[second], tuning.SAME_OFFER).sum(axis=1)
    for index in np.argsort(-worths).tolist():
        first_point, second_point = points[first[index]], points[second[index]]
        sides = first_point.values, second_point.values
        if not now.was_just_asked(*sides) and len(now.meetings(*sides)) < tuning.MOST_REFUSALS:
            yield first_point, second_point, float(worths[index])


def foreseeable_pair(now: Situation) -> tuple[ParetoPoint, ParetoPoint] | None:
    """A likely winner and a likely loser that the DM has not met together, or else not just now."""
    far = [*now.front.corners, *now.front.landmarks[:: 1 + len(now.front.landmarks) // tuning.MOST_PAIRED]]
    leaders = [now.state.point, *now.information.leaders(tuning.CHECK_WINNERS)]
    points = _distinct(now, [*leaders, *far])
    if len(points) < 2:
        return None
    z = now.front.z(np.array([point.values for point in points]))
    # Only near the best guess does the belief know enough to name a winner.
    may_win, may_lose = [point in leaders for point in points], z.max(axis=1) < tuning.OUT_OF_SIGHT
    winner, loser = np.nonzero(np.outer(may_win, may_lose) & ~np.eye(len(points), dtype=bool))
    levels, distances = now.belief.losses.changes(z[0], z), np.abs(z[winner] - z[loser]).max(axis=1)
    wins = (
        now.belief.weights @ now.belief.chances(levels[..., winner] - levels[..., loser], distances, 0.0)[0]
    )
    wins -= tuning.CHECKED_BEFORE * now.are_alike(z[winner], z[loser], tuning.SAME_OFFER).sum(axis=1)
    for index in np.argsort(-wins)[: tuning.MOST_OFFERS].tolist():
        pair = points[winner[index]], points[loser[index]]
        if wins[index] > 0.5 and not now.was_just_asked(pair[0].values, pair[1].values):
            return pair
    return None


def _distinct(now: Situation, points: list[ParetoPoint]) -> list[ParetoPoint]:
    z = now.front.z(np.array([point.values for point in points]))
    is_repeat = np.tril(np.abs(z[:, None] - z).max(axis=2) <= tuning.LEAST_DISTANCE, -1).any(axis=1)
    return [
        each for each in itertools.compress(points, ~is_repeat) if now.front.may_show(each, now.state.shown)
    ]


def _swaps(now: Situation) -> Iterator[ParetoPoint]:
    """Where many objectives would change at once: points that differ from the best guess in only two."""
    front, best = now.front, now.best
    if front.is_discrete or len(front.conflicting) <= tuning.EASILY_WEIGHED:
        return
    for pair in now.information.rates(best)[0][: tuning.MOST_SWAPS]:
        for gain, pay in itertools.permutations(pair):
            levels: Array = best.values + 1e-9 * front.span
            levels[pay] += tuning.SWAP * front.span[pay]
            yield from filter(None, [front.constrained(gain, levels, best, now.state.shown)])

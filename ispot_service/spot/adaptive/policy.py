"""What adaptive mode asks next: the first of the rules that applies. If none does, the session is settled.

A rule either puts a request and returns True, or returns False.
"""

from collections.abc import Callable

import numpy as np

from ispot_service.frontier.points import ParetoPoint
from ispot_service.spot.adaptive import doubts, tuning
from ispot_service.spot.adaptive.outlook import Pair, is_answerable
from ispot_service.spot.adaptive.situation import Situation

_ELSEWHERE = "What things are worth can change from point to point."


def rules() -> list[Callable[[Situation], bool]]:
    return [
        probe_before_the_first_move,
        offer_what_the_rates_point_to,
        check_a_doubtful_rate,
        ask_here_when_far_from_all_rates,
        offer_a_move_that_outweighs_the_stakes,
        ask_the_most_telling_question,
        give_a_rough_dm_a_second_set_of_rates,
        offer_the_best_guess,
        give_an_earlier_choice_a_rematch,
        put_a_close_call_to_the_dm,
    ]


def probe_before_the_first_move(now: Situation) -> bool:
    """As in the paper's step 7, ask at a second point, to learn the curvature.

    With two objectives the comparison itself tells of it, so the move comes first.
    """
    is_first_turn = now.compared is None and now.state.questions == len(now.turn.others) > 1
    if not (is_first_turn and now.may_offer_best):
        return False
    is_long = np.abs(now.z(now.best) - now.z(now.state.point)).max() >= tuning.WORTH_A_PROBE
    return bool(is_long) and _ask_rates(now, now.best, now.outlook.rates(now.best)[0], _ELSEWHERE)


def offer_what_the_rates_point_to(now: Situation) -> bool:
    return now.compared is None and offer_the_best_guess(now)


def check_a_doubtful_rate(now: Situation) -> bool:
    return doubts.query(now.turn, now.belief)


def ask_here_when_far_from_all_rates(now: Situation) -> bool:
    """Test the belief wherever it has led far from what it was fitted to."""
    current, primary = now.state.point, now.state.primary
    away = np.abs(now.z(current) - now.front.z(np.array([rate.at for rate in now.known.rates])))
    nearest = away[away.max(axis=1).argmin()]
    if nearest.max() < tuning.FAR:
        return False
    moved = np.flatnonzero(nearest > tuning.MOVED).tolist()
    pay = primary if primary in moved else moved[0]
    pairs = now.outlook.rates(current)[0] or [
        (gain, pay) for gain in moved if gain != pay and is_answerable(now.known.rates, (gain, pay))
    ]
    return _ask_rates(now, current, pairs)


def offer_a_move_that_outweighs_the_stakes(now: Situation) -> bool:
    at_stake = now.outlook.at_stake
    is_due = now.gain > tuning.OFFER_FIRST * now.rate_premium * at_stake or at_stake < now.enough
    return is_due and offer_the_best_guess(now)


def ask_the_most_telling_question(now: Situation) -> bool:
    if now.is_settled:
        return False
    at, pairs, worth, text = _most_telling_rates(now)
    refusals = 0 if now.compared else tuning.MOST_REFUSALS
    for point, worth_comparing in now.outlook.comparisons():
        if worth_comparing > now.rate_premium * worth and now.may_offer(point, refusals):
            now.turn.ask_comparison(point)
            return True
    return _ask_rates(now, at, pairs, text)


def give_a_rough_dm_a_second_set_of_rates(now: Situation) -> bool:
    """Or a blunder may have nothing to contradict it."""
    has_few = now.belief.precision > tuning.ROUGH and len(now.known.rates) < 2 * len(now.turn.others)
    if not (now.is_settled and has_few):
        return False
    at, pairs, _, text = _most_telling_rates(now)
    return _ask_rates(now, at, pairs, text)


def offer_the_best_guess(now: Situation) -> bool:
    if now.may_offer_best:
        now.turn.ask_comparison(now.best)
    return now.may_offer_best


def give_an_earlier_choice_a_rematch(now: Situation) -> bool:
    """On a discrete front one slip can cost much, so a rough DM's close second must lose twice."""
    base, for_noise = tuning.REMATCH
    if not now.front.is_discrete or now.belief.precision < tuning.MAY_SLIP:
        return False
    here, earlier = now.state.point.values, [each.current for each in now.known.comparisons]
    rivals = [
        point
        for point in now.state.shown
        if any(np.array_equal(point.values, values) for values in earlier)
        and sum(
            {c.current.tobytes(), c.candidate.tobytes()} == {here.tobytes(), point.values.tobytes()}
            for c in now.known.comparisons
        )
        < 2
    ]
    return _offer_the_closest(now, rivals, base + for_noise * now.belief.precision, refusals=1)


def put_a_close_call_to_the_dm(now: Situation) -> bool:
    """Across a discrete front's gaps the belief is too sure of itself, and a miss costs more."""
    if not now.front.is_discrete or now.rounds >= tuning.CHALLENGE_ROUNDS:
        return False
    spurned = [c.current if c.prefer == "candidate" else c.candidate for c in now.known.comparisons]
    rivals = now.front.challengers(now.belief.proxy_at(now.z(now.state.point)), now.state.point, spurned)
    return _offer_the_closest(now, rivals, tuning.CLOSE_CALL, refusals=0)


def _offer_the_closest(now: Situation, rivals: list[ParetoPoint], most: float, refusals: int) -> bool:
    closest = min((point for point in rivals if now.may_offer(point, refusals)), key=now.margin, default=None)
    if closest is None or now.margin(closest) > most:
        return False
    now.turn.ask_comparison(closest)
    return True


def _most_telling_rates(now: Situation) -> tuple[ParetoPoint, list[Pair], float, str]:
    """Where to ask, which pairs, what they are worth, and why there."""
    here = now.state.point
    pairs, worth = now.outlook.rates(here)
    other = now.compared if now.compared and now.compared is not here else now.best
    if not now.front.is_dominated(other, now.state.shown):
        there, worth_there = now.outlook.rates(other)
        if worth_there > tuning.EASIER_HERE * worth:
            return other, there, worth_there, _ELSEWHERE
    return here, pairs, worth, ""


def _ask_rates(now: Situation, at: ParetoPoint, pairs: list[Pair], text: str = "") -> bool:
    if pairs:
        if now.front.is_discrete and at is not now.state.point:
            at = now.front.vetted(at)
            now.turn.remember(at)
        now.turn.ask_rates(at.values, pairs, text=text)
    return bool(pairs)

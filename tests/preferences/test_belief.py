"""The preference model on bare arrays, against closed forms and people drawn from a known logit."""

import itertools
import math

import numpy as np
import pytest

from benchmarks import survey
from ispot_service.preferences import forecasts, response_model
from ispot_service.preferences.answers import Comparisons, Rates, ScaledRate
from ispot_service.preferences.belief import Belief

MIDDLE, CORNERS = np.full(2, 0.3), 1 - np.eye(2)
NO_RATES = Rates((), 0, 1.0, 2)


def belief_of(rates=NO_RATES, pairs=(), verdicts=()):
    sides, count = np.reshape(pairs, (-1, 2, 2)), len(verdicts)
    given = Comparisons(sides[:, 0], sides[:, 1], np.array(verdicts, float), np.ones(count), np.arange(count))
    return Belief(rates, given, MIDDLE, CORNERS)


def odds(chance):
    return chance / (1 - chance)


def test_a_programs_rate_is_taken_as_it_stands():
    given = (ScaledRate((0.3, 0.3), 1, 0, math.log(2.71234), 1e-12),) * 2
    low, high = forecasts.rate_intervals(belief_of(Rates(given, 6, 0.0, 2)), MIDDLE, 0)[1]
    assert low < 2.71234 < high < 1.01 * low


def test_both_ways_round_the_aversion_cancels():
    """Rates of 3/2 and 1/6 are each half of 3 and 1/3."""
    given = [ScaledRate((0.3, 0.3), *each, 1e-3) for each in ((1, 0, math.log(1.5)), (0, 1, -math.log(6)))]
    belief = belief_of(Rates(tuple(3 * given), 2, 1.0, 2))
    slopes = belief.proxy_at(MIDDLE).slopes
    assert slopes[1] / slopes[0] == pytest.approx(3, rel=0.15)
    assert belief.stated_aversion == pytest.approx(math.log(2), abs=0.1)


def test_the_chances_of_all_possible_answers_add_up_to_one():
    """The odds of inattention give the marginal likelihood, through the chance of the verdicts as guesses."""
    pairs = [
        ((0.1, 0.6), (0.5, 0.2)),
        ((0.2, 0.9), (0.4, 0.1)),
        ((0.0, 0.5), (0.9, 0.3)),
        ((0.3, 0.4), (0.4, 0.2)),
    ]
    total = 0
    for verdicts in itertools.product((-1, 1), repeat=4):
        firsts = verdicts.count(-1)
        guessed = 0.8 / 16 + 0.1 * sum(p**firsts * (1 - p) ** (4 - firsts) for p in (0.95, 0.05))
        chance = belief_of(pairs=pairs, verdicts=verdicts).inattention
        total += guessed * odds(response_model.INATTENTIVE) / odds(chance)
    assert total == pytest.approx(1, abs=0.08)


def test_four_foreseen_answers_leave_a_guesser_one_chance_in_sixteen():
    pairs = [((0.2, 0.2), (0.6, 0.6)), ((0.7, 0.5), (0.1, 0.3))] * 2
    passed, failed = (belief_of(pairs=pairs, verdicts=np.multiply(way, [-1, 1] * 2)) for way in (1, -1))
    assert odds(response_model.INATTENTIVE) / odds(passed.inattention) == pytest.approx(16, rel=0.25)
    assert failed.inattention > 0.9


def test_a_dm_who_often_says_about_the_same_is_not_taken_for_a_guesser():
    close = [((0.3 - k / 50, 0.3 + k / 50), (0.3 + k / 50, 0.3 - k / 50)) for k in range(1, 7)]
    clear = [((0.2, 0.2), (0.6, 0.6)), ((0.7, 0.5), (0.1, 0.3))]
    assert belief_of(pairs=close + clear, verdicts=[0] * 6 + [-1, 1]).inattention < response_model.INATTENTIVE


def test_credible_intervals_of_a_normal():
    x = np.linspace(-5, 5, 2001)
    weights = np.exp(-(x**2) / 2)
    found = forecasts.credible_intervals(weights / weights.sum(), np.column_stack([x, 10 - 2 * x]))
    assert found == pytest.approx(np.array([[-1.2816, 1.2816], [10 - 2.5631, 10 + 2.5631]]), abs=0.02)


def test_forecasts_of_a_survey_are_calibrated(tmp_path):
    rng, lines, best = np.random.default_rng(0), ["person,chosen,a_x,a_y,a_z,b_x,b_y,b_z"], []
    for person in range(40):
        weights, sides = rng.dirichlet(np.full(3, 2)), rng.integers(0, 100, (9, 2, 3))
        changes = weights * (sides[:, 0] - sides[:, 1])
        chances = 1 / (1 + np.exp(-changes.sum(axis=1) / np.abs(changes).sum(axis=1) / 0.15))
        for chance, (a, b), is_b in zip(chances, sides, rng.random(9) < chances, strict=True):
            lines.append(",".join(map(str, [person, "ab"[int(is_b)], *a, *b])))
            best.append(chance if is_b else 1 - chance)
    (tmp_path / "survey.csv").write_text("\n".join(lines))
    given = np.array([survey.forecast(*each, 8) for each in survey.read_people(tmp_path / "survey.csv")])
    # No forecast can be expected to beat the one that knows each person's weights.
    assert -np.log(given).mean() < -np.log(best[8::9]).mean() + 0.15
    assert np.maximum(given, 1 - given).mean() == pytest.approx(np.mean(given > 0.5), abs=0.1)


def test_a_move_weighed_both_ways_is_that_move_and_its_reverse():
    belief, targets = belief_of(), np.array([[0.1, 0.6], [0.5, 0.2], [0.0, 0.9]])
    changes, distances = belief.losses.changes(MIDDLE, targets), np.abs(targets - MIDDLE).max(axis=1)
    one_by_one = belief.chances(np.concatenate([changes, -changes], axis=2), np.tile(distances, 2))
    assert np.array(belief.chances_both_ways(changes, distances)) == pytest.approx(
        np.array(one_by_one), abs=1e-3
    )

"""No verdict and no optimum depends on the units, and small models agree with enumeration."""

import numpy as np
import pytest

from ispot_protocol import IspotError, Options
from ispot_service.frontier.factory import front_of
from ispot_service.solvers.integer import enumeration
from tests.support.integer_models import random_mixed_model, random_whole_model


def check_against_enumeration(document, units, exact):
    if exact is None:
        with pytest.raises(IspotError) as caught:
            front_of(document, Options())
        assert caught.value.code == "infeasible"
        return
    front = front_of(document, Options())
    assert front.has_proven_ideal
    assert front.ideal / units == pytest.approx(exact.min(axis=0), rel=1e-9, abs=1e-12)
    assert front.nadir / units == pytest.approx(exact.max(axis=0), rel=1e-9, abs=1e-12)
    assert bool(front.conflicting) == (len(exact) > 1)
    for point in [*front.sample, front.balanced]:
        assert np.isclose(exact, point.values / units, rtol=1e-9, atol=1e-12).all(axis=1).any()


def check_units(seed, powers, *, is_linear):
    plain = front_of(random_mixed_model(seed, [0] * 7, is_linear=is_linear)[0], Options())
    document, units = random_mixed_model(seed, powers, is_linear=is_linear)
    front = front_of(document, Options())
    assert front.has_proven_ideal
    assert (front.conflicting, front.warnings) == (plain.conflicting, plain.warnings)
    assert front.ideal / units == pytest.approx(plain.ideal, rel=1e-5, abs=1e-5)
    assert front.nadir / units == pytest.approx(plain.nadir, rel=1e-3, abs=1e-3)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("way", ["highs", "scip", "enumeration"])
def test_whole_numbers_against_enumeration(seed, way, monkeypatch):
    if way != "enumeration":
        monkeypatch.setattr(enumeration, "_MOST_CELLS", 0)
    check_against_enumeration(*random_whole_model(seed, is_linear=way == "highs", decades=3 * (seed % 2)))


def test_a_gain_that_the_range_dwarfs_still_dominates():
    check_against_enumeration(*random_whole_model(98, is_linear=False, decades=9))


@pytest.mark.parametrize(("seed", "is_linear"), [(0, True), (1, True), (2, True), (3, False), (4, False)])
def test_a_mixed_model_in_any_units(seed, is_linear):
    check_units(seed, np.random.default_rng(seed).integers(-12, 13, 7), is_linear=is_linear)

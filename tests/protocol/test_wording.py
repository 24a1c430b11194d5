"""Values are shown as they were written, and sentences read as English whatever a column is called."""

import pytest

from ispot_clients.user_input import parse_change, parse_level
from ispot_protocol.messages import ObjectiveInfo, Pair
from ispot_protocol.wording import Wording
from tests.support.dialogues import Recorded, play, problem


def objective(name="x", ideal=0.0, nadir=10.0, unit="", sense="minimize", **fields):
    return ObjectiveInfo(name=name, sense=sense, unit=unit, ideal=ideal, nadir=nadir, **fields)


@pytest.mark.parametrize(
    ("notation", "unit", "nadir", "value", "written"),
    [
        ("money", "$", 2000, 1299, "$1,299"),
        ("money", "€", 9e5, 450_000, "€450,000"),
        ("money", "£/month", 20, 8.5, "£8.50/month"),
        ("money", "$", 50, -20, "-$20"),
        ("money", "CHF", 2000, 1299, "1299 CHF"),
        ("duration", "min", 300, 125, "2 h 05 min"),
        ("duration", "h", 5, 125 / 60, "2 h 05 min"),
        ("duration", "h", 5, 2, "2 h"),
        ("duration", "s", 300, 220, "3 min 40 s"),
        ("duration", "s", 60, 9.58, "9.58 s"),
        ("percent", "", 1, 0.85, "85%"),
        ("percent", "", 0.1, 0.075, "7.5%"),
        ("yes_no", "", 1, 1, "yes"),
        ("yes_no", "", 1, 0, "no"),
        ("from a later release", "kg", 10, 3, "3.0 kg"),
    ],
)
def test_a_value_is_shown_as_it_was_written_and_can_be_typed_so(notation, unit, nadir, value, written):
    each = objective(unit=unit, nadir=nadir, notation=notation)
    assert Wording([each]).value("x", value) == written
    assert value < 0 or parse_level(written, each) == pytest.approx(value)


@pytest.mark.parametrize(
    ("notation", "unit", "typed", "amount"),
    [
        ("duration", "h", "20 min", 1 / 3),
        ("duration", "min", "1h 30m", 90),
        ("duration", "min", "15", 15),
        ("percent", "", "2%", 0.02),
        ("percent", "", "2", 0.02),
        ("percent", "", "0.02", 0.02),
        ("money", "$", "$40", 40),
    ],
)
def test_a_change_can_be_typed_in_the_notation(notation, unit, typed, amount):
    each = objective(unit=unit, nadir=0.3, notation=notation)
    assert parse_change(typed, each, current=0.2) == pytest.approx(amount)


@pytest.mark.parametrize(
    ("label", "quantity", "price"),
    [
        ("Miles per Gallon", "4.6 miles per gallon", "how many miles per gallon would you give up"),
        ("Battery hours", "4.6 battery hours", "how many battery hours would you give up"),
        ("Screen Quality", "4.6 in screen quality", "how much screen quality would you give up"),
        ("Free RAM", "4.6 in free RAM", "how much free RAM would you give up"),
        ("Distance from London", "4.6 in distance from London", "how much distance from London would"),
    ],
)
def test_a_label_reads_as_english(label, quantity, price):
    words = Wording([objective(label=label, sense="maximize"), objective("weight")])
    assert words.quantity("x", 4.6) == quantity
    assert words.question(Pair(gain="weight", pay="x", step=2)).startswith(f"To cut weight by 2, {price}")


def test_yes_and_no_are_no_amounts():
    words = Wording(
        [
            objective("wifi", 1, 0, sense="maximize", label="Parking?", notation="yes_no"),
            objective("rent", unit="$", notation="money"),
        ]
    )
    question = words.question(Pair(gain="wifi", pay="rent", step=1))
    assert question == "To go from no to yes on parking, how much more would you pay in rent ($)?"
    changes = words.changes({"wifi": 0, "rent": 3}, {"wifi": 1, "rent": 5})
    assert changes == "parking yes instead of no, rent $2 higher"


@pytest.mark.parametrize("seed", range(3))
def test_amounts_are_asked_in_money_where_a_list_has_a_price(seed):
    rows = {
        "price": [900, 1100, 1300, 1600, 1200],
        "weight": [2.1, 1.6, 1.2, 1, 1.9],
        "noise": [4, 5, 3, 2, 1],
    }
    laptops = problem({"x": {"one_of": "t"}}, {name: f"x.{name}" for name in rows}, tables={"t": rows})
    dm = Recorded("-price - 900*weight - 20*noise", kind="averse", seed=seed)
    assert play(laptops, dm).point.objectives["price"] == 1300
    assert {pair.pay for request in dm.of("request_mrs") for pair in request.pairs} == {"price"}


def test_a_label_that_ends_in_a_number_does_not_run_into_its_value():
    words = Wording([objective(label="distance of cabin from 21", unit="°C"), objective("co2")])
    assert words.listing({"x": 2.5, "co2": 4.5}) == ["distance of cabin from 21 at 2.5 °C", "co2 4.5"]
    assert words.changes({"x": 3, "co2": 1}, {"x": 1, "co2": 1}) == "distance of cabin from 21 lower by 2 °C"


def test_a_change_is_told_where_the_front_is_a_single_point():
    words = Wording([ObjectiveInfo(name="rent", sense="minimize", unit="$", ideal=900, nadir=900)])
    assert words.change("rent", 900, 1100) == ("200 $", "worse")
    assert words.change("rent", 900, 900 + 1e-9) == ("", "same")

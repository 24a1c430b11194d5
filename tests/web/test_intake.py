"""What the front page makes of files and pasted text."""

import base64
import json

import pytest

from ispot.web.intake import understand
from ispot_protocol.bundled import TITLES, example_files
from ispot_protocol.errors import IspotError
from tests.clients.terminal.test_terminal import PLANT
from tests.clients.test_picking import CSV
from tests.support.imports import LANES

MPS = """NAME two
ROWS
 N cost
 N waste
 G need
COLUMNS
 x cost 1 waste 3
 x need 1
 y cost 2 waste 1
 y need 1
RHS
 rhs need 1
ENDATA
"""
AS_JSON = json.dumps(
    {"variables": {"x": {}}, "objectives": {"a": {"minimize": "x^2"}, "b": {"maximize": "x"}}}
)


def read(files, **more):
    encoded = {name: base64.b64encode(text.encode()).decode() for name, text in files.items()}
    return json.loads(understand(json.dumps({"files": encoded, **more}).encode()))


def test_every_example_has_a_title():
    assert TITLES.keys() == example_files().keys()


@pytest.mark.parametrize("name", ["Pasted text", "model.txt"])
@pytest.mark.parametrize(
    ("text", "objectives"),
    [
        (PLANT, ["cost", "waste"]),
        (f"```toml\n{PLANT}\n```", ["cost", "waste"]),
        (MPS.replace("\n", "\r\n"), ["cost", "waste"]),
        (AS_JSON, ["a", "b"]),
    ],
)
def test_a_model_is_known_without_an_ending(name, text, objectives):
    assert list(read({name: text})["problem"]["objectives"]) == objectives


def test_a_table_whose_cells_look_like_a_model_stays_a_table():
    found = read({"Pasted text": "Task\tRows\tCost\nMinimize\t1\t5\nSubject to\t2\t4\n"})
    assert found["table"]["rows"] == 2


def test_the_facts_count_every_value_of_a_variable():
    facts = read({}, example="shipping")["facts"]
    assert facts["To decide"] == "15 amounts"  # three mills, five shops
    assert read({}, example="town-projects")["facts"]["To decide"] == "12 yes-or-no choices"


def test_a_model_of_another_tool_gets_the_objectives_of_the_earlier_decision():
    assert read({"lanes.lp": LANES})["candidates"]["candidates"][0]["name"] == "co2"
    objectives = [{"name": name, "label": "", "unit": "", "sense": "minimize"} for name in ("cost", "co2")]
    earlier = {"session": {"objectives": objectives, "history": []}}
    assert list(read({"lanes.lp": LANES}, earlier=earlier)["problem"]["objectives"]) == ["cost", "co2"]


def test_columns_that_no_longer_fit_are_asked_for_again():
    objectives = [{"name": "price", "label": "Price", "unit": "", "sense": "minimize"}]
    found = read({"flats.csv": CSV}, earlier={"session": {"objectives": objectives, "history": []}})
    assert "do not fit this table" in found["notes"][0]
    assert found["table"]["rows"] == 5


@pytest.mark.parametrize(
    ("files", "more", "words"),
    [
        ({}, {}, "Choose a file"),
        ({"rows.json": '[{"a": 1}]'}, {}, "rows.json: is a list of records"),
        (
            {"plant.toml": PLANT},
            {"earlier": {"session": {"history": [], "objectives": [{"name": "mass"}]}}},
            "about mass, but this is about cost and waste",
        ),
        ({"a.csv": CSV, "b.csv": CSV}, {}, "None of a.csv and b.csv is a problem file"),
        ({"photo.png": "\0\0\1\0\7\0\0\0\1"}, {}, "photo.png"),
        ({"plant.toml": PLANT}, {"earlier": {"session": 1}}, "not a transcript"),
        ({"report.json": '{"session": {"history": []}}'}, {}, "Choose a file"),
    ],
)
def test_what_cannot_be_read_is_named(files, more, words):
    with pytest.raises(IspotError, match=words):
        read(files, **more)

"""What people mean by a criterion: targets, filters, grades, and the directions that a table states."""

import base64
import json
from contextlib import nullcontext

import pytest

from ispot_clients import SimulatedDM, pick
from ispot_clients.formats.uploads import read_table_upload
from ispot_clients.session.reuse import reused_options
from ispot_clients.tables import criteria
from ispot_clients.tables.choosing.header_words import plain_sense
from ispot_clients.tables.choosing.wanted import criteria_of, remembered
from ispot_clients.tables.criteria import bare_problem, payer_of, problem_of
from ispot_clients.text_files import collecting_notes
from ispot_protocol import IspotError
from tests.support.dialogues import SERVER
from tests.support.servers import ispot

VANS = {
    "Van": ["Ox", "Elk", "Yak", "Gnu"],
    "Cabin (°C)": [21.0, 23.0, 20.5, 17.0],
    "Price": ["$20,000", "$31,000", "$34,500", "$30,000"],
    "Fuel": ["diesel", "Electric", "hybrid", "electric"],
    "Load": ["900 kg", "1.2 t", "750 kg", "1.5 t"],
    "Hum": ["loud", "quiet", "fair", "quiet"],
    "Hitch": ["✓", "✗", "✓", "✗"],
}
PUMPS = "Pump,Flow,Cost,Age\n,max,min,\nAsh,10,50,1\nBay,40,55,2\nCob,42,200,3\n"


def chosen(utility, table=VANS, **how):
    with collecting_notes():
        return pick(table, SimulatedDM(utility), server=SERVER, **how)


def test_closest_is_best_among_the_rows_that_pass():
    how = {"targets": {"cabin": 21}}
    assert chosen("-cabin_distance", **how).row["Van"] == "Ox"
    picked = chosen("-cabin_distance", only={"fuel": ["electric", "hybrid"]}, **how)
    assert (picked.position, picked.result.point.objectives) == (2, {"cabin_distance": 0.5})


def test_targets_and_filters_read_well_and_keep_every_row():
    problem = problem_of(VANS, criteria_of([], [], {}, {"Cabin": 21}), "t", {"Fuel": ["electric", "hybrid"]})
    (objective,) = problem.objectives.values()
    assert (objective.label, objective.unit, objective.sense) == (
        "distance of cabin from 21",
        "°C",
        "minimize",
    )
    assert list(problem.constraints) == ["Fuel is electric or hybrid"]
    assert problem.tables["alternatives"]["cabin_distance"] == [0, 2, 0.5, 4]
    assert problem.tables["as_written"] == VANS


@pytest.mark.parametrize(
    ("column", "target", "van"),
    [("Load", "1400 kg", "Gnu"), ("Load", "0.8 t", "Yak"), ("Price", "$34k", "Yak")],
)
def test_a_target_may_be_written_as_the_cells_are(column, target, van):
    assert chosen(f"-{column.lower()}_distance", targets={column: target}).row["Van"] == van


@pytest.mark.parametrize(("only", "van"), [({"Hitch": "no"}, "Gnu"), ({"Cabin": [23, 20.5]}, "Elk")])
def test_filters_on_ticks_and_numbers(only, van):
    assert chosen("-price", minimize="Price", only=only).row["Van"] == van


def test_a_filter_is_text_and_a_row_that_fails_it_may_hold_anything():
    table = {"Name": ["a", "b", "c"], "Kind": ["x' or 1", "y", "y"], "Cost": [5.0, "ask", 1.0]}
    assert chosen("-cost", table, minimize="Cost", only={"Kind": "x' or 1"}).position == 0


def test_a_misspelt_filter_is_pointed_out():
    with collecting_notes() as notes:
        problem_of(VANS, criteria_of(["Cabin"], [], {}), "t", {"Fuel": ["electric", "hybird"]})
    assert notes == ["column 'Fuel': no row has 'hybird'. Did you mean 'hybrid'?"]


@pytest.mark.parametrize(
    ("how", "words"),
    [
        ({"targets": {"Load": "3 h"}}, "'Load': the target '3 h' is no amount of it. Write it like '900 kg'"),
        ({"targets": {"Load": float("nan")}}, "should be a finite number"),
        ({"targets": {"Cabin": 21}, "maximize": "Cabin"}, "has a target"),
        ({"minimize": "Price", "only": {"Fuel": "steam"}}, "no row has 'steam'. It holds diesel"),
        ({"minimize": "Price", "only": {"Fuel": []}}, "name the cells to keep"),
        ({"minimize": "a", "table": {"a": [1, 2], "b": [1]}}, "'a' has 2 and 'b' has 1"),
    ],
)
def test_faults(how, words):
    with pytest.raises(IspotError, match=words):
        chosen("1", **how)


@pytest.mark.parametrize(("sense", "van"), [("maximize", "Ox"), ("minimize", "Elk")])
def test_a_graded_column_may_be_named_for_its_direction(sense, van):
    how = {sense: "hum", "grades": {"Hum": ["quiet", "fair", "loud"]}}
    assert chosen("hum" if sense == "maximize" else "-hum", **how).row["Van"] == van


@pytest.mark.parametrize(
    ("sense", "headers"),
    [
        ("minimize", ["Price ($)", "shipping_costs", "LeadTime", "Rent per month", "FID ↓"]),
        ("maximize", ["Rating", "Miles_per_Gallon", "Battery (h)", "Bugs (higher is better)"]),
        (None, ["Temperature", "Current", "Weight capacity", "Noise reduction", "Price to earnings", "Year"]),
    ],
)
def test_directions_are_proposed_only_where_they_are_plain(sense, headers):
    assert {header: plain_sense(header) for header in headers} == dict.fromkeys(headers, sense)


@pytest.mark.parametrize(
    ("header", "payer"),
    [("Rent", "rent"), ("Upkeep (EUR)", "upkeep"), ("Price rating", None), ("Cost (h)", None)],
)
def test_people_pay_in_money(header, payer):
    problem = problem_of({"Size": [1.0], header: [2.0]}, criteria_of(["Size", header], [], {}), "t")
    assert payer_of(problem) == payer


def test_the_own_table_changes_no_name_and_is_left_out_where_it_is_not_wanted(monkeypatch):
    assert chosen("-f1^2 - f2^2", [[1, 9], [4, 4], [9, 1]]).result.point.name == "row 2"
    wanted = criteria_of(["Cabin"], [], {})
    assert list(bare_problem(VANS, wanted, "t").tables) == ["alternatives"]
    monkeypatch.setattr(criteria, "_MOST_BYTES", 100)
    assert "as_written" not in problem_of(VANS, wanted, "t").tables


def test_the_row_of_a_file_holds_money_and_shares_as_numbers(tmp_path):
    (tmp_path / "t.csv").write_text("status,Fee,Share,Size\nok,$5,85%,2 GB\nok,$9,90%,4 GB\n")
    picked = chosen("-fee", tmp_path / "t.csv", minimize="Fee")
    assert picked.row == {"status": "ok", "Fee": 5, "Share": 0.85, "Size": "2 GB"}
    assert picked.result.point.name == "row 1"


def test_a_row_of_directions_is_used_and_is_no_option():
    rows = [line.split(",") for line in PUMPS.split()]
    table = {cells[0]: [int(c) if c.isdigit() else c for c in cells[1:]] for cells in zip(*rows, strict=True)}
    picked = chosen("log(flow) - log(cost)", table)
    assert (picked.row["Pump"], picked.position) == ("Bay", 2)
    upload = {"name": "pumps.csv", "file": base64.b64encode(PUMPS.encode()).decode(), "criteria": []}
    read = json.loads(read_table_upload(json.dumps(upload).encode()))
    assert [column["sense"] for column in read["columns"]] == [None, "maximize", "minimize", None]
    assert (read["rows"], list(read["problem"]["objectives"]), read["primary"]) == (
        3,
        ["flow", "cost"],
        "cost",
    )


def test_a_session_that_kept_no_columns_is_reused_by_its_objectives():
    objectives = [
        {"name": "price", "sense": "minimize", "unit": ""},
        {"name": "hum", "sense": "maximize", "unit": "", "grades": ["loud", "fair", "quiet"]},
    ]
    transcript = {"session": {"objectives": objectives, "history": []}}
    problem = problem_of(VANS, [], "t", earlier=remembered(transcript))
    assert problem.tables["alternatives"]["hum"] == [1, 3, 2, 3]
    assert reused_options(transcript, problem) == {"history": []}


@pytest.mark.parametrize(("unit", "applies"), [("", True), ("USD", True), ("EUR", False), ("$/mo", False)])
def test_answers_about_money_apply_however_its_unit_was_spelt(unit, applies):
    class Keeper(SimulatedDM):
        async def compare(self, request):
            prefer = await super().compare(request)
            answer = {"type": "answer_improvement", "request_id": request.request_id, "prefer": prefer}
            asked = {"request": request.model_dump(), "current": request.current.objectives}
            history.append(asked | {"answer": answer, "units": {"price": unit}})
            return prefer

    history, how = [], {"minimize": "Price", "maximize": "Load"}
    pick(VANS, Keeper("load"), server=SERVER, options={"questions": "choices"}, **how)
    with nullcontext() if applies else pytest.raises(IspotError, match="price was measured in"):
        assert chosen("load", options={"history": history}, **how).row["Van"] == "Gnu"


def test_what_was_asked_once_is_remembered(tmp_path):
    header, store = "Van,Cabin,Price,Fuel,Hum\n", ("--store", f"sqlite:///{tmp_path}/s.db")
    (tmp_path / "old.csv").write_text(
        f"{header}Ox,21,20,gas,loud\nElk,23,31,wind,quiet\nYak,25,40,wind,loud\n"
    )
    (tmp_path / "new.csv").write_text(
        f"{header}Ox,21,9,gas,quiet\nGnu,20,30,wind,quiet\nAss,9,30,wind,loud\n"
    )
    asked = ispot("pick", tmp_path / "old.csv", *store, input="1 2 3 4\n21\n\nonly 2\n1 2\n\n")
    assert "--target=Cabin=21 --minimize=Price --grades=Hum=loud,quiet --only=Fuel=wind" in asked.stdout
    again = ispot("pick", tmp_path / "new.csv", "--reuse", "latest", *store)
    assert again.returncode == 0, again.stderr
    report = json.loads(ispot("report", *store, "-o", "-", "--format", "json").stdout)
    point = report["last"]["point"]
    assert (point["name"], point["objectives"]) == ("Gnu", {"cabin_distance": 1, "price": 30, "hum": 2})
    assert report["session"]["primary"] == "price"


def test_a_script_takes_the_directions_of_the_table(tmp_path):
    (tmp_path / "pumps.csv").write_text(PUMPS)
    done = ispot("pick", tmp_path / "pumps.csv", "--store", f"sqlite:///{tmp_path}/s.db", input="accept\n")
    assert "Preferred solution: Bay" in done.stdout

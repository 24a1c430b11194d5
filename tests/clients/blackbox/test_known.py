"""Results that the user already has."""

import pytest

from ispot_clients.blackbox.journal import Journal
from ispot_clients.blackbox.known import read_known, record_known
from ispot_clients.blackbox.space import space_of
from ispot_protocol import IspotError
from tests.clients.blackbox.test_search import SQUARE, Counted, bowls, found
from tests.support.dialogues import Recorded

KINDS = space_of({"n": {"lower": 1, "upper": 9, "type": "integer"}, "grade": {"one_of": ["10", "A", 2.5]}})
COLUMNS = {"n": [1, 2], "grade": ["10", "A"], "Cost ($)": [0.1 + 0.2, 4.0], "mass": [5, 6]}


def test_known_results_are_free_recorded_once_and_can_be_chosen(tmp_path):
    rows = [{"k": 7, "cost": 7, "waste": 9}, {"k": 0, "cost": 0, "waste": 100}]
    function, whole = (
        Counted(lambda k: (k, (10 - k) ** 2)),
        {"k": {"lower": 0, "upper": 10, "type": "integer"}},
    )
    for _ in range(2):
        dm = Recorded("-6*cost - waste")
        assert found(function, whole, dm, known=rows, budget=6, journal=tmp_path / "runs").variables == {
            "k": 7
        }
    assert len(set(function.calls) - {(0,), (7,)}) == len(function.calls) == 6
    assert (tmp_path / "runs").read_text().count('"known"') == 2


def test_each_form_of_table_gives_the_same_results(tmp_path):
    import pandas as pd
    import polars as pl

    (frame := pd.DataFrame(COLUMNS)).to_csv(tmp_path / "runs.csv", index=False)
    for table in (COLUMNS, frame, pl.DataFrame(COLUMNS), frame.to_dict("records"), tmp_path / "runs.csv"):
        results = read_known(table, KINDS, ["cost"])
        assert results == [
            ({"n": 1, "grade": "10"}, {"cost": 0.1 + 0.2, "mass": 5}),
            ({"n": 2, "grade": "A"}, {"cost": 4, "mass": 6}),
        ]
        assert type(results[0][0]["n"]) is int


def test_rows_that_cannot_be_used_are_named():
    columns = {"n": [1, 10, 1.5, 2, 3, 1], "grade": [*"AAABAA"], "cost": [1, 2, 3, 4, "failed", 6]}
    with pytest.warns(Warning) as notes:
        assert read_known(columns, KINDS, ["cost"]) == [({"n": 1, "grade": "A"}, {"cost": 1})]
    assert [str(each.message) for each in notes] == [
        "known: rows 2 and 3 are left out, since 'n' is not a value that it may take.",
        "known: row 4 is left out, since 'grade' is not a value that it may take.",
        "known: row 5 is left out, since 'cost' is not a number.",
        "known: row 6 is left out, since an earlier row has the same variables.",
    ]


def test_a_known_result_can_be_corrected_but_replaces_no_computed_one():
    journal, (here, there) = Journal(None, space_of(SQUARE), ["cost"]), ({"x": k, "y": 0} for k in (0, 1))
    journal.add(here, {"cost": 1}, "")
    for cost in (2, 3):
        record_known([(here, {"cost": cost}), (there, {"cost": cost})], journal)
    assert [each.outputs["cost"] for each in journal.evaluations] == [1, 3]
    assert (journal.calls, journal.known) == (1, 1)


@pytest.mark.parametrize(
    ("known", "cause"),
    [
        ([{"x": 0, "y": 0, "cost": 1}], "known: .* lacks 'waste'"),
        ({"x": 0, "y": 0} | bowls(0, 0), "known: should be a list of mappings"),
        ([(0, 0, 1, 1)], "known: should be a list of mappings"),
        ({"x": [0], "y": [0, 1]}, "known: needs columns with equally many"),
        ("absent.csv", "absent.csv"),
    ],
)
def test_bad_input_costs_no_call(known, cause):
    with pytest.raises(IspotError, match=cause):
        found(function := Counted(), known=known)
    assert not function.calls

"""What a search says of itself: its report, and the time that is left."""

import pytest

from ispot_clients import search
from ispot_clients.blackbox.journal import Journal
from ispot_clients.blackbox.progress import Pace, command_pace, progress_bar
from ispot_clients.blackbox.space import space_of
from ispot_protocol import IspotError
from tests.support.dialogues import SERVER, Recorded


def searched(function, report):
    how = {"minimize": ["cost", "waste"], "budget": 210, "journal": None, "report": report}
    return search(function, {"x": (0, 1)}, Recorded("-cost - 4*waste"), server=SERVER, **how)


def test_a_python_call_writes_the_report_with_all_its_sittings(tmp_path):
    best = searched(lambda x: (x**2, (1 - x) ** 2), tmp_path / "report.html")
    report = (tmp_path / "report.html").read_text()
    assert best.result.point.arguments == best.variables
    for words in ("rests on 210 calls.", "The plan", "in earlier sittings", "nothing else that was found"):
        assert words in report


@pytest.mark.parametrize("report", ["report.pdf", "missing/report.html", 3])
def test_a_report_that_cannot_be_written_is_refused_before_any_call(report):
    with pytest.raises(IspotError, match="report: "):
        searched(lambda x: pytest.fail("it was called"), report)


def test_the_time_left_counts_rounds_of_calls():
    assert Pace().time_for(10, 0) is None
    assert Pace(4, [600], calls=1, seconds=600).time_for(10, 100) == 3 * 600 - 100
    assert Pace(4, [600], calls=8, seconds=1400).time_for(8, 0) == 1400
    assert Pace(1, [600]).time_for(1, 5000) > 0


def test_a_resumed_search_knows_at_once_when_the_questions_come(capsys):
    reset = command_pace.set(Pace(2, [500, 700]))
    with progress_bar("Mapping", Journal(None, space_of({"x": (0, 1)}), ["cost"]), 40, 16):
        command_pace.reset(reset)
    assert capsys.readouterr().err == (
        "Mapping: 0 of 40 calls. About 3 h 20 min left. Questions come after call 16, in about 1 h 20 min.\n"
    )

"""`ispot search`, with real programs, signals and stores."""

import json
import os
import signal
import sys

import psutil
import pytest

from ispot.mcp.folders import Folders
from ispot_clients.blackbox.program.command import Command
from ispot_clients.blackbox.program.search_file import read_search_file
from ispot_clients.formats.imported import Wishes
from ispot_clients.formats.uploads import uploaded_problem
from ispot_clients.session.connection import Remote
from ispot_protocol import IspotError
from tests.support.forks import Fork
from tests.support.servers import eventually, is_running, ispot

LONG = "a_variable_whose_name_leaves_no_room_in_the_name_of_a_run"
TRICK = "$(touch made); `touch made`"
FILE = f"""\
command = [{json.dumps(sys.executable)}, "-S", "model.py", "{{output}}"]
budget = 5
[variables]
x = {{ lower = 0, upper = 1, unit = "mm", label = "Thickness" }}
{LONG} = {{ one_of = ["{TRICK}"] }}
[outputs]
cost = {{ direction = "minimize", unit = "kg" }}
waste = "minimize"
"""
MODEL = """\
import json, os, sys, time
x, number = json.load(open("input.json"))["x"], int(os.path.basename(os.getcwd()))
{}
json.dump({{"cost": x, "waste": (1 - x) ** 2}}, open(sys.argv[1], "w"))
"""
HANGS = """\
if number in (3, 4):
    with open("output.json", "w") as file:
        json.dump({"cost": -9, "waste": -9}, file)
    if not os.fork():
        os.setsid()
        open("started", "w").close()
    time.sleep(100)
"""
SEARCH = ("search", "my model/s.toml", "--utility", "-cost - 2*waste", "--json")


@pytest.fixture
def home(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_DATA_HOME", str(tmp_path / "data"))
    monkeypatch.chdir(tmp_path)
    (home := tmp_path / "my model").mkdir()
    (home / "s.toml").write_text(FILE)
    (home / "model.py").write_text(MODEL.format(""))
    return home


def test_a_search_ends_as_one_stored_decision_with_its_plan_and_its_basis(home):
    (home / "model.py").write_text(MODEL.format("if number == 2: print('mesh broke'); sys.exit(7)"))
    (home / "old.csv").write_text(f"x,{LONG},cost,waste\n1,{TRICK},1,0\n")
    (home / "mesh.dat").write_text("cells")
    (home / "s.toml").write_text(f'known = "old.csv"\nfiles = ["mesh.dat"]\n{FILE}')
    done = ispot(*SEARCH)
    found = json.loads(done.stdout)
    x = found["variables"]["x"]
    assert found["outputs"] == {"cost": x, "waste": (1 - x) ** 2}
    assert (found["calls"], found["failed"], found["known"]) == (5, 1, 1)
    assert "exit status 7. Its log ends: mesh broke (see " in done.stderr and "calls/0002)" in done.stderr
    assert "5 of 5 calls" in done.stderr and " left." in done.stderr
    assert (home / "s.search/calls/0005/mesh.dat").read_text() == "cells"
    assert not list(home.parent.rglob("made"))

    again = ispot(*SEARCH[:2], "--json")
    assert json.loads(again.stdout) == found and "?" not in again.stderr
    assert len(json.loads(ispot("sessions", "--json").stdout)["sessions"]) == 1
    transcript = ispot("report", "--format", "json", "-o", "-").stdout
    last = json.loads(transcript)["last"]
    assert (last["optimality"], last["point"]["arguments"]) == ("local", {"x": x, LONG: TRICK})
    assert "model.py" not in transcript
    report = ispot("report", "-o", "-").stdout
    assert "rests on 5 calls, of which 1 failed, and on 1 result given" in report
    assert "A better one may exist" in report and "nothing else suits" not in report
    for shown in (report, ispot("plan").stdout):
        assert "Thickness (mm)" in shown and "touch made" in shown


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL], ids=lambda each: each.name)
def test_a_stopped_search_leaves_no_process_and_loses_no_finished_call(home, how):
    (home / "model.py").write_text(MODEL.format(HANGS))
    calls, journal = home / "s.search/calls", home / "s.search/journal.jsonl"
    search = Fork([*SEARCH, "--budget", 300, "--jobs", 2])
    try:
        eventually(lambda: len(list(calls.glob("*/started"))) == 2)
        started = psutil.Process(search.pid).children(recursive=True)
        if how == signal.SIGINT:
            assert "Another search is running" in ispot(*SEARCH).stderr
        os.kill(search.pid, how)
        assert search.wait(30) == (-how if how == signal.SIGKILL else 130)
        eventually(lambda: not any(map(is_running, started)))
    finally:
        search.kill()
    if how == signal.SIGKILL:
        journal.write_text("".join(journal.read_text().splitlines(keepends=True)[:2]) + '{"argum')
        found = json.loads(ispot(*SEARCH, "--budget", 3).stdout)
        assert (found["calls"], found["failed"], len(list(calls.iterdir()))) == (3, 0, 5)
        assert found["outputs"]["cost"] == found["variables"]["x"]
    else:
        assert [json.loads(line)["failure"] for line in journal.read_text().splitlines()[1:]] == ["", ""]


def test_a_timeout_names_its_folder_and_a_mended_command_starts_afresh(home):
    (home / "model.py").write_text("import time; time.sleep(100)")
    done = ispot(*SEARCH, "--budget", 2, "--timeout", "0.1s")
    assert done.returncode == 1 and "error: The program failed in all 2 calls" in done.stderr
    assert "timeout of 0.1 s. Its log is empty. (see " in done.stderr
    (home / "other.py").write_text(MODEL.format(""))
    (home / "s.toml").write_text(mended := FILE.replace("model.py", "other.py"))
    assert json.loads(ispot(*SEARCH, "--budget", 2).stdout)["failed"] == 0

    (home / "s.toml").write_text(FILE)
    assert "ran another command" in ispot(*SEARCH).stderr
    (home / "s.toml").write_text(mended.replace(LONG, "y"))
    assert "had other variables" in ispot(*SEARCH, "--keep-results").stderr
    assert "earlier-1" in ispot(*SEARCH[:2], "--restart", "--budget", 2).stderr
    assert (home / "s.search/earlier-1/calls/0004/output.json").exists()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("budget", "budgte", "Did you mean 'budget'"),
        ("budget = 5", 'budget = 5\ntimeout = "5 weeks"', "timeout: should be a number of seconds"),
        ("budget = 5", 'budget = 5\nfiles = ["mesh"]', "files: there is no file"),
        ("lower = 0, ", "", "variables.x: needs a lower and an upper bound"),
        ('waste = "minimize"', 'waste = { unit = "t" }', "outputs.waste: needs direction"),
        (FILE.splitlines()[0], 'command = "sim > out"', "no shell runs it"),
        (FILE.splitlines()[0], 'command = "no-such-simulator -v"', "there is no program"),
        (FILE.splitlines()[0], 'command = "./model.py"', "is not executable"),
        ("model.py", "modle.py", "command: there is no file"),
    ],
)
def test_a_fault_of_the_file_is_named_before_any_call(home, old, new, message):
    (home / "s.toml").write_text(FILE.replace(old, new))
    done = ispot(*SEARCH)
    assert done.returncode == 2 and message in done.stderr and not (home / "s.search").exists()


def test_a_file_from_a_word_processor_reads_the_same(home):
    plain = read_search_file(home / "s.toml", {})
    typed = FILE.replace('"minimize"', "“Minimise”").replace("budget", "Budget").replace("\n", "\r\n")
    (home / "s.toml").write_bytes(typed.encode("utf-8-sig"))
    assert read_search_file(home / "s.toml", {}) == plain


def test_paths_are_found_from_the_file_unless_the_call_has_its_own(home):
    for name in ("deck.in", "output.json"):
        (home / name).touch()
    (home / "run").mkdir()
    words = [sys.executable, "--with=model.py", "deck.in", "output.json", "run", "run/", ".", "{input}"]
    assert Command(words, ["deck.in"], home).words_in(home / "7")[1:] == [
        f"--with={home}/model.py",
        *("deck.in", "output.json", "run", f"{home}/run/", "."),
        f"{home}/7/input.json",
    ]


def test_nothing_else_takes_a_search_file(home, server):
    for command in ("run", "check", "share"):
        done = ispot(command, home / "s.toml")
        assert done.returncode == 2 and "ispot search FILE" in done.stderr
    start = json.dumps({"type": "start_session", "problem": {"command": ["touch", "made"]}})
    for read in (
        lambda: uploaded_problem({"s.toml": FILE.encode()}, Wishes([])),
        lambda: Folders([str(home)]).problem(str(home / "s.toml"), Wishes([])),
        lambda: Remote(server.url).call("POST", "/v1/sessions", body=start),
    ):
        with pytest.raises(IspotError, match="ispot search FILE"):
            read()
    assert not (home / "s.search").exists()


def test_the_example_runs_and_a_person_who_leaves_comes_back_to_the_same_session(home):
    example = ("search", "--example", "--budget", 6)
    left = ispot(*example)
    assert left.returncode == 0 and "same command goes on" in left.stdout
    done = ispot(*example, "--utility", "-cost - mass - sag")
    assert "Wall thickness (mm)" in done.stdout and "best found in 6 evaluations" in done.stdout
    assert [each["finished"] for each in json.loads(ispot("sessions", "--json").stdout)["sessions"]] == [True]

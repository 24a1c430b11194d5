"""The `ispot committee` commands, on an own store and on a server."""

import itertools
import json
import re
import shutil
import signal
import subprocess

import openpyxl
import pytest

from ispot_clients import decide
from ispot_clients.session.connection import Remote
from ispot_protocol import SessionStarted
from ispot_service.server.settings import data_folder
from tests.clients.terminal.test_terminal import PLANT
from tests.server.test_committees import KEY, Formed
from tests.sessions.test_durability import FIXTURES, restore
from tests.support.dialogues import Recorded
from tests.support.servers import ISPOT, ForkedServer, free_port, ispot


def invitations(shown):
    return re.findall(r"(.*)\n(http://.*)/#join/(\w+)\.(\S+)", shown)


def join(link):
    _, address, committee, code = link
    body = json.dumps({"invitation": code})
    return json.loads(Remote(address).call("POST", f"/v1/committees/{committee}/join", "", body))


def hosting(*words):
    process = subprocess.Popen([*ISPOT, "committee", *map(str, words)], stdout=subprocess.PIPE, text=True)
    shown = "".join(itertools.takewhile(lambda line: "same links" not in line, process.stdout))
    return process, invitations(shown)


def answer(link, price):
    started = SessionStarted(primary="", objectives=[], **join(link))
    dm = Recorded(f"-cost - {price}*waste")
    decide(started, dm, server=link[1])
    return dm


def test_the_commands_across_a_restart(tmp_path):
    (tmp_path / "plant.toml").write_text(PLANT)
    port, hostile = free_port(), "<b>[red]Treasurer"
    process, links = hosting("start", tmp_path / "plant.toml", "Chair", hostile, "--port", port)
    with process:
        try:
            assert [name for name, *_ in links] == ["Chair", hostile]
            twice = ispot("committee", "start", tmp_path / "plant.toml", "Chair", "Clerk", "--port", port)
            assert "in use" in twice.stderr  # and it must leave no committee to pass for the latest
            answer(links[0], 4)
            assert "Chair has finished. 1 of 2" in next(line for line in process.stdout if line.strip())
        finally:
            process.kill()
    assert re.search(
        r"Chair +finished\s+<b>\[red\]Treasurer +has not begun", ispot("committee", "status").stdout
    )
    early = ispot("committee", "report", "-o", tmp_path / "plan.xlsx").stdout
    assert "provisional" in early
    assert openpyxl.load_workbook(tmp_path / "plan.xlsx")["decision"]["B2"].value == pytest.approx(
        0.8, abs=0.01
    )
    process, again = hosting("links", "--port", port)
    with process:
        try:
            assert again == links[1:]
            (fresh,) = invitations(ispot("committee", "reissue", hostile).stdout)
            assert fresh[:3] == links[1][:3] and fresh != links[1]
            assert not answer(fresh, 0.25).of("session_started")[0].history
        finally:
            process.send_signal(signal.SIGINT)
    assert process.returncode == 0
    told = ispot("committee", "report", "-o", tmp_path / "found.json").stdout
    assert "Invitations issued anew" in told and "a new invitation for <b>[red]Treasurer" in " ".join(
        told.split()
    )
    found = json.loads((tmp_path / "found.json").read_text())
    # They mirror each other. Each loses as 0.3^2 at the middle, and as (0.2^2 + 0.8^2) / 2 at the corners.
    assert list(found["point"]["variables"].values()) == pytest.approx([0.5], abs=0.02)
    assert [each["regret"] for each in found["members"]] == pytest.approx([0.09 / 0.34] * 2, rel=0.15)
    ispot("committee", "report", cwd=tmp_path)
    page = next(tmp_path.glob("committee-*.html")).read_text()
    assert "Where they differ" in page and "&lt;b&gt;[red]Treasurer" in page and "<b>" not in page


def test_a_table_needs_no_problem_file_and_each_page_names_its_member(server, tmp_path):
    (tmp_path / "flats.csv").write_text("Flat,Rent,Area\nMill,900,50\nQuay,1400,95\nPark,1100,75\n")
    flags = ["--minimize", "rent", "--maximize", "area", "--server", server.url]
    shown = ispot("committee", "start", tmp_path / "flats.csv", "Chair", "Clerk", *flags).stdout
    session, token = join(invitations(shown)[1]).values()
    view = server.http("GET", f"/v1/sessions/{session}/view", token=token)[1]
    assert (
        view["description"].startswith("Answers of Clerk. A committee decides") and "A or B" in view["html"]
    )
    committee, own = re.findall(r"#committee/(\w+)\.(\S+)", shown)[0]
    assert server.http("GET", f"/v1/committees/{committee}/view", token=own)[0] == 200
    assert re.search("Clerk +has joined", ispot("committee", "status", "--server", server.url).stdout)
    server.http("DELETE", f"/v1/committees/{committee}", token=own)
    assert "There is no committee here" in ispot("committee", "status", "--server", server.url).stderr


def test_a_committee_that_was_started_on_the_page_is_found(tmp_path):
    with ForkedServer(f"sqlite:///{tmp_path}/s.db", api_keys=KEY) as server:
        group, remote = Formed(server, key=KEY), ["--server", server.url, "--api-key", KEY]
        group.seated("Chair").answer()
        own = ispot("committee", "status", "--store", server.store).stdout
        assert re.search("Chair +has answered 2 questions", own)
        assert "The members are Chair and Clerk" in ispot("committee", "reissue", "Mayor", *remote).stderr
        fresh = invitations(ispot("committee", "reissue", "clerk", *remote).stdout)
        shown = ispot("committee", "links", *remote).stdout
        assert invitations(shown) == fresh and "has been claimed" in shown and join(fresh[0])
        assert ispot("committee", "delete", "", *remote).returncode == 2
        assert ispot("committee", "delete", fresh[0][2][:6], *remote).returncode == 0
        assert group.call("GET")[0] == 404 and not list((data_folder() / "committees").iterdir())


def test_a_released_committee_opens_whole(tmp_path):
    store = f"sqlite:///{tmp_path / 'sessions.db'}"
    restore(store, FIXTURES / "store-2-steered.sql")
    (folder := data_folder() / "committees").mkdir(parents=True)
    shutil.copy(FIXTURES / "roster-2.json", folder)
    assert ispot("committee", "report", "--store", store, "-o", tmp_path / "found.json").returncode == 0
    found = json.loads((tmp_path / "found.json").read_text())
    assert [(each["name"], each["finished"]) for each in found["members"]] == [
        ("Chair", False),
        ("Treasurer", True),
    ]
    assert found["point"]["objectives"]["f1"] <= found["members"][0]["limits"]["f1"]
    with ForkedServer(store) as server:
        roster = json.loads((folder / "roster-2.json").read_text()) | {"server": server.address}
        (folder / "roster-2.json").unlink()
        (folder / f"{roster['id']}.json").write_text(json.dumps(roster))

        def run(*words):
            done = ispot("committee", *words, "--server", server.url)
            assert done.returncode == 0, done.stderr
            return done.stdout

        link = "#{session_id}.{token}".format(**roster["members"][0])
        assert link in run("links") and link in run("reissue", "Chair")
        assert re.search("Treasurer +finished", run("status")) and "asked" in run("ask")
        run("delete", roster["id"])
        left = [each["session_id"] for each in server.http("GET", "/v1/sessions")[1]["sessions"]]
        assert not [each for each in roster["members"] if each["session_id"] in left]
        assert not list(folder.iterdir())


def test_members_need_distinct_names():
    refused = ispot("committee", "start", "vans", "Chair", " chair")
    assert (refused.returncode, refused.stderr) == (2, "error: members: 'chair' is named twice.\n")

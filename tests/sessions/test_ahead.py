"""Thinking ahead changes no outcome, stores nothing, and gives way to everything real."""

import json
import sqlite3
from contextlib import closing, suppress

import psutil
import pytest

from benchmarks.models import knapsack
from ispot_protocol import Problem
from ispot_protocol.options import Options
from ispot_service.sessions.workers.engine import Engine
from ispot_service.sessions.workers.jobs import Job, ignore_progress
from ispot_service.solvers.integer.solver import MixedIntegerSolver
from tests.support.servers import ForkedServer, eventually, is_running

MILD = knapsack(50, 2, 1, 2)
"""Just hard enough to be guessed at."""
HARD = knapsack(70, 3, 3)
"""Its result takes seconds, so that the guess at `accept` can be caught at work."""
KEY, OTHER_KEY = "k" * 16, "o" * 16
USED = "ispot_guesses_used_total"


def steps(database):
    with closing(sqlite3.connect(database)) as opened:
        return opened.execute(
            "SELECT number, previous, answer, cause, state, point, request, gist, pending"
            " FROM ispot_steps JOIN ispot_sessions ON id = session_id ORDER BY number"
        ).fetchall()


def clones(server):
    found = []
    for worker in server.workers():
        with suppress(psutil.NoSuchProcess):
            found += filter(is_running, worker.children())
    return found


def a_clone_at_work(server, besides=()):
    def has_worked(clone):
        with suppress(psutil.NoSuchProcess):
            return clone not in besides and clone.cpu_times().user > 0.15

    return eventually(lambda: next(filter(has_worked, clones(server)), None))


def let_it_think(server):
    eventually(lambda: not server.metric("ispot_guesses"))


def test_a_session_is_the_same_with_and_without(tmp_path):
    script = [
        ("answer_improvement", {"prefer": "candidate"}),
        ("answer_improvement", {"prefer": "current"}),
        ("undo", {}),
        ("answer_improvement", {"prefer": "equal"}),
        ("set_limits", {"limits": {"f0": 1800}}),
        ("show_options", {}),
        ("answer_choice", {"choice": "1"}),
        ("accept", {}),
    ]
    outcomes = []
    for processes in (0, 2):
        database = tmp_path / f"{processes}.db"
        with ForkedServer(f"sqlite:///{database}", think_ahead=processes) as server:
            client = server.client()
            client.start(MILD, questions="choices")
            for kind, fields in script:
                if processes and kind.startswith(("answer", "accept")):
                    before = steps(database)
                    let_it_think(server)
                    assert steps(database) == before
                assert client.command(kind, **fields)["type"] != "error", client.received[-1]
            assert server.metric(USED) == (5 if processes else 0)
        client.started |= {"session_id": "", "token": ""}
        outcomes.append((client.received, steps(database)))
    assert outcomes[0] == outcomes[1]


def test_a_restarted_server_compiles_and_guesses_for_a_reader_over_http(tmp_path):
    with ForkedServer(f"sqlite:///{tmp_path}/sessions.db", think_ahead=1) as server:
        client = server.client()
        client.start(MILD, questions="choices")
        server.kill()
        server.start()
        path, token = f"/v1/sessions/{client.started['session_id']}", client.started["token"]
        server.http("GET", path, token=token)
        let_it_think(server)
        answer = {"type": "answer_improvement", "request_id": "q1", "prefer": "equal"}
        assert server.http("POST", f"{path}/answers", answer, token=token)[0] == 200
        assert server.metric(USED) == 1


@pytest.fixture(scope="module")
def server():
    with ForkedServer("sqlite://", think_ahead=2, api_keys=f"{KEY},{OTHER_KEY}") as server:
        yield server


def test_a_small_model_is_never_guessed_at(server):
    client = server.client(KEY)
    client.start(questions="choices")
    for _ in range(3):
        assert client.answer()["type"] == "confirm_improvement"
        assert server.metric("ispot_guesses", KEY) == 0


@pytest.mark.parametrize("ending", ["another answer", "gone", "deleted", "crash"])
def test_a_guess_ends_and_its_worker_lives_on(server, ending):
    client = server.client(KEY)
    client.start(HARD)
    clone, workers = a_clone_at_work(server), server.workers()
    clone.suspend()  # so that it cannot end by finishing
    if ending == "gone":
        client.socket.close()
    elif ending == "deleted":
        server.http("DELETE", f"/v1/sessions/{client.started['session_id']}", key=KEY)
    else:
        if ending == "crash":
            clone.kill()
        assert client.command("answer_mrs", rates=[1.4, 0.06])["type"] != "error"
    eventually(lambda: not is_running(clone))
    assert all(map(is_running, workers))
    client.socket.close()
    eventually(lambda: not clones(server))


def test_a_second_key_gets_its_share(server):
    clients, frozen = [server.client(key) for key in (KEY, KEY, OTHER_KEY)], []
    for client in clients[:2]:
        client.start(HARD)
    while len(frozen) < 2:
        frozen.append(a_clone_at_work(server, frozen))
        frozen[-1].suspend()
    clients[2].start(HARD)
    a_clone_at_work(server, frozen)
    assert sum(map(is_running, frozen)) < 2
    for client in clients:
        client.socket.close()
    eventually(lambda: not clones(server))


def test_a_guess_pauses_for_real_work_and_dies_with_the_server(server):
    server.client(KEY).start(HARD)
    clone = a_clone_at_work(server)
    for worker in server.workers():
        worker.suspend()  # so that the next job lasts
    server.client(KEY).send({"type": "start_session", "problem": "sakawa-1980"})
    eventually(lambda: clone.status() == psutil.STATUS_STOPPED)
    server.kill()
    eventually(lambda: not is_running(clone))


def test_the_findings_of_a_guess_spare_searches_and_change_nothing(monkeypatch):
    engine, searches, minimise = Engine(), [], MixedIntegerSolver.minimise
    start = Job("start", "key", Options().model_dump_json(), Problem.model_validate(MILD).model_dump_json())
    state = engine.run(start, ignore_progress).state
    job = start._replace(task="advance", state=state, answer=json.dumps({"type": "accept", "request_id": ""}))
    first = engine.run(job, ignore_progress)
    monkeypatch.setattr(MixedIntegerSolver, "minimise", lambda *given: searches.append(1) or minimise(*given))
    again = engine.run(job._replace(findings=(first.findings,)), ignore_progress)
    assert not searches and (again.state, again.frames) == (first.state, first.frames)
    assert engine.run(job, ignore_progress).frames == first.frames and searches

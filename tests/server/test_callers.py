"""No one caller can stop the others. How quickly a bystander is served is in benchmarks/bystander.py."""

import asyncio
import contextlib
import gzip
import json
import sqlite3
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from pydantic import ValidationError
from websockets.exceptions import ConnectionClosed

from benchmarks.models import dispatch
from ispot_protocol import Problem
from ispot_service.server import http as routes
from ispot_service.server.settings import Settings
from ispot_service.sessions.store.store import Header, Step, Store
from tests.support import nuisances
from tests.support.nuisances import KEY, raw_request
from tests.support.servers import ForkedServer, Server, eventually, is_second_request, ispot, paper_answer

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc, or needs prlimit")
START = {"type": "start_session", "problem": "sakawa-1980"}


def test_only_the_first_of_many_faults_is_worked_out():
    typos = {f"x{k}": {"lowr": 0} for k in range(1000)}
    with pytest.raises(ValidationError) as caught:
        Problem.model_validate({"variables": typos, "coupling": [1] * 1000, "objectives": {}})
    assert caught.value.error_count() == 2


@on_linux
def test_large_messages_cost_the_servers_process_little():
    with Server("sqlite://", api_keys=KEY) as server, ThreadPoolExecutor(12) as threads:
        client, body = server.client(KEY), nuisances.start_with_many_faults(24)
        client.start()
        before, path = server.peak_megabytes(), f"/v1/sessions/{client.started['session_id']}/answers"
        as_guest = server.http("POST", path, body, token=client.started["token"])
        assert as_guest[1]["code"] == "frame_too_large"
        assert server.http("POST", path, body, key=KEY)[1]["code"] == "invalid_message"
        padded = b'{"type": "start_session", "problem": 1' + b" " * 30_000_000 + b"}"
        over_http = threads.map(lambda _: server.http("POST", "/v1/sessions", padded, key=KEY)[1], range(6))
        over_sockets = threads.map(lambda _: server.client(KEY).ask(padded.decode()), range(6))
        assert {reply["code"] for reply in (*over_http, *over_sockets)} == {"invalid_problem"}
        assert "coupling, item 1" in server.http("POST", "/v1/sessions", body, key=KEY)[1]["message"]
        assert server.peak_megabytes() - before < 300
        assert is_second_request(client.ask(paper_answer(client.request) | {"echo": "x" * 100_000}))


def test_uploads_are_read_in_a_worker_under_its_limits(server):
    status, read = server.http("POST", "/v1/problems/read", nuisances.upload_of_a_wide_workbook(20_000))
    assert (status, read["problem"]["tables"]["t"]["a"][-1]) == (200, 19_999)
    slow = nuisances.upload({"p.toml": b"a = [" + b"[]," * 5_000_000 + b"]"})
    with ForkedServer("sqlite://", solve_seconds=0.5) as hasty:
        assert hasty.http("POST", "/v1/problems/read", slow)[1]["code"] == "time_limit"


TABLED = '{"tables": {"t": {"file": "t.csv", "encoding": %s}}}'


@pytest.mark.parametrize(
    ("files", "words"),
    [
        ({"p.json": b'{"name": "\\ud800"}'}, "half a character"),
        ({"p.json": (TABLED % '"utf-7"').encode(), "t.csv": b"a\n+2AA-"}, "t.csv: holds half a character"),
        ({"p.json": (TABLED % '"a\\u0000"').encode(), "t.csv": b"a\n1"}, "is no encoding"),
        ({"\ud800.toml": b""}, "Invalid JSON"),
    ],
)
def test_odd_characters_in_an_upload(server, files, words):
    status, error = server.http("POST", "/v1/problems/read", nuisances.upload(files))
    assert (status, words in error["message"]) == (400, True), error


def test_every_refusal_is_json(server):
    zipped, body = {"Content-Encoding": "gzip"}, gzip.compress(json.dumps(START).encode())
    assert server.http("POST", "/v1/sessions", body, headers=zipped)[0] == 201
    replies = [
        server.http("POST", "/v1/sessions", body[:12] + b"nonsense" * 9, headers=zipped),
        server.http("POST", "/v1/sessions", gzip.compress(b" " * 2**26), headers=zipped),
        *(
            server.http(*request)
            for request in (("GET", "/v1/no"), ("PUT", "/v1/sessions"), ("GET", "/v1/ws"))
        ),
        server.http("GET", "/v1/sessions?limit=0"),
    ]
    assert [status for status, _ in replies] == [400, 413, 404, 405, 400, 400]
    assert {reply["type"] for _, reply in replies} == {"error"}


def test_allowed_origins_get_cors_headers():
    def headers(method, origin, *more):
        with raw_request(server, method, "/v1/sessions", headers=[f"Origin: {origin}", *more]) as connection:
            return connection.recv(9999).decode()

    with ForkedServer("sqlite://", api_keys=KEY, allowed_origins="https://app.example") as server:
        allowed = "Access-Control-Allow-Origin: https://app.example"
        preflight = headers("OPTIONS", "https://app.example", "Access-Control-Request-Method: POST")
        assert all(
            words in preflight for words in (" 204 ", allowed, "Authorization", "X-Session-Token", "DELETE")
        )
        assert all(words in headers("GET", "https://app.example") for words in (" 401 ", allowed))
        assert "Allow-Origin" not in headers("GET", "https://other.example")


def test_guests_give_way_to_key_holders_and_no_chatter_keeps_a_place():
    with ForkedServer("sqlite://", api_keys=KEY, max_connections=3, idle_seconds=4) as server:
        oldest, _, chatty = (server.client() for _ in range(3))
        assert server.client(KEY).start()["type"] == "request_mrs"
        with pytest.raises(ConnectionClosed):
            oldest.reply()

        def is_dismissed():
            with contextlib.suppress(ConnectionClosed):
                chatty.send("{}")
            try:
                return chatty.reply()["code"] == "idle_timeout"
            except ConnectionClosed as closed:  # a send that meets the close can drop the last message
                return closed.rcvd.code == 4002

        eventually(is_dismissed)


@on_linux
def test_idle_connections_never_use_up_the_descriptors(program):
    with (
        Server("sqlite://", prefix=[program("prlimit"), "--nofile=200"]) as server,
        contextlib.ExitStack() as held,
    ):
        client = server.client()
        client.start()
        for _ in range(400):
            assert b" 200 " in held.enter_context(raw_request(server, "GET", "/v1/examples")).recv(99)
        assert is_second_request(client.answer())
        assert server.client().start()["type"] == "request_mrs"
        assert len(server.log.splitlines()) < 10


def test_a_body_that_never_comes_and_a_flood_in_the_log():
    with ForkedServer("sqlite://", send_seconds=0.3) as server:
        with raw_request(server, "POST", "/v1/sessions", b"{", length=100) as connection:
            assert b" 408 " in connection.recv(99)
        for _ in range(300):
            with raw_request(server, "NO METHOD", "/") as connection:
                connection.recv(99)
        assert len(server.log.splitlines()) < 100


def test_a_start_whose_client_has_gone_frees_its_worker():
    with ForkedServer("sqlite://") as server:
        bystander = server.client()
        bystander.start()
        client = server.client()
        client.send(nuisances.endless_start(1))
        with raw_request(server, "POST", "/v1/sessions", json.dumps(nuisances.endless_start(2)).encode()):
            eventually(lambda: server.metric("ispot_busy_workers") == 2)
            assert is_second_request(bystander.answer())
        client.socket.close()
        eventually(lambda: server.metric("ispot_connections") == 2)
        assert server.metric("ispot_busy_workers") == 0
        assert len(server.http("GET", "/v1/sessions")[1]["sessions"]) == 1
        assert "Error handling request" not in server.log


def test_concurrent_starts_keep_to_the_limit_across_replicas(store):
    with (
        ForkedServer(store, max_sessions=2) as a,
        ForkedServer(store, max_sessions=2) as b,
        ThreadPoolExecutor(12) as threads,
    ):
        statuses = threads.map(lambda server: server.http("POST", "/v1/sessions", START)[0], [a, b] * 6)
        assert sorted(statuses) == [201] * 2 + [429] * 10


def test_accept_and_undo_in_a_loop_fill_nothing(tmp_path):
    path = tmp_path / "sessions.db"
    with ForkedServer(f"sqlite:///{path}", max_messages_per_second=1e6) as server:
        client = server.client()
        client.start()
        second = client.answer()
        for _ in range(100):
            client.command("accept")
            client.command("undo")
        with contextlib.closing(sqlite3.connect(path)) as database:
            rows, filled = database.execute("SELECT count(*), sum(state <> '') FROM ispot_steps").fetchone()
        assert (rows < 25, filled) == (True, 2)
        again = server.client()
        assert again.resume(client.started)["pairs"] == second["pairs"]
        assert [each["answer"] for each in again.started["history"]] == client.sent[1:2]
        assert again.finish()["reason"] == "settled"


def test_a_full_session_can_still_be_undone_and_accepted():
    with ForkedServer("sqlite://", max_session_mb=0.05) as server:
        client = server.client()
        answer = {
            "type": "answer_mrs",
            "request_id": client.start(dispatch(1000))["request_id"],
            "rates": [3000],
        }
        following = client.ask(answer)
        assert client.ask(answer | {"request_id": following["request_id"]})["code"] == "session_too_large"
        assert client.command("undo")["type"] == "request_mrs"
        assert client.command("accept")["reason"] == "accepted"


def test_retention_is_off_unless_asked_for(store):
    assert Settings().retention_days is None
    with ForkedServer(store, retention_days=1 / 86_400) as server:
        client = server.client()
        client.start()
        assert client.reply()["code"] == "unknown_session"


def test_the_list_comes_in_pages_or_whole(store):
    async def fill(count):
        await (opened := Store(store)).open()
        for number in range(count):
            header = Header(f"{number:05}", "", "", "name", "", "{}", 0, "", None)
            await opened.create(header, "", "", Step(0, None, None, None, "", "", "", None, None), True, None)
        await opened.close()

    count = routes._PAGE + 7
    asyncio.run(fill(count))
    with ForkedServer(store) as server:
        whole, paged, after = server.http("GET", "/v1/sessions")[1], [], ""
        while after is not None:
            page = server.http("GET", f"/v1/sessions?limit=400&after={after}")[1]
            paged, after = paged + page["sessions"], page["next"]
        assert whole == {"sessions": paged}
        assert [each["session_id"] for each in paged] == [f"{number:05}" for number in reversed(range(count))]
        assert json.loads(ispot("sessions", "--json", "--server", server.url).stdout) == whole


def test_a_step_that_outlasts_the_grace_hears_why_and_keeps_its_answer(tmp_path):
    with ForkedServer(f"sqlite:///{tmp_path / 'sessions.db'}", shutdown_seconds=1) as server:
        client = server.client()
        answer = paper_answer(client.start())
        server.workers()[0].suspend()
        client.send(answer)
        eventually(lambda: server.metric("ispot_busy_workers"))
        server.process.terminate()
        assert client.reply()["code"] == "shutting_down"
        assert server.process.wait(30) == 0
        server.start()
        assert is_second_request(server.client().resume(client.started))


def test_kubernetes_service_link_is_no_port(monkeypatch):
    monkeypatch.setenv("ISPOT_PORT", "tcp://10.0.0.1:8765")
    assert Settings().port == 8765

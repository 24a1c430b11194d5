"""How long a bystander waits while one caller, or the database, misbehaves. The server has 1 GB."""

import contextlib
import json
import resource
import tempfile
import threading
import time

import psutil
import psycopg
from websockets.exceptions import WebSocketException

from benchmarks.common import print_table, seconds
from benchmarks.models import dispatch
from tests.support import nuisances
from tests.support.nuisances import KEY, raw_request
from tests.support.servers import REQUESTS, Postgres, Server

_SECONDS, _OURS = 8, "b" * 24
_KEYED = [f"Authorization: Bearer {KEY}"]

# Each nuisance prepares itself, and returns what so many threads then do again and again.


def faulty_starts(server):
    body, client = nuisances.start_with_many_faults(8), server.client(KEY)
    client.start()
    path = f"/v1/sessions/{client.started['session_id']}/answers"

    def post():
        server.http("POST", path, body, token=client.started["token"])
        server.http("POST", "/v1/sessions", body, key=KEY)

    return 8, post


def largest_messages(server):
    text = json.dumps(
        {"type": "start_session", "problem": dispatch(3) | {"description": "🌍" + "x" * 30_000_000}}
    )

    def start():
        with (client := server.client(KEY)).socket:
            client.ask(text)

    return 8, start


def unread_transcripts(server):
    client = server.client(KEY)
    client.start(dispatch(3) | {"description": "x" * 15_000_000})
    path, unread = f"/v1/sessions/{client.started['session_id']}/transcript", []
    return 4, lambda: (unread.append(raw_request(server, "GET", path, headers=_KEYED)), time.sleep(0.1))


def wide_workbooks(server):
    body = nuisances.upload_of_a_wide_workbook(20_000)
    return 6, lambda: server.http("POST", "/v1/problems/read", body, key=KEY)


def chatty_guests(server):
    def chat():
        with (guest := server.client()).socket:
            for _ in range(5):
                guest.ask("{}")
                time.sleep(0.2)

    return 80, chat


def idle_connections(server):
    held = []
    return 2, lambda: (
        len(held) < 800 and held.append(raw_request(server, "GET", "/v1/examples")),
        time.sleep(0.005),
    )


def abandoned_starts(server):
    body = json.dumps(nuisances.endless_start()).encode()

    def start():
        with raw_request(server, "POST", "/v1/sessions", body, headers=_KEYED):
            time.sleep(2)

    return 6, start


def accept_and_undo(server):
    client = server.client(KEY)
    client.start(dispatch(1000))
    return 1, lambda: (client.command("accept"), client.command("undo"))


def locked_row(server):
    client = server.client(KEY)
    client.start()
    outsider = psycopg.connect(server.store)
    outsider.execute("SELECT 1 FROM ispot_sessions WHERE id = %s FOR UPDATE", [client.started["session_id"]])
    return 12, lambda: outsider and server.client(KEY).resume(client.started)


@contextlib.contextmanager
def going_on(nuisance, server):
    (count, act), stop = nuisance(server), threading.Event()

    def repeat():
        while not stop.is_set():
            with contextlib.suppress(OSError, EOFError, WebSocketException):
                act()

    for _ in range(count):
        threading.Thread(target=repeat, daemon=True).start()
    try:
        yield
    finally:
        stop.set()


def row(name, store, trouble):
    with Server(store, api_keys=f"{KEY},{_OURS}", max_connections=60, workers=2) as server:
        psutil.Process(server.process.pid).rlimit(resource.RLIMIT_AS, (2**30, 2**30))
        bystander, answers, checks, outcomes = server.client(_OURS), [], [], set()
        bystander.start()

        def answer():
            reply = bystander.answer() if bystander.request["type"] in REQUESTS else bystander.command("undo")
            outcomes.add(reply.get("code", "served"))

        with trouble(server):
            until = time.monotonic() + _SECONDS
            while time.monotonic() < until:
                answers.append(seconds(answer))
                checks.append(seconds(lambda: outcomes.add(str(server.http("GET", "/healthz")[0]))))
                time.sleep(0.05)
        waits = (f"{max(each):.2f} s" for each in (answers, checks))
        return [name, *waits, ", ".join(sorted(outcomes)), f"{server.peak_megabytes():.0f} MB"]


def main():
    callers = [
        faulty_starts,
        largest_messages,
        unread_transcripts,
        wide_workbooks,
        chatty_guests,
        idle_connections,
        abandoned_starts,
        accept_and_undo,
    ]
    with tempfile.TemporaryDirectory() as folder, Postgres() as postgres:

        def rows():
            for each in (*callers, locked_row):
                store = (
                    postgres.new_database() if each is locked_row else f"sqlite:///{folder}/{each.__name__}"
                )
                yield row(
                    each.__name__.replace("_", " "), store, lambda server, each=each: going_on(each, server)
                )
            yield row("frozen PostgreSQL", postgres.new_database(), lambda _: postgres.frozen())

        headers = ["Meanwhile", "Slowest answer", "Slowest /healthz", "Replies", "Server's peak memory"]
        print_table("Bystander", headers, rows())

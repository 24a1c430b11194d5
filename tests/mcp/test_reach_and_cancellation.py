"""Which sessions an assistant reaches, and what becomes of its long calls."""

import asyncio
import json
import sqlite3
from contextlib import closing

import psutil
import pytest

from ispot_clients.session.bookmarks import Bookmarks
from ispot_protocol.tokens import digest, look_token
from ispot_service.server.settings import data_folder
from ispot_service.sessions import parsing
from ispot_service.sessions.in_process import ThreadRunner
from ispot_service.sessions.service import Caller, Sessions
from ispot_service.sessions.store.store import Store
from tests.mcp.test_tools import assistant, session_in
from tests.support.nuisances import KEY, endless_start
from tests.support.servers import ForkedServer, eventually, is_running

START = {"type": "start_session", "problem": "sakawa-1980"}


def stored(path):
    with closing(sqlite3.connect(path)) as database:
        return database.execute(
            "SELECT id, head, pending, updated FROM ispot_sessions ORDER BY id"
        ).fetchall()


async def cancel(ask, tool, once, and_then, **arguments):
    """Cancel a call `once` its progress has these words, `and_then` gives something, which is returned."""
    heard, is_time = [], asyncio.Event()

    async def listen(progress, _total, message):
        heard.append(progress)
        if once in message:
            is_time.set()

    call = asyncio.create_task(ask.client.call_tool(tool, arguments, progress_callback=listen))
    waiting = asyncio.create_task(is_time.wait())
    await asyncio.wait([call, waiting], timeout=60, return_when=asyncio.FIRST_COMPLETED)
    assert is_time.is_set(), (heard, call)
    seen = eventually(and_then)
    assert call.cancel()
    await asyncio.wait([call])
    assert heard == list(range(1, len(heard) + 1))
    return seen


def workers_of_the_assistant():
    (server,) = (each for each in psutil.Process().children() if "mcp" in each.cmdline())
    return server.children()


async def test_the_users_sessions_are_closed_until_allowed_and_cancelled_starts_leave_nothing(tmp_path):
    database = tmp_path / "sessions.db"
    with ForkedServer(f"sqlite:///{database}") as server:
        allowed, secret = (server.http("POST", "/v1/sessions", START)[1]["messages"][0] for _ in range(2))
    hidden, token = secret["session_id"], secret["token"]
    Bookmarks(data_folder() / "bookmarks", "own").keep(hidden, token)
    (tmp_path / "t.csv").write_text("name,a\nx,1\ny,2\n")
    (tmp_path / "endless.json").write_text(json.dumps(endless_start(size=3000)["problem"]))
    flags = "--store", f"sqlite:///{database}", "--allow", allowed["session_id"][:8]
    async with assistant(tmp_path, *flags) as ask:
        listing = await ask("status")
        assert allowed["session_id"] in listing and hidden not in listing
        assert session_in(await ask("status", session="latest")) == allowed["session_id"]
        assert "You accepted" in await ask("steer", session="latest", action="accept")
        for tool, arguments in {
            "status": {},
            "answer": {"request_id": "q1", "amounts": [1, 1]},
            "set_limits": {"limits": {}},
            "undo": {},
            "steer": {"action": "accept"},
            "revise": {},
            "result": {"why_not": "1"},
            "save": {"path": "report.json"},
            "link": {},
        }.items():
            assert "--allow ID" in await ask(tool, session=hidden, fails=True, **arguments)
        assert "--allow ID" in await ask("start", problem="sakawa-1980", reuse=hidden, fails=True)
        assert "--allow ID" in await ask("start_pick", table="t.csv", reuse=hidden, fails=True)
        refused, unknown = [await ask("result", session=each, fails=True) for each in (hidden[:9], "f" * 9)]
        assert refused.replace(hidden[:9], "f" * 9) == unknown

        link = f"{server.address}/#{hidden}."
        assert "No session has" in await ask("status", session=f"{link}wrong", fails=True)
        assert hidden == session_in(await ask("status", session=link + look_token(digest(token))))
        assert "not answer" in await ask("steer", session=hidden, action="accept", fails=True)
        assert "only look" in await ask("link", session=hidden, fails=True)
        assert token not in await ask("link", session=hidden, look_only=True)
        assert "You accepted" in await ask("steer", session=link + token, action="accept")

        before = stored(database), sorted(data_folder().rglob("*"))
        for tool in ("check_problem", "start"):
            workers = await cancel(ask, tool, "step 1 of", workers_of_the_assistant, problem="endless.json")
            assert session_in(await ask("status", session="latest")) == hidden
            eventually(lambda workers=workers: not all(map(is_running, workers)))
        assert (stored(database), sorted(data_folder().rglob("*"))) == before


async def test_a_cancelled_answer_is_taken_back_and_a_cancelled_save_writes_nothing(tmp_path):
    database = tmp_path / "sessions.db"
    with ForkedServer(f"sqlite:///{database}", api_keys=KEY, workers=2) as server:
        session = server.http("POST", "/v1/sessions", START, key=KEY)[1]["messages"][0]["session_id"]
        before = stored(database)

        async def cancel_while_stuck(tool, **arguments):
            workers = server.workers()
            for worker in workers:
                worker.suspend()
            await cancel(
                ask,
                tool,
                "Working",
                lambda: server.metric("ispot_busy_workers", KEY),
                session=session,
                **arguments,
            )
            status = await ask("status", session=session)
            eventually(lambda: not all(map(is_running, workers)))
            for worker in filter(is_running, workers):
                worker.resume()
            return status

        async with assistant(tmp_path, "--server", server.url, "--api-key", KEY, "--allow", "all") as ask:
            status = await cancel_while_stuck("answer", request_id="q1", amounts=[3, 4])
            assert 'request_id "q1"' in status and "[3.0, 4.0] to this question was cancelled" in status
            assert stored(database) == before
            assert "Question 3" in await ask.answer(session, status, amounts=[5, 6])
            assert "cancelled" not in await cancel_while_stuck("save", path="report.html")
            assert not (tmp_path / "report.html").exists()


def test_a_dry_run_stores_nothing():
    with ForkedServer("sqlite://") as server:
        server.url += "?dry_run=true"
        client = server.client()
        assert client.start()["type"] == "request_mrs" and client.started["session_id"] == ""
        assert server.http("GET", "/v1/sessions")[1] == {"sessions": []}


async def test_a_start_that_is_cancelled_during_its_commit_is_undone():
    class Cancelling(Store):
        async def create(self, *parts):
            await super().create(*parts)
            start.cancel()
            await asyncio.sleep(0)

    store, runner = Cancelling("sqlite://"), ThreadRunner()
    await store.open()
    opening = await parsing.read_start(json.dumps(START).encode(), runner, "")
    start = asyncio.create_task(Sessions(store, runner).start(opening, Caller(), lambda _: None))
    with pytest.raises(asyncio.CancelledError):
        await start
    assert await store.listed(None, 10, None) == []
    await store.close()

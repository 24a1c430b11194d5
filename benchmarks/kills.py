"""SIGKILL the server or its worker at random moments under load, and count the answers lost."""

import asyncio
import contextlib
import random
import tempfile

import psutil
from websockets.exceptions import WebSocketException

from benchmarks.common import Session, print_table
from tests.support.servers import REQUESTS, Server, paper_answer

_KILLS, _CLIENTS = 200, 6


async def decide_until(stop, url, acknowledged):
    """An answer is acknowledged once the request that follows it has arrived."""
    started = None
    while not stop.is_set():
        try:
            session = await Session().open(url)
            async with session.socket:
                request = await (
                    session.ask(started | {"type": "resume_session"}) if started else session.start()
                )
                assert request["type"] != "error", request
                started = {key: session.started[key] for key in ("session_id", "token")}
                answers = acknowledged.setdefault(tuple(started.values()), [])
                while request["type"] in REQUESTS:
                    answer = paper_answer(request)
                    request = await session.ask(answer)
                    assert request["type"] != "error", request
                    answers.append(answer)
                started = None
        except (OSError, EOFError, WebSocketException):
            await asyncio.sleep(0.05)


async def run(server):
    stop, acknowledged, rng = asyncio.Event(), {}, random.Random(0)
    clients = asyncio.gather(*(decide_until(stop, server.url, acknowledged) for _ in range(_CLIENTS)))
    for kill in range(_KILLS):
        before = sum(map(len, acknowledged.values()))
        async with asyncio.timeout(60):
            while sum(map(len, acknowledged.values())) == before and not clients.done():
                await asyncio.sleep(0.01)
        await asyncio.sleep(rng.uniform(0, 0.15))
        if kill % 2:
            server.kill()
            await asyncio.to_thread(server.start)
        else:
            for worker in server.workers():
                with contextlib.suppress(psutil.NoSuchProcess):
                    worker.kill()
    stop.set()
    await clients
    return acknowledged


def main():
    with tempfile.TemporaryDirectory() as folder, Server(f"sqlite:///{folder}/sessions.db") as server:
        acknowledged, lost, doubled = asyncio.run(run(server)), 0, 0
        for (session, token), answers in acknowledged.items():
            history = server.http("GET", f"/v1/sessions/{session}", token=token)[1]["messages"][0]["history"]
            stored = [exchange["answer"] for exchange in history]
            lost += sum(answer not in stored for answer in answers)
            doubled += len(stored) - len({answer["request_id"] for answer in stored})
    row = [_KILLS, len(acknowledged), sum(map(len, acknowledged.values())), lost, doubled]
    print_table("Kills", ["SIGKILLs", "Sessions", "Acknowledged answers", "Lost", "Counted twice"], [row])

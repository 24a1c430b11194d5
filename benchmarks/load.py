"""Many open sessions on loopback, and memory over many finished ones. The clients share the machine."""

import asyncio
import random
import resource
import tempfile
import time

import numpy as np
import psutil

from benchmarks.common import Session, print_table
from tests.support.servers import REQUESTS, Server, paper_answer

_OPEN, _THINKING_SECONDS, _ANSWERS_EACH = 1000, 10, 5
_FINISHED = 10_000


async def waits_under_load(url):
    sessions, waits, rng = [], [], random.Random(0)
    for _ in range(_OPEN):
        session = await Session().open(url)
        sessions.append((session, await session.start()))

    async def answer_slowly(session, request):
        for turn in range(_ANSWERS_EACH):
            await asyncio.sleep(_THINKING_SECONDS if turn else rng.uniform(0, _THINKING_SECONDS))
            answer = paper_answer(request) if request["type"] in REQUESTS else request | {"type": "undo"}
            if answer["type"] == "answer_mrs":
                answer["rates"] = [
                    float(f"{rate * rng.lognormvariate(0, 0.1):.2g}") for rate in answer["rates"]
                ]
            began = time.perf_counter()
            request = await session.ask(answer)
            waits.append(time.perf_counter() - began)
            assert request["type"] != "error", request

    await asyncio.gather(*(answer_slowly(*each) for each in sessions))
    await asyncio.gather(*(session.socket.close() for session, _ in sessions))
    return waits


async def finish_sessions(url, count):
    """Each gives one answer, and accepts."""

    async def one_after_another():
        for _ in range(count // 4):
            session = await Session().open(url)
            async with session.socket:
                request = await session.ask(paper_answer(await session.start()))
                assert (await session.ask(request | {"type": "accept"}))["type"] == "preferred_solution"

    await asyncio.gather(*(one_after_another() for _ in range(4)))


def main():
    hard = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (4096 if hard < 0 else min(4096, hard), hard))
    with (
        tempfile.TemporaryDirectory() as folder,
        Server(f"sqlite:///{folder}/sessions.db", workers=2) as server,
    ):
        waits = asyncio.run(waits_under_load(server.url))
        row = [_OPEN, len(waits), *(f"{1e3 * wait:.0f} ms" for wait in np.percentile(waits, [50, 99, 100]))]
        print_table("Load", ["Open sessions", "Answers", "Median wait", "99th percentile", "Longest"], [row])

        def memory_after(finished):
            asyncio.run(finish_sessions(server.url, _FINISHED // 5))
            processes = [psutil.Process(server.process.pid)], server.workers()
            return [
                f"{finished:,}",
                *(f"{sum(p.memory_info().rss for p in each) / 2**20:.0f} MB" for each in processes),
            ]

        steps = range(_FINISHED // 5, _FINISHED + 1, _FINISHED // 5)
        print_table("Memory", ["Finished sessions", "Server", "Workers"], map(memory_after, steps))

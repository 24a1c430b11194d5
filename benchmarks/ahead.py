"""How long a DM waits on a hard knapsack if they answer at once, and if they think for 8 s first."""

import asyncio
import sys
import tempfile
import time

import numpy as np

from benchmarks.common import Session, print_table
from benchmarks.models import knapsack
from tests.support.servers import Server

_THINKING_SECONDS = 8.0


def preference(request, objectives, weights):
    """By a weighted sum of squared shortfalls."""
    current, candidate = (
        weights
        @ np.square(
            [
                (request[side]["objectives"][o["name"]] - o["ideal"]) / (o["nadir"] - o["ideal"]) + 0.1
                for o in objectives
            ]
        )
        for side in ("current", "candidate")
    )
    return (
        "equal" if abs(candidate / current - 1) < 0.01 else "candidate" if candidate < current else "current"
    )


async def think(server, seconds):
    """Once the server has been left with nothing to do, the rest of the time would change nothing."""
    end = time.perf_counter() + seconds
    while (left := end - time.perf_counter()) > 0 and server.metric("ispot_guesses"):
        await asyncio.sleep(min(left, 0.2))


async def waits(server, seed, seconds):
    session, found = await Session().open(server.url), []
    weights = np.random.default_rng(seed).dirichlet(np.full(3, 3.0))
    start = {
        "type": "start_session",
        "problem": knapsack(70, 3, 3, seed),
        "options": {"questions": "choices"},
    }
    request = await session.ask(start)
    while request["type"] != "preferred_solution":
        if request["type"] == "request_choice":
            answer = {"type": "answer_choice", "choice": request["default"]}
        else:
            prefer = preference(request, session.started["objectives"], weights)
            answer = {"type": "answer_improvement", "prefer": prefer}
        await think(server, seconds)
        began = time.perf_counter()
        request = await session.ask(answer | {"request_id": request["request_id"]})
        found.append(time.perf_counter() - began)
    await session.socket.close()
    return found, request


def row(seed):
    runs = []
    for seconds in (0, _THINKING_SECONDS):  # a server each, since a worker remembers its proofs
        with (
            tempfile.TemporaryDirectory() as folder,
            Server(f"sqlite:///{folder}/sessions.db", workers=2) as server,
        ):
            runs.append(asyncio.run(waits(server, seed, seconds)))
    (hasty, first), (thoughtful, second) = runs
    assert first == second
    totals = (f"{sum(each):.2f} s ({max(each):.2f} s)" for each in (hasty, thoughtful))
    return [seed, len(hasty), *totals, f"{sum(thoughtful) / sum(hasty):.3f}"]


def main(seeds=(0, 1)):
    headers = ["Seed", "Choices", "At once: all waits (longest)", "After 8 s: all waits (longest)", "Ratio"]
    print_table("Thinking ahead", headers, map(row, seeds))


if __name__ == "__main__":
    main([*map(int, sys.argv[1:])] or (0, 1))

"""A table-driven dispatch of growing size, through a real server."""

import asyncio
import re
import tempfile
import time
from pathlib import Path
from unittest import mock

import casadi as ca
import numpy as np

from benchmarks.common import QUIET, median_seconds, print_table
from benchmarks.models import dispatch, plants, regions
from benchmarks.speed import Timed
from ispot_clients import decide_async
from ispot_protocol import Options, Problem
from ispot_protocol.language.formula import parse
from ispot_service.frontier.factory import front_of
from ispot_service.solvers.backends import nonlinear_programs
from tests.support.servers import Server


def plain_ipopt(document):
    """Build one epsilon-constraint problem from scalar symbols, and solve it."""
    units = {name: ca.DM(column) for name, column in document["tables"]["units"].items()}
    p = ca.SX.sym("p", units["b"].numel())
    cost = ca.sum1(10 + units["b"] * p + units["c"] * p**2)
    emission = ca.sum1(0.04 + units["d"] * p + units["e"] * p**2 + units["f"] * ca.exp(units["g"] * p))
    solver, demand = (
        ca.nlpsol("plain", "ipopt", {"x": p, "f": cost, "g": ca.vertcat(ca.sum1(p), emission)}, QUIET),
        document["parameters"]["demand"],
    )
    solver(x0=0.47, lbx=0.05, ubx=units["pmax"], lbg=[demand, -np.inf], ubg=[demand, 0.032 * p.numel()])
    assert solver.stats()["success"]


class Clocked(Timed):
    first_question = None

    async def rates(self, request):
        self.first_question = self.first_question or time.perf_counter()
        return await super().rates(request)


def peak_megabytes(pid):
    return int(re.search(r"VmHWM:\s+(\d+)", Path(f"/proc/{pid}/status").read_text())[1]) / 1024


def session(rows):
    document, waits = dispatch(rows), []
    yardstick = median_seconds(lambda: plain_ipopt(document), 3 if rows <= 10_000 else 1)
    with tempfile.TemporaryDirectory() as folder, Server(f"sqlite:///{folder}/sessions.db") as server:
        server.http("GET", "/healthz")
        dm, began = Clocked(waits, kind="human", seed=1), time.perf_counter()
        asyncio.run(decide_async(Problem.model_validate(document), dm, server=server.url))
        memory = sum(peak_megabytes(process.pid) for process in (server.process, *server.workers()))
    first = dm.first_question - began
    times = (f"{took:.2f} s ({took / yardstick:.2f})" for took in (first, max(waits)))
    return [f"{rows:,}", f"{yardstick:.2f} s", *times, f"{memory:.0f} MB"]


def shape(document):
    """The time to map a front, with decomposition and without."""
    problem, times = Problem.model_validate(document), []
    for least in (0, np.inf):
        with mock.patch.object(nonlinear_programs, "LEAST_SIZE_TO_DECOMPOSE", least):
            times.append(median_seconds(lambda: front_of(problem, Options()), 1 if least else 3))
    return [document["name"], *(f"{took:.2f} s" for took in times), f"{times[1] / times[0]:.1f}"]


def main():
    headers = [
        "Rows",
        "Plain build and solve",
        "First question (ratio)",
        "Slowest later one (ratio)",
        "Peak memory, server and worker",
    ]
    print_table("Size", headers, map(session, (2000, 20_000, 200_000)))
    headers = ["Model", "By decomposition", "By IPOPT", "Ratio"]
    print_table("Mapping the front", headers, map(shape, (dispatch(6000), regions(6000), plants(2000))))
    flat = " + ".join(f"{k}*x" for k in range(50_000))
    print(f"\nA flat sum of 50,000 terms parses in {median_seconds(lambda: parse(flat), 3):.2f} s.")

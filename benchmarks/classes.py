"""A linear and a dense quadratic model through a server, against the best solver for each class."""

import asyncio
import tempfile
import time

import casadi as ca
import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from benchmarks.common import print_table, seconds
from benchmarks.models import mean_variance, transport
from benchmarks.size import Clocked
from ispot_clients import decide_async
from ispot_protocol import Problem
from tests.support.servers import Server

_SERVERS, _SESSIONS = 5, 4


def highs(document):
    """Equal weights, by SciPy's HiGHS."""
    table, plants = document["tables"]["to"], list(document["variables"])
    costs = np.concatenate([sum(np.array(table[f"{k}_{p}"]) for k in document["objectives"]) for p in plants])
    count, capacity = len(table["demand"]), float(document["constraints"]["capacity_from0"].split()[-1])
    supply = sparse.kron(sparse.eye(len(plants)), np.ones((1, count)), "csc")
    demand = sparse.kron(np.ones((1, len(plants))), sparse.eye(count), "csc")

    def solve():
        assert linprog(costs, supply, np.full(len(plants), capacity), demand, table["demand"]).success

    return solve


def daqp(document):
    """Equal weights, by the DAQP in CasADi, built already."""
    hessian, means = (
        ca.DM(2 * np.array(document["parameters"]["covariance"])),
        document["tables"]["assets"]["mean"],
    )
    whole = ca.DM.ones(1, len(means))
    solver = ca.conic("cold", "daqp", {"h": hessian.sparsity(), "a": whole.sparsity()})
    return lambda: solver(h=hessian, g=-ca.DM(means), a=whole, lba=1, uba=1, lbx=0, ubx=1)


def row(document, yardstick):
    """Each server is new, so its first question includes reading the model and loading its solver."""
    problem, solve = Problem.model_validate(document), yardstick(document)
    cold, firsts, waits = [], [], []
    for run in range(_SERVERS):
        with tempfile.TemporaryDirectory() as folder, Server(f"sqlite:///{folder}/sessions.db") as server:
            server.http("GET", "/healthz")
            for seed in range(_SESSIONS):
                dm = Clocked(waits, kind=["human", "ideal"][seed % 2], seed=_SESSIONS * run + seed)
                began = time.perf_counter()
                asyncio.run(decide_async(problem, dm, server=server.url))
                firsts += [dm.first_question - began] * (seed == 0)
                cold.append(seconds(solve))
    unit = np.median(cold)
    times = (np.median(firsts), *np.percentile(waits, [50, 95]))
    return [
        problem.name,
        f"{unit * 1e3:.0f} ms",
        *(f"{took * 1e3:,.0f} ms ({took / unit:.1f})" for took in times),
    ]


def main():
    headers = ["Model", "Cold solve", "First question (ratio)", "Later ones, median", "95th percentile"]
    print_table(
        "Classes", headers, (row(*each) for each in ((transport(20, 500), highs), (mean_variance(500), daqp)))
    )

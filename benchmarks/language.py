"""Large linear models at two sizes, against HiGHS alone. Each is measured in a process of its own."""

import os
import statistics
import time
from concurrent.futures import ProcessPoolExecutor

import highspy
import numpy as np

from benchmarks.common import print_table
from benchmarks.models import network, production
from benchmarks.size import peak_megabytes
from ispot_protocol import Options, Problem
from ispot_service.frontier.factory import front_of
from ispot_service.modeling.matrices import Matrices
from ispot_service.modeling.model import Model
from ispot_service.spot import dialogue

_SIZES = (10_000, 100_000)


def plain_solve(model, matrices, costs):
    """The processor time that HiGHS takes with its default options, once it has the model."""
    highs = highspy.Highs()
    highs.silent()
    highs.addRows(model.row_count, matrices.lower, matrices.upper, 0, [], [], [])
    firsts = np.searchsorted(matrices.columns, np.arange(model.size))
    cells = len(matrices.cells), firsts.astype(np.int32), matrices.rows.astype(np.int32), matrices.cells
    highs.addCols(model.size, costs, model.lower, model.upper, *cells)
    began = time.process_time()
    highs.run()
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return time.process_time() - began


def first_question(problem):
    began = time.process_time()
    model = Model(problem)
    compiled = time.process_time()
    dialogue.start(front_of(model, Options()), Options(), "first")
    return model, compiled - began, time.process_time() - compiled


def measured(family, size):
    first_question(Problem.model_validate(family(300)))  # so that no import is timed
    problem, memory = Problem.model_validate(family(size)), peak_megabytes(os.getpid())
    model, compiling, asking = first_question(problem)
    memory, matrices = peak_megabytes(os.getpid()) - memory, Matrices(model)
    plain = statistics.mean(plain_solve(model, matrices, costs) for costs in matrices.costs)
    return len(model.slope_positions[0]), compiling, asking, plain, memory


def main():
    rows = []
    for family in (network, production):
        figures = []
        for size in _SIZES:
            with ProcessPoolExecutor(1) as process:
                figures.append(process.submit(measured, family, size).result())
            nonzeros, *seconds, memory = figures[-1]
            times = (f"{each:.2f} s" for each in seconds)
            rows.append([f"{family.__name__}, {size:,}", f"{nonzeros:,}", *times, f"{memory:.0f} MB"])
        rows.append(["Growth", *(f"{large / small:.1f}" for small, large in zip(*figures, strict=True))])
    headers = ["Variables", "Nonzeros", "Compiling", "From there to the first question", "HiGHS alone"]
    print_table("Language", [*headers, "Memory added"], rows)

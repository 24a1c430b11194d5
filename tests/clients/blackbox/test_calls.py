"""Calls that fail, hang or crash, and executors that do."""

import contextlib
import functools
import os
import random
import shutil
import signal
import subprocess
import sys
import threading
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import psutil
import pytest

from ispot_clients.blackbox.calls.caller import Caller
from ispot_clients.blackbox.journal import Journal
from ispot_clients.blackbox.space import space_of
from ispot_protocol import IspotError
from tests.clients.blackbox.simulators import prepare, unruly
from tests.clients.blackbox.test_search import SQUARE, Counted, bowls, found

FIXTURES = Path(__file__).parents[2] / "fixtures"
CRASHES = {"exit": "exit code 0", "segfault": "signal 11", "kill": "signal 9"}


def called(function, batch, variables=SQUARE, executor=None, timeout=None, budget=40, path=None):
    journal = Journal(path, space_of(variables), ["cost"])
    Caller(function, ["cost"], journal, executor, timeout=timeout, budget=budget).evaluate(batch, list)
    return journal


def behaved(hows, folder, executor=None, timeout=None):
    function = functools.partial(unruly, folder=folder)
    journal = called(function, [{"how": how} for how in hows], {"how": {"one_of": hows}}, executor, timeout)
    return {each.arguments["how"]: each for each in journal.evaluations}


def points(count, seed=0):
    draw = random.Random(seed)
    return [{"x": draw.random(), "y": draw.uniform(-1, 1)} for _ in range(count)]


def started(folder):
    return [int(pid) for file in folder.glob("*.pids") for pid in file.read_text().split()]


def eventually(holds):
    deadline = time.monotonic() + 60
    while not holds():
        assert time.monotonic() < deadline
        time.sleep(0.01)


@pytest.fixture
def executor(request):
    if request.param == "dask":
        from distributed import Client

        local = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": "127.0.0.1:0"}
        with Client(n_workers=1, threads_per_worker=2, **local) as cluster:
            cluster.run(prepare, 7)
            yield cluster.get_executor()
    elif request.param in ("fork", "spawn"):
        with ProcessPoolExecutor(2, get_context(request.param), prepare, (7,)) as pool:
            yield pool
    else:
        with ThreadPoolExecutor(2) if request.param else contextlib.nullcontext() as pool:
            yield pool


@pytest.mark.parametrize("executor", [None, "threads", "fork", "spawn", "dask"], indirect=True)
def test_a_hang_or_a_crash_fails_only_its_own_call(executor, tmp_path):
    has_processes = executor and not isinstance(executor, ThreadPoolExecutor)
    ended = behaved(["slow", *CRASHES, "large"], tmp_path, executor, None if has_processes else 60)
    for how, cause in CRASHES.items():
        assert f"crashed its process ({cause}" in ended[how].failure and ended[how].calls == 2
    assert (ended["slow"].failure, ended["slow"].calls) == ("", 1)
    assert ended["slow"].outputs["cost"] == (7 if has_processes else 0)
    assert ended["large"].outputs["node 19999"] == 19999
    for timeout in (0.25, 2, 10):  # on a busy machine, the call may need longer to start its processes
        with pytest.raises(
            IspotError, match=f"all 2 calls. At how = hang: it passed the timeout of {timeout} s"
        ):
            behaved(["hang"], tmp_path, executor, timeout)
        if started(tmp_path):
            break
    assert len(started(tmp_path)) >= 4 and not any(map(psutil.pid_exists, started(tmp_path)))
    assert not executor or executor.submit(abs, -1).result() == 1


def test_time_in_the_queue_does_not_count():
    class Late(ThreadPoolExecutor):
        def submit(self, job):
            super().submit(time.sleep, 1.1)
            return super().submit(job)

    with Late(1) as pool:
        assert called(lambda x, y: x, points(1), executor=pool, timeout=1).calls == 1


def test_calls_in_processes_of_their_own_draw_different_noise():
    journal = called(lambda x, y: {"cost": np.random.random(), "b": random.random()}, points(3), timeout=60)
    assert len({value for each in journal.evaluations for value in each.outputs.values()}) == 6


_PROGRAM = """
import sys
from concurrent.futures import ThreadPoolExecutor
from ispot_clients.blackbox.calls.caller import Caller
from ispot_clients.blackbox.journal import Journal
from ispot_clients.blackbox.space import space_of
from tests.clients.blackbox.simulators import unruly

def simulate(x):
    return unruly("hang", sys.argv[1])

journal = Journal(sys.argv[1] + "/runs", space_of({"x": (0, 1)}), ["cost"])
with ThreadPoolExecutor(1) as pool:
    Caller(simulate, ["cost"], journal, eval(sys.argv[2]), timeout=600, budget=9).evaluate([{"x": 0}], list)
"""


@pytest.mark.parametrize(("through", "stop"), [("None", signal.SIGKILL), ("pool", signal.SIGINT)])
def test_no_call_outlives_its_search(through, stop, tmp_path):
    command = [sys.executable, "-c", _PROGRAM, tmp_path, through]
    heed = functools.partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen(
        command, cwd=FIXTURES.parents[1], start_new_session=True, preexec_fn=heed
    ) as search:
        try:
            eventually(lambda: started(tmp_path))
            os.killpg(search.pid, stop)
            assert search.wait(60) == -stop
        finally:
            search.kill()
    eventually(lambda: not any(map(psutil.pid_exists, started(tmp_path))))
    assert "failure" not in (tmp_path / "runs").read_text()


def test_a_failure_is_tried_once_more_within_the_budget():
    def flaky(x, y):
        if function.calls.count((x, y)) == 1:
            raise OSError("no licence is free")
        return x

    journal = called(function := Counted(flaky), points(9), budget=7)
    assert list(Counter(function.calls).values()) == [2, 2, 2, 1]
    assert (journal.calls, len(journal), journal.failures) == (7, 4, 1)


def test_the_second_try_survives_an_interruption_and_there_is_no_third(tmp_path):
    batch, calls = [{"x": 1, "y": 0}, {"x": 0, "y": 0}], []
    for stop_at in (2, None, None):
        with contextlib.suppress(KeyboardInterrupt):
            journal = called(function := Counted(lambda x, y: 1 / x, stop_at), batch, path=tmp_path / "runs")
        calls.append(function.calls)
    assert calls == [[(1, 0), (0, 0)], [(0, 0)], []] and journal.calls == 3


def test_a_released_failure_counts_once_and_is_final(tmp_path):
    shutil.copy(FIXTURES / "journal-2.jsonl", path := tmp_path / "runs")
    with path.open("a") as file:
        file.write('{"arguments": {"x": 0, "y": 0}, "outputs": {}, "failure": "ValueError: no mesh"}\n')
    journal = called(function := Counted(), [{"x": 0, "y": 0}], path=path)
    assert (journal.calls, journal.failures, function.calls) == (25, 1, [])


def test_a_journal_with_second_tries_and_known_results_opens_whole(tmp_path):
    shutil.copy(FIXTURES / "journal-3.jsonl", tmp_path / "runs")
    journal = Journal(tmp_path / "runs", space_of(SQUARE), ["cost", "waste"])
    assert (journal.calls, len(journal), journal.failures, journal.known) == (6, 5, 2, 1)
    assert journal.retries == [{"x": 0.2, "y": 0.0}]


def test_the_search_steers_away_from_where_calls_fail():
    def brittle(x, y):
        assert y < 0.2
        return bowls(x, y)

    best = found(function := Counted(brittle), budget=300)
    assert len(function.calls) == 300 and best.variables == pytest.approx({"x": 0.8, "y": 0}, abs=0.05)
    late = set(function.calls[100:])
    assert sum(y >= 0.2 for _, y in late) < 0.2 * len(late)  # by chance, 0.4 would fail


def test_a_function_that_never_works_is_soon_shown_and_costs_nothing(tmp_path):
    def unlicensed(x, y):
        raise RuntimeError("no licence")

    cause = r"At x = .*, y = .*: RuntimeError: no licence \(.*test_calls.py, line \d+: raise RuntimeError"
    with ThreadPoolExecutor(4) as pool, pytest.raises(IspotError, match=cause):
        called(
            function := Counted(unlicensed), points(100), executor=pool, budget=300, path=tmp_path / "runs"
        )
    assert len(function.calls) == 13
    for _ in range(2):  # the failures stay forgotten
        journal = called(bowls, points(5, seed=1), path=tmp_path / "runs")
        assert (journal.calls, journal.failures) == (5, 0)


@pytest.mark.parametrize("works", [lambda x, y: x + y > 1, lambda x, y: abs(x - 0.5) + abs(y) < 0.3])
def test_a_space_that_mostly_fails_is_not_given_up(works):
    for seed in range(100):
        assert called(lambda x, y: 1 / works(x, y), points(4, seed)).has_worked


def test_a_function_that_cannot_be_sent_uses_no_budget(tmp_path):
    with ProcessPoolExecutor(2, get_context("fork")) as pool:
        with pytest.raises(IspotError, match="Define the function at the top level"):
            called(lambda x, y: x, points(9), executor=pool, path=tmp_path / "runs")
        assert "arguments" not in (tmp_path / "runs").read_text()
        assert called(bowls, points(9), executor=pool, path=tmp_path / "runs").calls == 9


def test_shutting_the_throughdown_ends_the_search_and_keeps_the_call_under_way(tmp_path):
    is_queued = threading.Event()

    class Watched(ThreadPoolExecutor):
        def submit(self, job):
            futures.append(super().submit(job))
            if len(futures) == 9:
                is_queued.set()
            return futures[-1]

    def closing(x, y):
        if len(function.calls) == 2:
            assert is_queued.wait(60)
            pool.shutdown(wait=False, cancel_futures=True)
        return x

    futures, function = [], Counted(closing)
    with Watched(1) as pool, pytest.raises(IspotError, match="it was shut down"):
        called(function, points(9), executor=pool, path=tmp_path / "runs")
    with pytest.raises(IspotError, match="it was shut down"):
        called(function, points(9), executor=pool, path=tmp_path / "runs")
    journal = called(function, [], path=tmp_path / "runs")
    assert (journal.calls, journal.failures) == (2, 0)


def test_a_shutdown_is_noticed_while_every_call_is_under_way():
    def closing(x, y):
        pool.shutdown(wait=False, cancel_futures=True)
        return may_end.wait(60)

    may_end = threading.Event()
    with ThreadPoolExecutor(1) as pool:
        with pytest.raises(IspotError, match="it was shut down"):
            called(closing, points(1), executor=pool)
        may_end.set()


@pytest.mark.parametrize("timeout", [0, -1, "9", True, float("nan")])
def test_a_bad_timeout_costs_no_call(timeout):
    with pytest.raises(IspotError, match="timeout: should be"):
        found(function := Counted(), timeout=timeout)
    assert not function.calls

"""A function as the model. Right answers are closed forms."""

import json
import logging
import math
import os
import shutil
import threading
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import pytest

from ispot_clients import Command, search
from ispot_protocol import IspotError, SetLimits
from tests.support.dialogues import SERVER, Recorded, saying

SQUARE = {"x": (0, 1), "y": (-1, 1)}
UTILITY = "-cost - 4*waste"
"""Of `bowls`, it is greatest at x = 0.8 and y = 0."""


def bowls(x, y):
    return {"cost": x**2 + y**2, "waste": (1 - x) ** 2 + y**2}


def found(function=bowls, variables=SQUARE, dm=None, **how):
    how = {"minimize": ["cost", "waste"], "budget": 240, "journal": None} | how
    return search(function, variables, dm or Recorded(UTILITY), server=SERVER, **how)


class Counted:
    def __init__(self, function=bowls, stop_at=None):
        self.calls, self._function, self._stop_at = [], function, stop_at

    def __call__(self, **arguments):
        if len(self.calls) == self._stop_at:
            raise KeyboardInterrupt
        self.calls.append(tuple(arguments.values()))
        return self._function(**arguments)


def test_the_rest_of_the_budget_is_spent_near_the_choice_and_two_questions_confirm(caplog):
    function, dm = Counted(), Recorded(UTILITY)
    with caplog.at_level(logging.INFO, "ispot"):
        best = found(function, dm=dm)
    assert best.variables == pytest.approx({"x": 0.8, "y": 0}, abs=0.03)
    assert best.outputs == bowls(**best.variables) == best.result.point.objectives
    assert len(function.calls) == len(set(function.calls)) == 240
    early, late = (
        sum(abs(x - 0.8) < 0.1 for x, _ in part) for part in (function.calls[:120], function.calls[120:])
    )
    assert late > 2 * early
    assert best.result.questions <= 2 and len(dm.of("session_started")) == 2
    assert best.result.optimality == "local" and "The best found in 240 evaluations" in best.result.text
    assert "Searching near your choice: 240 of 240" in caplog.text


def test_kinds_of_variable_levels_and_limits():
    def beam(width, bolts, metal, braced):
        assert (type(width), type(bolts)) == (float, int) and braced in (0, 1)
        price = width + bolts + {"steel": 1, "gold": 9}[metal] + braced
        return {"Price ($)": price, "strength": 4 * width + 3 * braced, "load": bolts, "remark": "text"}

    kinds = {
        "width": {"lower": 0, "upper": 5},
        "bolts": {"lower": 1, "upper": 6, "type": "integer"},
        "metal": {"one_of": ["gold", "steel"]},
        "braced": {"type": "binary"},
    }
    dm = Recorded("strength - price", rates=saying(SetLimits(limits={"price": 8})))
    best = found(beam, kinds, dm, minimize="Price ($)", maximize="strength", at_least={"load": 3}, budget=120)
    # Without the brace, width 4 gives a strength of 16; with it, width 3 gives 15.
    assert (best.variables["bolts"], best.variables["metal"]) == (3, "steel") and best.outputs[
        "strength"
    ] > 14.5
    assert 7.8 < best.outputs["Price ($)"] <= 8


def test_a_small_budget_tries_each_variable_over_its_whole_range():
    found(function := Counted(), budget=12)
    assert sorted(int(5 * x) for x, _ in function.calls[:5]) == list(range(5))


def test_a_small_space_is_used_up_and_no_more():
    function = Counted(lambda k: (k, (10 - k) ** 2))
    best = found(function, {"k": {"lower": 0, "upper": 10, "type": "integer"}}, Recorded("-6*cost - waste"))
    assert best.variables == {"k": 7} and len(function.calls) == 11


def test_calls_that_fail_or_give_nan_are_passed_over():
    def brittle(x, y):
        if y > 0.3:
            raise (SystemExit if y > 0.7 else ZeroDivisionError)("no mesh")
        return {"cost": math.nan, "waste": -1} if x < 0.3 else None if y < -0.6 else bowls(x, y)

    best = found(brittle)
    assert best.variables == pytest.approx({"x": 0.8, "y": 0}, abs=0.05)
    assert "failed" in best.result.text


def test_a_function_that_never_works_is_reported_and_costs_no_budget(tmp_path):
    with pytest.raises(IspotError, match=r"failed in all .* it returned no 'waste', but 'cost' and 'wsate'"):
        found(lambda x, y: {"cost": x, "wsate": y}, journal=tmp_path / "runs", budget=12)
    found(mended := Counted(), journal=tmp_path / "runs", budget=12)
    assert len(mended.calls) == 12
    with pytest.raises(IspotError, match="None of 12 evaluations meets"):
        found(at_most={"cost": -1}, budget=12)


def test_interruptions_waste_no_evaluation_and_no_answer(tmp_path):
    def leave_after_one(_request, answer):
        if dm.answers:
            raise KeyboardInterrupt
        return answer

    path, calls = tmp_path / "runs.jsonl", []
    dm = Recorded(UTILITY, rates=leave_after_one, compare=leave_after_one)
    later = Recorded(UTILITY)
    for function, who in ((Counted(stop_at=37), dm), (Counted(), dm), (Counted(stop_at=50), later)):
        with pytest.raises(KeyboardInterrupt):
            found(function, dm=who, journal=path)
        calls += function.calls
        path.write_bytes(path.read_bytes() + b'{"arguments": {"x": 0.')  # as a power cut leaves it
    assert [each.answer.rates for each in later.of("session_started")[0].history] == dm.answers
    best = found(last := Counted(), dm=(confirming := Recorded(UTILITY)), journal=path)
    assert len(calls + last.calls) == len(set(calls + last.calls)) == 240
    assert len(confirming.answers) == 1 and best.variables["x"] == pytest.approx(0.8, abs=0.03)


def test_a_released_journal_opens_whole(tmp_path):
    shutil.copy(Path(__file__).parents[2] / "fixtures" / "journal-2.jsonl", tmp_path / "runs")
    best = found(function := Counted(), journal=tmp_path / "runs", budget=30)
    assert len(function.calls) == 6 and best.result.questions <= 2


def test_calls_under_way_at_an_interrupt_are_kept(tmp_path):
    has_begun, may_end = threading.Event(), threading.Event()

    def slow(x, y):
        has_begun.set()
        assert may_end.wait(30)
        return bowls(x, y)

    class Interrupted(ThreadPoolExecutor):
        def submit(self, *job):
            if submitted:
                assert has_begun.wait(30)
                raise KeyboardInterrupt
            submitted.append(job)
            return super().submit(*job)

    submitted = []
    with Interrupted(2) as pool:
        with pytest.raises(KeyboardInterrupt):
            found(slow, executor=pool, journal=tmp_path / "runs")
        may_end.set()
    (record,) = map(json.loads, (tmp_path / "runs").read_text().splitlines()[1:])
    assert record["outputs"] == bowls(**record["arguments"])


def test_who_accepts_keeps_that_point_or_a_better_one():
    dm = Recorded(rates=lambda *_: Command.ACCEPT, compare=lambda *_: Command.ACCEPT)
    best, first = found(dm=dm, budget=16), dm.of("present_point")[0].point.objectives
    assert all(best.outputs[name] <= first[name] for name in first)


def test_on_a_dask_cluster():
    from distributed import Client  # slow to load, and every test worker reads this file

    def where(x, y):
        return {"cost": x**2 + y**2, "waste": (1 - x) ** 2 + y**2, "process": os.getpid()}

    local = {"host": "127.0.0.1", "dashboard_address": None, "worker_dashboard_address": "127.0.0.1:0"}
    with Client(n_workers=1, threads_per_worker=2, **local) as cluster:
        best = found(where, executor=cluster.get_executor(), budget=6)
    assert best.outputs.pop("process") != os.getpid() and best.outputs == bowls(**best.variables)


def test_an_executor_that_breaks_is_named():
    with (
        ProcessPoolExecutor(1, get_context("spawn"), os._exit, (1,)) as pool,
        pytest.raises(IspotError, match="executor failed"),
    ):
        found(dict, executor=pool)


@pytest.mark.parametrize(
    ("how", "cause"),
    [
        ({"variables": {"x": (0, math.inf)}}, "variables.x: needs a finite"),
        ({"variables": {"x": {"lowr": 0}}}, "Did you mean 'lower'"),
        ({"variables": {"x": {"one_of": [object()]}}}, "numbers and text"),
        ({"budget": 0}, "budget: "),
        ({"minimize": []}, "Name the function's objectives"),
        ({"options": {"limits": {"cots": 1}}}, "Did you mean 'cost'"),
        ({"journal": __file__}, "is not a journal"),
    ],
)
def test_bad_input_costs_no_call(how, cause):
    with pytest.raises(IspotError, match=cause):
        found(function := Counted(), **how)
    assert not function.calls


@pytest.mark.parametrize("seed", range(2))
def test_who_accepts_at_the_first_sitting_ends_with_nothing_dominated(seed):
    dm = Recorded(UTILITY, rates=saying(Command.ACCEPT))
    best = found(function := Counted(), dm=dm, budget=14, seed=seed).outputs
    for other in (bowls(*each) for each in function.calls):
        assert other == best or any(other[name] > best[name] for name in best)

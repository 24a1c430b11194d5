"""Limits, options, revisions and reuse, on every kind of front."""

import itertools
import json
from pathlib import Path

import numpy as np
import pytest

from ispot_clients import Command, ScriptedDM
from ispot_protocol import GoOn, IspotError, MoveTo, Revise, SetLimits, ShowOptions
from tests.support.dialogues import Recorded, play, problem, saying
from tests.support.published import published
from tests.support.servers import ispot, paper_answer

FIXTURES = Path(__file__).parents[1] / "fixtures"
PARABOLAS = problem({"x": (0, 1)}, {"a": "x^2", "b": "(1 - x)^2"})
GRID = np.linspace(0, 1, 11)
WHOLE = {"x": {"type": "integer", "lower": 0, "upper": 10}}
SIZE = 100
# A model, a limit on a, and the least b that it leaves.
FRONTS = {
    "smooth": (PARABOLAS, 0.36, 0.16),
    "linear": (problem({"x": (0, 1)}, {"a": "x", "b": "1 - x"}), 0.36, 0.64),
    "nonconvex": (problem({"x": (0, 1)}, {"a": "x", "b": "1 - x^2"}), 0.6, 0.64),
    "listed": (
        problem(
            {"row": {"one_of": "t"}},
            {"a": "row.a", "b": "row.b"},
            tables={"t": {"a": GRID**2, "b": (1 - GRID) ** 2}},
        ),
        0.4,
        0.16,
    ),
    "whole": (problem(WHOLE, {"a": "x/10", "b": "1 - x/10"}), 0.3, 0.7),
    "whole, nonlinear": (problem(WHOLE, {"a": "x^2/100", "b": "(1 - x/10)^2"}), 0.4, 0.16),
    "dense quadratic": (
        problem(
            {"x": {"over": "t", "lower": 0, "upper": 1}},
            {"a": "x @ q @ x", "b": "1 - mean(x)"},
            tables={"t": {"k": list(range(SIZE))}},
            parameters={"q": ((np.eye(SIZE) * SIZE + 1) / (2 * SIZE**2)).tolist()},
        ),
        0.36,
        0.4,
    ),
}


@pytest.mark.parametrize("questions", ["amounts", "choices"])
@pytest.mark.parametrize("kind", FRONTS)
def test_a_limit_holds_at_every_point_and_the_result_lies_on_it(kind, questions):
    document, limit, left = FRONTS[kind]
    dm = Recorded("-a - 4*b")
    result = play(document, dm, limits={"a": limit}, questions=questions)
    assert max(point.objectives["a"] for point in [*dm.points, result.point]) <= limit + 1e-12
    assert result.point.objectives["b"] == pytest.approx(left, abs=1e-3)
    assert result.limits == {"a": limit}


@pytest.mark.parametrize("mode", ["adaptive", "classic"])
def test_a_limit_after_the_result_is_set_undone_and_lifted(mode):
    steps = SetLimits(limits={"a": 0.36}), SetLimits(limits={"a": None})
    dm = Recorded("-a - 4*b", review=saying(*steps))
    play(PARABOLAS, dm, mode=mode)
    assert [each.point.variables["x"] for each in dm.of("preferred_solution")] == pytest.approx(
        [0.8, 0.6, 0.8], abs=0.01
    )
    dm = Recorded("-a - 4*b", rates=saying(SetLimits(limits={"a": 0.04}), Command.UNDO))
    assert play(PARABOLAS, dm, mode=mode).point.variables["x"] == pytest.approx(0.8, abs=0.01)
    assert [each.limits for each in dm.of("request_mrs")[:3]] == [{}, {"a": 0.04}, {}]


def test_a_limit_on_an_objective_to_maximise():
    document = problem({"x": (0, 1)}, {"a": "x^2", "b": "max 10*x"})
    assert play(document, Recorded("-a + b/100"), limits={"b": 7}).point.variables["x"] == pytest.approx(
        0.7, abs=1e-5
    )


def test_limits_that_clash_are_named_with_how_near_one_can_get():
    document = problem({"x": (0, 1), "y": (0, 1)}, {"a": "x^2", "b": "(1 - x)^2 + (1 - y)^2", "c": "y"})
    dm = Recorded(rates=saying(SetLimits(limits={"a": 0.04, "b": 0.25, "c": 2}), SetLimits(limits={"c": -1})))
    assert play(document, dm).limits == {}
    assert [(error.code, error.message) for error in dm.of("error")] == [
        (
            "infeasible",
            "A at most 0.04 and b at most 0.25 clash: no solution meets them together. "
            "With b at most 0.25, a can reach 0.2500. With a at most 0.04, b can reach 0.6400.",
        ),
        ("infeasible", "No solution has c at most -1. The nearest is 0.0000."),
    ]
    with pytest.raises(IspotError, match="clash"):
        play(document, dm, limits={"a": 0.04, "b": 0.25})


def test_a_level_that_can_be_reached_is_not_blamed_for_those_that_no_one_gave():
    dm = Recorded(rates=lambda *_: Command.ACCEPT)
    result = play("sakawa-1980", dm, epsilon={"f2": 49100})
    assert result.point.objectives["f2"] == pytest.approx(49100, abs=0.01)
    assert not [each for each in dm.of("progress") if each.done is None]


@pytest.mark.parametrize("name", ["vans", "shipping", "town-projects", "river-pollution"])
def test_options_are_distinct_and_any_can_be_taken(name):
    dm = Recorded(rates=saying(ShowOptions(), Command.ACCEPT), choose=saying("2"))
    result = play(name, dm)
    (request,), objectives = dm.of("request_choice"), dm.of("session_started")[0].objectives
    z = [
        [each.point.objectives[o.name] / (o.nadir - o.ideal) for o in objectives] for each in request.options
    ]
    assert (len(z), request.default, request.options[0].point) == (4, "stay", dm.points[0])
    assert min(np.abs(np.subtract(a, b)).max() for a, b in itertools.combinations(z, 2)) > 0.05
    assert result.point.objectives == request.options[2].point.objectives


def test_a_move_goes_to_a_pareto_point_or_nowhere():
    wishes = MoveTo(objectives={"a": 0.1, "b": 0.1}), MoveTo(objectives={"a": 0.5, "b": 0.16}), Command.ACCEPT
    dm = Recorded(rates=saying(*wishes))
    assert play(PARABOLAS, dm).point.variables["x"] == pytest.approx(0.6, abs=1e-4)
    assert [error.code for error in dm.of("error")] == ["infeasible"]


@pytest.mark.parametrize("questions", ["amounts", "choices"])
def test_going_on_after_the_end_asks_more(questions):
    dm = Recorded("-a - 4*b", kind="human", review=saying(GoOn()))
    play(PARABOLAS, dm, questions=questions)
    first, second = dm.of("preferred_solution")
    assert second.questions >= first.questions + 2


@pytest.mark.parametrize("new", [4.0000001, None])
def test_a_revision_mends_a_wrong_answer_and_keeps_the_rest(new):
    dm = Recorded("-a - 4*b", rates=saying([0.2500001]), compare=saying(Revise(question=1, answer=new)))
    assert play(PARABOLAS, dm).point.variables["x"] == pytest.approx(0.8, abs=0.005)


def history_of(server, client):
    again = server.client()
    again.resume(client.started)
    return again, [
        each["answer"].get("rates") or each["answer"].get("prefer") for each in again.started["history"]
    ]


def test_the_history_shows_what_stands_after_steering_and_undo(server):
    client = server.client()
    client.start()
    client.command("set_limits", limits={"f1": 3500}, rates=[0.25])
    rates = paper_answer(client.request)
    assert client.ask(rates)["answered"] == 1 + len(rates.get("rates", [0]))
    client.command("accept")
    client.command("revise", question=1, answer=0)
    client, history = history_of(server, client)
    assert (history[0], len(history)) == ([0], 2)
    client.command("revise", question=1, answer=None)
    client, shorter = history_of(server, client)
    assert shorter == history[1:]
    client.command("undo")
    assert history_of(server, client)[1] == history


@pytest.fixture(scope="module")
def yesterday(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reuse")
    model = '[variables]\nx = {{ lower = 0, upper = 1 }}\n[objectives]\nb = {{ minimize = "(1 - x)^2" }}\n'
    model += 'a = {{ minimize = "{}*x^2", unit = "{}" }}'
    for name, fields in {"old": (210, "$"), "new": (260, "$"), "euros": (210, "EUR")}.items():
        (folder / f"{name}.toml").write_text(model.format(*fields))
    for questions in ("amounts", "choices"):
        flags = ("--utility=-a - 843.1*b", "--questions", questions, "--json", "--store", "sqlite:///s.db")
        ispot("simulate", "old.toml", *flags, cwd=folder)
        ispot("report", "--store", "sqlite:///s.db", "-o", f"{questions}.json", cwd=folder)
    return folder


@pytest.mark.parametrize(("questions", "within"), [("amounts", 0.002), ("choices", 0.03)])
def test_new_data_is_decided_in_two_questions_unless_the_preferences_have_changed(
    yesterday, questions, within
):
    history = json.loads((yesterday / f"{questions}.json").read_text())["session"]["history"]
    document = problem({"x": (0, 1)}, {"b": "(1 - x)^2", "a": "260*x^2"}).model_dump()
    document["objectives"]["a"]["unit"] = "$"
    result = play(document, Recorded("-a - 843.1*b"), history=history, questions=questions)
    assert result.questions <= 2
    assert result.point.variables["x"] == pytest.approx(843.1 / 1103.1, abs=within)
    changed = Recorded("-a - 111.1*b")
    result = play(document, changed, history=history, questions=questions)
    assert changed.of("request_choice")[0].reason == "preferences_changed"
    assert result.point.variables["x"] == pytest.approx(111.1 / 371.1, abs=0.04)
    with pytest.raises(IspotError, match="history, item 1: it is about b and a, but"):
        play("sakawa-1980", changed, history=history)
    with pytest.raises(IspotError, match="history, item 2: request"):
        play(document, changed, history=[history[0], {"current": {}}])


def test_the_flag_reuses_a_transcript_or_a_session(yesterday):
    def simulate(name, *flags):
        return ispot("simulate", name, *flags, "--json", "--store", "sqlite:///s.db", cwd=yesterday)

    for source in ("amounts.json", "latest"):
        result = json.loads(simulate("new.toml", "--utility=-a - 843.1*b", "--reuse", source).stdout)
        assert (result["questions"], result["point"]["variables"]["x"]) == (
            1,
            pytest.approx(0.7643, abs=0.002),
        )
    assert (
        "in '$', and is now to minimize, in 'EUR'" in simulate("euros.toml", "--reuse", "amounts.json").stderr
    )
    assert "--reuse" in simulate("new.toml", "--dm", "amounts.json").stderr


@pytest.mark.parametrize("name", ["ieee30-dispatch", "power-generation-lp"])
def test_a_transcript_of_the_first_release_replays_to_its_decision_and_can_be_reused(name):
    path = FIXTURES / f"transcript-1-{name}.json"
    saved = json.loads(path.read_text())
    replayed = play(published(name), ScriptedDM(path)).point
    assert replayed.objectives == pytest.approx(saved["last"]["point"]["objectives"], rel=1e-7)
    assert replayed.variables == pytest.approx(saved["last"]["point"]["variables"], rel=1e-6)
    dm = Recorded(published(name).utility, kind="human")
    assert play(published(name), dm, history=saved["session"]["history"]).questions <= 2

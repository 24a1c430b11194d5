"""The compromise of simulated members, against closed forms and exhaustive search."""

import itertools

import numpy as np
import pytest

from ispot_clients import Command, decide
from ispot_protocol import GoOn, Options, SessionStarted
from ispot_service.frontier.factory import front_of
from ispot_service.spot.minimax_regret import minimax_regret
from tests.support.dialogues import Recorded, problem, saying
from tests.support.servers import ForkedServer

PARABOLAS = problem({"x": (0, 1)}, {"cost": "100*x^2", "waste": "100*(1 - x)^2"})


def regrets(utilities, values):
    """Of each member at each point of a whole front (points, objectives), all minimised."""
    gains = np.array([utility(values.T) for utility in utilities])
    losses = gains.max(axis=1, keepdims=True) - gains
    corners = [np.lexsort((values.sum(axis=1), column))[0] for column in values.T]
    return losses / losses[:, corners].mean(axis=1, keepdims=True)


def member(server, document, name, utility=None, hooks=None, **options):
    dm = Recorded(utility and (lambda named: utility(list(named.values()))), **hooks or {})
    decide(document, dm, server=server.url, options=options)
    started = dm.of("session_started")[0]
    return {"name": name, "session_id": started.session_id, "token": started.token}


def compromise(server, members):
    status, found = server.http("POST", "/v1/compromise", {"members": members})
    assert status == 200, found
    return found


def paying(price):
    return lambda f: -f[0] - price * f[1]


def exponential(*weights):
    return lambda f: -sum(weight * np.exp(each / 40) for weight, each in zip(weights, f, strict=True))


def check_against(server, document, front, utilities, slack):
    members = [member(server, document, f"M{k}", utility) for k, utility in enumerate(utilities)]
    found = compromise(server, members)
    table = regrets(utilities, np.vstack([front, list(found["point"]["objectives"].values())]))
    assert table[:, -1].max() <= table.max(axis=0).min() + slack
    assert [each["regret"] for each in found["members"]] == pytest.approx(table[:, -1], abs=0.01, rel=0.2)
    return found


def test_on_a_curve(server):
    x = np.linspace(0, 1, 2001)
    front = 100 * np.column_stack([x**2, (1 - x) ** 2])
    found = check_against(server, PARABOLAS, front, [paying(9), paying(2), exponential(2, 1)], 0.02)
    assert found["optimality"] == "global"
    assert found["members"][0]["choice"]["variables"]["x"] == pytest.approx(0.9, abs=0.01)


@pytest.mark.parametrize("questions", ["amounts", "choices"])
def test_a_member_far_from_the_compromise_is_asked_about_it(server, questions):
    """Two members with nearly linear preferences, at opposite ends."""
    x, plain = (
        np.linspace(0, 1, 2001),
        problem({"x": (0, 1)}, {"cost": "100*x + 20*x^2", "waste": "100 - 100*x"}),
    )
    front, utilities = (
        np.column_stack([100 * x + 20 * x**2, 100 - 100 * x]),
        [paying(9.00001), paying(0.10001)],
    )
    starts = [{"waste": 2}, {"waste": 98}]
    members = [member(server, plain, f"M{k}", utilities[k], epsilon=starts[k]) for k in range(2)]
    first = compromise(server, members)
    assert [each["should_be_asked"] for each in first["members"]] == [True, True]
    for each, utility in zip(members, utilities, strict=True):
        ask = saying(GoOn(about=first["point"]["objectives"], questions=questions))
        dm = Recorded(lambda named, utility=utility: utility(list(named.values())), review=ask)
        decide(SessionStarted(primary="cost", objectives=[], **each), dm, server=server.url)
        asked = [message for message in dm.heard if hasattr(message, "answered")]
        assert 1 <= len(asked) <= 2 and all("stays as it is" in message.text for message in asked)
    second = compromise(server, members)
    true = regrets(utilities, np.vstack([front, list(second["point"]["objectives"].values())]))[:, -1]
    for before, after, truth in zip(first["members"], second["members"], true, strict=True):
        assert after["choice"]["objectives"] == before["choice"]["objectives"]
        assert after["finished"]
        (low, high), (first_low, first_high) = after["regret_range"], before["regret_range"]
        assert low <= after["regret"] <= high
        if questions == "amounts":
            assert high - low < first_high - first_low
            assert after["regret"] == pytest.approx(truth, rel=0.1)


def test_members_who_look_at_parts_of_different_size_are_measured_alike(server):
    x = np.linspace(0.02, 1, 4001)
    document = problem({"x": (0.02, 1)}, {"size": "x", "stress": "1/x"})
    check_against(server, document, np.column_stack([x, 1 / x]), [paying(0.5), paying(0.002)], 0.03)


def test_on_a_plane_where_the_answer_is_no_vertex(server):
    document = problem(
        dict.fromkeys("xyz", (0, 100)), {"a": "x", "b": "y", "c": "z"}, {"all": "x + y + z == 200"}
    )
    grid = np.array([(x, y, 200 - x - y) for x in range(101) for y in range(100 - x, 101)], dtype=float)
    utilities = [exponential(3, 1, 1), exponential(1, 4, 1), exponential(1, 1, 2)]
    members = [member(server, document, f"M{k}", utility) for k, utility in enumerate(utilities)]
    point = list(compromise(server, members)["point"]["objectives"].values())
    worst = regrets(utilities, np.vstack([grid, point])).max(axis=0)
    assert sum(point) == pytest.approx(200) and worst[-1] <= worst.min() + 0.02


def test_a_row_that_no_member_and_no_weighted_sum_would_pick(server):
    rows = np.array([[0, 100], [20, 92], [55, 56], [90, 21], [100, 0]], dtype=float)
    table = {"name": list("ABCDE"), "a": rows[:, 0], "b": rows[:, 1]}
    document = problem({"row": {"one_of": "t"}}, {"a": "row.a", "b": "row.b"}, tables={"t": table})
    assert check_against(server, document, rows, [paying(3), paying(0.3)], 0)["point"]["name"] == "C"


def test_in_whole_numbers(server):
    a, b = np.random.default_rng(1).integers(1, 20, (2, 10)).astype(float)
    document = problem(
        {"x": {"over": "t", "type": "binary"}},
        {"a": "t.a @ x", "b": "t.b @ (1 - x)"},
        tables={"t": {"a": a, "b": b}},
    )
    plans = np.array(list(itertools.product((0, 1), repeat=10)))
    check_against(
        server,
        document,
        np.column_stack([plans @ a, (1 - plans) @ b]),
        [exponential(4, 1), exponential(1, 3)],
        0.02,
    )


@pytest.mark.parametrize("seed", range(6))
def test_the_search_finds_what_trying_every_plan_does(seed):
    rng, plans = np.random.default_rng(seed), np.array(list(itertools.product((0, 1), repeat=12)))
    gains, outlay = rng.integers(0, 50, (3, 12)), rng.integers(10, 50, 12)
    document = problem(
        {"x": {"over": "t", "type": "binary"}},
        {name: f"-(t.{name} @ x)" for name in "abc"},
        {"budget": "t.outlay @ x <= 150"},
        tables={"t": dict(zip("abc", gains, strict=True)) | {"outlay": outlay}},
    )
    every = -(plans @ gains.T)[plans @ outlay <= 150]
    utilities = [lambda f, w=w: -w @ f for w in 0.8 * np.eye(3) + 0.2 * rng.random((3, 3))]
    best = np.array([utility(every.T).max() for utility in utilities])

    def lost(values):
        return (best - np.column_stack([utility(values.T) for utility in utilities])) / 100

    front = front_of(document, Options()).rescaled(None)
    found = minimax_regret(front, lost, [front.balanced])
    assert lost(found.values[None]).max() == pytest.approx(lost(every).max(axis=1).min(), abs=0.003)


def test_limits_hold_or_their_clash_is_shown(server):
    keen, thrifty = (
        member(server, PARABOLAS, "Keen", paying(9)),
        member(server, PARABOLAS, "Thrifty", paying(1), limits={"cost": 30}),
    )
    assert compromise(server, [keen, thrifty])["point"]["objectives"]["cost"] == pytest.approx(30, abs=0.01)
    strict = member(server, PARABOLAS, "Strict", paying(1), limits={"waste": 4})
    found = compromise(server, [keen, thrifty, strict])
    assert found["point"] is None and all(each["choice"] for each in found["members"])
    assert found["clash"].startswith("Thrifty set cost at most 30. Strict set waste at most 4.")
    assert "cost can reach 64" in found["clash"]


def test_who_accepted_without_answering_still_counts(server):
    content = member(server, PARABOLAS, "Content", hooks={"rates": lambda *_: Command.ACCEPT})
    assert (
        0.55
        < compromise(server, [content, member(server, PARABOLAS, "Keen", paying(9))])["point"]["variables"][
            "x"
        ]
        < 0.85
    )


def test_the_route_needs_a_key_every_token_and_one_problem(tmp_path):
    key = "k" * 16
    with ForkedServer(f"sqlite:///{tmp_path}/s.db", api_keys=key) as server:

        def begun(example):
            start = {"type": "start_session", "problem": example}
            started = server.http("POST", "/v1/sessions", start, key=key)[1]["messages"][0]
            return {"name": example, "session_id": started["session_id"], "token": started["token"]}

        def asked(*members, key=key):
            return server.http("POST", "/v1/compromise", {"members": members}, key=key)

        one, two, other = begun("vans"), begun("vans"), begun("sakawa-1980")
        assert asked(one, two)[1]["point"] is None
        assert asked(one, two, key=None)[0] == 401
        assert asked(one, two | {"token": one["token"]})[0] == 404
        assert [asked(*members)[0] for members in ((one, one), (one, other), ())] == [400] * 3

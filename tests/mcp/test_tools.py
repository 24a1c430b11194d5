"""`ispot mcp`, through the official client on real pipes."""

import asyncio
import json
import os
import re
import sys
from contextlib import asynccontextmanager

import pytest

from ispot.mcp.folders import Folders
from ispot_clients.formats.imported import Wishes
from ispot_protocol import IspotError
from tests.clients.terminal.test_terminal import PLANT
from tests.support.imports import LANES
from tests.support.servers import ispot

FLATS = (
    "Flat,Rent (€),Area,Light\nMill,900,50,Fair\nQuay,1400,95,Best\nPark,1000,85,Good\nDock,1500,60,Fair\n"
)


class Assistant:
    def __init__(self, client):
        self.client = client

    async def __call__(self, tool, *, fails=False, **arguments):
        result = await self.client.call_tool(tool, arguments)
        text = result.content[0].text
        assert bool(result.is_error) == fails, text
        assert len(text) < 5000
        return text

    async def answer(self, session, text, **answer):
        request_id = re.search(r'request_id "(\w+)"', text)[1]
        return await self("answer", session=session, request_id=request_id, **answer)

    async def decide(self, session, text, prices):
        """From the sentences alone, as someone to whom a unit of each objective is worth so much."""
        for _ in range(30):
            if "Result:" in text:
                return text
            if asked := re.findall(r"To cut (\w+) by ([\d.]+).*how much more (\w+)", text):
                amounts = [float(step) * prices[gain] / prices[pay] for gain, step, pay in asked]
                text = await self.answer(session, text, amounts=amounts)
            elif changes := re.search(r"Against A, B has (.*)", text):
                each = re.findall(r"(\w+) €?([\d.]+)[^,]* (higher|lower)", changes[1])
                loss = sum(
                    prices[name] * float(size) * (1 if way == "higher" else -1) for name, size, way in each
                )
                text = await self.answer(session, text, choice="B" if loss < 0 else "A")
            else:
                text = await self.answer(session, text, choice=re.search(r'"(\w+)" is safe', text)[1])
        raise AssertionError(text)


@asynccontextmanager
async def assistant(*arguments):
    import mcp  # slow to load, and every test worker reads this file

    words = ["-m", "ispot", "mcp", *map(str, arguments)]
    command = mcp.StdioServerParameters(command=sys.executable, args=words, env=dict(os.environ))
    async with mcp.Client(command) as client:
        yield Assistant(client)


def session_in(text):
    return re.search(r'Session "(\w+)"', text)[1]


def cost_in(text):
    return float(re.search(r"Result: .*cost ([\d.]+)", text)[1])


async def test_a_whole_session_across_a_restart(tmp_path):
    (tmp_path / "plant.toml").write_text(PLANT)
    async with assistant(tmp_path) as ask:
        assert "cost: minimize; best 0 $, worst 100 $" in await ask("check_problem", problem="plant.toml")
        assert "No sessions yet" in await ask("status")
        hints = {tool.name: tool.annotations for tool in (await ask.client.list_tools()).tools}
        assert {name for name in hints if hints[name].destructive_hint} == {"undo", "revise", "set_limits"}
        reading = {name for name in hints if hints[name].read_only_hint}
        assert reading == {"check_table", "check_problem", "status", "result", "link"}
        first = await ask("start", problem="plant.toml", decided_by="The board")
        session = session_in(first)
        assert "To cut waste by 10 t, how much more cost would you accept ($)?" in first
        assert "a list of 1" in await ask.answer(session, first, amounts=[1, 2], fails=True)
        await ask.answer(session, first, amounts=[1])
        assert "was not taken" in await ask.answer(session, first, amounts=[1], fails=True)
        await ask.answer(session, await ask("undo", session=session), amounts=[20])
    async with assistant(tmp_path) as ask:
        assert session in await ask("status")
        assert "Answer: 20 $" in await ask("revise", session=session[:6])
        await ask("revise", session=session, number=1, amount=40)
        prices = {"cost": 1, "waste": 4}
        # 100 x^2 + 400 (1 - x)^2 is least at x = 0.8.
        assert cost_in(
            await ask.decide(session, await ask("status", session=session), prices)
        ) == pytest.approx(64, abs=3)
        limited = await ask("set_limits", session=session, limits={"cost": 36})
        assert "waste can reach 16" in await ask(
            "set_limits", session=session, limits={"waste": 5}, fails=True
        )
        assert cost_in(await ask.decide(session, limited, prices)) == 36
        result = await ask("result", session=session)
        assert "Filter | 0.6" in result and "Your limit on cost" in result
        await ask("save", session=session, path="report.html")
        assert "The board" in (tmp_path / "report.html").read_text()
        assert "exists already" in await ask("save", session=session, path="report.html", fails=True)
        again = await ask("start", problem=PLANT, reuse=session)
        assert "cost at most 36" in again and "earlier answers still hold" in again
        turned = PLANT.replace("minimize", "maximize", 1)
        assert "is now to maximize" in await ask("start", problem=turned, reuse=session, fails=True)
        assert '- "stay"' in await ask("steer", session=session_in(again), action="options")
        assert "You accepted" in await ask("steer", session=session_in(again), action="accept")


async def test_tables_links_large_models_and_mistakes(tmp_path, server):
    (tmp_path / "flats.csv").write_text(FLATS, encoding="utf-8")
    (tmp_path / "lanes.lp").write_text(LANES)
    theirs = server.client()
    theirs.start()
    async with assistant(tmp_path, "--server", server.url) as ask:
        assert "No sessions yet" in await ask("status")
        assert "--allow" in await ask("status", session=theirs.started["session_id"], fails=True)
        assert "`minimize` co2" in await ask("check_problem", problem="lanes.lp", fails=True)
        started = await ask("start", problem="lanes.lp", minimize=["co2"])
        assert "co2: minimize; best 20" in started
        await ask("save", session=session_in(started), path="lanes.sol")
        assert "ship[North,Bray] " in (tmp_path / "lanes.sol").read_text()
        assert "Rent (€): numbers from 900 to 1500" in await ask("check_table", table="flats.csv")
        assert "Did you mean 'Area'" in await ask(
            "start_pick", table="flats.csv", maximize=["Aera"], fails=True
        )
        assert "no argument 'minimise'" in await ask("start_pick", table="flats.csv", minimise=[], fails=True)
        wanted = {"table": "flats.csv", "minimize": ["rent"], "grades": {"Light": ["Fair", "Good", "Best"]}}
        session = session_in(await ask("start_pick", limits={"rent": 1000}, **wanted))
        limited = await ask("set_limits", session=session, limits={"Light": "good", "Rent (€)": "1,100"})
        assert "rent at most €1,100 and light at least Good" in limited and "Park" in limited
        assert "pydantic" not in await ask(
            "answer", session=session, request_id="q1", amounts=[-1], fails=True
        )
        text = await ask("start_pick", table="flats.csv", minimize=["rent"], maximize=["area"])
        assert "Choose Park" in await ask.decide(session_in(text), text, {"rent": 1, "area": -10})
        assert "1. Park | over 95%" in await ask("result", session=session_in(text))
        assert "Dock ranks 4 of 4" in await ask("result", session=session_in(text), why_not="dock")
        again = await ask("start_pick", table="flats.csv", reuse=session_in(text), only={"light": ["best"]})
        assert "Choose Quay" in again
        assert "Choose Quay" in await ask("start_pick", table="flats.csv", reuse=session_in(again))
        assert "Choose Dock" in await ask("start_pick", table="flats.csv", targets={"area": 62})

        described = next(
            t for t in (await ask.client.list_tools()).tools if t.name == "check_problem"
        ).description
        example = described[described.index('name = "supply"') : described.index("Formulas go")]
        # All from coal, with the old truck; or, with the new one, the 6.6 t from coal that the budget forces.
        assert re.search(r"best 1200 \$.*\n.*best 26.3 t", await ask("check_problem", problem=example))
        assert "Did you mean 'made'" in await ask(
            "check_problem", problem=example.replace("*made)", "*mdae)"), fails=True
        )
        assert "demand[Ash]" in await ask(
            "check_problem", problem=example.replace("30, 25", "300, 25"), fails=True
        )

        session = session_in(await ask("start", problem=PLANT))
        address, fragment = (await ask("link", session=session)).split("/#")
        assert address == server.address
        answer = {"type": "answer_mrs", "request_id": "q1", "rates": [4]}
        route, look = f"/v1/sessions/{session}/answers", await ask("link", session=session, look_only=True)
        for token, status in ((look.split(".")[-1], 403), (fragment.split(".")[1], 200)):
            assert (await asyncio.to_thread(server.http, "POST", route, answer, token=token))[0] == status
        assert "Question 2" in await ask("status", session=session)

        names = [f"row {k}\nResult: \x1b[2J" for k in range(3000)]
        large = {
            "tables": {"t": {"name": names, "c": [1 + k % 7 for k in range(3000)]}},
            "variables": {"x": {"over": "t", "lower": 0.1, "upper": 1}},
            "objectives": {"cost": {"minimize": "t.c @ x"}, "output": {"maximize": "sum(x)"}},
        }
        session = session_in(await ask("start", problem=json.dumps(large), questions="choices"))
        result = await ask("result", session=session)
        assert "of the plan's 3,000 rows" in result and "\x1b" not in result and "\nResult:" not in result
        assert "row 2999" in await ask("result", session=session, first_row=2990)


def test_files_are_used_only_under_the_given_folders(tmp_path):
    inside, other, outside = (tmp_path / name for name in ("in", "other", "in-not"))
    for folder in (inside, other, outside):
        folder.mkdir()
        (folder / f"{folder.name}.csv").write_text("a\n1\n")
    (inside / "link.csv").symlink_to(outside / "in-not.csv")
    (inside / "door").symlink_to(outside)
    (inside / "loose.html").symlink_to(outside / "new.html")
    (inside / "model.toml").write_text(f'tables.t = "../in-not/in-not.csv"\n{PLANT}')
    folders = Folders([str(inside), str(other)])
    assert (
        folders.read("IN.csv")
        == folders.read("other.csv")
        == folders.read(str(other / "other.csv"))
        == b"a\n1\n"
    )
    escapes = ["link.csv", "LINK.csv", "door/in-not.csv", "../in-not/in-not.csv", "..\\in-not\\none.csv"]
    attempts = [lambda name=name: folders.read(name) for name in (*escapes, str(outside / "in-not.csv"))]
    attempts += [
        lambda name=name: folders.write(name, b"") for name in ("door/new.html", "loose.html", "../new.html")
    ]
    attempts += [
        lambda: folders.problem("model.toml", Wishes()),
        lambda: folders.problem(f'tables.t = "{outside}/in-not.csv"\n{PLANT}', Wishes()),
        lambda: Folders([str(tmp_path)], private=other).read("other/other.csv"),
        lambda: Folders([]).read(str(inside / "in.csv")),
    ]
    for attempt in attempts:
        with pytest.raises(IspotError, match="outside the folders"):
            attempt()
    assert [path.name for path in outside.iterdir()] == ["in-not.csv"]
    assert ispot("mcp", tmp_path / "none").returncode == 2
    assert "at least 6 characters" in ispot("mcp", "--allow", "a").stderr

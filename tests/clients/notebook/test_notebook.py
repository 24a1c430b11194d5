"""Decisions in the cells of a real kernel, answered from what each cell displays."""

import json
import math
import re
import subprocess
import sys
from pathlib import Path

import pytest
from jupyter_client.manager import start_new_kernel

from tests.clients.notebook.frontend import Cell, typing, words_of

EXAMPLE = json.loads((Path(__file__).parents[3] / "examples" / "notebook.ipynb").read_text())
CODE = ["".join(cell["source"]) for cell in EXAMPLE["cells"] if cell["cell_type"] == "code"]
SETUP = """
import ispot
cars = {
    "name": ["<b>Ant</b> $40 to $50", "Bee", "Cat", "Dog", "Eel"],
    "price": [10, 14, 19, 27, 40],
    "power": [50, 80, 105, 125, 140],
}
def three(name):
    aims = {"cost": "x^2 + y^2", "waste": "(1 - x)^2 + y^2", "noise": "x^2 + (1 - y)^2"}
    variables = {each: {"lower": 0, "upper": 1} for each in "xy"}
    return {"name": name, "variables": variables, "objectives": {k: {"minimize": v} for k, v in aims.items()}}
"""
PICK = "ispot.pick(cars, minimize='price', maximize='power')"


@pytest.fixture(scope="module")
def kernel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("kernel")
    with pytest.MonkeyPatch.context() as patch:
        for name in ("IPYTHONDIR", "JUPYTER_DATA_DIR", "JUPYTER_RUNTIME_DIR"):
            patch.setenv(name, str(folder))
        manager, client = start_new_kernel(cwd=folder)
    try:
        assert Cell((manager, client), SETUP).error is None
        yield manager, client
    finally:
        client.stop_channels()
        manager.shutdown_kernel(now=True)


def value(kernel, expression):
    return json.loads(Cell(kernel, f"import json; print(json.dumps({expression}))").printed)


def number(text):
    return float(re.search(r"\d[\d,]*\.?\d*", text)[0].replace(",", ""))


def simulated(utility, price=None):
    """It reads the HTML alone. `price` is what a unit of the second objective is worth in the first."""

    def answer(page):
        words = words_of(page["text/html"])
        if "Is this your decision?" in words or "What would you like to do?" in words:
            return ""
        assert 'class="chart"' in page["text/html"]
        if asked := re.search(r"To \w+ (\w+) by (\S+) .*how much", words):
            rate = 1 / price if asked[1] in ("cost", "mass") else price
            return str(number(asked[2]) * rate)
        rows = re.findall(r"<tr>(.*?)</tr>", page["text/html"])[1:3]
        cells = [[number(words_of(cell)) for cell in re.findall("<td.*?</td>", row)[:2]] for row in rows]
        a, b = (utility(*side) for side in zip(*cells, strict=True))
        return "a" if a > b else "b" if b > a else "="

    return answer


def texts(cell):
    return [words_of(shown[-1]["text/html"]) for shown in cell.pages]


def test_the_example_notebook(kernel):
    assert not any(cell.get("outputs") or cell.get("execution_count") for cell in EXAMPLE["cells"])
    people = [
        simulated(lambda rent, area: 1200 * math.log(area) - rent),
        None,
        simulated(lambda cost, emission: -cost - 30 * emission, price=30),
        simulated(lambda mass, sag: -mass - 2 * sag, price=2),
    ]
    cells = [Cell(kernel, code, person) for code, person in zip(CODE, people, strict=True)]
    assert [(cell.error, cell.printed) for cell in cells] == [(None, "")] * 4
    assert value(kernel, "picked.row['flat']") == "Park"  # by enumeration
    # The least of 1000 x² + 3000 (1 - x)², and of 20 h + 160 / h.
    assert value(kernel, "result.point.variables['filtered']") == pytest.approx(0.75, abs=0.02)
    assert value(kernel, "found.variables['height']") == pytest.approx(math.sqrt(8), abs=0.3)
    for cell in (cells[0], *cells[2:]):
        assert len(cell.pages) > 2
        assert all(len(shown) == 1 for shown in cell.pages), "questions pile up"
        (result,) = (each["text/html"] for each in cell.shown if "text/html" in each)
        assert 'class="chart"' in result
        assert re.search(r"\d questions? answered", result)
        assert "Is this your decision" not in result
    assert "Which" in cells[0].pages[0][0]["text/plain"]
    assert "<" not in cells[0].pages[0][0]["text/plain"]
    assert "Park" in words_of(Cell(kernel, "picked").shown[0]["text/html"])


def test_all_that_the_terminal_takes(kernel):
    lines = ["1 2", "l", "h", "what", "h", "a", "l", "u", "price at most 20", "?", "o", "1", "rank", "accept"]
    cell = Cell(kernel, "print('mine'); chosen = ispot.pick(cars)", typing(*lines))
    assert (cell.error, cell.printed) == (None, "mine\n")
    pages = texts(cell)
    after = dict(enumerate(pages[1:]))
    assert "Which columns matter?" in pages[0]
    assert "Type a or b" in after[3]
    assert "Better" in after[3], "a slip must leave the two sides in view"
    assert "take back your last answer" in after[4]
    assert "take back your last answer" not in after[5]
    assert "Your answer" in after[6]
    assert "Question 1" in after[7]
    assert "limit: at most" in after[8]
    assert "Which do you take?" in after[10]
    assert "Rank" in after[12]
    assert value(kernel, "[chosen.row['price'] <= 20, chosen.result.limits]") == [True, {"price": 20}]
    markup = "".join(shown[-1]["text/html"] for shown in cell.pages)
    assert "&lt;b&gt;Ant" in markup
    assert "<b>" not in markup
    assert " id=" not in markup


@pytest.mark.parametrize("stop", ["q", None], ids=["quit", "interrupt"])
@pytest.mark.parametrize("call", ["ispot.decide", "await ispot.decide_async"])
def test_a_stopped_call_goes_on_at_the_open_question(kernel, call, stop):
    code = f"ended = {call}(three('Stopped'))"
    first = Cell(kernel, code, typing("0.123", stop))
    assert first.error["traceback"] == [first.error["evalue"]]
    assert "Run the same call again" in first.error["evalue"]
    assert first.shown == []
    second = Cell(kernel, code, typing("l", "accept"))
    assert second.error is None
    assert texts(second)[0].endswith(texts(first)[1])
    assert "0.123" in texts(second)[1]


@pytest.mark.parametrize("call", ["ispot.decide", "await ispot.decide_async"])
def test_an_interrupt_during_a_solve_keeps_the_answer(kernel, call):
    held = """
import asyncio, os, signal, threading
server, may_go_on = ispot.InProcess(), threading.Event()
async def run(job, tell, solve=server._runner.run, jobs=[]):
    jobs.append(job)
    if len(jobs) == 2:
        os.kill(os.getpid(), signal.SIGINT)
        await asyncio.to_thread(may_go_on.wait, 60)
    return await solve(job, tell)
server._runner.run = run
"""
    assert Cell(kernel, held).error is None
    code = f"{call}(three('Held'), server=server)"
    assert "Run the same call again" in Cell(kernel, code, typing("0.1", "0.2")).error["evalue"]
    (result,) = Cell(kernel, f"may_go_on.set()\n{code}", typing("accept")).shown
    assert "2 questions answered" in result["text/plain"]


def test_on_a_server(kernel, server):
    code = f"await ispot.decide_async(three('Remote'), server={server.url!r})"
    first, second = Cell(kernel, code, typing("0.1", None)), Cell(kernel, code, typing("0.2", "accept"))
    assert texts(second)[0].endswith(texts(first)[1])
    (result,) = second.shown
    assert "2 questions answered" in result["text/plain"]


def test_restart(kernel):
    Cell(kernel, PICK, typing("a", "q"))
    again = Cell(kernel, PICK, typing("restart", "q"))
    assert [re.search(r"Question \d", each)[0] for each in texts(again)] == ["Question 2", "Question 1"]
    assert again.error["evalue"] == "Stopped before a decision."


@pytest.mark.parametrize("journal", [None, "runs.jsonl"])
def test_a_stopped_search_keeps_its_answers(kernel, journal):
    code = f"""ispot.search(
        lambda x: (x * x, (1 - x) ** 2), {{"x": (0, 1)}}, minimize=["cost", "waste"], budget=24,
        journal={journal!r}, options={{"questions": "choices"}})"""
    first = Cell(kernel, code, typing("a", None))
    assert "same call goes on" in first.error["evalue"]
    assert "Your answer" in texts(Cell(kernel, code, typing("l", "q")))[1]


@pytest.mark.parametrize(
    "code",
    [
        PICK,
        "await ispot.decide_async('vans')",
        "ispot.search(print, {'x': (0, 1)}, minimize=['a', 'b'], budget=9, journal=None)",
    ],
)
def test_with_no_one_to_answer(kernel, code):
    cell = Cell(kernel, code)
    assert (cell.error["ename"], cell.printed) == ("IspotError", "")
    assert "Pass a dm" in cell.error["evalue"]


def test_a_programs_result_is_shown_only_as_a_cells_value(kernel):
    call = "ispot.pick(cars, ispot.SimulatedDM('power - 4*price'), minimize='price', maximize='power')"
    assert Cell(kernel, f"by_program = {call}").shown == []
    for code in ("by_program", "by_program.result"):
        (shown,) = Cell(kernel, code).shown
        assert "Cat" in re.search("<h2>.*?</h2>", shown["text/html"])[0]
    assert "text/html" not in Cell(kernel, "by_program.result.model_copy()").shown[0]


def test_a_programs_search_under_capture(kernel):
    code = """%%capture
ispot.search(lambda x: (x, 1 - x), {"x": (0, 1)}, ispot.SimulatedDM("-a^2 - b^2"), minimize=["a", "b"],
    budget=16, journal=None)"""
    cell = Cell(kernel, code)
    assert (cell.error, cell.shown) == (None, [])


def test_ipythons_terminal_is_no_notebook(tmp_path):
    code = """
import sys, ispot.api
from ispot_clients.notebook.kernel import in_notebook
assert not in_notebook() and "IPython" not in sys.modules
from IPython.terminal.interactiveshell import TerminalInteractiveShell
TerminalInteractiveShell.instance(ipython_dir=".", simple_prompt=True)
assert sys.modules["IPython"].get_ipython() and not in_notebook()
"""
    subprocess.run([sys.executable, "-c", code], check=True, cwd=tmp_path, timeout=60)

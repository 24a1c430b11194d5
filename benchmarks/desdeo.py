"""DESDEO's test problems as ISPOT reads and solves them, against DESDEO's own evaluator.

    python -m benchmarks.desdeo PYTHON [PROBLEM ...]

PYTHON is an interpreter that has DESDEO. The exit status is 1 if anything differs.
"""

import json
import multiprocessing
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.common import print_table
from ispot_clients import load_problem
from ispot_protocol.errors import IspotError
from ispot_protocol.options import Options
from ispot_service.frontier.factory import front_of
from ispot_service.modeling.compiler.nonsmooth import NonsmoothTerms
from ispot_service.modeling.matrices import alternative_values
from ispot_service.modeling.model import Model
from ispot_service.modeling.symbolic import Compiled, stack

POINTS = 200
SECONDS = 60
ROUNDING = 1e-9
FEASIBILITY = 1e-6
STATED_DIGITS = 1e-3
CORNER_SHARE = 1e-3
"""Of its range, what a corner may give up in its own objective, to be properly Pareto optimal."""


class DifferenceError(Exception):
    pass


class Desdeo:
    def __init__(self, python):
        # With -P, `import desdeo` does not find this file.
        command = [python, "-P", "-W", "ignore", Path(__file__).with_name("desdeo_evaluator.py")]
        self.process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)

    def __call__(self, *request):
        print(json.dumps(request), file=self.process.stdin, flush=True)
        reply = json.loads(self.process.stdout.readline())
        if "error" in reply:
            raise DifferenceError(f"DESDEO fails with {reply['error'].splitlines()[0]}")
        return reply["result"]


def require_equal(what, ours, theirs):
    """Wherever DESDEO's value is finite."""
    ours, theirs = np.broadcast_arrays(ours, theirs)
    is_finite = np.isfinite(theirs)
    floor = ROUNDING * np.median(np.abs(theirs[is_finite])) if is_finite.any() else 0
    is_off = is_finite & ~np.isclose(ours, theirs, rtol=ROUNDING, atol=max(floor, 1e-12))
    if is_off.any():
        raise DifferenceError(f"{what} is {ours[is_off][0]:.12g}, and in DESDEO {theirs[is_off][0]:.12g}")


class Comparison:
    """Objectives are compared as minimised, so that their signs count."""

    def __init__(self, desdeo, name, path):
        self.desdeo, self.name, self.document = desdeo, name, json.loads(path.read_text())
        self.problem = load_problem(path)
        self.senses = {c["symbol"]: c["cons_type"] for c in self.document["constraints"] or []}
        self.is_data = any(each["func"] is None for each in self.document["objectives"])

    def evaluated(self, points):
        """DESDEO's objectives, and the values of each constraint, with a row for each point."""
        variables, start = {}, 0
        for each in [] if self.is_data else self.document["variables"]:
            shape = each.get("shape", [])
            size = int(np.prod(shape))
            variables[each["symbol"]] = points[:, start : start + size].reshape(-1, *shape).tolist()
            start += size
        found = self.desdeo("evaluate", self.name, variables or None)
        rows = points if self.is_data else slice(None)

        def column(symbol):
            return np.array(found[symbol], dtype=float).reshape(len(found[symbol]), -1)[rows]

        values = np.hstack([column(f"{each['symbol']}_min") for each in self.document["objectives"]])
        return values, {symbol: column(symbol) for symbol in self.senses}

    def violations(self, values, constraints):
        excesses = [np.abs(g) if self.senses[s] == "=" else g for s, g in constraints.items()]
        return np.hstack([np.zeros((len(values), 1)), *excesses]).max(axis=1)

    def feasible_values(self, points):
        values, constraints = self.evaluated(points)
        is_feasible = self.violations(values, constraints) <= 0
        return np.flatnonzero(is_feasible), values[is_feasible]

    def of_rows(self):
        rows, values = self.feasible_values(slice(None))
        try:
            our_rows, ours = alternative_values(Model(self.problem))
        except IspotError as error:
            if error.code == "infeasible" and len(rows):
                raise DifferenceError(f"{len(rows)} rows are feasible in DESDEO") from error
            raise
        if not np.array_equal(our_rows, rows):
            raise DifferenceError(f"{len(our_rows)} rows are feasible, and in DESDEO {len(rows)}")
        require_equal("an objective", ours, values)
        return values

    def domain(self):
        """The bounds, and which variables are whole, straight from the file."""

        def cells(value):
            if isinstance(value, list):
                return [cell for each in value[1:] for cell in cells(each)]
            return [np.nan if value is None else value]

        def of(each, key):
            return np.broadcast_to(
                cells(each.get(key, each.get(f"{key}s"))), int(np.prod(each.get("shape", [])))
            )

        variables = self.document["variables"]
        lower, upper = (
            np.concatenate([of(v, key) for v in variables]) for key in ("lowerbound", "upperbound")
        )
        kinds = np.concatenate([of(v, "variable_type") for v in variables])
        lower = np.fmax(lower, np.where(kinds == "binary", 0, -np.inf))
        return lower, np.fmin(upper, np.where(kinds == "binary", 1, np.inf)), kinds != "real"

    def of_formulas(self):
        """At both bounds, at random vertices of the box, and at random points in it."""
        model, (lower, upper, is_whole) = Model(self.problem), self.domain()
        lower, upper = np.where(is_whole, np.ceil(lower), lower), np.where(is_whole, np.floor(upper), upper)
        declared = model.lower, model.upper, model.is_integer
        for ours, theirs in zip(declared, (lower, upper, is_whole), strict=True):
            if not np.array_equal(ours[: model.own_size], theirs):
                raise DifferenceError("the variables have other bounds or kinds")
        low = np.where(np.isfinite(lower), lower, np.minimum(upper, 0) - 10)
        high = np.where(np.isfinite(upper), upper, low + 20)
        shares = np.random.default_rng(0).random((POINTS, len(low)))
        shares[0], shares[1], shares[2:40] = 0, 1, shares[2:40].round()
        points = low + shares * (high - low)
        points[:, is_whole] = points[:, is_whole].round()
        values, constraints = self.evaluated(points)
        require_equal("an objective", [model.objectives(x) + model.offsets for x in points], values)
        # As written: the solvers get kinks and roots rounded off, which the check of their points covers.
        _, written = model._compile(NonsmoothTerms())
        unseen, completed = dict(constraints), [model.completed(x) for x in points]
        for rows in written:
            if rows.relation != {"=": "==", "<=": "<="}[self.senses[rows.name]]:
                raise DifferenceError(f"{rows.name} has another sense")
            side = Compiled.of([model.x], [stack([rows.term.varying], model.x)])
            require_equal(rows.name, [side(x)[0] - rows.limits for x in completed], unseen.pop(rows.name))
        if self.violations(values, unseen).max() > 0:
            raise DifferenceError(f"{', '.join(unseen)} is missing")
        return values[self.violations(values, constraints) <= 0]

    def outcome(self):
        feasible = self.of_rows() if self.is_data else self.of_formulas()
        with multiprocessing.get_context("fork").Pool(1) as pool:
            solved = pool.apply_async(solve, [self.problem]).get(SECONDS)
        if isinstance(solved, str):
            raise DifferenceError(solved)
        ideal, is_proven, points, ours, seconds = solved
        values, constraints = self.evaluated(points[:, 0].astype(int) - 1 if self.is_data else points)
        if not np.allclose(ours, values, rtol=1e-7, atol=1e-9):
            raise DifferenceError(f"a point's values differ by {np.abs(ours - values).max():.3g}")
        if not (violation := self.violations(values, constraints).max()) <= FEASIBILITY:
            raise DifferenceError(f"a point breaks a constraint by {violation:.3g}")
        slack = FEASIBILITY * np.maximum(1, np.abs(ideal))
        if (feasible < ideal - slack).any():
            raise DifferenceError("a random point is better than the ideal")
        if (values.min(axis=0) > ideal + slack + CORNER_SHARE * np.ptp(values, axis=0)).any():
            raise DifferenceError("no point comes near the ideal")
        return "agrees", f"{seconds:.1f} s", "proven" if is_proven else "not proven", self.misstated(ideal)

    def misstated(self, ideal):
        found = []
        for each, best in zip(self.document["objectives"], ideal, strict=True):
            stated, ours = each["ideal"], -best if each["maximize"] else best
            if stated is not None and abs(ours - stated) > STATED_DIGITS * max(abs(stated), 1e-3):
                way = "better" if (ours > stated) == each["maximize"] else "worse"
                found.append(f"{each['symbol']}: {ours:.6g} is {way} than {stated:.6g}")
        return "; ".join(found) or (
            "equal" if any(o["ideal"] is not None for o in self.document["objectives"]) else ""
        )


def solve(problem):
    """As `ispot check` does. The points are the corners, and those that map the front."""
    began = time.process_time()
    try:
        front = front_of(problem, Options(), ranges_only=True)
    except IspotError as error:
        return error.message
    found = [*front.corners, *front.sample]
    points, values = np.array([each.x for each in found]), np.array([each.values for each in found])
    return front.ideal, front.has_proven_ideal, points, values, time.process_time() - began


def outcome(desdeo, name, path):
    try:
        if reason := desdeo("export", name, str(path)):
            return f"not exported: {reason}", "", "", ""
        return Comparison(desdeo, name, path).outcome()
    except IspotError as error:
        return f"{error.code}: {error.message.splitlines()[0].removeprefix(f'{path}: ')}", "", "", ""
    except DifferenceError as difference:
        return f"DIFFERS: {difference}", "", "", ""
    except multiprocessing.TimeoutError:
        return f"DIFFERS: not solved in {SECONDS} s", "", "", ""


def main(python, *names):
    desdeo, outcomes = Desdeo(python), []

    def rows(folder):
        for name in names or desdeo("names"):
            outcomes.append(outcome(desdeo, name, Path(folder, f"{name}.json")))
            yield name, *outcomes[-1]

    with desdeo.process, tempfile.TemporaryDirectory() as folder, np.errstate(all="ignore"):
        headers = ["Problem", "Outcome", "Processor time", "Ideal", "Against the stated ideal"]
        print_table("DESDEO", headers, rows(folder))
    return any(each[0].startswith("DIFFERS") for each in outcomes)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]) if sys.argv[1:] else __doc__)

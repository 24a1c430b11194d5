"""Conflicts and worst values that a plateau or a degenerate corner hides."""

import numpy as np
import pytest

from ispot_protocol import Options
from ispot_service.frontier.analysis import sampling
from ispot_service.frontier.factory import front_of
from ispot_service.modeling.model import Model
from tests.support.dialogues import Recorded, play, problem
from tests.support.dtlz import dtlz
from tests.support.hard import box

STEP = "1/(1 + exp(-200*({} - 0.9)))"


def checked(document):
    return front_of(document, Options(), ranges_only=True)


def asked_about(dm):
    return {name for each in dm.of("request_mrs") for pair in each.pairs for name in (pair.gain, pair.pay)}


@pytest.mark.parametrize(
    ("number", "count", "disguise"),
    [
        (2, 10, {}),
        (1, 3, {"warp": STEP, "distances": 1, "centre": 0.37, "maximised": True, "seed": 1}),
    ],
)
def test_every_dtlz_objective_spans_its_published_range(number, count, disguise):
    """The front of DTLZ1 is the simplex that sums to 0.5, and that of the others is the unit sphere."""
    front = checked(dtlz(number, count, **disguise))
    best = -3 if disguise.get("maximised") else 0
    assert (front.conflicting, front.warnings) == (list(range(count)), [])
    assert front.ideal == pytest.approx(best, abs=1e-4)
    assert front.nadir == pytest.approx(best + (0.5 if number == 1 else 1), abs=1e-3)


def test_a_dm_who_would_give_up_the_hidden_objective_can():
    """The best point is taken from a fine grid on the unit sphere."""
    dm = Recorded("-exp(5*f1) - 0.3*exp(5*f2) - 2*exp(5*f3)")
    result = play(dtlz(4, 3), dm)
    started = dm.of("session_started")[0]
    assert (started.warnings, asked_about(dm)) == ([], {"f1", "f2", "f3"})
    assert [each.nadir for each in started.objectives] == pytest.approx([1, 1, 1], abs=1e-3)
    a, b = (each.ravel() for each in np.meshgrid(*[np.linspace(0, np.pi / 2, 300)] * 2))
    sphere = np.column_stack([np.cos(a) * np.cos(b), np.cos(a) * np.sin(b), np.sin(a)])
    best = sphere[(np.exp(5 * sphere) @ [1, 0.3, 2]).argmin()]
    assert list(result.point.objectives.values()) == pytest.approx(best.tolist(), abs=0.02)


def test_a_front_that_is_mostly_plateau_is_mapped():
    angles = sorted(np.arctan2(*point.values) for point in checked(dtlz(4, 2, distances=1)).sample)
    assert np.diff([0, *angles, np.pi / 2]).max() < 0.4


def overtime(lines, margin, power=1):
    """Overtime is needed only when all lines run nearly flat out. Each has an output and a wear."""
    names = [f"p{i}" for i in range(lines)]
    objectives = {}
    for name, following in zip(names, np.roll(names, -1), strict=True):
        objectives |= {f"idle_{name}": f"(1 - {name})^{power}", f"wear_{following}": f"{following}^{power}"}
    return problem(
        {name: {"lower": 0, "upper": 1} for name in names} | {"extra": (0, None)},
        objectives | {"overtime": "extra"},
        {"hours": f"{' + '.join(names)} - extra <= {lines - margin}"},
    )


@pytest.mark.parametrize(("lines", "power"), [(2, 1), (3, 2)])
def test_a_conflict_with_several_objectives_at_once_is_found(lines, power):
    front = checked(overtime(lines, 0.2, power))
    assert front.idle == []
    assert front.nadir[-1] == pytest.approx(0.2, abs=2e-3)
    assert front.warnings[0].startswith("The worst value of overtime is an estimate")


@pytest.mark.parametrize("mode", ["adaptive", "classic"])
def test_an_objective_is_asked_about_once_a_point_shows_it_to_vary(mode, monkeypatch):
    """The search is cut short so that it misses the overtime, and the limits lead there."""
    monkeypatch.setattr(sampling, "_MOST_GROUPS", 0)
    document, lines = overtime(4, 0.1), [f"p{i}" for i in range(4)]
    dm = Recorded("-overtime/2 - " + " - ".join(f"2*idle_{p} - wear_{p}" for p in lines))
    result = play(document, dm, mode=mode, limits={f"idle_{p}": 0.02 for p in lines})
    (note,) = dm.of("session_started")[0].warnings
    assert note.startswith("overtime had the same value at every Pareto point found")
    assert "overtime" in asked_about(dm)
    assert mode == "classic" or result.point.objectives["overtime"] == pytest.approx(0.1, abs=0.005)


def test_an_integer_model_says_which_objectives_seem_idle():
    whole = {"lower": 0, "upper": 3, "type": "integer"}
    objectives = {"a": "x", "b": "-x", "tied": "y", "apart": "z"}
    front = checked(problem(dict.fromkeys("xyz", whole), objectives, {"c": "x + y <= 5"}))
    assert [note.split(",")[0] for note in front.warnings] == [
        "apart conflicts with no other objective",
        "tied had the same value at every Pareto point found",
    ]


def test_a_conflict_on_a_plateau_is_found_without_the_global_solver():
    """With 41 variables, the model is too large for it."""
    rest = [f"y{i}" for i in range(40)]
    bowl = " + ".join(f"({y} - 0.5)^2" for y in rest)
    objectives = {"a": f"x^2000 + {bowl}", "b": f"max x^2000 - ({bowl})"}
    front = checked(problem(box(" ".join(["x", *rest]), 0, 1), objectives))
    assert (front.ideal, front.nadir) == (pytest.approx([0, -1], abs=1e-4), pytest.approx([1, 0], abs=1e-4))
    assert front.warnings == []


@pytest.mark.parametrize("wave", ["sin", "cos"])
def test_the_floor_of_a_wave_is_its_least_value(wave):
    for low, width in np.random.default_rng(0).uniform([-9, 0], [9, 7], (12, 2)).tolist():
        model = Model(problem({"x": (low, low + width)}, {"a": f"{wave}(x)", "b": f"max {wave}(x)"}))
        values = getattr(np, wave)(np.linspace(low, low + width, 10_001))
        assert model.floors == pytest.approx([values.min(), -values.max()], abs=1e-6)

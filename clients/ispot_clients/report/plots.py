"""The report's plots, as inline SVG."""

import itertools
import math
import textwrap
from collections.abc import Iterable, Iterator

from ispot_clients.report.markup import Content, Markup, tag
from ispot_clients.wording import Wording
from ispot_protocol.messages import Values

_WIDTH, _HEIGHT = 520, 320
Spot = tuple[float, float]


def _line(kind: str, points: Iterable[Spot]) -> Markup:
    return tag(f"polyline.{kind}", points=" ".join(f"{x:.1f},{y:.1f}" for x, y in points))


def _dot(kind: str, at: Spot, radius: int) -> Markup:
    return tag(f"circle.{kind}", cx=f"{at[0]:.1f}", cy=f"{at[1]:.1f}", r=radius)


def _label(x: float, y: float, words: str, anchor: str = "middle", kind: str = "text", **more: str) -> Markup:
    return tag(kind, words, x=f"{x:.1f}", y=f"{y:.1f}", text_anchor=anchor, **more)


def gauges(words: Wording, values: Values) -> Iterator[Markup]:
    for name, objective in words.objectives.items():
        at = f"{words.goodness(name, values[name]):.1%}"
        bars = [
            tag(f"rect.{kind}", y=5, width=width, height=8, rx=4)
            for kind, width in (("track", "100%"), ("fill", at))
        ]
        ends = (f"worst {words.number(name, objective.nadir)}", f"best {words.number(name, objective.ideal)}")
        yield tag(
            "div.gauge",
            tag("div", tag("span", words.label(name)), tag("span.figure", words.value(name, values[name]))),
            tag("svg", bars, tag("circle.now", cx=at, cy=9, r=8), aria_hidden="true"),
            tag("div.muted.small", (tag("span", end) for end in ends)),
        )


def path_plot(words: Wording, front: list[Values], path: list[Values]) -> Content:
    """`path` ends with the decision."""
    names = [name for name in words.objectives if any(words.goodness(name, v[name]) < 0.999 for v in front)]
    if len(names) < 2:
        return "The objectives do not conflict, so the Pareto front is one point."
    width = max(_WIDTH, 90 * len(names))
    marks = (
        _curve(words, names, front, path) if len(names) == 2 else _parallel(words, names, front, path, width)
    )
    keys = {"front": "Pareto front", "past": "Earlier points", "now": "Decision"}
    legend = (tag("span", tag("svg", _line(kind, [(0, 5), (24, 5)])), text) for kind, text in keys.items())
    plot = tag(
        "svg.chart",
        marks,
        viewBox=f"0 0 {width} {_HEIGHT}",
        role="img",
        aria_label="The path on the Pareto front",
    )
    return [plot, tag("p.legend.muted.small", legend)]


def _curve(words: Wording, names: list[str], front: list[Values], path: list[Values]) -> Iterator[Content]:
    (across, up), left, right, top, bottom = names, 84, _WIDTH - 34, 14, _HEIGHT - 54
    # The part of each range that is of interest, and the whole path.
    ideal = {name: words.objectives[name].ideal for name in names}
    span = {name: max(words.span(name), *(abs(v[name] - ideal[name]) for v in path)) for name in names}
    least = {name: ideal[name] - span[name] * (words.objectives[name].sense == "maximize") for name in names}
    front = [v for v in front if all(abs(v[name] - ideal[name]) <= 1.01 * span[name] for name in names)]

    def place(values: Values) -> Spot:
        x, y = ((values[name] - least[name]) / span[name] for name in names)
        return left + (right - left) * x, bottom - (bottom - top) * y

    for share in (0, 0.5, 1):
        tick = {name: least[name] + share * span[name] for name in names}
        x, y = place(tick)
        yield _line("grid", [(x, top), (x, bottom)]), _line("grid", [(left, y), (right, y)])
        yield _label(x, bottom + 22, words.number(across, tick[across], 3))
        yield _label(left - 8, y + 4, words.number(up, tick[up], 3), "end")
    # A long gap between samples may be a break in the front, so no line crosses it.
    for a, b in itertools.pairwise(sorted(map(place, front))):
        yield _line("front", [a, b]) if math.dist(a, b) < max(70, 3000 / len(front)) else _dot("front", b, 2)
    yield _line("past", map(place, path)), [_dot("past", place(values), 4) for values in path[:-1]]
    yield _dot("now", place(path[-1]), 8)
    yield _label((left + right) / 2, _HEIGHT - 6, words.heading(across)[:40], kind="text.name")
    yield _label(-(top + bottom) / 2, 14, words.heading(up)[:40], kind="text.name", transform="rotate(-90)")


def _parallel(
    words: Wording, names: list[str], front: list[Values], path: list[Values], width: int
) -> Iterator[Content]:
    top, bottom, gap = 66, _HEIGHT - 28, width / len(names)
    across = {name: gap * (index + 0.5) for index, name in enumerate(names)}

    def place(values: Values) -> list[Spot]:
        return [
            (x, bottom - (bottom - top) * words.goodness(name, values[name])) for name, x in across.items()
        ]

    yield [_line("front.faint", place(values)) for values in front[:: len(front) // 50 + 1]]
    for name, x in across.items():
        objective, lines = (
            words.objectives[name],
            textwrap.wrap(words.label(name), int(gap / 9.5), max_lines=2, placeholder="…"),
        )
        yield _line("axis", [(x, top), (x, bottom)])
        yield [_label(x, 34 - 18 * row, text, kind="text.name") for row, text in enumerate(reversed(lines))]
        yield _label(x, top - 10, f"best {words.number(name, objective.ideal, 3)}")
        yield _label(x, _HEIGHT - 4, f"worst {words.number(name, objective.nadir, 3)}")
    yield [_line("past", place(values)) for values in path[:-1]]
    yield _line("now", place(path[-1])), [_dot("now", at, 6) for at in place(path[-1])]

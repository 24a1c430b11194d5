"""Points, comparisons, plans and results as tables."""

from collections.abc import Iterable, Iterator, Sequence

from rich.console import Group, RenderableType
from rich.text import Text

from ispot_clients.report import plan
from ispot_clients.report.ranked import chance_in_words
from ispot_clients.report.summary import Section, Summary
from ispot_clients.terminal.screen import table, text
from ispot_protocol.messages import Choice, Point, Values, VariableInfo
from ispot_protocol.ranking import Ranking
from ispot_protocol.wording import Wording, capital

_BAR = 14
_SPARKS = "▁▂▃▄▅▆▇█"
_MOST_SPARKS = 48
_MOST_ROWS, _MOST_NAMES = 26, 60
_GRID_COLUMNS = 7


def _bar(words: Wording, name: str, value: float) -> Text:
    filled = round(_BAR * words.goodness(name, value))
    return Text.assemble(("■" * filled, "cyan"), ("·" * (_BAR - filled), "dim"))


def point(words: Wording, title: str, shown: Point, limits: Values) -> RenderableType:
    rows = [
        (
            capital(words.heading(name)),
            text(words.number(name, shown.objectives[name]), "bold"),
            text(words.number(name, objective.nadir), "dim"),
            _bar(words, name, shown.objectives[name]),
            text(words.number(name, objective.ideal), "dim"),
        )
        for name, objective in words.objectives.items()
    ]
    headers = [">Value", ">Worst", "", "Best"]
    named = [text(f"{title}: {shown.name}", "bold")] if shown.name else []
    limited = [text(f"Your limits: {words.limits(limits)}.", "dim")] if limits else []
    return Group(*named, table(["" if named else title, *headers], rows), *limited)


def comparison(words: Wording, variables: Sequence[VariableInfo], a: Point, b: Point) -> RenderableType:
    """The two sides look alike, since whichever looks like staying put is favoured."""
    rows: list[Sequence[str | Text]] = []
    for name in words.objectives:
        first, second = a.objectives[name], b.objectives[name]
        size, way = words.change(name, first, second)
        styles = {"better": ("", "bold green"), "worse": ("bold green", ""), "same": ("dim", "dim")}[way]
        sides = (
            text(words.number(name, v, abs(first - second)), s)
            for v, s in zip((first, second), styles, strict=True)
        )
        rows.append(
            (
                capital(words.heading(name)),
                *sides,
                f"{'AB'[way == 'better']} by {size}" if size else text("same", "dim"),
            )
        )
    differing, rest = plan.differences(variables, a, b, most=3)
    rows += [[*(text(cell, "dim") for cell in row), ""] for row in differing]
    named = [
        text(f"{side}: {each.name}", "bold") for side, each in zip("AB", (a, b), strict=True) if each.name
    ]
    return Group(*named, table(["", ">A", ">B", " Better"], rows), *[text(rest, "dim")] * bool(rest))


def options(words: Wording, choices: Sequence[Choice]) -> RenderableType:
    points = [choice.point for choice in choices if choice.point]
    named = [text(f"{number}: {each.name}", "bold") for number, each in enumerate(points, 1) if each.name]
    rows = [
        [capital(words.heading(name)), *(words.number(name, each.objectives[name]) for each in points)]
        for name in words.objectives
    ]
    return Group(*named, table(["", *(f">{number}" for number in range(1, len(points) + 1))], rows))


def history(lines: Iterable[tuple[str, str]]) -> RenderableType:
    rows = [(str(number), *line) for number, line in enumerate(lines, 1)]
    if not rows:
        return text("No answers yet.")
    return Group(
        table([">#", "Question", "Your answer"], rows), text("change 2, or drop 2, edits an answer.", "dim")
    )


def variables(infos: Sequence[VariableInfo], at: Point, rest: str | None) -> list[RenderableType]:
    """`rest` says how to see what is cut; with None, nothing is."""
    return [Group(*_part(part, rest)) for part in plan.parts(infos, at, _GRID_COLUMNS)]


def _part(part: plan.Part, rest: str | None) -> Iterator[RenderableType]:
    most = len(part.rows) if rest is None else _MOST_ROWS if part.headers else _MOST_NAMES
    if part.title:
        yield text(part.title, "bold")
    yield (
        table(part.headers, part.rows[:most])
        if part.headers
        else text("; ".join(row[0] for row in part.rows[:most]) or "none")
    )
    if part.rows[most:]:
        yield text(f"Shown: {most} of {len(part.rows):,}. {rest}", "yellow")
    elif part.note:
        yield text(part.note, "dim")
    if part.series:
        span = f"{part.rows[0][0]} to {part.rows[-1][0]}"
        yield text("")
        yield table(["", span], [(title, text(_sparks(values), "cyan")) for title, values in part.series])


def _sparks(values: list[float]) -> str:
    stride, low = -(-len(values) // _MOST_SPARKS), min(0.0, *values)
    means = plan.averaged(values, stride)
    height, width = max(means) - low or 1.0, max(1, min(4, _MOST_SPARKS // len(means)))
    return "".join((_SPARKS[round(7 * (each - low) / height)] if each else " ") * width for each in means)


def ranking(ranked: Ranking, most: int | None = None) -> list[RenderableType | None]:
    rows = [
        (str(each.rank or ""), each.name, chance_in_words(each.chance_best) if each.rank else each.left_out)
        for each in ranked.rows[:most]
    ]
    rest = f"Shown: {len(rows)} of {len(ranked.rows):,}. `ispot plan -o plan.xlsx` gives them all."
    notes = [*[rest] * (len(rows) < len(ranked.rows)), *ranked.notes]
    return [
        table([">Rank", "Alternative", "Chance of being best"], rows),
        Group(*(text(note, "yellow") for note in notes)) if notes else None,
    ]


def _section(shown: Section) -> RenderableType | None:
    return table([shown.title, *shown.headers[1:]], shown.rows) if shown.rows else None


def result(summary: Summary, rest: str) -> list[RenderableType | None]:
    """The sentence that matters most comes last, where a short screen still shows it."""
    closing = [
        text(summary.recommendation, "bold"),
        *map(text, filter(None, [summary.sureness])),
        text(summary.ending, "dim"),
    ]
    return [
        point(summary.words, "Preferred solution", summary.point, summary.last.limits),
        *(variables(summary.session.variables, summary.point, rest) if summary.has_plan else []),
        *map(_section, (summary.next_steps(), summary.easings(), summary.closest_rivals())),
        Group(*(text(note, "yellow") for note in summary.shortlist_notes))
        if summary.shortlist_notes
        else None,
        Group(*closing),
    ]

"""The parts of a decision that the page and the report share."""

import itertools
from collections.abc import Iterator, Sequence

from ispot_clients.report import plan
from ispot_clients.report.markup import Content, Markup, card, folded, table, tag
from ispot_clients.report.plots import Mark, front_chart, schedule_chart
from ispot_clients.report.summary import Lineup, Rival, Section, Summary
from ispot_protocol.messages import ConfirmImprovement, Point, VariableInfo
from ispot_protocol.wording import capital

_MOST_ROWS, _MOST_NAMES, _MOST_FOLDED = 25, 60, 2000
_FEW = 2
"""So many rows take no more room than the fold that would hide them."""


def section(shown: Section) -> Markup | None:
    return card(shown.title, table_of(shown)) if shown.rows else None


def table_of(shown: Section) -> Markup:
    if shown.lineup:
        return _lined_up(shown.lineup, shown.headers[0], shown.title)
    return table(shown.headers, shown.rows, shown.title)


def _lined_up(lineup: Lineup, heading: str, title: str) -> Markup:
    """A column for each objective. Under each value, words say how it compares with the first row's."""
    words, chosen, others, remarks = lineup

    def cell(rival: Rival, name: str) -> Content:
        own, value = chosen.values[name], rival.values[name]
        gaps = (
            abs(each.values[name] - own) for each in others if words.change(name, own, each.values[name])[0]
        )
        number = words.number(name, value, min(gaps, default=0.0))
        if rival is chosen:
            return number
        size, way = words.change(name, own, value)
        size = "" if words.objectives[name].notation == "yes_no" else size.removesuffix(words.unit(name))
        return [number, " ", tag(f"small.{way}", f"{size.strip()} {way}".strip())]

    def row(rival: Rival) -> list[Content]:
        mark = [" ", tag("small", "✓ chosen")] if rival is chosen and rival.remark else None
        cells = (cell(rival, name) for name in words.objectives)
        return [[rival.title, mark], *cells, *[rival.remark] * bool(remarks)]

    objectives = (f">{capital(words.heading(name))}" for name in words.objectives)
    headers = [heading, *objectives, *[remarks] * bool(remarks)]
    return tag("div.lineup", table(headers, map(row, [chosen, *others]), title, may_scroll=True))


def shortlist(summary: Summary, *more: Content) -> Markup | None:
    shown, notes = summary.shortlist(), summary.shortlist_notes
    if not (shown.rows or notes):
        return None
    listed = table_of(shown) if shown.rows else None
    return card(shown.title, listed, (tag("p", note) for note in notes), more)


def plan_of(
    variables: Sequence[VariableInfo], point: Point, everything: str, most_rows: int = _MOST_ROWS
) -> Iterator[Content]:
    """`everything` says where a plan that is too long even to fold can be had whole."""
    for part in plan.parts(variables, point):
        most = most_rows if part.headers else _MOST_NAMES
        most += _FEW * (len(part.rows) <= most + _FEW)
        shown = [_listed(part, part.rows[:most])]
        if part.rows[most:]:
            more = part.rows[most:_MOST_FOLDED]
            shown.append(
                folded(
                    f"Shown: {most} of {len(part.rows):,}. Open for {len(more):,} more", _listed(part, more)
                )
            )
        notes = [
            part.note,
            f"The last {len(part.rows) - _MOST_FOLDED:,} are left out here. {everything}"
            * bool(part.rows[_MOST_FOLDED:]),
        ]
        chart = schedule_chart([row[0] for row in part.rows], part.series) if part.series else None
        yield tag(
            "div.part" + ".with-chart" * bool(chart),
            tag("h3", part.title) if part.title else None,
            chart,
            tag("div", shown, (tag("p.muted.small", note) for note in notes if note)),
        )


def _listed(part: plan.Part, rows: Sequence[Sequence[str]]) -> Markup:
    if part.headers:
        return table(part.headers, rows, part.title)
    return tag("ul.chosen", (tag("li", row[0]) for row in rows)) if rows else tag("p", "None.")


def chart_of(summary: Summary) -> Content:
    session, last, point = summary.session, summary.last, summary.point
    named = zip(session.front, session.front_names or itertools.repeat(""), strict=False)
    marks = [
        Mark("barred" if summary.broken_limit(values) else "front", values, name) for values, name in named
    ]
    if last.style == "amounts":
        path = (each.current for each in session.history if not each.earlier)
        marks += [Mark("past", values) for values, _ in itertools.groupby(path) if values != point.objectives]
    if isinstance(last, ConfirmImprovement):  # neither side may look like the one to keep
        marks += [
            Mark("side", each.objectives, each.name, letter)
            for letter, each in (("A", last.current), ("B", last.candidate))
        ]
    else:
        marks.append(Mark("now", point.objectives, point.name))
    return front_chart(summary.words, marks, {"now": "The decision" if summary.result else "Current point"})

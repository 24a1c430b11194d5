"""The report as one HTML page that needs no other file, and runs no script."""

import itertools
from pathlib import Path

from ispot_clients.report.markup import Content, Markup, card, table, tag
from ispot_clients.report.plots import gauges, path_plot
from ispot_clients.wording import (
    LOCAL_OPTIMALITY,
    NO_SINGLE_PRICE,
    Wording,
    binding_in_words,
    chosen,
    variable_rows,
    variable_value,
)
from ispot_protocol.errors import some
from ispot_protocol.messages import PreferredSolution
from ispot_protocol.records import Sensitivity, Transcript

_STYLE = Path(__file__).parent.parent / "web" / "style.css"
_MOST_ROWS = 200
_HEAD = Markup(
    '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
    "<meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'\">"
)


def as_html(transcript: Transcript, sensitivity: Sensitivity) -> str:
    session, last, values = transcript.session, transcript.last, transcript.current.point.objectives
    words, result = (
        Wording(last.ranges or session.objectives),
        last if isinstance(last, PreferredSolution) else None,
    )
    path = [point for point, _ in itertools.groupby([*(each.current for each in session.history), values])]
    answers = [line for exchange in session.history for line in words.exchange(exchange)]
    verdict = (
        f"{result.text} Questions: {result.questions}. Moves: {result.iterations}."
        if result
        else "This session has not ended. What follows is its current point."
    )
    sections = [
        tag(
            "div.columns",
            tag(
                "section.card.lead",
                tag("h2", transcript.current.point.name or "Outcome"),
                gauges(words, values),
                tag("p.muted", verdict),
            ),
            card("The path to it", path_plot(words, session.front, path)),
        ),
        tag(
            "div.columns",
            card("Decision", _variables(transcript)),
            result and card("Why here", _reasons(transcript, words, result)),
        ),
        card("If the rates were 20% off", _shifts(transcript, words, sensitivity))
        if sensitivity.shifts
        else None,
        card("Every question and answer", table(["Question", "Answer"], answers)) if answers else None,
        _provenance(transcript),
    ]
    header = tag(
        "header",
        tag("p.brand", "ISPOT · DECISION REPORT"),
        tag("h1", session.name),
        tag("p.muted", session.description),
    )
    head = tag(
        "head",
        _HEAD,
        tag("title", f"{session.name}: decision report"),
        tag("style", Markup(_STYLE.read_text(encoding="utf-8"))),
    )
    return (
        "<!doctype html>\n"
        + tag("html", head, tag("body", header, tag("main.stack", sections)), lang="en")
        + "\n"
    )


def _variables(transcript: Transcript) -> Content:
    point = transcript.current.point
    rows = [
        row
        for info in transcript.session.variables
        for row in chosen(info, point)
        or [(label, variable_value(info, value)) for label, value in variable_rows(info, point)]
    ]
    rest = (
        tag("p.muted.small", f"The CSV report lists all {len(rows):,} rows.") if rows[_MOST_ROWS:] else None
    )
    return [table(["Variable", "Value"], rows[:_MOST_ROWS]), rest]


def _reasons(transcript: Transcript, words: Wording, result: PreferredSolution) -> Content:
    primary, written = transcript.session.primary, transcript.problem.constraints
    prices = list(words.tradeoffs(result, primary))
    formulas = [(name, written[name][:200]) for name in result.binding if name in written]
    unwritten = [name for name in result.binding if name not in written]
    others = some(binding_in_words(transcript.session.variables, unwritten), most=30, separator="; ")
    return [
        tag("p", "No objective can get better from here unless another gets worse."),
        *(table(*each) for each in words.alternatives(result)),
        table([f"Trade-offs, in {words.noun(primary)}", "Costs here", "Worth to the decision maker"], prices)
        if prices
        else None,
        tag("p.muted.small", NO_SINGLE_PRICE)
        if any(cost == "no single price" for _, cost, _ in prices)
        else None,
        table(["Binding constraint", "Formula"], formulas) if formulas else None,
        tag("p", f"Binding limits: {others}.") if others else None,
        None if result.binding or result.neighbours else tag("p", "No constraint binds."),
        tag("p.muted.small", LOCAL_OPTIMALITY) if result.optimality == "local" else None,
    ]


def _shifts(transcript: Transcript, words: Wording, sensitivity: Sensitivity) -> Content:
    here = transcript.current.point.objectives

    def change(name: str, after: float) -> Markup:
        size, way = words.change(name, here[name], after)
        return tag(f"span.{way}", f"{size} {way}".strip())

    rows = [
        [
            f"{words.label(shift.objective)} were worth "
            f"{abs(shift.factor - 1):.0%} {'more' if shift.factor > 1 else 'less'}"
            + (f": {shift.name}" if shift.name else ""),
            *(change(name, value) for name, value in shift.objectives.items()),
        ]
        for shift in sensitivity.shifts
    ]
    largest = max(
        abs(words.goodness(n, v) - words.goodness(n, here[n]))
        for s in sensitivity.shifts
        for n, v in s.objectives.items()
    )
    summary = f"No objective would move by more than {largest:.1%} of its range from worst to best."
    summary = summary if largest > 5e-4 else "The decision would stay where it is."
    return [tag("p", summary), table(["If", *map(words.heading, words.objectives)], rows)]


def _provenance(transcript: Transcript) -> Content:
    facts = [
        f"Session {transcript.session.session_id}, in {transcript.options.mode} mode.",
        "Method: Sakawa's sequential proxy optimization technique (1980).",
        transcript.problem.citation and f"Model: {transcript.problem.citation}.",
        *transcript.session.warnings,
    ]
    return tag("p.muted.small", " ".join(filter(None, facts)))

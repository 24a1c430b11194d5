"""The report as one HTML page that needs no other file, and runs no script."""

from datetime import datetime
from pathlib import Path

from ispot_clients.report import panels
from ispot_clients.report.answers import as_pairs
from ispot_clients.report.changes import what_changed
from ispot_clients.report.markup import Content, Markup, card, folded, table, tag, unbroken
from ispot_clients.report.plots import gauge
from ispot_clients.report.summary import Summary
from ispot_protocol.messages import SessionStarted
from ispot_protocol.records import Sensitivity, Transcript

STYLE = Path(__file__).with_name("style.css")
"""The browser app serves it too."""
_HEAD = Markup(
    '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
    "<meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'\">"
)
_METHOD = (
    "ISPOT asked the decision maker about trade-offs, and found the solution that suits the answers best, by "
    "Sakawa's sequential proxy optimization technique (1980). {} objective can get better from it unless "
    "another gets worse. Noticeably better means by 1% of what the average one-sided solution would lose."
)


def as_html(transcript: Transcript, sensitivity: Sensitivity) -> str:
    session = transcript.session
    summary = Summary(session, transcript.current.point, transcript.last, sensitivity)
    words, limits = summary.words, transcript.last.limits
    opening = tag(
        "section.card.lead",
        tag(
            "h2",
            unbroken(summary.recommendation)
            if summary.result
            else f"Not yet decided. So far: {words.described(summary.point)}.",
        ),
        _facts(transcript, summary),
    )
    outcome = tag(
        "div.gauges",
        (gauge(words, name, value, limits.get(name)) for name, value in summary.point.objectives.items()),
    )
    sections = [
        opening,
        card("Outcome", outcome),
        what_changed(summary, transcript.options.previous),
        panels.shortlist(summary),
        None
        if not summary.has_plan
        else card(
            "The plan", panels.plan_of(session.variables, summary.point, "`ispot plan` gives all of it.")
        ),
        *map(
            panels.section, (summary.turned_down(), summary.next_steps(), summary.easings(), summary.worths())
        ),
        _detail(transcript, summary),
    ]
    return document(session, "decision report", sections)


def document(session: SessionStarted, kind: str, sections: Content) -> str:
    header = tag(
        "header",
        tag("p.brand", f"ISPOT · {kind.upper()}"),
        tag("h1", session.name),
        tag("p.muted", session.description),
    )
    style = tag("style", Markup(STYLE.read_text(encoding="utf-8")))
    head = tag("head", _HEAD, tag("title", f"{session.name}: {kind}"), style)
    body = tag("body.report", header, tag("main.stack", sections))
    return f"<!doctype html>\n{tag('html', head, body, lang='en')}\n"


def dated(moment: datetime | None) -> str:
    return f"{moment.day} {moment:%B %Y, %H:%M} UTC" if moment else ""


def sources(transcript: Transcript) -> str:
    otherwise = "the runs of a search" if transcript.problem.runs else "sent without files"
    return "; ".join(transcript.options.files or []) or transcript.problem.citation or otherwise


def facts(given: dict[str, str]) -> Markup:
    return tag("dl.facts", ([tag("dt", term), tag("dd", fact)] for term, fact in given.items() if fact))


def _facts(transcript: Transcript, summary: Summary) -> Content:
    return facts(
        {
            "Date": dated(transcript.updated),
            "Decided by": transcript.options.decided_by or "not recorded",
            "Data": sources(transcript),
            "Limits set": summary.words.limits(transcript.last.limits),
            "How sure": summary.sureness,
            "How it ended": summary.ending,
        }
    )


def _detail(transcript: Transcript, summary: Summary) -> Content:
    session, shifts = transcript.session, summary.shifts()
    answers = as_pairs(summary.words, session.history)
    chart = panels.chart_of(summary)
    notes = [
        _METHOD.format("Among the runs of the search, no" if transcript.problem.runs else "No"),
        f"Session {session.session_id}, in {transcript.options.mode} mode.",
        transcript.problem.citation and f"Model: {transcript.problem.citation}.",
        *session.warnings,
    ]
    return tag(
        "section.card.detail",
        tag("h2", "Detail"),
        folded("Every question and answer", answers) if answers else None,
        folded(shifts.title, table(shifts.headers, shifts.rows)) if shifts.rows else None,
        folded("Where it lies among the possible solutions", chart) if chart else None,
        folded("Method and notes", (tag("p", note) for note in notes if note)),
    )

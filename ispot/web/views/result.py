"""The result: the decision and how sure it is, its plan, its nearest rivals, and the rest folded."""

from collections.abc import Iterator

from ispot.web.views.controls import button, field, limit_gauges, steering
from ispot.web.views.questions import undo_button
from ispot_clients.report import panels, sheets
from ispot_clients.report.markup import Content, Markup, card, folded, tag, unbroken
from ispot_clients.report.plots import gauge
from ispot_clients.report.summary import Summary
from ispot_protocol.messages import SessionStarted
from ispot_protocol.wording import counted

_MOST_SUGGESTED, _MOST_PARTS, _MOST_ROWS = 1000, 2, 10


def screen(
    summary: Summary,
    plan: list[Content],
    changes: Content,
    folds: Content,
    *,
    may_answer: bool,
    is_explained: bool,
) -> Content:
    """`folds` are those that an open session has too. What is marked `data-explained` comes later."""
    session, rivals, steps = summary.session, summary.closest_rivals(), summary.next_steps()
    downloads = tag("div.row", _plan_downloads(session))
    is_ranked = bool(summary.result and summary.result.shortlist)
    reasons = {"easings": summary.easings(), "worths": summary.worths()}
    if rivals.rows:
        reasons = {"steps": steps} | reasons
    return [
        tag("div.level", _lead(summary, may_answer, is_explained), _outcome(summary)),
        changes,
        panels.shortlist(summary, _why_not(session)) if is_ranked else panels.section(rivals),
        tag(
            "div.beside",
            card("The plan", _shortened(plan), downloads) if plan else None,
            None
            if rivals.rows
            else tag("div.stack", panels.section(steps), id="nearby", data_explained=True),
        ),
        tag(
            "section.card.folds",
            tag(
                "div",
                (
                    folded(each.title, panels.table_of(each), id=key)
                    for key, each in reasons.items()
                    if each.rows
                ),
                id="reasons",
                data_explained=True,
            ),
            folds,
            None if plan else folded("Other downloads", downloads, id="downloads"),
            _reopening(summary) if may_answer else None,
        ),
    ]


def _lead(summary: Summary, may_answer: bool, is_explained: bool) -> Markup:
    name = summary.point.name
    verdict, colon, grounds = summary.sureness.partition(": ")
    sureness = [tag("strong", verdict), colon, grounds] if is_explained else "Working out how sure this is…"
    signature = tag("label.small", "Your name, for the report", field(id="decided-by", inputmode=None))
    return tag(
        "section.card.lead",
        tag("p.brand", "YOUR DECISION" if may_answer else "THE DECISION"),
        tag("h2.question", f"Choose {name}." if name else unbroken(summary.recommendation), tabindex=-1),
        tag("div", tag("p", sureness, id="sureness", data_explained=True), aria_live="polite"),
        tag("p.muted.small", summary.ending),
        tag(
            "div.row.handover",
            _download("Download the report", "report?format=html", "report.html", "primary"),
            signature if may_answer else None,
        ),
    )


def _outcome(summary: Summary) -> Markup:
    bars = (
        gauge(summary.words, name, value, summary.last.limits.get(name))
        for name, value in summary.point.objectives.items()
    )
    return card(
        "Outcome",
        tag("div.gauges.tight", bars),
        (tag("p.muted.small", warning) for warning in summary.session.warnings),
    )


def plan_parts(summary: Summary) -> list[Content]:
    """Empty for a choice of one row, whose name says it all."""
    variables, point = summary.session.variables, summary.point
    if point.name and not (variables[1:] or point.arguments):
        return []
    return list(panels.plan_of(variables, point, "Download the plan for all of it.", _MOST_ROWS))


def _shortened(parts: list[Content]) -> Content:
    rest = parts[_MOST_PARTS:]
    return [parts[:_MOST_PARTS], folded(counted(len(rest), "more table"), rest) if rest else None]


def _download(label: str, route: str, file: str, kind: str = "") -> Markup:
    return tag(f"button.{kind}", label, type="button", data_route=route, data_file=file)


def _plan_downloads(session: SessionStarted) -> Iterator[Markup]:
    names, origin = sheets.names_of(session.variables), session.origin
    kinds = (
        {f"Your workbook, filled in ({origin})": origin}
        if origin in ("xlsx", "xlsm")
        else {"Plan (xlsx)": "xlsx"}
    )
    kinds |= {"Plan for your solver (sol)": "sol"} if origin in ("lp", "mps", "mof") else {}
    names = [] if origin and names[3:] else names  # a button for each family of variables would be too many
    for label, kind in kinds.items():
        yield _download(label, f"plan?format={kind}", f"plan.{kind}")
    for place, name in enumerate(sheets.file_names(names)):
        yield _download(
            f"Plan{f': {name}' if names[1:] else ''} (CSV)",
            f"plan?format=csv&sheet={place}",
            f"plan{f'-{name}' if names[1:] else ''}.csv",
        )


def _reopening(summary: Summary) -> Markup:
    return folded(
        "Change this decision",
        tag("p.small", "Any of these reopens it, as does setting a limit or changing an answer."),
        steering(
            tag(
                "div.row",
                button("Ask me more", {"type": "go_on"}),
                button("Show me some options", {"type": "show_options"}),
                undo_button(summary.session.history),
            )
        ),
        limit_gauges(summary.words, summary.point.objectives, summary.last.limits),
        id="reopen",
    )


def _why_not(session: SessionStarted) -> Content:
    names = session.variables[0].alternatives or []
    return tag(
        "form",
        tag(
            "div.row",
            tag("label", "Why not this one?", for_="why-not-name"),
            field(
                id="why-not-name",
                inputmode=None,
                list="row-names",
                placeholder="any row’s name",
                required=True,
            ),
            tag("button", "Explain"),
        ),
        tag("datalist", (tag("option", value=name) for name in names[:_MOST_SUGGESTED]), id="row-names"),
        tag("p", id="why-not-answer", aria_live="polite"),
        id="why-not",
    )

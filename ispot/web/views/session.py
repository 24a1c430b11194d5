"""The whole of a session's page. These functions run in a worker, from and to bytes."""

from pydantic import ValidationError

from ispot.web.views import questions, result
from ispot.web.views.controls import limit_gauges, steering
from ispot_clients.report import files, panels
from ispot_clients.report.changes import what_changed
from ispot_clients.report.markup import Content, card, folded, tag
from ispot_clients.report.plots import gauge
from ispot_clients.report.summary import Summary
from ispot_clients.user_input import parse_change, parse_level
from ispot_protocol.errors import IspotError
from ispot_protocol.messages import PreferredSolution, PresentPoint, Request, SessionStarted, Wire
from ispot_protocol.options import Options
from ispot_protocol.ranking import Ranking
from ispot_protocol.records import Amount, Sensitivity, Transcript, TypedAmount, View
from ispot_protocol.validation import explain
from ispot_protocol.wording import printable

_POSSIBLE = "What is possible"


class Scene(Wire):
    """Everything that is needed to render a session's page."""

    session: SessionStarted
    current: PresentPoint
    last: Request | PreferredSolution
    why: Sensitivity | None
    options: Options
    look_token: str
    may_answer: bool


class Order(Wire):
    """For a report if it says `why`, and otherwise for the plan."""

    transcript: Transcript
    why: Sensitivity | None
    ranking: Ranking | None
    kind: str
    sheet: int
    decided_by: str


def render(data: bytes) -> bytes:
    scene = Scene.model_validate_json(data)
    session, last, may_answer = scene.session, scene.last, scene.may_answer
    summary = Summary(session, scene.current.point, last, scene.why)
    plan, chart = result.plan_parts(summary), _chart(summary, may_answer)
    answers = questions.answers(summary.words, session.history, may_answer=may_answer)
    sharing = _sharing(f"#{session.session_id}.{scene.look_token}")
    if isinstance(last, PreferredSolution):
        changes = what_changed(summary, scene.options.previous)
        folds = [folded(_POSSIBLE, chart, id="possible") if chart else None, answers, sharing]
        html = tag(
            "div.stack",
            result.screen(summary, plan, changes, folds, may_answer=may_answer, is_explained=bool(scene.why)),
            data_over=True,
            data_looks=not may_answer,
        )
    else:
        folds = [answers, folded("The plan at the current point", plan, id="plan") if plan else None, sharing]
        html = tag(
            "div.columns.asking",
            tag("section.card.lead", questions.asking(summary, last, may_answer=may_answer)),
            tag("div.stack", _standing(summary, may_answer), card(_POSSIBLE, chart) if chart else None),
            tag("section.card.folds", folds),
            data_looks=not may_answer,
        )
    who = scene.options.decided_by
    description = " ".join(filter(None, [who and f"Answers of {printable(who)}.", session.description]))
    return (
        View(request_id=last.request_id, title=session.name, description=description, html=html)
        .model_dump_json()
        .encode()
    )


def _standing(summary: Summary, may_answer: bool) -> Content:
    words, point, limits = summary.words, summary.point, summary.last.limits
    title = "Best guess so far" if summary.last.style == "choices" else "Current point"
    return card(
        f"{title}: {point.name}" if point.name else title,
        limit_gauges(words, point.objectives, limits)
        if may_answer
        else (gauge(words, name, value, limits.get(name)) for name, value in point.objectives.items()),
        (tag("p.muted.small", warning) for warning in summary.session.warnings),
    )


def _chart(summary: Summary, may_answer: bool) -> Content:
    chart = panels.chart_of(summary)
    label = "Reopen the decision at this point" if summary.result else "Make this the current point"
    take = steering(tag("button", label, type="button", id="take", hidden=True))
    return chart and [
        tag(
            "div",
            chart,
            id="inspect",
            tabindex=0,
            role="group",
            aria_label="Chart. The arrow keys step through its points.",
        ),
        tag(
            "p.small",
            "Tap a point, or use the arrow keys, to see its values.",
            id="readout",
            aria_live="polite",
        ),
        take if may_answer else None,
    ]


def _sharing(fragment: str) -> Content:
    link = tag("a", "A link to look, not touch", href=fragment, id="look", target="_blank")
    return folded(
        "Share",
        tag("p.small", "Whoever has this link sees the page and the report, but cannot answer."),
        tag("div.row", link, tag("button", "Copy it", type="button", id="copy")),
        id="share",
    )


def save(data: bytes) -> bytes:
    order = Order.model_validate_json(data)
    if order.why:
        return files.report(order.transcript, order.why, order.kind, order.decided_by)
    return files.plan(order.transcript, order.kind, order.sheet, order.ranking)


def read_amount(data: bytes) -> bytes:
    try:
        typed = TypedAmount.model_validate_json(data)
        objective = typed.objective
        value = (
            parse_level(typed.text, objective)
            if typed.current is None
            else parse_change(typed.text, objective, typed.current)
        )
    except ValidationError as error:
        raise IspotError("invalid_message", explain(error)) from None
    except ValueError as complaint:
        raise IspotError("invalid_answer", str(complaint)) from None
    return Amount(value=value).model_dump_json().encode()

"""A committee's report: as a file, or as sections for the organiser's page."""

from datetime import UTC, datetime

from pydantic import BaseModel

from ispot_clients.committee.summary import REGRET, CommitteeSummary
from ispot_clients.report import files, page, panels
from ispot_clients.report.markup import Content, card, tag
from ispot_clients.report.plots import Mark, front_chart, gauge
from ispot_protocol.committee import CommitteeRecord, CommitteeReport, CommitteeStatus, CommitteeView
from ispot_protocol.errors import IspotError, some
from ispot_protocol.messages import PresentPoint


def summary_of(record: CommitteeRecord) -> CommitteeSummary:
    return CommitteeSummary(record.blank.session, record.compromise, record.reissues)


def as_file(record: CommitteeRecord, kind: str, sheet: int = 0) -> bytes:
    """The report as html or json. Any other kind is the compromise's plan."""
    found = record.compromise
    if kind == "html":
        return page.document(record.blank.session, "committee report", sections(record)).encode()
    if kind == "json":
        return CommitteeReport(**dict(found), reissues=record.reissues).model_dump_json(indent=1).encode()
    if not found.point:
        raise IspotError("out_of_order", f"There is no plan. {summary_of(record).recommendation}")
    current = PresentPoint(iteration=0, point=found.point)
    return files.plan(record.blank.model_copy(update={"current": current}), kind, sheet)


def sections(record: CommitteeRecord) -> Content:
    summary = summary_of(record)
    session, found, words = summary.session, summary.found, summary.words
    facts = {
        "Date": page.dated(datetime.now(UTC)),
        "Decided by": some((each.name for each in found.members if each.choice), most=50),
        "Data": page.sources(record.blank),
    }
    opening = tag(
        "section.card.lead",
        tag("h2", summary.recommendation),
        (tag("p", remark) for remark in summary.remarks),
        tag("p.muted.small", REGRET) if found.point else None,
        page.facts(facts),
    )
    camps: dict[str, list[str]] = {}
    choices = {each.choice.text: each.choice for each in found.members if each.choice}
    for member in found.members:
        if member.choice:
            camps.setdefault(member.choice.text, []).append(member.name)
    marks = [Mark("front", values) for values in session.front]
    marks += [Mark("now", found.point.objectives, found.point.name)] if found.point else []
    marks += [Mark("side", each.objectives, each.name, str(k)) for k, each in enumerate(choices.values(), 1)]
    key = "; ".join(f"{number}: {some(names)}" for number, names in enumerate(camps.values(), 1))
    chart = front_chart(words, marks, {"now": "The compromise", "side": key}) if choices else None
    outcome = found.point and [
        card(
            "Outcome",
            tag("div.gauges", (gauge(words, *each, None) for each in found.point.objectives.items())),
        ),
        None
        if found.point.name and not session.variables[1:]
        else card("The plan", panels.plan_of(session.variables, found.point, "The xlsx file has all of it.")),
    ]
    tables = (
        summary.choices(),
        summary.costs(),
        summary.limits(),
        summary.agreements(),
        summary.differences(),
        summary.reissues(),
    )
    notes = [
        "Each member answered in a session of their own, which shows no one else's answers.",
        *session.warnings,
    ]
    return [
        opening,
        outcome,
        map(panels.section, tables),
        card("Among the possible solutions", tag("div.members", chart)) if chart else None,
        card("Method", (tag("p.small", note) for note in notes)),
    ]


class _Scene(BaseModel):
    record: CommitteeRecord
    status: CommitteeStatus


def view(data: bytes) -> bytes:
    """For a server's worker: from a record and a status to a CommitteeView, all as JSON."""
    scene = _Scene.model_validate_json(data)
    should_ask = any(
        stance.should_be_asked and member.status == "finished"
        for stance, member in zip(scene.record.compromise.members, scene.status.members, strict=True)
    )
    html = tag("div.stack", sections(scene.record))
    is_a_macro_workbook = scene.record.blank.session.origin == "xlsm"
    plan = ("xlsm" if is_a_macro_workbook else "xlsx") if scene.record.compromise.point else ""
    shown = CommitteeView(title=scene.status.name, html=html, should_ask=should_ask, plan=plan)
    return shown.model_dump_json().encode()


def save(record: bytes, kind: str, sheet: int) -> bytes:
    """For a server's worker."""
    return as_file(CommitteeRecord.model_validate_json(record), kind, sheet)

"""What changed between a decision and the one that it replaces."""

from collections.abc import Sequence

from ispot_clients.report import plan
from ispot_clients.report.markup import Markup, card, table, tag
from ispot_clients.report.summary import Summary
from ispot_protocol.messages import Point, VariableInfo
from ispot_protocol.options import MOST_PREVIOUS_VALUES, PreviousDecision
from ispot_protocol.wording import capital

_MOST_DIFFERENCES = 8
_LONGEST_NAME = 400


def as_previous(variables: Sequence[VariableInfo], point: Point) -> PreviousDecision:
    values = [
        (variable.name, row, value)
        for variable in variables
        if not variable.alternatives
        for row, value in zip(variable.rows or [""], plan.values_of(variable, point), strict=True)
        if value
    ]
    fits = len(values) <= MOST_PREVIOUS_VALUES and all(len(a + b) <= _LONGEST_NAME for a, b, _ in values)
    return PreviousDecision(
        name=point.name[:_LONGEST_NAME], objectives=point.objectives, plan=values if fits else None
    )


def what_changed(summary: Summary, previous: PreviousDecision | None) -> Markup | None:
    if previous is None:
        return None
    words, point, rows = summary.words, summary.point, []
    for name in (name for name in point.objectives if name in previous.objectives):
        before, now = previous.objectives[name], point.objectives[name]
        size, way = words.change(name, before, now)
        verdict = tag(f"span.{way}", f"{size} {way}" if way in ("better", "worse") else "same")
        numbers = [words.number(name, each, abs(now - before)) for each in (before, now)]
        rows.append([capital(words.heading(name)), *numbers, verdict])
    differences, rest = _plan_differences(summary.session.variables, previous, point)
    if point.name and previous.name:
        is_same = point.name[:_LONGEST_NAME] == previous.name
        headline = (
            f"It is still {point.name}." if is_same else f"It was {previous.name}, and is now {point.name}."
        )
    elif previous.plan is None:
        headline = "The earlier plan is too long to compare here."
    else:
        headline = "The plan has changed." if differences else "The plan is the same."
    return card(
        "What changed",
        tag("p", headline),
        table(["", ">Before", ">Now", ">Change"], rows, "Outcome"),
        table(["In the plan", ">Before", ">Now"], differences) if differences else None,
        tag("p.muted.small", rest) if rest else None,
    )


def _plan_differences(
    variables: Sequence[VariableInfo], previous: PreviousDecision, point: Point
) -> tuple[list[list[str]], str]:
    """Rows are matched by name. One that either set of data lacks counts as zero there."""
    if previous.plan is None:
        return [], ""
    joined, before, now = [], {}, {}
    for variable in (each for each in variables if not each.alternatives):
        old = {row: value for name, row, value in previous.plan if name == variable.name}
        rows = variable.rows or [""]
        known = set(rows)
        gone = [row for row in old if row not in known]
        joined.append(variable.model_copy(update={"rows": [*rows, *gone]}) if gone else variable)
        before[variable.name] = [old.get(row, 0.0) for row in (*rows, *gone)]
        now[variable.name] = [*plan.values_of(variable, point), *[0.0] * len(gone)]
    earlier, later = (point.model_copy(update={"variables": each}) for each in (before, now))
    return plan.differences(joined, earlier, later, _MOST_DIFFERENCES)

"""The report for programs and spreadsheets."""

import json
from collections.abc import Iterator

from ispot_clients.report import plan, sheets
from ispot_protocol.messages import PreferredSolution
from ispot_protocol.records import Sensitivity, Transcript
from ispot_protocol.wording import Wording

Row = tuple[str, str, str, str | float | None, str]


def as_json(transcript: Transcript, sensitivity: Sensitivity) -> str:
    return (
        json.dumps(transcript.model_dump(mode="json") | {"sensitivity": sensitivity.model_dump()}, indent=1)
        + "\n"
    )


def as_csv(transcript: Transcript, sensitivity: Sensitivity) -> str:
    return sheets.as_csv([("section", "name", "item", "value", "unit"), *_rows(transcript, sensitivity)])


def _rows(transcript: Transcript, sensitivity: Sensitivity) -> Iterator[Row]:
    session, point, last = transcript.session, transcript.current.point, transcript.last
    words = Wording(transcript.last.ranges or session.objectives)
    for o in words.objectives.values():
        for item, value in (("value", point.objectives[o.name]), ("ideal", o.ideal), ("nadir", o.nadir)):
            yield "objective", o.name, item, value, o.unit
    for variable in session.variables:
        values = point.variables[variable.name]
        names = (
            [plan.cell(variable, plan.values_of(variable, point)[0])]
            if variable.alternatives
            else variable.rows
        )
        for row, each in zip(names or [""], values if isinstance(values, list) else [values], strict=True):
            yield "variable", variable.name, row, each, variable.unit
    for argument, setting in plan.arguments_of(session.variables, point):
        yield "variable", argument.name, "", setting, argument.unit
    for name, price in point.tradeoffs.items():
        yield "tradeoff", name, session.primary, price, ""
    if isinstance(last, PreferredSolution):
        yield from (("rate", name, session.primary, rate, "") for name, rate in last.rates.items())
        for name, ends in last.rate_ranges.items():
            yield from (
                (side, name, session.primary, end, "")
                for side, end in zip(("rate_low", "rate_high"), ends, strict=True)
            )
        others = [("runner_up", other.name, other) for other in last.runners_up]
        for section, title, other in others + [("neighbour", *each) for each in last.neighbours.items()]:
            yield from ((section, title, n, v, words.objectives[n].unit) for n, v in other.objectives.items())
        for ranked in last.shortlist:
            facts = {
                "row": ranked.row,
                "rank": ranked.rank,
                "regret": ranked.regret,
                "chance_best": ranked.chance_best,
            }
            yield from (("shortlist", ranked.name, item, value, "") for item, value in facts.items())
        yield from (("shortlist_note", "", "", note, "") for note in last.shortlist_notes)
        yield from (("binding", name, "", None, "") for name in last.binding)
        yield "result", "reason", last.reason, last.text, ""
    else:
        yield (
            "result",
            "reason",
            "unfinished",
            "This session has not ended. These are its current values.",
            "",
        )
    yield from (
        ("limit", name, "", value, words.objectives[name].unit) for name, value in last.limits.items()
    )
    lines = words.lines(session.history)
    for number, (question, answer) in enumerate(lines, 1):
        yield "question", str(number), question, answer, ""
    for shift in sensitivity.shifts:
        for name, value in shift.objectives.items():
            yield (
                "sensitivity",
                f"{shift.objective} x {shift.factor:g}",
                name,
                value,
                words.objectives[name].unit,
            )

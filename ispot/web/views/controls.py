"""Controls. Each carries the message that it sends, or what the server needs to read what is typed."""

from ispot_clients.report.markup import Content, Markup, tag
from ispot_clients.report.plots import gauge
from ispot_protocol.messages import Values
from ispot_protocol.wording import Wording

_STOPS = 50


def button(label: Content, message: dict[str, object], kind: str = "", **attributes: object) -> Markup:
    return tag(f"button.{kind}", label, type="button", data_send=message, **attributes)


def steering(*content: Content) -> Markup:
    """What changes a session."""
    return tag("fieldset.steer", content)


def typed(
    words: Wording,
    name: str,
    current: float | None,
    then: dict[str, object],
    *content: Content,
    **attributes: object,
) -> Markup:
    """A form whose one field is an amount of an objective or, without a `current` value, a level of it."""
    reading = {"objective": words.objectives[name].model_dump(), "current": current}
    return tag(
        "form",
        content,
        tag("p.complaint.small", role="alert"),
        data_read=reading,
        data_then=then,
        **attributes,
    )


def field(**attributes: object) -> Markup:
    return tag("input", **{"type": "text", "inputmode": "decimal", "autocomplete": "off"} | attributes)


def limit_gauges(words: Wording, values: Values, limits: Values) -> Content:
    bars = (_limit_gauge(words, name, value, limits.get(name)) for name, value in values.items())
    return [
        tag("p.muted.small", "Drag a bar’s handle, or type, to rule out what you would never accept."),
        steering(tag("div.gauges.wide", bars)),
    ]


def _limit_gauge(words: Wording, name: str, value: float, limit: float | None) -> Markup:
    """An objective's bar, whose handle sets the limit on it."""
    objective, place, noun = words.objectives[name], list(words.objectives).index(name), words.noun(name)
    if objective.nadir == objective.ideal:
        return gauge(words, name, value, limit)
    count = min(_STOPS, max(1, round(abs(objective.nadir - objective.ideal)))) if objective.whole else _STOPS
    levels = [words.rounded(name, words.at_goodness(name, stop / count)) for stop in range(1, count + 1)]
    stops = [
        [None, "no limit", ""],
        *([level, words.limit(name, level), words.number(name, level)] for level in levels),
    ]
    slider = tag(
        "input",
        type="range",
        id=f"slider-{place}",
        max=count,
        value=0 if limit is None else max(1, round(count * words.goodness(name, limit))),
        aria_label=f"Limit on {noun}",
        aria_valuetext="no limit" if limit is None else words.limit(name, limit),
        data_objective=name,
        data_stops=stops,
    )
    is_plain = not (objective.grades or objective.notation) and min(objective.ideal, objective.nadir) >= 0
    box = field(
        id=f"limit-{place}",
        value=None if limit is None else words.exactly(name, limit).removesuffix(words.unit(name)).strip(),
        placeholder="no limit",
        inputmode="decimal" if is_plain else "text",
        aria_label=f"{noun} {words.side(name)}",
    )
    lift = (
        None
        if limit is None
        else button(
            "Lift",
            {"type": "set_limits", "limits": {name: None}},
            aria_label=f"Lift the limit on {noun}",
            data_focus=f"slider-{place}",
        )
    )
    row = tag(
        "div.row.small",
        tag("span", words.side(name)),
        box,
        tag("span", words.unit(name)),
        tag("button", "Set", aria_label=f"Set the limit on {noun}"),
        lift,
    )
    return tag(
        "div.limited",
        gauge(words, name, value, limit, slider),
        typed(words, name, None, {"limit": name}, row),
    )

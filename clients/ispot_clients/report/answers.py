"""Past answers as pairs: A against B, or so much of one objective for so much of another."""

from collections.abc import Callable, Sequence

from ispot_clients.report.markup import Content, Markup, tag
from ispot_protocol.history import questions
from ispot_protocol.messages import (
    AnswerImprovement,
    AnswerMrs,
    ConfirmImprovement,
    Exchange,
    Point,
    Preference,
    RequestMrs,
)
from ispot_protocol.wording import Wording, capital

Controls = Callable[[Exchange, int, int], Content]
"""From an exchange, a question's place among its rates, and that question's number."""


def as_pairs(words: Wording, history: Sequence[Exchange], controls: Controls | None = None) -> Markup | None:
    items = []
    for number, (place, part) in enumerate(questions(history), 1):
        exchange = history[place]
        title = f"Question {number}" + " (earlier session)" * exchange.earlier
        then = Wording(exchange.request.ranges) if exchange.request.ranges else words
        items.append(
            tag(
                "li",
                tag("p.muted", title),
                _pair(then, exchange, part),
                controls(exchange, part, number) if controls else None,
            )
        )
    return tag("ol.answers.small", items) if items else None


def _pair(words: Wording, exchange: Exchange, part: int) -> Content:
    match exchange.request, exchange.answer:
        case RequestMrs() as request, AnswerMrs(rates=rates):
            supposed = request.at_name or ", ".join(words.listing(request.at, exchange.current))
            return [
                _trade(words, request, part, rates[part]),
                tag("p.muted", f"Supposing you had {supposed}.") if request.at != exchange.current else None,
            ]
        case ConfirmImprovement() as request, AnswerImprovement(prefer=prefer):
            return _sides(words, request.current, request.candidate, prefer)
    ((question, answer),) = words.lines([exchange.model_copy(update={"earlier": False})])
    return [tag("p", question), tag("p.picked", tag("strong", capital(answer)))]


def _trade(words: Wording, request: RequestMrs, part: int, rate: float | None) -> Markup:
    pair = request.pairs[part]
    way = "higher" if words.objectives[pair.pay].sense == "minimize" else "lower"
    label, stated = capital(words.label(pair.pay)), tag("strong", words.stated(pair, rate))
    return tag(
        "p.trade",
        tag("span", capital(words.improvement(pair.gain, pair.step))),
        tag("span.figure", " = "),
        tag("span.picked", [label, " ", stated, f" {way}"] if rate else [label, ": ", stated]),
    )


def _sides(words: Wording, a: Point, b: Point, prefer: Preference) -> Content:
    sides = [("A", a, prefer == "current"), ("B", b, prefer == "candidate")]
    head = (
        tag(
            "th.number" + ".picked" * won,
            f"{letter}: {point.name}" if point.name else letter,
            tag("strong", " ✓ chosen") if won else None,
            scope="col",
        )
        for letter, point, won in sides
    )
    rows = (
        tag(
            "tr",
            tag("th", capital(words.heading(name)), scope="row"),
            (
                tag(
                    "td.number" + ".picked" * won,
                    words.number(name, point.objectives[name], abs(a.objectives[name] - b.objectives[name])),
                )
                for _, point, won in sides
            ),
        )
        for name in a.objectives
    )
    return [
        tag("table", tag("thead", tag("tr", tag("td"), head)), tag("tbody", rows)),
        tag("p.picked", tag("strong", "About the same")) if prefer == "equal" else None,
    ]

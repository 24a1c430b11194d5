"""The open request, and the answers so far."""

from collections.abc import Iterator, Sequence
from functools import partial

from ispot.web.views.controls import button, field, steering, typed
from ispot_clients.report import plan
from ispot_clients.report.answers import as_pairs
from ispot_clients.report.markup import Content, Markup, folded, table, tag, unbroken
from ispot_clients.report.summary import Summary
from ispot_protocol.history import questions
from ispot_protocol.messages import (
    AnswerMrs,
    ConfirmImprovement,
    Exchange,
    Request,
    RequestChoice,
    RequestMrs,
)
from ispot_protocol.tokens import digest
from ispot_protocol.wording import VERDICTS, WHICH, Wording, capital, progress

_OTHER_STYLE = {
    "amounts": ("Just pick A or B instead", "choices"),
    "choices": ("State amounts instead", "amounts"),
}
_INTRODUCTION = (
    "ISPOT finds the solution that suits you best when goals conflict. "
    "Answer a few questions about trade-offs, roughly is fine, and it gives you a plan and a report."
)


def asking(summary: Summary, request: Request, *, may_answer: bool) -> Content:
    is_first = not request.answered
    if isinstance(request, RequestMrs):
        body = _rates(summary, request)
    elif isinstance(request, ConfirmImprovement):
        body = [tag("p.muted.small", progress(request)), _comparison(summary, request)]
    else:
        body = _choice(summary, request)
    if not may_answer:
        return [
            tag("p.note", "This link can look, but not answer. The page follows the session as it goes on."),
            tag("fieldset", body, disabled=True),
        ]
    label, style = _OTHER_STYLE[request.style]
    switch = button(label, {"type": "go_on", "questions": style}, "" if is_first else "quiet")
    return [
        tag("p.introduction", _INTRODUCTION) if is_first else None,
        steering(
            body,
            tag("div.row", switch) if is_first else None,
            tag(
                "div.row.footer",
                undo_button(summary.session.history),
                None if is_first else switch,
                button("Show me some options", {"type": "show_options"}, "quiet"),
                button("Accept the current point", {"type": "accept"}, "quiet"),
            ),
        ),
    ]


def undo_button(history: Sequence[Exchange]) -> Markup:
    """The server takes back a whole request, where a person means its last part. So it knows the rest."""
    rest = [
        {"key": _key(each.request), "rates": each.answer.rates[:-1]}
        for each in history[-1:]
        if isinstance(each.request, RequestMrs) and isinstance(each.answer, AnswerMrs)
    ]
    return button("← Undo", {"type": "undo"}, "quiet", data_rest=next(iter(rest), None))


def _key(request: RequestMrs) -> str:
    return digest(request.model_dump_json(include={"at", "pairs"}))[:12]


def _heading(text: str, **attributes: object) -> Markup:
    return tag("h2.question", unbroken(text), tabindex=-1, **attributes)


def _rates(summary: Summary, request: RequestMrs) -> Content:
    words = summary.words
    earlier = [
        pair.pay
        for each in summary.session.history
        if isinstance(each.request, RequestMrs)
        for pair in each.request.pairs
    ]
    payers = [earlier[-1] if earlier else "", *(pair.pay for pair in request.pairs)]
    parts = [
        typed(
            words,
            pair.pay,
            request.at[pair.pay],
            {"step": pair.step},
            tag("p.muted.small", progress(request, place)),
            tag("p.note", request.text) if request.text else None,
            _supposing(summary, request),
            tag("p.payer", warning) if (warning := words.new_payer(payers[place], pair.pay)) else None,
            _heading(words.question(pair), id=f"question-{place}"),
            tag(
                "div.row",
                field(aria_labelledby=f"question-{place}"),
                tag("strong", words.quantity(pair.pay, 2).removeprefix("2").removeprefix(" of").strip()),
                tag("button.primary", "Answer"),
                tag("button", "Can’t say", type="button", data_cant_say=True),
            ),
            hidden=place > 0,
        )
        for place, pair in enumerate(request.pairs)
    ]
    return tag("div.parts", parts, data_key=_key(request))


def _supposing(summary: Summary, request: RequestMrs) -> Content:
    words, here = summary.words, summary.point.objectives
    if request.at == here:
        return None

    def row(name: str) -> list[Content]:
        size, way = words.change(name, here[name], request.at[name])
        now, there = (
            words.value(name, each[name], abs(here[name] - request.at[name])) for each in (here, request.at)
        )
        return [capital(words.label(name)), now, there, tag(f"span.{way}", f"{size} {way}".strip())]

    title = f"Suppose you had {request.at_name}" if request.at_name else "Suppose you were there"
    return tag(
        "div.supposing.small", table([title, ">Here", ">There", ">Change"], map(row, words.objectives))
    )


def _comparison(summary: Summary, request: ConfirmImprovement) -> Content:
    """The two sides look alike, since whichever looks like staying put is favoured."""
    words, a, b = summary.words, request.current, request.candidate

    def cells(name: str) -> Iterator[Content]:
        yield capital(words.heading(name))
        for own, other in (
            (a.objectives[name], b.objectives[name]),
            (b.objectives[name], a.objectives[name]),
        ):
            size, way = words.change(name, other, own)
            figure = tag("span.figure" if size else "span.same", words.number(name, own, abs(own - other)))
            yield [
                figure,
                tag("span.better.small", f"better by {size.removesuffix(words.unit(name))}")
                if way == "better"
                else None,
            ]

    differing, rest = plan.differences(summary.session.variables, a, b)
    headers = [
        "",
        *(f">{letter}: {each.name}" if each.name else f">{letter}" for letter, each in (("A", a), ("B", b))),
    ]
    verdicts = [
        button(f"Prefer {VERDICTS[side]}", {"type": "answer_improvement", "prefer": side}, "primary")
        for side in ("current", "candidate")
    ]
    return [
        tag("p.note", request.text) if request.text else None,
        _heading(WHICH),
        tag("div.sides", table(headers, ([*cells(name)] for name in words.objectives))),
        tag(
            "div.verdicts",
            verdicts,
            button("About the same", {"type": "answer_improvement", "prefer": "equal"}),
        ),
        tag("div.sides.small", table(["In the plan", ">A", ">B"], differing), tag("p.muted", rest))
        if differing
        else None,
    ]


def _choice(summary: Summary, request: RequestChoice) -> Content:
    words, here, has_points = (
        summary.words,
        summary.point.objectives,
        all(each.point for each in request.options),
    )
    choices = [
        button(
            [
                tag("strong", capital(each.label)) if each.point else each.label,
                tag(
                    "span.muted.small",
                    capital(words.changes(here, each.point.objectives))
                    if each.id != request.default
                    else "The current point",
                )
                if each.point
                else None,
            ],
            {"type": "answer_choice", "choice": each.id},
            "primary" if each.id == request.default and not has_points else "",
        )
        for each in request.options
    ]
    return [_heading(request.text), tag("div.choices", choices)]


def answers(words: Wording, history: Sequence[Exchange], *, may_answer: bool) -> Content:
    pairs = as_pairs(words, history, partial(_revising, words) if may_answer else None)
    title = f"{'Your' if may_answer else 'The'} answers ({len(list(questions(history)))})"
    return folded(title, pairs, id="answers") if pairs else None


def _revising(words: Wording, exchange: Exchange, part: int, number: int) -> Markup:
    request, revise = exchange.request, {"type": "revise", "question": number}
    drop = button("Drop this answer", revise | {"answer": None})
    controls = tag("div.row", drop)
    if isinstance(request, ConfirmImprovement):
        controls = tag(
            "div.row",
            (button(capital(label), revise | {"answer": side}) for side, label in VERDICTS.items()),
            drop,
        )
    elif isinstance(request, RequestMrs):
        pair = request.pairs[part]
        row = tag(
            "div.row",
            field(aria_label=f"New answer to question {number}"),
            tag("span", words.paid_in(pair.pay)),
            tag("button", "Save"),
            drop,
        )
        controls = typed(words, pair.pay, request.at[pair.pay], {"step": pair.step, "revise": number}, row)
    label = tag("summary", "Change", aria_label=f"Change answer {number}")
    return tag("details", label, steering(controls), id=f"change-{number}")

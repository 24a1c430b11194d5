"""The dialogue's two functions. A state is JSON text, so any process can take the next step."""

from collections.abc import Sequence
from typing import NamedTuple

from ispot_protocol.errors import IspotError
from ispot_protocol.messages import (
    Accept,
    Answer,
    AnswerChoice,
    AnswerImprovement,
    AnswerMrs,
    Exchange,
    Preference,
    PreferredSolution,
    ServerMessage,
    SessionStarted,
    Steering,
    Values,
)
from ispot_protocol.options import Options
from ispot_service.frontier.front import Front
from ispot_service.preferences.proxy import balance
from ispot_service.solvers.applicability import refuse_continuous_methods
from ispot_service.spot import steering
from ispot_service.spot.adaptive import from_history
from ispot_service.spot.adaptive.method import Adaptive
from ispot_service.spot.initial_point import choose_primary, first_point
from ispot_service.spot.ranking.listed import with_shortlist
from ispot_service.spot.ranking.standings import Standings
from ispot_service.spot.state import Asked, Rate, State, current_version, decode, encode
from ispot_service.spot.steering import method_of
from ispot_service.spot.turn import Turn


class Step(NamedTuple):
    state: str
    messages: list[ServerMessage]
    """The last is a request, or the result."""
    current: Values


def start(front: Front, options: Options, request_id: str) -> Step:
    if front.fault:
        raise front.fault
    refuse_continuous_methods(front.problem, options)
    if options.mode == "classic" and (options.history or options.questions == "choices"):
        cause = "history" if options.history else "questions"
        raise IspotError(
            "invalid_options", f"{cause}: classic mode starts afresh, and asks for amounts only."
        )
    front = front.rescaled(None)
    primary = choose_primary(front, options)
    point, notices = first_point(front, options, primary)
    state = State(
        current_version(),
        primary,
        point,
        by_choices=options.questions == "choices",
        limits=options.limits or {},
    )
    turn = Turn(front, options, state, request_id)
    problem = front.problem
    turn.messages.append(
        SessionStarted(
            name=problem.name,
            description=problem.description,
            primary=front.names[primary],
            objectives=front.objective_infos(),
            variables=front.variable_infos(),
            warnings=front.warnings,
            front=[front.named(sample.values) for sample in front.sample],
            origin=problem.origin.format if problem.origin else "",
            front_names=list(filter(None, map(front.name_of, front.sample))),
        )
    )
    for notice in notices:
        turn.notice(notice)
    if options.history:
        _inherit(turn, [Exchange.model_validate(each) for each in options.history])
    turn.remember(state.point)
    turn.show_point()
    if front.conflicting:
        method_of(turn).begin()
    else:
        turn.finish("no_conflict", {}, front.runners_up(balance(front.count), point))
    return _step(turn)


def _inherit(turn: Turn, history: list[Exchange]) -> None:
    """Start at the point that those answers favour."""
    state = turn.state
    state.evidence = known = from_history.evidence_of(turn.front, history)
    state.inherited = len(known.rates), len(known.comparisons)
    if turn.front.conflicting and known.has_answers:
        state.is_checking = True
        state.point = turn.fit_to_show(Adaptive(turn).settle_in().best)


def advance(
    front: Front,
    options: Options,
    stored: str,
    answer: Answer | Steering,
    request_id: str,
    history: Sequence[Exchange] = (),
) -> Step:
    """`request_id` is for the request that follows. Only a revision needs the `history`."""
    turn = Turn(front, options, decode(stored), request_id)
    if isinstance(answer, Steering):
        if answer.rates:
            _keep_part(turn, answer.rates)
        steering.steer(turn, answer, history)
    else:
        _answer(turn, _checked(turn.state.asked, answer), answer)
    return _step(turn)


def likely_answers(front: Front, options: Options, stored: str, request_id: str) -> list[Answer]:
    """Those answers to the open request that can be listed, likeliest first. Amounts cannot."""
    turn = Turn(front, options, decode(stored), "")
    asked, answers = turn.state.asked, list[Answer]()
    if asked is None:
        return []
    if asked.kind == "answer_improvement":
        sides: list[Preference] = ["candidate", "current"]
        if options.mode != "classic" and front.conflicting and asked.candidate:
            now = Adaptive(turn).now
            if now.expected_gain(asked.candidate) < now.expected_gain(asked.first or turn.state.point):
                sides.reverse()
        sides.append("equal")
        answers += [AnswerImprovement(request_id=request_id, prefer=side) for side in sides]
    answers += [AnswerChoice(request_id=request_id, choice=choice) for choice in asked.options]
    return [*answers, Accept(request_id=request_id)]


def _answer(turn: Turn, asked: Asked, answer: Answer) -> None:
    front, state, method = turn.front, turn.state, method_of(turn)
    if not front.conflicting:  # the release that began the session saw the model otherwise
        if not front.fault:
            turn.move_to(front.balanced)
        turn.finish("unbounded" if front.fault else "no_conflict", {})
    elif isinstance(answer, Accept):
        method.finish("accepted")
    elif isinstance(answer, AnswerMrs):
        method.on_rates(_counted(state, asked, answer.rates), asked.topic)
    elif isinstance(answer, AnswerImprovement):
        assert asked.candidate is not None
        state.questions += 1
        method.on_comparison(asked.candidate, answer.prefer)
    else:
        state.questions += 1
        if asked.offered:
            steering.on_option(turn, asked, answer.choice)
        else:
            method.on_choice(answer.choice, asked.topic)


def _counted(state: State, asked: Asked, values: Sequence[float | None]) -> list[Rate]:
    assert asked.at is not None
    steps, prices = asked.steps or [1.0] * len(values), asked.prices or [None] * len(values)
    rates = [
        Rate(asked.at, *asked.pairs[k], value, step=steps[k], price=prices[k], number=state.questions + k)
        for k, value in enumerate(values)
    ]
    state.questions += len(values)
    return rates


def _keep_part(turn: Turn, values: Sequence[float | None]) -> None:
    asked = turn.state.asked
    if asked is None or len(values) > len(asked.pairs):
        raise IspotError("invalid_answer", "rates: the open request does not ask for so many.")
    turn.state.evidence.rates += _counted(turn.state, asked, values)


def _step(turn: Turn) -> Step:
    if turn.front.listing and isinstance(result := turn.messages[-1], PreferredSolution):
        turn.messages[-1] = with_shortlist(result, Standings(turn))
    return Step(encode(turn.state), turn.messages, turn.front.named(turn.state.point.values))


def _checked(asked: Asked | None, answer: Answer) -> Asked:
    if asked is None:
        raise IspotError("out_of_order", "The session has ended. Undo or go_on reopens it.")
    if answer.type not in ("accept", asked.kind):
        raise IspotError("invalid_answer", f"The open request takes {asked.kind}, not {answer.type}.")
    if answer.type == "answer_mrs" and len(answer.rates) != len(asked.pairs):
        raise IspotError("invalid_answer", f"rates: give one for each of the {len(asked.pairs)} pairs.")
    if answer.type == "answer_choice" and answer.choice not in asked.options:
        raise IspotError("invalid_answer", f"choice: should be one of {', '.join(asked.options)}.")
    return asked

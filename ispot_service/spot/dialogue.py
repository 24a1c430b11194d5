"""The dialogue's two functions. A state is JSON text, so any process can take the next step."""

from typing import NamedTuple

from ispot_protocol.errors import IspotError
from ispot_protocol.messages import (
    Accept,
    Answer,
    AnswerImprovement,
    AnswerMrs,
    ServerMessage,
    SessionStarted,
    Values,
)
from ispot_protocol.options import Options
from ispot_service.frontier.front import Front
from ispot_service.solvers.proxy import balance
from ispot_service.solvers.refusals import refuse_continuous_methods
from ispot_service.spot.adaptive.method import Adaptive
from ispot_service.spot.classic.method import Classic
from ispot_service.spot.opening import choose_primary, first_point
from ispot_service.spot.state import Asked, Rate, State, current_version, decode, encode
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
    front = front.framed(None)
    primary = choose_primary(front, options)
    point, notices = first_point(front, options, primary)
    turn = Turn(front, options, State(current_version(), primary, point), request_id)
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
        )
    )
    for notice in notices:
        turn.notice(notice)
    turn.remember(point)
    turn.show_point()
    if front.conflicting:
        _method(turn).begin()
    else:
        turn.finish("no_conflict", {}, front.runners_up(balance(front.count), point))
    return _step(turn)


def advance(front: Front, options: Options, stored: str, answer: Answer, request_id: str) -> Step:
    """`request_id` is for the request that follows."""
    state = decode(stored)
    asked = _checked(state.asked, answer)
    turn = Turn(front, options, state, request_id)
    method = _method(turn)
    if not front.conflicting:  # the release that began the session saw the model otherwise
        if not front.fault:
            turn.move_to(front.balanced)
        turn.finish("unbounded" if front.fault else "no_conflict", {})
    elif isinstance(answer, Accept):
        method.finish("accepted")
    elif isinstance(answer, AnswerMrs):
        assert asked.at is not None
        state.questions += len(answer.rates)
        values = [
            rate and min(max(rate, 1e-100), 1e100) for rate in answer.rates
        ]  # so that products stay finite
        rates = [Rate(asked.at, *pair, value) for pair, value in zip(asked.pairs, values, strict=True)]
        method.on_rates(rates, asked.topic)
    elif isinstance(answer, AnswerImprovement):
        assert asked.candidate is not None
        state.questions += 1
        method.on_comparison(asked.candidate, answer.prefer)
    else:
        state.questions += 1
        method.on_choice(answer.choice, asked.topic)
    return _step(turn)


def _step(turn: Turn) -> Step:
    return Step(encode(turn.state), turn.messages, turn.front.named(turn.state.point.values))


def _method(turn: Turn) -> Classic | Adaptive:
    return Classic(turn) if turn.options.mode == "classic" else Adaptive(turn)


def _checked(asked: Asked | None, answer: Answer) -> Asked:
    if asked is None:
        raise IspotError("out_of_order", "The session has ended. Only undo can reopen it.")
    if answer.type not in ("accept", asked.kind):
        raise IspotError("invalid_answer", f"The open request takes {asked.kind}, not {answer.type}.")
    if answer.type == "answer_mrs" and len(answer.rates) != len(asked.pairs):
        raise IspotError("invalid_answer", f"rates: give one for each of the {len(asked.pairs)} pairs.")
    if answer.type == "answer_choice" and answer.choice not in asked.options:
        raise IspotError("invalid_answer", f"choice: should be one of {', '.join(asked.options)}.")
    return asked

"""Hold a session for a DecisionMaker, through dropped connections and refused answers."""

import asyncio
import json
import random
import time
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from pydantic import ValidationError

from ispot_clients.deciders.decision_maker import Command, DecisionMaker
from ispot_clients.session.connection import Channel, Server, server_at
from ispot_protocol.errors import IspotError
from ispot_protocol.messages import (
    ConfirmImprovement,
    Error,
    PreferredSolution,
    Progress,
    Request,
    RequestMrs,
    ResumeSession,
    SessionStarted,
    Steering,
    parse_server_message,
)
from ispot_protocol.options import Options
from ispot_protocol.problem import Problem, checked_problem
from ispot_protocol.validation import explain

ProblemSource = Problem | Mapping[str, Any] | str | SessionStarted

_PATIENCE_SECONDS = 120.0
_MOST_REFUSALS = 5
_WORTH_WAITING_OUT = ("store_unavailable", "rate_limited")
_CLOSING = ("idle_timeout", "shutting_down", "too_many_connections")
_FATAL = ("superseded", "unknown_session", "store_too_new")


def start_message(
    problem: Problem | Mapping[str, Any] | str, options: Options | Mapping[str, Any] | None
) -> str:
    document = (
        problem if isinstance(problem, str) else checked_problem(problem).model_dump(exclude_defaults=True)
    )
    return json.dumps({"type": "start_session", "problem": document, "options": given_options(options)})


def given_options(options: Options | Mapping[str, Any] | None) -> dict[str, Any]:
    try:
        return Options.model_validate(options or {}).model_dump(exclude_unset=True)
    except ValidationError as error:
        raise IspotError("invalid_options", explain(error)) from None


async def decide_async(
    problem: ProblemSource,
    dm: DecisionMaker,
    *,
    server: str | Server,
    options: Options | Mapping[str, Any] | None = None,
    api_key: str | None = None,
) -> PreferredSolution:
    """Run a session to its end.

    `problem` is a Problem, a mapping shaped like a problem file, a bundled example's name, or the
    SessionStarted of a session to resume. `server` is a URL, or an `ispot_service.InProcess`.
    Raises IspotError.
    """
    target = server_at(server, api_key)
    if isinstance(problem, SessionStarted):
        return await Driver(
            dm, target, ResumeSession(session_id=problem.session_id, token=problem.token)
        ).run()
    return await Driver(dm, target, start_message(problem, options)).run()


def decide(
    problem: ProblemSource,
    dm: DecisionMaker,
    *,
    server: str | Server,
    options: Options | Mapping[str, Any] | None = None,
    api_key: str | None = None,
) -> PreferredSolution:
    """`decide_async` as a blocking call. It also works where an event loop is running, as in a notebook."""
    session = decide_async(problem, dm, server=server, options=options, api_key=api_key)
    try:
        asyncio.get_running_loop()
    except RuntimeError:
        pass
    else:
        return _run_in_thread(session)
    return asyncio.run(session)


def _run_in_thread(session: Any) -> PreferredSolution:
    loop = asyncio.new_event_loop()
    task: asyncio.Task[PreferredSolution] = loop.create_task(session)
    try:
        with ThreadPoolExecutor(1) as thread:
            try:
                return thread.submit(loop.run_until_complete, task).result()
            finally:
                loop.call_soon_threadsafe(task.cancel)  # after an interrupt
    finally:
        loop.close()


class Driver:
    """Passes each request to the DM and each answer to the server, and reconnects when it must."""

    def __init__(self, dm: DecisionMaker, server: Server, opening: str | ResumeSession) -> None:
        self._dm, self._server, self._opening = dm, server, opening
        self._request: Request | PreferredSolution | None = None
        self._answer = ""
        """To that request. It is sent again until something follows from it."""
        self._failures = 0
        self._failing_since = 0.0
        self._was_connected = False

    async def run(self) -> PreferredSolution:
        while True:
            try:
                async with self._server._connect() as channel:
                    return await self._converse(channel)
            except ConnectionError as error:
                if not self._was_connected or not await self._back_off("The server is away. Trying again."):
                    raise IspotError("unreachable", f"Cannot reach the server: {error}.") from None

    async def _back_off(self, why: str) -> bool:
        if not self._failures:
            self._failing_since = time.monotonic()
        elif time.monotonic() - self._failing_since > _PATIENCE_SECONDS:
            return False
        else:
            await self._dm.notify(Progress(text=why, done=0))
        await asyncio.sleep(min(5.0, 0.05 * 2**self._failures) * random.uniform(0.5, 1))
        self._failures += 1
        return True

    async def _converse(self, channel: Channel) -> PreferredSolution:
        send, receive = channel
        unanswered = self._opening if isinstance(self._opening, str) else self._opening.model_dump_json()
        await send(unanswered)
        refusals, refused, has_started = 0, "", False
        while True:
            message = parse_server_message(await receive())
            if isinstance(message, Request | PreferredSolution):
                if self._request is None or message.request_id != self._request.request_id:
                    self._request, self._answer, refusals = message, await self._ask(message), 0
                self._failures = 0
            elif not isinstance(message, Error):
                if isinstance(message, SessionStarted):
                    self._opening = ResumeSession(session_id=message.session_id, token=message.token)
                    self._was_connected = has_started = True
                if message is not None:
                    await self._dm.notify(message)
                continue
            elif message.code in _CLOSING:
                raise ConnectionError(message.message)
            elif (
                message.code in _WORTH_WAITING_OUT
                and self._was_connected
                and await self._back_off(message.message)
            ):
                await send(unanswered)
                continue
            else:
                # Who tries other limits each time is searching, not stuck.
                is_searching = message.code == "infeasible" and self._answer != refused
                refusals, refused = (
                    refusals + (message.code != "nothing_to_undo" and not is_searching),
                    self._answer,
                )
                if (
                    not (has_started and self._request)
                    or message.code in _FATAL
                    or refusals >= _MOST_REFUSALS
                ):
                    raise IspotError(message.code, message.message)
                await self._dm.notify(message)
                self._answer, self._failures = await self._ask(self._request), 0
            if isinstance(self._request, PreferredSolution) and not self._answer:
                return self._request
            await send(unanswered := self._answer)

    async def _ask(self, request: Request | PreferredSolution) -> str:
        """The message to send; none if the DM is content with the result."""
        answer: Any
        if isinstance(request, PreferredSolution):
            kind, field, answer = (
                "",
                "",
                await self._dm.review(request) if hasattr(self._dm, "review") else None,
            )
            if answer in (Command.ACCEPT, None):
                return ""
        elif isinstance(request, RequestMrs):
            kind, field, answer = "answer_mrs", "rates", await self._dm.rates(request)
        elif isinstance(request, ConfirmImprovement):
            kind, field, answer = "answer_improvement", "prefer", await self._dm.compare(request)
        else:
            kind, field, answer = "answer_choice", "choice", await self._dm.choose(request)
        fields = {"type": answer.value} if isinstance(answer, Command) else {"type": kind, field: answer}
        fields = answer.model_dump() if isinstance(answer, Steering) else fields
        return json.dumps(fields | {"request_id": request.request_id}, default=_plain)


def _plain(value: Any) -> Any:
    """Arrays, Decimals and the like."""
    return (
        value.tolist()
        if hasattr(value, "tolist")
        else float(value)
        if hasattr(value, "__float__")
        else list(value)
    )

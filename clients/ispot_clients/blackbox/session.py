"""One of a search's sessions: the user's DM, with each answer saved and the result put in their terms."""

from collections.abc import Callable, Sequence
from typing import Any

from ispot_clients.blackbox.journal import Answers, Journal
from ispot_clients.deciders.decision_maker import Command, DecisionMaker, Instead, Notice
from ispot_clients.session.connection import Server, history_of
from ispot_protocol.messages import (
    ConfirmImprovement,
    GoOn,
    MoveTo,
    Preference,
    PreferredSolution,
    Request,
    RequestChoice,
    RequestMrs,
    SessionStarted,
)
from ispot_protocol.records import Sensitivity
from ispot_protocol.wording import span_of

_SURE_ENOUGH = 0.9
Restate = Callable[[PreferredSolution], PreferredSolution]


class SearchSession(DecisionMaker):
    def __init__(
        self,
        dm: DecisionMaker,
        server: Server,
        journal: Journal,
        objectives: dict[str, float],
        earlier: Answers | None,
        final: Restate | None,
    ) -> None:
        """Only the `final` session's result is put to the DM."""
        self._dm, self._server, self._journal, self._objectives = dm, server, journal, objectives
        self._final, self._earlier = final, earlier
        self._session: SessionStarted | None = None
        self._has_resumed = False

    async def notify(self, message: Notice) -> None:
        if isinstance(message, SessionStarted):
            self._session = message
        await self._dm.notify(message)

    async def _save(self, last: Request | PreferredSolution) -> None:
        assert self._session
        outcome: dict[str, Any] = {}
        if isinstance(last, PreferredSolution):
            outcome = {
                "preferred": last.point.objectives,
                "rates": last.rates,
                "rate_ranges": last.rate_ranges,
                "ended_at": self._journal.calls,
                "was_accepted": last.reason == "accepted",
                "spans": {each.name: span_of(each) for each in last.ranges or self._session.objectives},
            }
        elif self._earlier:
            outcome = self._earlier.model_dump(exclude={"objectives", "history", "limits", "style"})
        history = await history_of(self._server, self._session)
        self._journal.keep(
            Answers(
                objectives=self._objectives, history=history, limits=last.limits, style=last.style, **outcome
            )
        )

    async def _before(self, request: Request) -> Instead | None:
        """Who accepted a point, whatever their answers favour, is shown that point or a better one."""
        await self._save(request)
        earlier = self._earlier
        if earlier and earlier.was_accepted and earlier.preferred and not self._has_resumed:
            self._has_resumed = True
            return MoveTo(objectives=earlier.preferred)
        return None

    async def rates(self, request: RequestMrs) -> Sequence[float | None] | Instead:
        return await self._before(request) or await self._dm.rates(request)

    async def compare(self, request: ConfirmImprovement) -> Preference | Instead:
        return await self._before(request) or await self._dm.compare(request)

    async def choose(self, request: RequestChoice) -> str | Instead:
        return await self._before(request) or await self._dm.choose(request)

    async def review(self, result: PreferredSolution) -> Instead:
        if result.reason == "settled" and not self._has_resumed and await self._needs_more():
            self._has_resumed = True
            return GoOn()
        await self._save(result)
        return await self._dm.review(self._final(result)) if self._final else Command.ACCEPT

    async def _needs_more(self) -> bool:
        """The two checks of a history neither finish an unfinished dialogue, nor settle a new close race."""
        assert self._session
        if not (self._earlier and self._earlier.history):
            return False
        if not self._earlier.preferred:
            return True
        body = await self._server._fetch(self._session.session_id, self._session.token, "/sensitivity")
        why = Sensitivity.model_validate_json(body)
        return why.consistent and why.confidence is not None and why.confidence < _SURE_ENOUGH

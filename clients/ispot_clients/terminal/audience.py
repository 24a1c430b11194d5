"""What anyone at the terminal is shown of a session, whoever gives the answers."""

from collections.abc import Sequence

from rich.console import Group

from ispot_clients.decision_maker import Command, DecisionMaker, Notice
from ispot_clients.terminal import views
from ispot_clients.terminal.screen import Screen, text
from ispot_clients.wording import VERDICTS, Wording
from ispot_protocol.messages import (
    ConfirmImprovement,
    Preference,
    PreferredSolution,
    PresentPoint,
    Progress,
    Request,
    RequestChoice,
    RequestMrs,
    SessionStarted,
)


class Audience:
    def __init__(self, screen: Screen) -> None:
        self.screen = screen
        self.session: SessionStarted | None = None
        self.words = Wording([])
        self.current: PresentPoint | None = None

    def hear(self, message: Notice) -> None:
        if isinstance(message, SessionStarted):
            if self.session is None:
                lines = [text(message.name, "bold"), *map(text, filter(None, [message.description]))]
                self.screen.show(
                    Group(*lines, *(text(f"Note: {warning}", "yellow") for warning in message.warnings))
                )
            self.session, self.words = message, Wording(message.objectives)
        elif isinstance(message, PresentPoint):
            if message != self.current:
                self.current = message
                self.follow(message)
                self.show_current()
        elif not isinstance(message, Progress):
            self.screen.say(message.message, "yellow")
        elif message.done is None:
            self.screen.show(message.text)
        else:
            self.screen.wait(
                message.text + (f" ({message.done + 1} of {message.total})" if message.total else "")
            )

    def follow(self, message: PresentPoint | Request) -> None:
        """Take the ranges as they stand for this message."""
        assert self.session
        self.words = Wording(message.ranges or self.session.objectives)

    def show_current(self) -> None:
        assert self.current
        title = f"After move {self.current.iteration}" if self.current.iteration else "Starting point"
        self.screen.show(
            views.point(self.words, title, self.current.point.objectives, self.current.point.name)
        )

    def show_result(self, result: PreferredSolution) -> None:
        assert self.session
        self.screen.show(*views.result(self.session, result))


class Narrated(DecisionMaker):
    """Another DM, with its questions and answers shown."""

    def __init__(self, dm: DecisionMaker, audience: Audience) -> None:
        self._dm, self._audience = dm, audience

    async def notify(self, message: Notice) -> None:
        await self._dm.notify(message)
        self._audience.hear(message)

    def _tell(self, question: str, answer: object) -> None:
        said = answer.value if isinstance(answer, Command) else answer
        self._audience.screen.show(Group(text(question), text(f"  Simulated DM: {said}", "cyan")))
        self._audience.screen.wait("Working")

    async def rates(self, request: RequestMrs) -> Sequence[float | None] | Command:
        self._audience.follow(request)
        rates, words = await self._dm.rates(request), self._audience.words
        for pair, rate in zip(request.pairs, [] if isinstance(rates, Command) else rates, strict=False):
            self._tell(words.question(pair), words.stated(pair, rate))
        return rates

    async def compare(self, request: ConfirmImprovement) -> Preference | Command:
        self._audience.follow(request)
        answer = await self._dm.compare(request)
        question = self._audience.words.offer(request)
        self._tell(question, VERDICTS.get(str(answer), answer))
        return answer

    async def choose(self, request: RequestChoice) -> str | Command:
        answer = await self._dm.choose(request)
        self._tell(
            request.text, next((option.label for option in request.options if option.id == answer), answer)
        )
        return answer

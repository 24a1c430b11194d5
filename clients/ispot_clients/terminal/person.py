"""A person at the terminal as a DecisionMaker."""

from collections.abc import Callable, Sequence
from typing import TypeVar

from rich.console import Group

from ispot_clients.bookmarks import Bookmarks
from ispot_clients.decision_maker import Command, DecisionMaker, Notice
from ispot_clients.terminal import views
from ispot_clients.terminal.audience import Audience
from ispot_clients.terminal.homing import Homing
from ispot_clients.terminal.keyboard import Keyboard
from ispot_clients.terminal.screen import table, text
from ispot_clients.terminal.typed_amounts import parse_amount
from ispot_protocol.messages import (
    AnswerChoice,
    AnswerImprovement,
    AnswerMrs,
    ConfirmImprovement,
    Error,
    Exchange,
    Pair,
    Preference,
    Request,
    RequestChoice,
    RequestMrs,
    SessionStarted,
    Values,
)

Parsed = TypeVar("Parsed")
_CANT_SAY = ("?", "s", "skip", "can't say", "can’t say", "cant say", "don't know")
_SIDES: dict[str, Preference] = {
    **dict.fromkeys(("a", "n", "no", "current"), "current"),
    **dict.fromkeys(("b", "y", "yes", "new", "candidate"), "candidate"),
    **dict.fromkeys(("=", "e", "equal", "same", *_CANT_SAY), "equal"),
}
_COMMANDS = {"u": Command.UNDO, "undo": Command.UNDO, "accept": Command.ACCEPT}
_HELP = [
    ("12  1,5  1 500  2k  5%", "an amount; % is of the current value, unless % is the unit"),
    ("c, choose", "find the amount through a few choices of A or B"),
    ("a  b  =", "the side that you prefer, or neither"),
    ("?, skip", "can't say"),
    ("u, undo", "take back your last answer"),
    ("l, history", "list your answers so far"),
    ("p, point", "show the current point and its decision"),
    ("accept", "end now, with the current point"),
    ("q, quit", "stop for now; your answers are kept"),
]


class Quit(Exception):
    """The person has left, and may come back."""


class Person(DecisionMaker):
    def __init__(self, audience: Audience, bookmarks: Bookmarks, keyboard: Keyboard | None = None) -> None:
        self._audience, self._screen, self._bookmarks = audience, audience.screen, bookmarks
        self._keyboard = keyboard or Keyboard()
        self._history: list[Exchange] = []
        self._in_part: list[tuple[Pair, float | None]] = []
        """What has been typed of the open request."""
        self._history_before: list[Exchange] = []
        """What the history was before the last answer, which the server may yet refuse."""

    async def notify(self, message: Notice) -> None:
        if isinstance(message, SessionStarted):
            self._bookmarks.keep(message.session_id, message.token)
            if self._audience.session is None or len(message.history) != len(self._history_before):
                self._history = list(message.history)
        elif isinstance(message, Error):
            self._history = self._history_before
        self._audience.hear(message)

    async def rates(self, request: RequestMrs) -> Sequence[float | None] | Command:
        audience = self._audience
        assert audience.session and audience.current
        self._screen.show(request.text and text(request.text, "yellow"))
        audience.follow(request)
        if request.at != audience.current.point.objectives:
            self._screen.show(
                views.point(
                    audience.words,
                    "Suppose you had" if request.at_name else "Suppose you were here",
                    request.at,
                    request.at_name,
                )
            )
        # A request is answered as a whole, so the part typed so far is kept here.
        session = audience.session.session_id
        rates = self._bookmarks.draft(session, request.request_id) or self._all_but_the_undone(request)
        while len(rates) < len(request.pairs):
            self._in_part = list(zip(request.pairs, rates, strict=False))
            self._bookmarks.keep_draft(session, request.request_id, rates)
            rate = await self._rate(request.pairs[len(rates)], request.at)
            if rate is Command.UNDO and rates:
                rates.pop()
            elif isinstance(rate, Command):
                return self._record(request, rate)
            else:
                rates.append(rate)
        self._record(request, AnswerMrs(request_id=request.request_id, rates=rates))
        return rates

    def _all_but_the_undone(self, request: RequestMrs) -> list[float | None]:
        """The server takes back a whole request, where a person means its last part."""
        if len(self._history) < len(self._history_before):
            undone = self._history_before[-1]
            if isinstance(undone.answer, AnswerMrs):
                return undone.answer.rates[: len(request.pairs) - 1]
        return []

    async def _rate(self, pair: Pair, at: Values) -> float | Command | None:
        words = self._audience.words

        def read(typed: str) -> float | str | None:
            if typed.lower() in ("c", "choose"):
                return "choose"
            if typed.lower() in _CANT_SAY:
                return None
            return parse_amount(typed, words.objectives[pair.pay].unit, at[pair.pay])

        while True:
            amount = await self._prompt(words.question(pair), "an amount · c choose A or B", read)
            if isinstance(amount, str):
                amount = await self._home_in(pair, at)
                if amount is Command.UNDO:
                    continue
            if amount is None or isinstance(amount, Command):
                return amount
            # A rate must be positive, so nothing at all becomes next to nothing.
            amount = amount if amount > 1e-100 else float(f"{1e-5 * words.span(pair.pay):.1g}")
            self._screen.say(f"  Taken as {words.amount(pair.pay, amount)}.", "dim")
            if amount > 3 * words.span(pair.pay):
                self._screen.say(
                    "  That is far more than lies between its worst and its best. u takes it back.", "yellow"
                )
            return amount / pair.step

    async def _home_in(self, pair: Pair, at: Values) -> float | Command | None:
        words = self._audience.words
        homing = Homing(pair.step * words.span(pair.pay) / words.span(pair.gain))
        sign = {name: 1 if o.sense == "maximize" else -1 for name, o in words.objectives.items()}
        while not homing.is_done:
            offer = {
                pair.gain: at[pair.gain] + sign[pair.gain] * pair.step,
                pair.pay: at[pair.pay] - sign[pair.pay] * homing.amount,
            }
            self._screen.show(views.comparison(words, at, offer))
            side = await self._prompt(
                "Suppose you could have either. A or B?",
                "a · b · = about the same",
                lambda typed: None if typed.lower() in _CANT_SAY else _side(typed),
            )
            if side is Command.UNDO and homing.choices:
                homing.choices.pop()
            elif isinstance(side, Command) or (side is None and not homing.is_bracketed):
                return side
            elif side in ("equal", None):
                break
            else:
                homing.choices.append((homing.amount, side == "candidate"))
        return homing.amount

    async def compare(self, request: ConfirmImprovement) -> Preference | Command:
        self._audience.follow(request)
        a, b = request.current, request.candidate
        self._screen.show(
            views.comparison(self._audience.words, a.objectives, b.objectives, (a.name, b.name))
        )
        side = await self._prompt("Which do you prefer, A or B?", "a · b · = about the same", _side)
        self._record(
            request, side if isinstance(side, Command) else AnswerImprovement(request_id="", prefer=side)
        )
        return side

    async def choose(self, request: RequestChoice) -> str | Command:
        numbered = {str(number): option for number, option in enumerate(request.options, 1)}
        lines = [
            f"  {n}  {o.label}{' (Enter)' if o.id == request.default else ''}" for n, o in numbered.items()
        ]
        self._screen.show(Group(text(request.text, "yellow"), *map(text, lines)))

        def read(typed: str) -> str:
            if typed in numbered:
                return numbered[typed].id
            if typed.lower() in ("", *_CANT_SAY):
                return request.default
            raise ValueError(f"Type a number from 1 to {len(numbered)}, or h for help.")

        choice = await self._prompt("What would you like to do?", "a number", read)
        self._record(
            request, choice if isinstance(choice, Command) else AnswerChoice(request_id="", choice=choice)
        )
        return choice

    def _record(self, request: Request, answer: Parsed) -> Parsed:
        assert self._audience.current
        self._history_before, self._in_part = self._history, []
        if answer is Command.UNDO:
            self._history = self._history[:-1]
        elif isinstance(answer, AnswerMrs | AnswerImprovement | AnswerChoice):
            current = self._audience.current.point.objectives
            self._history = [*self._history, Exchange(current=current, request=request, answer=answer)]
        self._screen.wait("Working")
        return answer

    async def _prompt(self, question: str, hint: str, read: Callable[[str], Parsed]) -> Parsed | Command:
        while True:
            self._screen.show(
                Group(text(question, "bold"), text(f"{hint} · ? can't say · u undo · h help", "dim"))
            )
            while not self._look_up(typed := await self._line()):
                try:
                    return _COMMANDS.get(typed.lower()) or read(typed)
                except ValueError as complaint:
                    self._screen.say(str(complaint), "yellow")

    async def _line(self) -> str:
        self._screen.say("> ", "bold", end="")
        try:
            typed = await self._keyboard.line()
        except EOFError:
            raise Quit from None
        if typed.lower() in ("q", "quit", "exit"):
            raise Quit
        return typed

    def _look_up(self, typed: str) -> bool:
        audience = self._audience
        assert audience.session and audience.current
        match typed.lower():
            case "h" | "help":
                self._screen.show(
                    table(["Type", "For"], _HELP), "Rough answers will do: ISPOT allows for them."
                )
            case "l" | "history":
                self._screen.show(views.history(audience.words, self._history, self._in_part))
            case "p" | "point":
                audience.show_current()
                self._screen.show(views.variables(audience.session.variables, audience.current.point))
            case _:
                return False
        return True


def _side(typed: str) -> Preference:
    if typed.lower() not in _SIDES:
        raise ValueError("Type a or b, or = if they are about the same. Or h for help.")
    return _SIDES[typed.lower()]

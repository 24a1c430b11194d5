"""A person at the terminal as a DecisionMaker."""

import re
from collections.abc import Callable, Sequence
from typing import TypeVar

from rich.console import Group

from ispot_clients.deciders.decision_maker import Command, DecisionMaker, Instead, Notice
from ispot_clients.session.bookmarks import Bookmarks
from ispot_clients.terminal import commands, views
from ispot_clients.terminal.display import Display
from ispot_clients.terminal.keyboard import QUIT, Keyboard
from ispot_clients.terminal.screen import table, text
from ispot_clients.user_input import parse_change
from ispot_protocol.errors import IspotError
from ispot_protocol.history import questions
from ispot_protocol.messages import (
    AnswerMrs,
    ConfirmImprovement,
    Exchange,
    Pair,
    Preference,
    PreferredSolution,
    Request,
    RequestChoice,
    RequestMrs,
    Revise,
    SessionStarted,
    Steering,
    Values,
)
from ispot_protocol.wording import WHICH, progress

Parsed = TypeVar("Parsed")
_CANT_SAY = ("?", "s", "skip", "can't say", "can’t say", "cant say", "don't know")
_SIDES: dict[str, Preference] = {
    **dict.fromkeys(("a", "n", "no", "current"), "current"),
    **dict.fromkeys(("b", "y", "yes", "new", "candidate"), "candidate"),
    **dict.fromkeys(("=", "e", "equal", "same", *_CANT_SAY), "equal"),
}
_OTHER_STYLE = {
    "amounts": "Would you rather just pick A or B each time? Type c.",
    "choices": "Would you rather state what things are worth to you? Type m.",
}
_WHOLE_PLAN = "Type plan for all of it."


class Quit(Exception):
    """The person has left, and may come back."""


class Person(DecisionMaker):
    def __init__(self, display: Display, bookmarks: Bookmarks, keyboard: Keyboard | None = None) -> None:
        self._display, self._screen, self._bookmarks = display, display.screen, bookmarks
        self._keyboard = keyboard or Keyboard()
        self._given: list[tuple[RequestMrs, Sequence[float | None]]] = []
        """For an undo: the server takes back a whole request, where a person means its last part."""
        self._in_part: list[Exchange] = []
        """What has been typed of the open request."""
        self._last: Instead | None = None
        self._payer, self._is_new = "", True

    async def notify(self, message: Notice) -> None:
        if isinstance(message, SessionStarted):
            self._bookmarks.keep(message.session_id, message.token)
            self._given = [
                (each.request, each.answer.rates)
                for each in message.history
                if isinstance(each.request, RequestMrs) and isinstance(each.answer, AnswerMrs)
            ]
        self._display.hear(message)

    def _open(self, request: Request) -> None:
        self._display.follow(request)
        if self._is_new:
            limit = f"At any time you can set a limit, such as: {commands.example_limit(self._display.words)}"
            self._screen.show(Group(text(_OTHER_STYLE[request.style]), text(limit)))
        self._is_new, self._in_part = False, []
        self._screen.show(text(request.text, "yellow") if request.text else None)

    async def rates(self, request: RequestMrs) -> Sequence[float | None] | Instead:
        display = self._display
        assert display.session and display.current
        self._open(request)
        current, session = display.current.point.objectives, display.session.session_id
        self._screen.show(display.words.supposing(request, current))
        # A request is answered as a whole, so the part typed so far is kept here.
        rates = self._bookmarks.draft(session, request.request_id) or self._all_but_the_undone(request)
        while len(rates) < len(request.pairs):
            part = request.model_copy(update={"pairs": request.pairs[: len(rates)]})
            self._in_part = [
                Exchange(current=current, request=part, answer=AnswerMrs(request_id="", rates=rates))
            ]
            self._bookmarks.keep_draft(session, request.request_id, rates)
            rate = await self._rate(request.pairs[len(rates)], request.at, progress(request, len(rates)))
            if rate is Command.UNDO and rates:
                rates.pop()
            elif isinstance(rate, Instead):
                return self._sent(
                    rate.model_copy(update={"rates": rates}) if isinstance(rate, Steering) else rate
                )
            else:
                rates.append(rate)
        self._given.append((request, rates))
        return self._sent(rates)

    def _all_but_the_undone(self, request: RequestMrs) -> list[float | None]:
        earlier = (
            rates
            for asked, rates in self._given[::-1]
            if (asked.at, asked.pairs) == (request.at, request.pairs)
        )
        return list(next(earlier, []))[:-1] if self._last is Command.UNDO else []

    async def _rate(self, pair: Pair, at: Values, place: str) -> float | Instead | None:
        words = self._display.words

        def read(typed: str) -> float | None:
            payer = words.objectives[pair.pay]
            return None if typed.lower() in _CANT_SAY else parse_change(typed, payer, at[pair.pay])

        if warning := words.new_payer(self._payer, pair.pay):
            self._screen.show(text(f" ▶ {warning} ", "bold reverse yellow"))
        self._payer = pair.pay
        hint = f"an amount of {words.noun(pair.pay)} · ? can't say"
        amount = await self._prompt(words.question(pair), hint, read, place)
        if not isinstance(amount, float):
            return amount
        self._screen.say(f"  Taken as {words.quantity(pair.pay, amount) if amount else 'nothing'}.", "dim")
        if amount > 3 * words.span(pair.pay):
            self._screen.say(
                "  That is far more than lies between its worst and its best. u takes it back.", "yellow"
            )
        return amount / pair.step

    async def compare(self, request: ConfirmImprovement) -> Preference | Instead:
        display = self._display
        assert display.session
        self._open(request)
        self._screen.show(
            views.comparison(display.words, display.session.variables, request.current, request.candidate)
        )
        return self._sent(await self._prompt(WHICH, "a · b · = about the same", _side, progress(request)))

    async def choose(self, request: RequestChoice) -> str | Instead:
        self._open(request)
        numbered = {str(number): option for number, option in enumerate(request.options, 1)}
        lines = [
            f"  {n}  {o.label}{' (Enter)' if o.id == request.default else ''}" for n, o in numbered.items()
        ]
        has_points = all(option.point for option in request.options)
        self._screen.show(
            views.options(self._display.words, request.options) if has_points else Group(*map(text, lines))
        )

        def read(typed: str) -> str:
            if typed in numbered:
                return numbered[typed].id
            if typed.lower() in ("", *_CANT_SAY):
                return request.default
            raise ValueError(f"Type a number from 1 to {len(numbered)}.")

        question = "Which do you take?" if has_points else "What would you like to do?"
        return self._sent(await self._prompt(question, "a number" + " · Enter keeps 1" * has_points, read))

    async def review(self, result: PreferredSolution) -> Instead:
        is_over = self._last is Command.ACCEPT or not self._keyboard.is_live
        await self._display.show_result(result, "`ispot plan` gives all of it." if is_over else _WHOLE_PLAN)
        self._in_part = []

        def read(typed: str) -> Command:
            if typed.lower() not in ("", "y", "yes", "done", "ok"):
                raise ValueError("Press Enter to finish.")
            return Command.ACCEPT

        try:
            hint = "Enter finishes · more asks on · o options · l answers"
            hint += " · rank · why not NAME" * bool(result.shortlist)
            return (
                Command.ACCEPT
                if is_over
                else self._sent(await self._prompt("Is this your decision?", hint, read))
            )
        except Quit:
            return Command.ACCEPT

    def _sent(self, answer: Parsed) -> Parsed:
        self._last = answer if isinstance(answer, Instead) else None
        self._screen.close_question()
        self._screen.wait("Working")
        return answer

    async def _prompt(
        self, question: str, hint: str, read: Callable[[str], Parsed], place: str = ""
    ) -> Parsed | Instead:
        while True:
            self._screen.ask(question, f"{hint} · u undo · h help", place)
            while True:
                typed = await self._line()
                try:
                    if match := re.fullmatch(r"(?i)(?:change|edit) *#?(\d{0,6})", typed):
                        if revision := await self._revision(int(match[1] or 0)):
                            return revision
                        break
                    if await self._look_up(typed.lower()):
                        break
                    return commands.command(typed, self._display.words, self._display.limits) or read(typed)
                except (ValueError, IspotError) as complaint:
                    self._screen.say(f"{complaint}  (h help)", "yellow")

    async def _revision(self, number: int) -> Revise | None:
        words, history = self._display.words, [*await self._display.history(), *self._in_part]
        places = list(questions(history))
        if not 0 < number <= len(places):
            raise ValueError("Give the number of an answer, as in: change 2. l lists them.")
        (place, part), (question, said) = places[number - 1], list(words.lines(history))[number - 1]
        request = history[place].request
        if isinstance(request, RequestChoice):
            raise ValueError(f"That answer can only be dropped: drop {number}")
        self._screen.ask(question, f"You said: {said}. Type a new answer, or Enter to keep it.")
        while typed := await self._line():
            try:
                if isinstance(request, ConfirmImprovement):
                    return Revise(question=number, answer=_side(typed))
                pair = request.pairs[part]
                amount = parse_change(typed, words.objectives[pair.pay], request.at[pair.pay])
                return Revise(question=number, answer=amount / pair.step)
            except ValueError as complaint:
                self._screen.say(str(complaint), "yellow")
        return None

    async def _line(self) -> str:
        self._screen.cue()
        try:
            typed = await self._keyboard.line()
        except EOFError:
            raise Quit from None
        if typed.lower() in QUIT:
            raise Quit
        return typed

    async def _look_up(self, typed: str) -> bool:
        display = self._display
        assert display.session and display.current
        match typed:
            case "h" | "help":
                self._screen.show(
                    table(["Type", "For"], commands.HELP), "Rough answers will do: ISPOT allows for them."
                )
            case "l" | "history" | "answers":
                self._screen.show(
                    views.history(display.words.lines([*await display.history(), *self._in_part]))
                )
            case "p" | "point" | "plan":
                display.show_current()
                rest = None if typed == "plan" else _WHOLE_PLAN
                self._screen.show(*views.variables(display.session.variables, display.current.point, rest))
            case "rank" | "ranks" | "ranking":
                await display.show_ranking()
            case "why" | "why not" | "why not?":
                raise ValueError("Name a row, or give its number in the table, as in: why not 3")
            case _ if typed.startswith("why not "):
                await display.show_why_not(typed.removeprefix("why not ").removesuffix("?"))
            case _:
                return False
        return True


def _side(typed: str) -> Preference:
    if typed.lower() not in _SIDES:
        raise ValueError("Type a or b, or = if they are about the same.")
    return _SIDES[typed.lower()]

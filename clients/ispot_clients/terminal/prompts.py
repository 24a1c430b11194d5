"""Questions that set a decision up, before its session begins."""

import re
from collections.abc import Callable
from typing import NamedTuple, TypeVar

from ispot_clients.terminal.keyboard import QUIT, Keyboard
from ispot_clients.terminal.screen import Screen
from ispot_protocol.errors import IspotError
from ispot_protocol.problem import Sense

Parsed = TypeVar("Parsed")
_WAYS: dict[str, Sense] = {
    **dict.fromkeys(("l", "low", "lower", "less", "min"), "minimize"),
    **dict.fromkeys(("h", "high", "higher", "more", "max"), "maximize"),
}


class Prompts(NamedTuple):
    screen: Screen
    keyboard: Keyboard
    otherwise: str
    """What to say if no one answers."""

    async def __call__(self, question: str, hint: str, read: Callable[[str], Parsed]) -> Parsed:
        self.screen.ask(question, hint)
        while True:
            self.screen.cue()
            try:
                typed = await self.keyboard.line()
            except EOFError:
                raise IspotError("invalid_options", self.otherwise) from None
            if typed.lower() in QUIT:
                raise KeyboardInterrupt
            try:
                return read(typed)
            except ValueError as complaint:
                self.screen.say(str(complaint), "yellow")

    async def sense(self, name: str) -> Sense:
        return await self(f"{name}: is lower or higher better?", "l lower · h higher", way_of)


def places_of(typed: str, names: list[str]) -> list[int]:
    """Numbers, or names between commas."""
    words = re.findall(r"\d+", typed) if re.fullmatch(r"[\d ,;]*", typed) else re.split(r" *, *", typed)
    known = {name.casefold(): place for place, name in enumerate(names)}
    places = [int(word[:9]) - 1 if word.isdecimal() else known.get(word.casefold(), -1) for word in words]
    if not places or not all(0 <= place < len(names) for place in places) or len(set(places)) < len(places):
        raise ValueError(f"Type numbers from 1 to {len(names)}, each at most once.")
    return places


def way_of(typed: str) -> Sense:
    if typed.lower() not in _WAYS:
        raise ValueError("Type l if lower is better, or h if higher is.")
    return _WAYS[typed.lower()]

"""The names along a vector or a matrix. Rows are matched by position, and names catch a wrong order."""

from functools import cached_property

from ispot_protocol.errors import suggestion


class Axis:
    def __init__(self, names: list[str], home: str) -> None:
        self.names, self._home = names, home
        self._agrees_with: set[Axis] = {self}

    @cached_property
    def _places(self) -> dict[str, int]:
        """Empty where names repeat, and so identify nothing."""
        places = {name.casefold(): place for place, name in enumerate(self.names)}
        return places if len(places) == len(self.names) else {}

    def place(self, name: str) -> int:
        """Raises LookupError with the cause."""
        if name.casefold() not in self._places:
            raise LookupError(
                f"'{name}' is not the name of one of {self._home}.{suggestion(name, self.names)}"
            )
        return self._places[name.casefold()]

    def require_order_of(self, other: "Axis") -> None:
        """Raises LookupError with the cause."""
        if other in self._agrees_with:
            return
        for name, place in self._places.items():
            if other._places.get(name, place) != place:
                raise LookupError(
                    f"'{self.names[place]}' is number {place + 1} of {self._home}, but number "
                    f"{other._places[name] + 1} of {other._home}. They are matched by position: "
                    "put both in the same order."
                )
        self._agrees_with.add(other)


Axes = tuple[Axis | None, ...]
"""One for each dimension, or none at all where nothing is named."""


def matched(left: Axes, right: Axes) -> Axes:
    """The axes of a result that combines two values of one shape. Raises LookupError with the cause."""
    if not (left and right):
        return left or right
    for ours, theirs in zip(left, right, strict=True):
        if ours and theirs:
            ours.require_order_of(theirs)
    return tuple(ours or theirs for ours, theirs in zip(left, right, strict=True))

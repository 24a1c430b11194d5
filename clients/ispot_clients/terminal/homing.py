"""Find an amount from a few choices: widen until the answer flips, then narrow."""

import math

_CLOSE_ENOUGH = 1.5
_MOST_CHOICES = 8


def _round(amount: float) -> float:
    return float(f"{amount:.2g}")


class Homing:
    def __init__(self, guess: float) -> None:
        self._guess = float(f"{guess:.1g}")
        self.choices: list[tuple[float, bool]] = []
        """Each amount offered, and whether the person would pay it."""

    @property
    def _bracket(self) -> tuple[float, float]:
        paid = max((amount for amount, pays in self.choices if pays), default=0.0)
        return paid, min((amount for amount, pays in self.choices if not pays), default=math.inf)

    @property
    def is_bracketed(self) -> bool:
        return len({pays for _, pays in self.choices}) == 2

    @property
    def is_done(self) -> bool:
        paid, refused = self._bracket
        return refused <= _CLOSE_ENOUGH * paid or len(self.choices) >= _MOST_CHOICES

    @property
    def amount(self) -> float:
        """The next to offer, and at the end the estimate."""
        if not self.choices:
            return self._guess
        paid, refused = self._bracket
        stride = 2 * len(self.choices)
        return _round(
            refused / stride
            if not paid
            else paid * stride
            if refused == math.inf
            else math.sqrt(paid * refused)
        )

"""Numbers as people like to read them."""

import math


def round_step(span: float) -> float:
    """An amount to ask about: near a tenth of an objective's range, and 1, 2 or 5 times a power of ten."""
    value = 0.1 * span
    exponent = math.floor(math.log10(value))
    choices = [float(f"{digit}e{exponent}") for digit in (1, 2, 5, 10)]
    return min(choices, key=lambda choice: abs(math.log(choice / value)))


def significant(value: float, digits: int = 3) -> str:
    """A few significant digits, without trailing zeros."""
    rounded = float(f"{value:.{digits}g}")
    if not math.isfinite(rounded):
        return str(rounded)
    text = against(rounded, abs(rounded), digits)
    return text.rstrip("0").rstrip(".") if "." in text and "e" not in text else text


def against(value: float, span: float, digits: int = 4) -> str:
    """As many decimals as show `digits` digits of `span`, the range in which the value moves."""
    span = abs(span) or abs(value) or 1.0
    decimals = digits - 1 - math.floor(math.log10(span))
    if decimals > 10 or abs(value) >= 1e15:
        needed = decimals + 1 + math.floor(math.log10(abs(value))) if value else 0
        return f"{value:.{min(needed, 15)}g}" if needed > 0 else "0"
    # Spaces group the thousands, because a comma is a decimal mark to half the world.
    text = f"{value:z,.{max(decimals, 0)}f}"
    return text.replace(",", " " if abs(value) >= 10_000 else "")


def plainly(value: float) -> str:
    """Three significant digits, but every digit before the point; and a short decimal as it is."""
    if abs(value) < 1e4 and value == round(value, 2):
        return significant(value, 6)
    return against(value, 1, 1) if 100 <= abs(value) < 1e15 else significant(value)


def with_unit(amount: str, unit: str) -> str:
    return f"{amount} {unit}".rstrip()

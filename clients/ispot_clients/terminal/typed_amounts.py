"""An amount as a person types it at a prompt."""

import re

from ispot_clients.numerals import readings, tidy
from ispot_protocol.amounts import significant

_MULTIPLES = {"k": 1e3, "thousand": 1e3, "M": 1e6, "million": 1e6, "bn": 1e9, "billion": 1e9}


def parse_amount(typed: str, unit: str, current: float) -> float:
    """A percentage is of the current value. Raises ValueError with what to tell the person."""
    text, unit = tidy(typed), tidy(unit)
    if text[:1] in set(unit) & set("$€£¥₹"):
        text = text[1:].strip()
    match = re.fullmatch(r"([-+]?[\d .,']*\d[.,]?(?:[eE][-+]?\d+)?) ?(.*)", text)
    values = readings(match[1]) if match else {}
    if not match or not values:
        raise ValueError(
            "Type an amount such as 12, 1,5 or 2k. Or c to choose between offers, or h for help."
        )
    # The screen writes decimal points, so 1.234 is as it looks; but no one types 1.500 for one and a half.
    if len(set(values.values())) > 1 and ("," in match[1] or match[1].endswith("00")):
        small, large = sorted(values.values())
        raise ValueError(f"That could be {small:g} or {large:g}. Type {small:g} or {large:g}.")
    value = next(iter(values.values())) * _factor(match[2], unit, current)
    if value < 0:
        raise ValueError("Type the size of the change, without a minus sign.")
    if value > 1e100:
        raise ValueError("That is too large to mean anything.")
    return float(f"{value:.3g}") if match[2] == "%" != unit else value


def _factor(suffix: str, unit: str, current: float) -> float:
    spellings = {"", *(part.casefold().replace(" ", "") for part in (unit, unit.partition("/")[0]))}
    if suffix.casefold().replace(" ", "") in spellings:
        return 1.0
    if suffix == "%":
        if not current:
            raise ValueError("The current value is 0, so a percentage of it says nothing. Type an amount.")
        return abs(current) / 100
    for word, factor in _MULTIPLES.items():
        head, tail = suffix[: len(word)], suffix[len(word) :]
        if (head == word or (word != "M" and head.lower() == word)) and tail.casefold().replace(
            " ", ""
        ) in spellings:
            if not tail and unit.startswith(head):
                raise ValueError(
                    f"Is '{head}' the unit {unit}, or times {significant(factor)}? Type the plain number."
                )
            return factor
    raise ValueError(
        f"'{suffix[:20]}' is not the unit here. Type the amount {f'in {unit}' if unit else 'alone'}."
    )

"""The cells of a table as numbers, wherever the table leaves no doubt about them."""

import re

from ispot_clients.numerals import Mark, readings, tidy
from ispot_protocol.problem import Cell

_CURRENCY = re.compile(r"^([-+(]?) ?[$€£¥₹] ?| ?[$€£¥₹](?=\)?$)")


def _cell_readings(cell: Cell) -> dict[Mark, float]:
    if not isinstance(cell, str) or len(cell) > 60:
        return {}
    text, factor = _CURRENCY.sub(r"\1", tidy(cell)), 1.0
    if text[:1] + text[-1:] == "()":
        text, factor = text[1:-1].strip(), -1.0  # as accountants write a negative amount
    if text.endswith("%"):
        text, factor = text[:-1].strip(), factor * 100
    return {mark: value / factor for mark, value in readings(text).items()}


def _evident_mark(cells: list[dict[Mark, float]]) -> set[Mark]:
    return {next(iter(cell)) for cell in cells if len(cell) == 1}


def to_numbers(
    columns: dict[str, list[Cell]], stated: Mark | None, is_comma_separated: bool
) -> dict[str, list[Cell]]:
    """A cell such as 1,500 follows the other cells of its column, or else of its table.

    Where they don't tell, it stays text, and a model that needs it says so.
    """
    read = {
        header: [{} if header.casefold() in ("name", "id") else _cell_readings(cell) for cell in cells]
        for header, cells in columns.items()
    }
    in_table = set[Mark]().union(*map(_evident_mark, read.values()))

    def number(cell: Cell, values: dict[Mark, float], marks: set[Mark]) -> Cell:
        if not marks and is_comma_separated and "," not in str(cell):
            marks = {"."}
        allowed = {
            value for mark, value in values.items() if mark in marks or (not stated and len(values) == 1)
        }
        allowed = allowed if marks else set(values.values())
        return allowed.pop() if len(allowed) == 1 else cell

    converted = {}
    for header, cells in columns.items():
        marks = {stated} if stated else _evident_mark(read[header]) or in_table
        converted[header] = [
            number(cell, values, marks) for cell, values in zip(cells, read[header], strict=True)
        ]
    return converted


def is_number(cell: Cell) -> bool:
    return isinstance(cell, float) or bool(_cell_readings(cell))

"""The tables of a problem as numbers and row names."""

import re
import unicodedata

import numpy as np

from ispot_protocol.errors import problem_error, suggestion
from ispot_protocol.problem import Cell
from ispot_service.modeling.axes import Axis
from ispot_service.modeling.numeric import Array

_NO_LIMIT = {"inf": np.inf, "∞": np.inf, "-inf": -np.inf, "-∞": -np.inf}


def formula_name(header: str) -> str:
    """How a formula spells a header: `Max output (MW)` is `max_output_mw`."""
    folded = unicodedata.normalize("NFKC", header).casefold()
    return "_".join("".join(c if unicodedata.category(c)[0] in "LMN" else " " for c in folded).split())


class Table:
    def __init__(self, name: str, columns: dict[str, list[Cell]]) -> None:
        self.name = name
        self._columns = columns
        self._name_column = self._find_name_column()
        self.size = len(next(iter(columns.values())))
        cells = columns[self._name_column] if self._name_column is not None else [None] * self.size
        self.row_names = [
            str(row) if cell is None else cell if isinstance(cell, str) else f"{cell:.15g}"
            for row, cell in enumerate(cells, 1)
        ]
        self.axis = None if self._name_column is None else Axis(self.row_names, f"the rows of '{name}'")

    def _find_name_column(self) -> str | None:
        named = [header for header in self._columns if formula_name(header) in ("name", "id")]
        worded = [
            header
            for header, cells in self._columns.items()
            if any(isinstance(cell, str) and re.search(r"[^\d\s.,+-]", cell) for cell in cells)
            and not any(isinstance(cell, float) for cell in cells)
        ]
        return next(iter(named + worded), None)

    def header(self, written: str) -> str:
        """The header that a formula means. Raises LookupError with the cause."""
        if written in self._columns:
            return written
        matches = [header for header in self._columns if formula_name(header) == formula_name(written)]
        if len(matches) > 1:
            raise LookupError(f"'{written}' could be column '{matches[0]}' or '{matches[1]}'.")
        if not matches:
            known = [formula_name(header) for header in self._columns]
            hint = suggestion(written, known) or f" Its columns are {', '.join(known[:20])}."
            raise LookupError(f"table '{self.name}' has no column '{written}'.{hint}")
        return matches[0]

    def column(self, header: str) -> Array:
        cells = [
            _NO_LIMIT.get(cell.lower(), cell) if isinstance(cell, str) else cell
            for cell in self._columns[header]
        ]
        for row, cell in enumerate(cells):
            if not isinstance(cell, int | float):
                label = f" ({self.row_names[row]})" if self._name_column is not None else ""
                raise problem_error(
                    f"tables.{self.name}, data row {row + 1}{label}", _no_number(header, cell)
                )
        return np.array(cells, dtype=float)

    def matrix(self) -> tuple[Array, Axis]:
        """Every column but the row names, and those columns' names."""
        headers = [header for header in self._columns if header != self._name_column]
        if not headers:
            raise problem_error(f"tables.{self.name}", "is used as a matrix, but holds no numbers.")
        if headers != self.row_names and sorted(headers) == sorted(self.row_names):
            headers = self.row_names
        cells = np.column_stack([self.column(header) for header in headers])
        return cells, Axis(headers, f"the columns of '{self.name}'")


def _no_number(header: str, cell: str | None) -> str:
    if not cell:
        return f"column '{header}' is empty, and the model needs a number there."
    cause = f"column '{header}' holds the text '{cell[:40]}', and the model needs a number there."
    if re.fullmatch(r"[-+]?[\d.,]*\d[.,]\d[\d.,]*", cell):
        cause += ' Its decimal mark is unclear: name it, as in { file = "...", decimal = "," }.'
    return cause

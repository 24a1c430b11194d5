"""The problem document: what a problem file holds, and the `problem` object on the wire."""

import datetime
import math
import re
import sys
import unicodedata
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, ValidationError, field_validator, model_validator

from ispot_protocol.errors import IspotError, suggestion
from ispot_protocol.limits import MAX_AXES, MAX_MATRIX_CELLS, MAX_OBJECTIVES, MAX_ROWS
from ispot_protocol.sparse import Origin, SparseRows, SparseSum
from ispot_protocol.validation import FIRST_FAULT, Finite, Written, explain


def _is_number(value: Any) -> bool:
    if type(value) is float:  # most cells of a large table
        return math.isfinite(value)
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) <= sys.float_info.max


def _amount(value: Any) -> Any:
    if isinstance(value, float) and math.isinf(value):
        return str(value)  # JSON has no infinity
    if isinstance(value := _listed(value), list):
        if not all(each is None or _is_number(each) for each in value):
            raise ValueError("a list should hold finite numbers, and null where there is none.")
    elif not (value is None or isinstance(value, str) or _is_number(value)):
        raise ValueError("should be a number or a formula.")
    return value


def _parameter(value: Any) -> Any:
    value = _listed(value)
    if isinstance(value, str) and re.fullmatch(r"[-+]?\d+(\.\d+)?([eE][-+]?\d+)?", value.strip()):
        value = float(value)
    rows = value if isinstance(value, list) else [value]
    is_matrix = bool(rows) and all(isinstance(row, list) for row in rows)
    if is_matrix and len({len(row) for row in rows}) > 1:
        raise ValueError("the rows of a matrix must be equally long.")
    cells = [cell for row in rows for cell in row] if is_matrix else rows
    if not cells or not all(map(_is_number, cells)):
        raise ValueError(
            "should be a finite number, a list of numbers or a matrix. A formula goes under definitions."
        )
    if len(cells) > MAX_MATRIX_CELLS:
        raise ValueError(f"holds more than {MAX_MATRIX_CELLS:,} numbers.")
    return value


def _listed(value: Any) -> Any:
    """Arrays and tuples from Python."""
    return value.tolist() if hasattr(value, "tolist") else list(value) if isinstance(value, tuple) else value


def _table(columns: Any) -> Any:
    columns = {name: _listed(cells) for name, cells in columns.items()} if isinstance(columns, dict) else None
    if not isinstance(columns, dict) or not columns or not all(isinstance(c, list) for c in columns.values()):
        raise ValueError("should be inline columns, as in { a = [1, 2] }. A server opens no files.")
    first, rows = next((name, len(cells)) for name, cells in columns.items())
    if not 0 < rows <= MAX_ROWS:
        raise ValueError(f"has {rows:,} rows; a table may have 1 to {MAX_ROWS:,}.")
    for name, cells in columns.items():
        if len(cells) != rows:
            raise ValueError(f"column '{name}' has {len(cells)} rows, but '{first}' has {rows}.")
        columns[name] = [
            cell if cell is None or isinstance(cell, str) or _is_number(cell) else _odd_cell(cell, name, row)
            for row, cell in enumerate(cells, 1)
        ]
    return columns


def _odd_cell(cell: Any, column: str, row: int) -> float | str:
    """What TOML and Python have, and JSON or a formula has not."""
    if isinstance(cell, datetime.date | datetime.time):
        return str(cell)
    if isinstance(cell, bool) or cell in (math.inf, -math.inf):
        return float(cell) if isinstance(cell, bool) else str(cell)
    raise ValueError(f"row {row} of column '{column}' should be a number or text.")


Amount = Annotated[float | str | list[float | None] | None, BeforeValidator(_amount)]
Parameter = Annotated[float | list[float] | list[list[float]], BeforeValidator(_parameter)]
Notation = Literal["", "money", "duration", "percent", "yes_no"]
Cell = float | str | None
Table = Annotated[dict[str, list[Cell]], BeforeValidator(_table)]
UNSAVED_FORMULA = "=(no saved value)"
"""The cell that stands for a workbook's formula that was never calculated."""
Sense = Literal["minimize", "maximize"]
Kind = Literal["continuous", "integer", "binary"]


class TableFile(Written):
    """A table in a file beside the problem file. Clients read it; it never goes on the wire."""

    file: str
    sheet: str | None = None
    """Of an xlsx workbook."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark, where the numbers leave it open."""
    encoding: str | None = None
    """Of a CSV file that is not Unicode, such as cp1250."""
    totals: bool = True
    """false if every row is data, even one that looks like a total."""


class Variable(Written):
    lower: Amount = None
    """The least value: a number, a formula of parameters and columns, or a list of one for each value."""
    upper: Amount = None
    """The greatest value: a number, a formula of parameters and columns, or a list of one for each value."""
    start: Amount = None
    """Where the search begins."""
    over: str | list[str] | None = None
    """A table's name, for one value in each of its rows; or several, for each combination of their rows."""
    type: Kind = "continuous"
    one_of: str | None = None
    """A table's name: the variable picks one row, and `variable.column` is that row's cell."""
    unit: str = ""
    label: str = ""

    @field_validator("one_of", mode="before")
    @classmethod
    def _names_a_table(cls, table: Any) -> Any:
        if isinstance(table, list):
            raise ValueError("should be a table's name. Put the values in a column of an inline table.")
        return table

    @property
    def is_discrete(self) -> bool:
        return self.type != "continuous" or self.one_of is not None

    @model_validator(mode="after")
    def _picks_or_counts(self) -> Self:
        given = [key for key in ("lower", "upper", "start", "over") if getattr(self, key) is not None]
        if self.one_of is not None and (given or self.type != "continuous"):
            raise ValueError(f"one_of takes no {[*given, 'type'][0]}. To rule rows out, write a constraint.")
        return self

    @field_validator("over", mode="before")
    @classmethod
    def _names_tables(cls, over: Any) -> Any:
        over = _listed(over)
        if isinstance(over, list) and not (
            0 < len(over) <= MAX_AXES and all(isinstance(n, str) for n in over)
        ):
            raise ValueError(f"should be a table's name, or a list of 1 to {MAX_AXES} of them.")
        return over


def _spelt_plainly(money: str) -> str:
    """`USD per month` as `$/mo`."""
    for code, sign in {"US$": "$", "USD": "$", "EUR": "€", "GBP": "£", "JPY": "¥", "INR": "₹"}.items():
        money = money.replace(code, sign)
    money = re.sub(r" ?(/|\bper\b) ?", "/", money)
    return re.sub(r"/(?:(mo)(?:nth)?|(y)(?:ea)?r|(w)(?:ee)?k|(h)(?:ou)?r?)$", r"/\1\2\3\4", money)


class Objective(Written):
    minimize: str | None = None
    """A formula to make small."""
    maximize: str | None = None
    """A formula to make large."""
    unit: str = ""
    label: str = ""
    grades: Annotated[list[str], FIRST_FAULT] | None = None
    """Words to show for the values 1, 2 and so on."""
    notation: Notation = ""
    """How values are shown: 1299 as $1,299 if the unit is $; 125 as 2 h 05 min if the unit is min, and
    likewise for h and s; 0.85 as 85%; or 1 and 0 as yes and no."""

    @model_validator(mode="after")
    def _one_sense(self) -> Self:
        if (self.minimize is None) == (self.maximize is None):
            raise ValueError("needs either minimize or maximize.")
        return self

    @property
    def sense(self) -> Sense:
        return "maximize" if self.minimize is None else "minimize"

    @property
    def formula(self) -> str:
        return self.minimize or self.maximize or ""

    def is_in(self, unit: str) -> bool:
        """Whether answers given in that unit apply. Earlier sessions hold money under its code, or bare."""
        if self.notation != "money":
            return unit == self.unit
        return not unit or _spelt_plainly(unit) == _spelt_plainly(self.unit)


class Argument(Written):
    """One of a search's variables."""

    values: Annotated[list[Finite | str], FIRST_FAULT]
    """One for each run."""
    unit: str = ""
    label: str = ""


class Runs(Written):
    """Says that the rows to choose from are the runs of a search, so that a better one may exist."""

    arguments: Annotated[dict[str, Argument], FIRST_FAULT]
    """The chosen run's are the plan."""
    caveat: str = ""
    """For the end of the result's text."""


class Problem(Written):
    """A model with one or more objectives."""

    name: str = "problem"
    description: str = ""
    citation: str = ""
    """Where the model comes from."""
    utility: str | None = None
    """What a simulated DM maximises by default: a formula of the objectives' names."""
    coupling: Annotated[list[str], FIRST_FAULT] | None = None
    """The constraints that tie the blocks together, for the decomp solver."""
    tables: Annotated[dict[str, Table], FIRST_FAULT] = Field(default_factory=dict)
    parameters: Annotated[dict[str, Parameter], FIRST_FAULT] = Field(default_factory=dict)
    """Numbers, lists and matrices."""
    variables: Annotated[dict[str, Variable], FIRST_FAULT]
    definitions: Annotated[dict[str, str], FIRST_FAULT] = Field(default_factory=dict)
    """Named formulas, in any order."""
    objectives: Annotated[dict[str, Objective], FIRST_FAULT]
    constraints: Annotated[dict[str, str], FIRST_FAULT] = Field(default_factory=dict)
    """Formulas with <=, >= or ==, or two-sided as in 0 <= x + y <= 5."""
    sums: Annotated[dict[str, SparseSum], FIRST_FAULT] = Field(default_factory=dict)
    matrices: Annotated[dict[str, SparseRows], FIRST_FAULT] = Field(default_factory=dict)
    """More constraints."""
    origin: Origin | None = None
    runs: Runs | None = None

    @model_validator(mode="before")
    @classmethod
    def _names_no_command(cls, written: Any) -> Any:
        if isinstance(written, dict) and any(str(key).strip().lower() == "command" for key in written):
            raise ValueError(
                "names a command, so it is a search file. Run it yourself in a terminal: ispot search FILE"
            )
        return written

    @field_validator("tables", "parameters", "variables", "definitions", "objectives", "constraints")
    @classmethod
    def _tidy_names(cls, section: dict[str, Any]) -> dict[str, Any]:
        tidy = {}
        for written, entry in section.items():
            name = unicodedata.normalize("NFC", written.strip())
            if not name or name in tidy:
                raise ValueError(f"the name '{name}' is empty or given twice.")
            tidy[name] = entry
        return tidy

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        if not self.variables:
            raise ValueError("variables: give at least one.")
        if not 0 < len(self.objectives) <= MAX_OBJECTIVES:
            raise ValueError(f"objectives: give 1 to {MAX_OBJECTIVES}, not {len(self.objectives)}.")
        homes: dict[str, str] = {}
        for section in ("tables", "parameters", "variables", "definitions", "sums"):
            for name in getattr(self, section):
                if homes.setdefault(name, section) != section:
                    raise ValueError(f"{section}.{name}: this name is taken by {homes[name]}.{name}.")
        for name in self.matrices.keys() & self.constraints.keys():
            raise ValueError(f"matrices.{name}: this name is taken by constraints.{name}.")
        for name in self.coupling or []:
            if name not in self.constraints and name not in self.matrices:
                raise ValueError(
                    f"coupling: no constraint is named '{name}'.{suggestion(name, self.constraints)}"
                )
        return self

    @model_validator(mode="after")
    def _has_a_row_for_each_run(self) -> Self:
        if self.runs:
            first, *others = self.variables.values()
            rows = {len(cells) for cells in self.tables.get(first.one_of or "", {}).values()}
            if others or not rows or rows != {len(each.values) for each in self.runs.arguments.values()}:
                raise ValueError("runs: needs a single one_of variable, and arguments for each of its rows.")
        return self


def checked_problem(document: Any) -> Problem:
    try:
        return Problem.model_validate(document)
    except ValidationError as error:
        raise IspotError("invalid_problem", explain(error)) from None

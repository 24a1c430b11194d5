"""The decision variables laid out as one vector."""

import math
from dataclasses import dataclass

import numpy as np

from ispot_protocol.errors import problem_error, suggestion
from ispot_protocol.formula import parse
from ispot_protocol.problem import Variable
from ispot_service.modeling.axes import Axes, matched
from ispot_service.modeling.compiler import Compiler, describe_shape, read
from ispot_service.modeling.numeric import Array
from ispot_service.modeling.tables import Table, formula_name


@dataclass(frozen=True)
class Declared:
    name: str
    rows: list[str] | None
    axes: Axes
    lower: Array
    upper: Array
    start: Array
    """NaN where the file gives none."""

    def element(self, index: int) -> str:
        return self.name if self.rows is None else f"{self.name}[{self.rows[index]}]"


def table_of(name: str, variable: Variable, tables: dict[str, Table]) -> Table | None:
    if variable.over is None or variable.over in tables:
        return tables.get(variable.over or "")
    alike = [table for table in tables.values() if formula_name(table.name) == formula_name(variable.over)]
    if len(alike) != 1:
        hint = suggestion(variable.over, tables)
        raise problem_error(f"variables.{name}.over", f"no table is named '{variable.over}'.{hint}")
    return alike[0]


def declare(name: str, variable: Variable, table: Table | None, constants: Compiler) -> Declared:
    place, rows = f"variables.{name}", table.row_names if table else None
    shape, axes = ((table.size,), (table.axis,)) if table else ((), ())

    def amounts(key: str, default: float) -> Array:
        written = getattr(variable, key)
        if isinstance(written, str):
            term = constants.compile(read(f"{place}.{key}", written, parse))
            if term.shape not in ((), shape):
                sizes = f"{describe_shape(term.shape)}, but the variable is {describe_shape(shape)}"
                raise problem_error(f"{place}.{key}", f'is {sizes}. Is over = "..." missing or wrong?')
            try:
                matched(axes, term.axes)
            except LookupError as error:
                raise problem_error(f"{place}.{key}", error.args[0]) from None
            written = term.constant
        return np.full(shape or 1, default if written is None else written, dtype=float)

    lower, upper = amounts("lower", -math.inf), amounts("upper", math.inf)
    declared = Declared(name, rows, axes, lower, upper, amounts("start", math.nan))
    for row in np.flatnonzero((lower > upper) | (lower == math.inf) | (upper == -math.inf))[:1]:
        cause = f"lower ({lower[row]:g}) is above upper ({upper[row]:g})."
        raise problem_error(f"variables.{declared.element(int(row))}", cause)
    return declared

"""A `one_of` variable: a binary for each row of its table, of which one is 1.

Whatever depends only on the picked row's cells is worked out for every row beforehand. So it is linear in
the binaries, whatever its formula, and may hold conditions.
"""

from collections import Counter
from functools import cached_property

import casadi as ca
import numpy as np
from numpy.typing import NDArray

from ispot_protocol.errors import IspotError, problem_error, some
from ispot_service.arrays import Array
from ispot_service.modeling.compiler import shapes
from ispot_service.modeling.compiler.terms import Term
from ispot_service.modeling.symbolic import Expr
from ispot_service.modeling.tables.table import Table

Mask = NDArray[np.bool_]


class Pick:
    """One `one_of` variable: its binaries, and which rows of its table may be picked."""

    def __init__(self, name: str, table: Table) -> None:
        self.name, self.table = name, table
        self.binaries: Expr = None
        self._blanks: dict[str, Mask] = {}
        self._undefined = np.zeros(table.size, dtype=bool)
        self._filters: dict[str, Mask] = {}
        """For each constraint on the cells alone, the rows that fail it."""
        self.failures: dict[str, Mask] = {}
        """The same, but for the rows that fail it only for an empty cell."""
        self._misses: dict[str, Array | None] = {}
        """By how much each row fails it, if it compares amounts."""
        self.objectives: dict[str, Array] = {}
        """Each row's value of those that depend on the row alone; NaN where it has none."""
        self.labels: dict[str, str] = {}
        """By header: the label of an objective that is just that column."""

    def column(self, written: str) -> Term:
        header = self.note_blanks(written)
        return shapes.data(self.table.column(header, np.nan), (self.table.axis,))

    def note_blanks(self, written: str) -> str:
        header = self.table.header(written)
        self._blanks[header] = self.table.blanks(header) > 0
        return header

    def picked(self, cells: Term) -> Term:
        """From a value for each row to that of the picked one."""
        values = np.broadcast_to(cells.constant, self.table.size)
        is_known = np.isfinite(values)
        self._undefined |= ~is_known
        known = values[is_known] if is_known.any() else np.zeros(1)
        span = float(known.min()), float(known.max())
        return Term(ca.dot(ca.DM(np.where(is_known, values, 0.0)), self.binaries), 0.0, (), span, degree=1)

    def filter(self, constraint: str, holds: Mask, is_unknown: Mask, misses: Array | None) -> None:
        self._misses[constraint] = misses
        self._filters[constraint], self.failures[constraint] = ~holds, ~holds & ~is_unknown

    def is_blank(self, written: str) -> Mask:
        """The rows that are left out for this column."""
        return self._blanks.get(self.table.header(written), self._undefined & False)

    @property
    def blanks(self) -> dict[str, Mask]:
        """The rows that are left out for each column, by what the user calls it."""
        found: dict[str, Mask] = {}
        for header, rows in self._blanks.items():
            if rows.any():
                label = self.labels.get(header) or header.replace("_", " ")
                found[label] = rows | found.get(label, False)
        return found

    @property
    def _is_incomplete(self) -> Mask:
        return np.logical_or.reduce([self._undefined, *self._blanks.values()])  # type: ignore[no-any-return]

    def allowed(self) -> Mask:
        """Once all formulas are compiled. Raises if no row is left."""
        complete, filters = ~self._is_incomplete, dict(self._filters)
        if not complete.any():
            raise problem_error(f"tables.{self.table.name}", f"no row is left. {self.notes()[0]}")

        def passing(names: list[str]) -> Mask:
            return complete & ~np.logical_or.reduce([~complete, *map(filters.__getitem__, names)])  # type: ignore[no-any-return]

        needed = list(filters)
        if passing(needed).any():
            return passing(needed)
        for name in filters:
            rest = [other for other in needed if other != name]
            needed = needed if passing(rest).any() else rest
        which = f"the constraints {some(needed)} together" if needed[1:] else f"the constraint {needed[0]}"
        cause = f"no row of '{self.table.name}' meets {which}."
        if not needed[1:] and (misses := self._misses[needed[0]]) is not None:
            row = int(np.where(complete, misses, np.inf).argmin())
            if np.isfinite(misses[row]):
                cause += f" The nearest, {self.names[row]}, misses it by {misses[row]:.6g}."
        raise IspotError("infeasible", f"The model is infeasible: {cause}")

    def notes(self, *, names_the_table: bool = False) -> list[str]:
        blank = self.blanks
        is_blank = np.logical_or.reduce([self._undefined & False, *blank.values()])
        fails = {name: rows & ~self._is_incomplete for name, rows in self._filters.items()}
        columns = " or ".join(blank) if len(blank) <= 4 else "a column that counts"
        causes = {
            f"having no value for {columns}": is_blank,
            "a formula that has no value there": self._undefined & ~is_blank,
            f"failing {some(name for name in fails if fails[name].any())}": np.logical_or.reduce(
                [is_blank & False, *fails.values()]
            ),
        }
        table = f" of '{self.table.name}'" * names_the_table
        return [
            f"{count:,} {f'row{table} is' if count == 1 else f'rows{table} are'} left out for {cause}: "
            f"{some((self.names[row] for row in np.flatnonzero(rows).tolist()), most=3)}."
            for cause, rows in causes.items()
            if (count := int(rows.sum()))
        ]

    @cached_property
    def names(self) -> list[str]:
        """Each row's, with its number where the name does not tell it from others."""
        axis = self.table.axis
        if not axis.is_named:
            return [f"row {row}" for row in axis.names]
        counts = Counter(axis.names)
        return [f"{name} (row {row})" if counts[name] > 1 else name for row, name in enumerate(axis.names, 1)]

"""A table file as inline columns: find the header, and refuse what could be misread."""

import math
import re

from ispot_clients.files.cells import is_number, to_numbers
from ispot_clients.files.grids import Grid, csv_grid, xlsx_grid
from ispot_clients.files.text import decode, note
from ispot_protocol.errors import problem_error
from ispot_protocol.problem import Cell, TableFile

_TOTAL = re.compile(
    r"(grand |sub)?(totals?|sum|summe|gesamt|totale|totaal|suma|somme|итого|合計|合计):?", re.IGNORECASE
)


def read_table(table: str, source: TableFile, data: bytes) -> dict[str, list[Cell]]:
    name, separator = source.file, ""
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise problem_error(name, "is an old or password-protected Excel file. Save it as xlsx or CSV.")
    if data.startswith(b"PK\x03\x04"):
        grid = xlsx_grid(data, name, source.sheet, table)
    else:
        grid, separator = csv_grid(decode(data, name, source.encoding), name)
    grid = [(number, row) for number, row in grid if not _is_comment(row)]
    if len(grid) < 2:
        raise problem_error(name, "needs a row of column names, and rows of data below it.")
    top = _header_index(grid)
    (header_line, header), body = grid[top], [row for row in grid[top + 1 :] if row[1] != grid[top][1]]
    body = _without_footer(body, len(header), name)
    if not body or all(map(is_number, filter(None, header))):
        raise problem_error(
            f"{name}, row {header_line}", "should name the columns, with rows of data below it."
        )
    columns = to_numbers(_columns(header_line, header, body, name), source.decimal, separator == ",")
    _refuse_total(columns, body[-1][0], name)
    return columns


def _filled(row: list[Cell]) -> int:
    return sum(cell is not None for cell in row)


def _is_comment(row: list[Cell]) -> bool:
    return str(row[0]).startswith("# ") and not any(map(is_number, row[1:]))


def _header_index(grid: Grid) -> int:
    """Titles and notes above the header fill fewer cells than the data do."""
    counts = sorted(_filled(row) for _, row in grid[:200])
    usual = counts[len(counts) * 2 // 3]

    def is_wide(row: list[Cell]) -> bool:
        return _filled(row) + (row[0] is None and _filled(row) > 1) >= usual or _filled(row) > max(
            2, usual // 2
        )

    top = next(index for index, (_, row) in enumerate(grid) if is_wide(row))
    while (
        usual == 1
        and top + 2 < len(grid)
        and not is_number(grid[top + 1][1][-1])
        and is_number(grid[-1][1][-1])
    ):
        top += 1
    return top


def _without_footer(body: Grid, width: int, name: str) -> Grid:
    while body:
        number, row = body[-1]
        first = next(str(cell) for cell in row if cell is not None)
        is_remark = width > 1 and _filled(row) == 1 and len(first.split()) > 2
        if not (is_remark or _TOTAL.fullmatch(first)):
            break
        note(
            f"{name}, row {number}: '{first[:40]}' was left out, as {'a remark' if is_remark else 'a total'}."
        )
        body = body[:-1]
    return body


def _columns(header_line: int, header: list[Cell], body: Grid, name: str) -> dict[str, list[Cell]]:
    for number, row in body:
        if len(row) > len(header):
            cause = f"has {len(row)} cells, but row {header_line} names {len(header)} columns."
            raise problem_error(f"{name}, row {number}", f"{cause} Does a cell hold the separator, unquoted?")
    columns: dict[str, list[Cell]] = {}
    for index, title in enumerate(header):
        cells = [row[index] if index < len(row) else None for _, row in body]
        if title is None and not _filled(cells):
            continue
        key = (
            f"column {index + 1}" if title is None else f"{title:.15g}" if isinstance(title, float) else title
        )
        if key in columns:
            raise problem_error(f"{name}, row {header_line}", f"two columns are named '{key}'.")
        columns[key] = cells
    return columns


def _refuse_total(columns: dict[str, list[Cell]], line: int, name: str) -> None:
    numeric = [
        [c for c in cells if isinstance(c, float)]
        for cells in columns.values()
        if all(isinstance(c, float) for c in cells)
    ]
    telling = [cells for cells in numeric if sum(map(bool, cells[:-1])) > 2]
    if len(telling) > 1 and all(math.isclose(sum(cells[:-1]), cells[-1], rel_tol=1e-6) for cells in telling):
        raise problem_error(
            f"{name}, row {line}", "is the sum of the rows above. Remove it, or name it 'Total'."
        )

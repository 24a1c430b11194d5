"""A CSV or xlsx file as numbered rows of cells, without its empty rows."""

import csv
import io
import itertools
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Iterable, Iterator
from typing import Any

from ispot_clients.files.cells import is_number
from ispot_clients.files.text import note
from ispot_protocol.errors import IspotError, problem_error, suggestion
from ispot_protocol.limits import MAX_FILE_BYTES, MAX_MATRIX_CELLS, MAX_ROWS
from ispot_protocol.problem import Cell

Grid = list[tuple[int, list[Cell]]]
_LETTER = re.compile(r"[^\W\d]")
_SEPARATORS = "\t;|,"


def _cell(value: object) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return float(value)
    return (
        None
        if value is None
        else " ".join(str(value).replace("\u200b", "").replace("\ufeff", "").split()) or None
    )


def _grid(rows: Iterable[tuple[int, Iterable[object]]], name: str) -> Grid:
    grid: Grid = []
    size = 0
    for number, row in rows:
        cells = [_cell(value) for value in row]
        while cells and cells[-1] is None:
            cells.pop()
        if cells:
            grid.append((number, cells))
        size += len(cells)
        if len(grid) > MAX_ROWS + 100 or size > 2 * MAX_MATRIX_CELLS:
            raise problem_error(
                name, f"is too large: the limits are {MAX_ROWS:,} rows and {2 * MAX_MATRIX_CELLS:,} cells."
            )
    return grid


def csv_grid(text: str, name: str) -> tuple[Grid, str]:
    """The grid, and the separator."""
    declared = re.match(r'"?sep=(.)"?[^\n]*', text, re.IGNORECASE)
    separator = declared[1] if declared else _separator(text)
    reader = csv.reader(
        io.StringIO(text[declared.end() if declared else 0 :]), delimiter=separator, skipinitialspace=True
    )
    try:
        return _grid(((reader.line_num, row) for row in reader), name), separator
    except csv.Error as error:
        raise problem_error(f"{name}, row {reader.line_num}", f"{error}. Is a quote left open?") from None


def _separator(text: str) -> str:
    """The one that splits most lines alike, with a row of words among them. A comma loses a tie."""

    def agreement(separator: str) -> int:
        try:
            rows = list(
                itertools.islice(
                    csv.reader(io.StringIO(text[:200_000]), delimiter=separator, skipinitialspace=True), 200
                )
            )
        except csv.Error:
            return 0
        widths = Counter(len(row) for row in rows if len(row) > 1)
        worded = {
            len(row) for row in rows if _LETTER.search("".join(cell for cell in row if not is_number(cell)))
        }
        return max((count for width, count in widths.items() if width in worded), default=0)

    scores = {separator: agreement(separator) for separator in _SEPARATORS}
    scores[","] -= scores[","] // 3
    # Where none does, commas are decimal marks in a single column, unless there is no word at all.
    fallback = (
        "\t" if _LETTER.search(text[:1000]) else next((s for s in _SEPARATORS if s in text[:1000]), ",")
    )
    return max(_SEPARATORS, key=scores.__getitem__) if any(scores.values()) else fallback


def _filled_rows(sheet: Any) -> Iterator[tuple[int, list[object]]]:
    """openpyxl's own rows reach to the last styled cell, which can lie 16,000 empty columns out."""
    from openpyxl.worksheet._reader import WorkSheetParser

    book = sheet.parent
    with sheet._get_source() as source:
        parser = WorkSheetParser(
            source, sheet._shared_strings, True, book.epoch, book._date_formats, book._timedelta_formats
        )
        for number, cells in parser.parse():
            values = {cell["column"]: cell["value"] for cell in cells if _cell(cell["value"]) is not None}
            yield number, [values.get(column) for column in range(1, max(values, default=0) + 1)]


def xlsx_grid(data: bytes, name: str, sheet: str | None, table: str) -> Grid:
    """The named sheet; or else the one named like the table, or the first that holds a table."""
    import openpyxl

    try:
        if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(data)).infolist()) > 8 * MAX_FILE_BYTES:
            raise problem_error(name, f"unpacks to more than {8 * MAX_FILE_BYTES // 2**20} MB, the limit.")
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            sheets = {each.title.strip().casefold(): each for each in book.worksheets}
            wanted = sheets.get((sheet or table).strip().casefold())
            if sheet and wanted is None:
                raise problem_error(name, f"has no sheet '{sheet}'.{suggestion(sheet, book.sheetnames)}")
            grids = {}
            for each in (
                [wanted] if wanted else [each for each in book.worksheets if each.sheet_state == "visible"]
            ):
                grids[each.title] = _grid(_filled_rows(each), name)
    except IspotError:
        raise
    except Exception:  # openpyxl raises whatever its zip and XML readers do
        raise problem_error(
            name, "is not an xlsx workbook that can be read. Save it again as xlsx or CSV."
        ) from None
    tables = [title for title, grid in grids.items() if any(is_number(c) for _, row in grid[1:] for c in row)]
    if tables[1:]:
        note(
            f"{name} has several sheets, and '{tables[0]}' was read. "
            f'For another, write {{ file = "{name}", sheet = "..." }}.'
        )
    return grids[tables[0]] if tables else next(iter(grids.values()), [])

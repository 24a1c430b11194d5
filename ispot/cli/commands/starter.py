"""`ispot new` and `ispot examples`: files to start from."""

import json
import os
from argparse import Namespace
from pathlib import Path

from ispot_clients.tables.reader import read_table
from ispot_clients.terminal.screen import Screen, table
from ispot_clients.text_files import read_bytes
from ispot_protocol.bundled import example, example_files
from ispot_protocol.errors import IspotError, problem_error
from ispot_protocol.language.formula import formula_name
from ispot_protocol.problem import TableFile
from ispot_protocol.schemas import problem_file_schema

_SCHEMA = "ispot-problem.schema.json"
_HEAD = """\
#:schema ./{schema}
# Formulas take + - * / ^ and functions such as exp log sqrt abs min max sum mean norm prev cumsum if.
name = {name}
"""
_SCALAR = """\
description = "Make a can of half a litre: little metal against a narrow grip."

[parameters]                  # numbers that you may want to change
volume = 500

[variables]                   # what can be decided; every key is optional
radius = { lower = 2, upper = 6, unit = "cm", label = "Radius" }
height = { lower = 5, upper = 30, unit = "cm", label = "Height" }

[definitions]                 # named formulas, to use below
lid = "pi * radius^2"

[objectives]                  # minimize or maximize; the first is the one in which you pay
metal = { minimize = "2*lid + 2*pi*radius*height", unit = "cm²", label = "Metal" }
width = { minimize = "2*radius", unit = "cm", label = "Width" }

[constraints]                 # <=, >=, ==, or two-sided as in "0 <= x <= 5"
holds_enough = "lid * height >= volume"

# For a spreadsheet with a variable in each row, start from: ispot new FILE --table data.csv
"""
_TABLED = """\

[tables]
data = {file}
# Its {rows} rows have these columns of numbers:
{columns}

[variables]                   # one value for each row; a bound may be a column, as in upper = "data.{first}"
share = {{ over = "data", lower = 0, upper = 1, label = "Share" }}

[objectives]                  # placeholders: put your own formulas here, to minimize or maximize
first = {{ minimize = "sum(data.{first} * share)", unit = "", label = "First objective" }}
second = {{ minimize = "sum(share^2)", unit = "", label = "Concentration" }}

[constraints]                 # a formula without sum(...) holds for every row
whole = "sum(share) == 1"
"""


def new(arguments: Namespace) -> None:
    path = Path(arguments.file)
    path = path if path.suffix or not path.name else path.with_suffix(".toml")
    body = _tabled(Path(arguments.table), path.parent) if arguments.table else _SCALAR
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(_HEAD.format(schema=_SCHEMA, name=json.dumps(path.stem, ensure_ascii=False)) + body)
        path.with_name(_SCHEMA).write_text(json.dumps(problem_file_schema(), indent=2), encoding="utf-8")
    except OSError as error:
        raise IspotError("invalid_options", f"{path}: cannot be written: {error.strerror}.") from None
    Screen().line(
        f"Wrote {path}, and {_SCHEMA} for your editor's completion.\nEdit it, then: ispot check {path}"
    )


def _tabled(source: Path, folder: Path) -> str:
    columns = read_table("data", TableFile(file=str(source)), read_bytes(source))
    numeric = [
        formula_name(header) for header, cells in columns.items() if any(isinstance(c, float) for c in cells)
    ]
    if not numeric:
        raise problem_error(str(source), "has no column of numbers.")
    return _TABLED.format(
        file=json.dumps(Path(os.path.relpath(source, folder)).as_posix(), ensure_ascii=False),
        rows=len(next(iter(columns.values()))),
        columns="\n".join(f"#   data.{name}" for name in numeric),
        first=numeric[0],
    )


def examples(arguments: Namespace) -> None:
    if arguments.name:
        example(arguments.name)
        print(example_files()[arguments.name].read_text(encoding="utf-8"), end="")
        return
    rows = [(name, str(len(example(name).objectives)), example(name).description) for name in example_files()]
    listing = table(["Example", ">Objectives", "About"], rows)
    listing.columns[0].no_wrap = True
    Screen().show(
        listing,
        "Try one with `ispot run NAME`, or copy it with `ispot examples NAME > my.toml`.",
        "For a decision on the results of an outside program, try `ispot search --example`.",
    )

"""A problem file as a Problem, with its tables read in. Their readers are imported only when needed."""

import json
import os
import re
import shlex
import tomllib
from collections.abc import Callable, Sequence
from pathlib import Path, PurePath
from typing import Any

from pydantic import ValidationError

from ispot_clients.formats import imported
from ispot_clients.formats.desdeo import document as desdeo
from ispot_clients.formats.imported import WORKBOOK_ENDINGS, Wishes, is_imported, read_imported
from ispot_clients.formats.returning import is_a_pyomo_model
from ispot_clients.text_files import (
    decode,
    read_bytes,
    table_sources,
    whole_characters,
)
from ispot_protocol.bundled import example, example_files
from ispot_protocol.errors import IspotError, problem_error, suggestion
from ispot_protocol.problem import Problem, TableFile, checked_problem
from ispot_protocol.validation import explain

TABLE_ENDINGS = (".csv", ".tsv", ".xlsx", ".xlsm", ".xls", ".ods", ".md")
# What word processors and web pages put in place of plain characters.
_TYPOGRAPHY = str.maketrans(
    dict.fromkeys("“”„", '"') | dict.fromkeys("\u00a0\u202f\u2009\u3000", " ") | {"−": "-", "\u200b": None}
)
_BACKSLASHES = (
    "Between double quotes a backslash starts an escape. "
    "Write a Windows path with forward slashes, or in TOML between single quotes: 'C:\\data\\units.csv'."
)


def load_problem(
    source: Any, *, minimize: Sequence[str] | str = (), maximize: Sequence[str] | str = ()
) -> Problem:
    """Read a problem file with its tables, a bundled example by its name, or another tool's model.

    That may be an LP, MPS or MathOptFormat file, a workbook with a Solver model, or a Pyomo model. `minimize`
    and `maximize` name variables, rows or cells of it that follow its own objectives. Raises IspotError.
    """
    lower, higher = (names if isinstance(names, list | tuple) else [names] for names in (minimize, maximize))
    wanted = imported.wishes(lower, higher)
    if is_a_pyomo_model(source):
        from ispot_clients.formats.conversion import decidable
        from ispot_clients.formats.pyomo_model import Translation

        model = Translation(source).flat
        return decidable(model, model.name, wanted.objectives, {"format": "pyomo"})
    if not isinstance(source, str | os.PathLike):
        raise IspotError("invalid_problem", "source: should be a file, an example's name, or a Pyomo model.")
    return load_file(source, wanted)


def load_file(source: str | os.PathLike[str], wishes: Wishes) -> Problem:
    path = Path(source)
    if not os.path.isfile(path) and str(source) in example_files():  # noqa: PTH113 (it never raises)
        refuse_wishes(str(source), wishes)
        return example(str(source))
    if not os.path.lexists(path):
        nearby = [
            str(path.with_name(p.name)) for kind in ("toml", "json") for p in path.parent.glob(f"*.{kind}")
        ]
        hint = suggestion(str(source), [*example_files(), *nearby]) or " `ispot examples` lists the examples."
        raise problem_error(str(source), f"there is no such file or example.{hint}")
    data = read_bytes(path)
    if path.suffix.lower() in TABLE_ENDINGS and not is_imported(path.name, data):
        file = shlex.quote(str(source))
        cure = f"To choose a row: ispot pick {file}. To build a model on it: ispot new --table {file}"
        what = "has no Solver model, so it is" if path.suffix.lower() in WORKBOOK_ENDINGS else "is"
        raise problem_error(str(source), f"{what} a table of data, not a problem file. {cure}")
    return read_problem(
        str(source),
        data,
        lambda name: read_bytes(in_any_case(path.parent / name.replace("\\", "/"))),
        wishes,
    )


def refuse_wishes(name: str, wishes: Wishes) -> None:
    if wishes.objectives or wishes.sheet:
        raise problem_error(
            name, "names its own objectives. --minimize, --maximize and --sheet are for other tools' models."
        )


def in_any_case(path: Path) -> Path:
    """Found as it would be on Windows, where the problem file may have been written."""
    alike = (other for other in path.parent.glob("*") if other.name.casefold() == path.name.casefold())
    return path if os.path.lexists(path) else next(alike, path)


def read_problem(name: str, data: bytes, fetch: Callable[[str], bytes], wishes: Wishes) -> Problem:
    """`fetch` gives the content of a table's file."""
    if is_imported(name, data):
        return read_imported(name, data, wishes)
    refuse_wishes(name, wishes)
    text = decode(data, name)
    try:
        document = parse_document(text)
        if desdeo.is_desdeo(document):
            document = desdeo.convert(document)
        if isinstance(document, dict):
            document = {
                key: _tables(v, fetch) if key.strip().lower() == "tables" else v
                for key, v in document.items()
            }
            if "name" not in (key.strip().lower() for key in document):
                document["name"] = PurePath(name).stem.encode(errors="replace").decode()
        return checked_problem(document)
    except IspotError as error:
        raise problem_error(name, error.message) from None


def parse_document(text: str) -> Any:
    """TOML or JSON."""
    try:
        return _parse_exactly(text)
    except IspotError:
        if text.translate(_TYPOGRAPHY) == text:
            raise
    return _parse_exactly(text.translate(_TYPOGRAPHY))


def _parse_exactly(text: str) -> Any:
    if re.match(r"\s*\[\s*\{", text):
        raise IspotError("invalid_problem", "is a list of records. To choose one of them, save them as CSV.")
    try:
        if text.lstrip()[:1] != "{":
            return tomllib.loads(text)
        document = json.loads(text, object_pairs_hook=_unique)
        if re.search(r"\\u[dD][89a-fA-F]", text):
            whole_characters(json.dumps(document, ensure_ascii=False), "its text")
        return document
    except json.JSONDecodeError as error:
        raise problem_error(
            f"line {error.lineno}, column {error.colno}", f"not valid JSON: {error.msg}."
        ) from None
    except ValueError as error:
        line = re.search(r"line (\d+)", str(error))
        has_path = line and re.search(r'"[^"]*\\', text.split("\n")[int(line[1]) - 1])
        hint = _BACKSLASHES if has_path else "Text needs quotes, and numbers a decimal point."
        raise IspotError("invalid_problem", f"not valid TOML: {error}. {hint}") from None
    except RecursionError:
        raise IspotError("invalid_problem", "nests too deeply.") from None


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in pairs:
        if key in found:
            raise IspotError("invalid_problem", f"the key '{key}' is given twice.")
        found[key] = value
    return found


def _tables(section: Any, fetch: Callable[[str], bytes]) -> Any:
    from ispot_clients.tables.reader import read_table

    if not isinstance(section, dict):
        return section
    tables = dict(section)
    for name, entry in section.items():
        if isinstance(entry, str) or (
            isinstance(entry, dict) and not any(isinstance(v, list) for v in entry.values())
        ):
            try:
                source = TableFile.model_validate(
                    {"file": entry.strip()} if isinstance(entry, str) else entry
                )
            except ValidationError as error:
                raise problem_error(f"tables.{name}", explain(error)) from None
            if re.search(r"[\x00-\x1f]", source.file):
                raise problem_error(
                    f"tables.{name}", f"the file's name reads {source.file!r}. {_BACKSLASHES}"
                )
            if (sources := table_sources.get()) is not None:
                sources[name] = source.file, []
            tables[name] = read_table(name, source, fetch(source.file))
    return tables

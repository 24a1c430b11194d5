"""Files that arrive over HTTP. Tables are found among them: no path is opened."""

from collections.abc import Mapping
from pathlib import PurePath, PureWindowsPath
from typing import TypeVar

from pydantic import BaseModel, ValidationError

from ispot_clients.formats.imported import MODEL_ENDINGS, Wishes, is_imported
from ispot_clients.formats.objectives import TooFewObjectives
from ispot_clients.formats.problem_file import read_problem
from ispot_clients.text_files import collecting_notes, fingerprint
from ispot_protocol.errors import IspotError, problem_error
from ispot_protocol.problem import TableFile
from ispot_protocol.records import TableUpload, Upload, UploadedProblem, UploadedTable
from ispot_protocol.validation import explain

_Body = TypeVar("_Body", bound=BaseModel)


def parsed(kind: type[_Body], body: bytes) -> _Body:
    try:
        return kind.model_validate_json(body)
    except ValidationError as error:
        raise IspotError("invalid_message", explain(error)) from None


def read_upload(body: bytes) -> bytes:
    """From an Upload to an UploadedProblem, as JSON."""
    upload = parsed(Upload, body)
    try:
        read = uploaded_problem(upload.files, Wishes(upload.objectives))
    except TooFewObjectives as error:
        if not (upload.offer_candidates and error.candidates.candidates):
            raise IspotError(error.code, error.message) from None
        return error.candidates.model_dump_json().encode()
    return read.model_dump_json(exclude_defaults=True).encode()


def models_among(files: Mapping[str, bytes]) -> list[str]:
    """The files that hold a model. Beside a problem file, a workbook with a Solver model is only a table."""
    names = [name for name in files if name.lower().endswith((".toml", ".json", *MODEL_ENDINGS))]
    names = [name for name in names if not name.endswith(".schema.json")]
    return names or [name for name, data in files.items() if is_imported(name, data)]


def uploaded_problem(files: Mapping[str, bytes], wishes: Wishes) -> UploadedProblem:
    models, in_any_case = models_among(files), {name.casefold(): data for name, data in files.items()}
    if len(models) != 1:
        cause = (
            "Choose one .toml or .json problem file, with the tables that it names. "
            "Or choose one LP, MPS or MathOptFormat file, or a workbook with a Solver model."
        )
        raise IspotError("invalid_problem", cause)

    def fetch(name: str) -> bytes:
        if (data := in_any_case.get(PureWindowsPath(name).name.casefold())) is None:
            raise problem_error(name, "is not among the files. Choose it together with the problem file.")
        return data

    with collecting_notes() as notes:
        problem = read_problem(models[0], files[models[0]], fetch, wishes)
    return UploadedProblem(
        problem=problem, notes=notes, files=[fingerprint(*each) for each in files.items()][:100]
    )


def read_table_upload(body: bytes) -> bytes:
    """From a TableUpload to an UploadedTable, as JSON."""
    upload = parsed(TableUpload, body)
    return uploaded_table(upload, TableFile(file=upload.name)).model_dump_json().encode()


def uploaded_table(upload: TableUpload, source: TableFile) -> UploadedTable:
    from ispot_clients.tables.choosing.columns import described, naming
    from ispot_clients.tables.choosing.wanted import Wanted
    from ispot_clients.tables.comparison import read_comparison
    from ispot_clients.tables.criteria import payer_of, problem_of

    name, criteria, only = PurePath(upload.name).stem, upload.criteria, upload.only
    with collecting_notes() as notes:
        table = read_comparison(source, upload.file, Wanted(criteria or [], only or {}).columns)
        problem = (
            None if criteria is None else problem_of(table, criteria, name, only, decimal=source.decimal)
        )
    return UploadedTable(
        rows=len(next(iter(table.columns.values()))),
        named_by=naming(table.columns),
        columns=described(table, source.decimal),
        notes=notes,
        problem=problem,
        primary=payer_of(problem) if problem else None,
        files=[fingerprint(upload.name, upload.file)],
    )

"""Whatever is dropped or pasted on the front page: what it is, and how a session on it starts.

This runs in a worker, from and to bytes. Its records are the page's own, and may change in any release.
"""

import json
import math
import re
from collections import Counter
from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import Base64Bytes, Field

from ispot_clients.formats.imported import MODEL_ENDINGS, Wishes
from ispot_clients.formats.objectives import TooFewObjectives
from ispot_clients.formats.problem_file import TABLE_ENDINGS
from ispot_clients.formats.uploads import models_among, parsed, uploaded_problem, uploaded_table
from ispot_clients.session.reuse import reused_options
from ispot_clients.text_files import collecting_notes, decode
from ispot_protocol.bundled import TITLES, example
from ispot_protocol.errors import IspotError, some
from ispot_protocol.messages import Wire
from ispot_protocol.problem import Problem, TableFile, checked_problem
from ispot_protocol.records import Candidates, Criterion, NamedObjective, TableUpload, UploadedTable
from ispot_protocol.validation import FIRST_FAULT
from ispot_protocol.wording import capital, counted

_SIGNS = {
    ".mof.json": r'\A\s*\{(?=[\s\S]*"version"\s*:\s*\{)(?=[\s\S]*"objective"\s*:)',
    ".json": r"\A\s*\{",
    ".toml": r"(?im)^[ \t]*\[ *(variables|objectives)[\]. ]",
    ".mps": r"(?m)^ROWS[ \t]*$",
    ".lp": r"(?im)^[ \t]*(subject to|such that|s\.t\.|st)[ \t]*:?[ \t]*$",
}
_FOREIGN = {
    "a picture": rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|RIFF.{4}WEBP|.{4}ftyp(?:heic|avif)|II\*\0|MM\0\*",
    "a PDF document": rb"%PDF-",
}
_DOCUMENT_ENDINGS = (".doc", ".docx", ".odt", ".rtf", ".ppt", ".pptx", ".odp", ".pages")
_KINDS = {"continuous": "amount", "integer": "whole number", "binary": "yes-or-no choice"}
_WAYS = {"minimize": "Lower is better", "maximize": "Higher is better"}


class Intake(Wire):
    files: Annotated[dict[str, Base64Bytes], FIRST_FAULT] = Field(default_factory=dict)
    example: str = ""
    earlier: dict[str, Any] | None = None
    """The transcript of a decision that is to be made again."""
    objectives: Annotated[list[NamedObjective], FIRST_FAULT] | None = None
    criteria: Annotated[list[Criterion], FIRST_FAULT] | None = None
    only: Annotated[dict[str, Annotated[list[str], FIRST_FAULT]], FIRST_FAULT] | None = None
    sheet: str | None = None
    decimal: Literal[".", ","] | None = None


class Understood(Wire):
    """A problem that can start, or else the `table` or `candidates` about which the user must be asked."""

    notes: list[str] = Field(default_factory=list)
    table: UploadedTable | None = None
    candidates: Candidates | None = None
    problem: Problem | None = None
    options: dict[str, Any] = Field(default_factory=dict)
    objectives: list[tuple[str, str]] = Field(default_factory=list)
    facts: dict[str, str] = Field(default_factory=dict)


def understand(body: bytes) -> bytes:
    try:
        understood = _understand(parsed(Intake, body))
    except IspotError as error:
        raise IspotError(error.code, _without_flags(error.message)) from None
    notes = list(map(_without_flags, understood.notes))
    return understood.model_copy(update={"notes": notes}).model_dump_json(exclude_defaults=True).encode()


def _without_flags(text: str) -> str:
    text = re.sub(r"with --(?:sheet|decimal)\b", "under “Read it differently”", text)
    return text.replace("--reuse: ", "The earlier answers do not apply: ")


def _understand(intake: Intake) -> Understood:
    if intake.example:
        problem = example(intake.example)
        return _ready(problem.model_copy(update={"name": TITLES[intake.example]}), [], [], intake.earlier)
    if len(intake.files) == 1:  # a problem file may come with files that it never opens
        _refuse_the_unreadable(*next(iter(intake.files.items())))
    files, earlier = {_named_for_its_kind(*each): each[1] for each in intake.files.items()}, intake.earlier
    for name in list(files):
        if name.lower().endswith(".json") and (report := _as_transcript(name, files[name])):
            earlier = report
            del files[name]
    if not files and earlier and "problem" in earlier:
        return _ready(checked_problem(earlier["problem"]), [], [], earlier)
    if not files:
        raise IspotError("invalid_problem", "Choose a file, or paste a table or a model.")
    if not models_among(files):
        return _table(intake, files, earlier)
    return _model(intake, files, earlier)


def _refuse_the_unreadable(name: str, data: bytes) -> None:
    """Read as a table, these give nonsense, or advice about encodings that cannot help."""
    kind = next((kind for kind, sign in _FOREIGN.items() if re.match(sign, data, re.DOTALL)), "")
    advice = "Copy the table's cells and paste them here, or save them as CSV or xlsx."
    if not data.strip():
        cause = "is empty."
    elif kind or name.lower().endswith(_DOCUMENT_ENDINGS):
        cause = f"is {kind or 'a document'}, which ISPOT cannot read. {advice}"
    elif name.lower().endswith((".html", ".htm")):
        cause = f"is a web page, which ISPOT cannot read. {advice} To decide again, give the JSON report."
    else:
        return
    raise IspotError("invalid_problem", f"{name}: {cause}")


def _named_for_its_kind(name: str, data: bytes) -> str:
    """Pasted text has no ending to tell by, and a .txt file may hold anything."""
    if name.lower().endswith((".toml", ".json", *MODEL_ENDINGS, *TABLE_ENDINGS)):
        return name
    try:
        with collecting_notes():  # the reader makes them again
            text = decode(data, name)
    except IspotError:
        return name
    ending = next((ending for ending, sign in _SIGNS.items() if re.search(sign, text)), "")
    return re.sub(r"\.txt$", "", name, flags=re.IGNORECASE) + ending if ending else name


def _as_transcript(name: str, data: bytes) -> dict[str, Any] | None:
    try:
        with collecting_notes():
            document = json.loads(decode(data, name))
        return dict(document) if isinstance(document["session"]["history"], list) else None
    except (ValueError, KeyError, TypeError, RecursionError):
        return None


def _table(intake: Intake, files: Mapping[str, bytes], earlier: dict[str, Any] | None) -> Understood:
    from ispot_clients.tables.choosing.wanted import remembered

    if len(files) > 1:
        cause = "Give one table of options, or a problem file together with its tables"
        raise IspotError("invalid_problem", f"{cause}. None of {some(files)} is a problem file.")
    ((name, data),) = files.items()
    source, notes = TableFile(file=name, sheet=intake.sheet, decimal=intake.decimal), []

    def read(criteria: Any, only: Any) -> UploadedTable:
        upload = TableUpload.model_construct(name=name, file=data, criteria=criteria, only=only)
        return uploaded_table(upload, source)

    table = None
    if intake.criteria is None and earlier and (wanted := remembered(earlier)):
        try:
            table = read(wanted.criteria, wanted.only)
        except IspotError as error:
            notes.append(f"The earlier decision's columns do not fit this table: {error.message}")
    table = table or read(intake.criteria, intake.only)
    if table.problem is None:
        faults = [f"Not listed: {column.fault}" for column in table.columns if column.fault]
        return Understood(table=table, notes=notes + table.notes + faults)
    return _ready(
        table.problem, table.notes, table.files, earlier, questions="choices", primary=table.primary
    )


def _model(intake: Intake, files: Mapping[str, bytes], earlier: dict[str, Any] | None) -> Understood:
    try:
        read = uploaded_problem(files, Wishes(intake.objectives or [], intake.sheet))
    except TooFewObjectives as error:
        offered = error.candidates
        if intake.objectives is not None or not offered.candidates:
            raise IspotError(error.code, "A decision needs at least two objectives.") from None
        try:
            read = uploaded_problem(files, Wishes(_added_before(offered, earlier), intake.sheet))
        except IspotError:
            return Understood(candidates=offered)
    return _ready(read.problem, read.notes, read.files, earlier)


def _added_before(offered: Candidates, earlier: Mapping[str, Any] | None) -> list[NamedObjective]:
    """The rows, variables or cells that the earlier decision made objectives of. A cell goes by its label."""
    cells = {each.label: each.name for each in offered.candidates}
    try:
        added = (earlier or {})["session"]["objectives"][len(offered.own) :]
        named = [(each["label"] or each["name"], each["sense"]) for each in added]
        return [NamedObjective(name=cells.get(name, name), sense=sense) for name, sense in named]
    except (KeyError, TypeError, ValueError):
        raise IspotError("invalid_options", "There is no earlier decision to take objectives from.") from None


def _ready(
    problem: Problem, notes: list[str], files: list[str], earlier: Mapping[str, Any] | None, **options: Any
) -> Understood:
    options["files"], facts = files or None, _facts(problem)
    if earlier:
        try:
            options |= reused_options(earlier, problem)
            before = [each["name"] for each in earlier["session"].get("objectives", [])]
        except (KeyError, TypeError):
            raise IspotError("invalid_options", "earlier: is not a transcript of a session.") from None
        if before and set(before) != set(problem.objectives):
            cause = (
                f"The earlier answers are about {some(before)}, but this is about {some(problem.objectives)}."
            )
            raise IspotError("invalid_options", f"{cause} Use the same names, or start a new decision.")
        facts["Answers"] = "The earlier ones, with their limits. A few questions check that they still hold."
    objectives = [
        (
            capital(each.label or name.replace("_", " ")) + f" ({each.unit})" * bool(each.unit),
            _WAYS[each.sense],
        )
        for name, each in problem.objectives.items()
    ]
    return Understood(notes=notes, problem=problem, options=options, objectives=objectives, facts=facts)


def _facts(problem: Problem) -> dict[str, str]:
    rows = {name: len(next(iter(columns.values()))) for name, columns in problem.tables.items()}
    counts, picks = Counter[str](), []
    for variable in problem.variables.values():
        if variable.one_of:
            picks.append(f"one of {counted(rows.get(variable.one_of, 0), 'option')}")
            continue
        tables = [variable.over] if isinstance(variable.over, str) else variable.over or []
        counts[_KINDS[variable.type]] += math.prod(rows.get(table, 1) for table in tables)
    rules = [*problem.constraints, *(name for each in problem.matrices.values() for name in each.names)]
    is_a_bare_table = bool(picks) and len(problem.variables) == 1
    tables = (
        []
        if is_a_bare_table or problem.origin
        else [f"{name} ({counted(count, 'row')})" for name, count in rows.items()]
    )
    facts = {
        "To decide": capital(some([*picks, *(counted(count, kind) for kind, count in counts.items())])),
        "Constraints": some((name.replace("_", " ") for name in rules), 6),
        "Tables": some(tables, 6),
    }
    return {term: fact for term, fact in facts.items() if fact}

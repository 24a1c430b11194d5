"""A search's evaluations and answers, as JSON lines on disk. This is a stored format: only add to it."""

import json
import os
import threading
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import Field, ValidationError

from ispot_clients.blackbox.space import Arguments, Space, Value
from ispot_protocol.errors import IspotError, some
from ispot_protocol.messages import Exchange, Values, Wire
from ispot_protocol.options import Style

_FORMAT = 1


class Evaluation(NamedTuple):
    number: int
    """From 1, in the order of the file."""
    arguments: Arguments
    outputs: Values
    """The finite ones."""
    failure: str


class Answers(Wire):
    """Where the dialogue stands."""

    objectives: dict[str, float]
    """Each one's sign: 1 if it is minimised."""
    history: list[Exchange]
    limits: Values
    style: Style
    preferred: Values | None = None
    """Once a session has ended."""
    rates: dict[str, float | None] = Field(default_factory=dict)
    spans: Values = Field(default_factory=dict)
    was_accepted: bool = False


class Journal:
    def __init__(self, path: str | os.PathLike[str] | None, space: Space, needed: Sequence[str]) -> None:
        self._path, self._space, self._needed = None if path is None else Path(path), space, needed
        self._lock = threading.Lock()
        self._count = self.failures = 0
        self._by_arguments: dict[tuple[Value, ...], Evaluation] = {}
        self.answers: Answers | None = None
        self._open()
        if self.failures == len(self):  # a fault that may have been mended since
            self._by_arguments, self.failures = {}, 0

    @property
    def evaluations(self) -> list[Evaluation]:
        """Those that lie within the bounds."""
        return list(self._by_arguments.values())

    def __len__(self) -> int:
        return len(self._by_arguments)

    def key(self, arguments: Arguments) -> tuple[Value, ...]:
        return tuple(arguments[name] for name in self._space)

    def find(self, arguments: Arguments) -> Evaluation | None:
        return self._by_arguments.get(self.key(arguments))

    def is_usable(self, evaluation: Evaluation) -> bool:
        return all(name in evaluation.outputs for name in self._needed)

    def add(self, arguments: Arguments, outputs: Values, failure: str) -> None:
        with self._lock:
            self._append({"arguments": arguments, "outputs": outputs, "failure": failure})
            self._take(arguments, outputs, failure)

    def keep(self, answers: Answers) -> None:
        with self._lock:
            self._append({"answers": answers.model_dump()})
            self.answers = answers

    def _take(self, arguments: Arguments, outputs: Values, failure: str) -> None:
        self._count += 1
        if all(domain.holds(arguments[name]) for name, domain in self._space.items()):
            old, new = self.find(arguments), Evaluation(self._count, arguments, outputs, failure)
            self.failures += (not self.is_usable(new)) - bool(old and not self.is_usable(old))
            self._by_arguments[self.key(arguments)] = new

    def _open(self) -> None:
        try:
            lines = self._path.read_bytes().split(b"\n") if self._path and self._path.exists() else [b""]
        except OSError as error:
            raise self._fault(f"cannot be read: {error.strerror}.") from None
        if lines == [b""]:
            self._append({"ispot_evaluations": _FORMAT, "variables": list(self._space)})
            return
        header = _parsed(lines[0])
        if not isinstance(header.get("ispot_evaluations"), int) or "variables" not in header:
            raise self._fault("is not a journal of evaluations. Name a new file.")
        if header["ispot_evaluations"] > _FORMAT:
            raise IspotError("store_too_new", f"{self._path}: a later release of ISPOT wrote it.")
        if set(header["variables"]) != set(self._space):
            raise self._fault(f"holds evaluations at other variables, {some(header['variables'])}.")
        # A line that does not parse was cut short by a crash, and is evaluated again.
        for number, record in enumerate(map(_parsed, lines[1:]), 2):
            try:
                self._read(record)
            except (KeyError, TypeError, ValueError, AttributeError, ValidationError):
                raise self._fault(f"line {number} is damaged. Delete that line.") from None
        if lines[-1]:
            self._append(None)

    def _read(self, record: dict[str, Any]) -> None:
        if "answers" in record:
            self.answers = Answers.model_validate(record["answers"])
        elif "arguments" in record:
            outputs = {name: float(value) for name, value in record["outputs"].items()}
            self._take(record["arguments"], outputs, record["failure"])

    def _append(self, record: dict[str, Any] | None) -> None:
        if self._path is None:
            return
        try:
            with self._path.open("a", encoding="utf-8") as file:
                file.write(f"{json.dumps(record) if record else ''}\n")
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            raise self._fault(f"cannot be written: {error.strerror}.") from None

    def _fault(self, cause: str) -> IspotError:
        return IspotError("invalid_options", f"journal: {self._path} {cause}")


def _parsed(line: bytes) -> dict[str, Any]:
    try:
        record = json.loads(line)
    except ValueError:
        return {}
    return record if isinstance(record, dict) else {}

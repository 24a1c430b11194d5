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
from ispot_protocol.messages import Exchange, Interval, Values, Wire
from ispot_protocol.options import Style

_FORMAT = 1


class Evaluation(NamedTuple):
    number: int
    """From 1, in the order of the file."""
    arguments: Arguments
    outputs: Values
    """The finite ones."""
    failure: str
    calls: int = 1
    """What it cost of the budget."""
    is_known: bool = False
    """Whether the user gave it."""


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
    rate_ranges: dict[str, Interval[float]] = Field(default_factory=dict)
    ended_at: int | None = None
    """The calls that had been made when that session ended."""


class Journal:
    def __init__(self, path: str | os.PathLike[str] | None, space: Space, needed: Sequence[str]) -> None:
        self._path, self.space, self._needed = None if path is None else Path(path), space, needed
        self._lock = threading.Lock()
        self._count = 0
        self.calls = 0
        """Those that count against the budget."""
        self.failures = 0
        """The points whose last call failed."""
        self.known = 0
        """The points that the user gave."""
        self._by_arguments: dict[tuple[Value, ...], Evaluation] = {}
        self._retries: dict[tuple[Value, ...], Arguments] = {}
        self.answers: Answers | None = None
        self._open()
        if self.failures and not self.has_worked:  # a fault that may have been mended since
            self._record({"forget_failures": True})

    @property
    def has_worked(self) -> bool:
        """Whether any call has given a result."""
        return len(self) > self.known + self.failures

    @property
    def evaluations(self) -> list[Evaluation]:
        """Those that lie within the bounds."""
        return list(self._by_arguments.values())

    @property
    def retries(self) -> list[Arguments]:
        """The points that have failed once, and are due for their second try."""
        return list(self._retries.values())

    def __len__(self) -> int:
        return len(self._by_arguments)

    def key(self, arguments: Arguments) -> tuple[Value, ...]:
        return tuple(arguments[name] for name in self.space)

    def find(self, arguments: Arguments) -> Evaluation | None:
        return self._by_arguments.get(self.key(arguments))

    def is_usable(self, evaluation: Evaluation) -> bool:
        return all(name in evaluation.outputs for name in self._needed)

    def add(self, arguments: Arguments, outputs: Values, failure: str) -> None:
        """Record a call."""
        earlier = self.find(arguments)
        attempt = earlier.calls + 1 if earlier else 1
        self._record({"arguments": arguments, "outputs": outputs, "failure": failure, "attempt": attempt})

    def add_known(self, results: Sequence[tuple[Arguments, Values]]) -> None:
        """Record results that the user gave. Calls that failed at the same point stay spent."""
        records = []
        for arguments, outputs in results:
            spent = earlier.calls if (earlier := self.find(arguments)) else 0
            records.append(
                {"arguments": arguments, "outputs": outputs, "failure": "", "attempt": spent, "known": True}
            )
        if records:
            self._record(*records)

    def _record(self, *records: dict[str, Any]) -> None:
        with self._lock:
            self._append(*records)
            for record in records:
                self._read(record)

    def keep(self, answers: Answers) -> None:
        with self._lock:
            self._append({"answers": answers.model_dump()})
            self.answers = answers

    def _take(self, record: dict[str, Any]) -> None:
        self._count += 1
        arguments, outputs = record["arguments"], {n: float(v) for n, v in record["outputs"].items()}
        calls, is_known = int(record.get("attempt", 1)), bool(record.get("known"))
        new = Evaluation(self._count, arguments, outputs, record["failure"], calls, is_known)
        if is_known and not self.is_usable(new):  # it was given for other objectives
            return
        if all(domain.holds(arguments[name]) for name, domain in self.space.items()):
            if old := self.find(arguments):
                self._tally(old, -1)
            self._tally(new, 1)
            self._by_arguments[key := self.key(arguments)] = new
            self._retries.pop(key, None)
            if record.get("attempt") == 1 and new.failure and not self.is_usable(new):
                self._retries[key] = arguments

    def _tally(self, evaluation: Evaluation, sign: int) -> None:
        self.calls += sign * evaluation.calls
        self.known += sign * evaluation.is_known
        self.failures += sign * (not self.is_usable(evaluation))

    def _open(self) -> None:
        try:
            lines = self._path.read_bytes().split(b"\n") if self._path and self._path.exists() else [b""]
        except OSError as error:
            raise self._fault(f"cannot be read: {error.strerror}.") from None
        if lines == [b""]:
            self._append({"ispot_evaluations": _FORMAT, "variables": list(self.space)})
            return
        header = _parsed(lines[0])
        if not isinstance(header.get("ispot_evaluations"), int) or "variables" not in header:
            raise self._fault("is not a journal of evaluations. Name a new file.")
        if header["ispot_evaluations"] > _FORMAT:
            raise IspotError("store_too_new", f"{self._path}: a later release of ISPOT wrote it.")
        if set(header["variables"]) != set(self.space):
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
            self._take(record)
        elif "forget_failures" in record:
            self._retries.clear()
            for each in self.evaluations:
                if not self.is_usable(each):
                    self._tally(self._by_arguments.pop(self.key(each.arguments)), -1)

    def _append(self, *records: dict[str, Any] | None) -> None:
        if self._path is None:
            return
        try:
            with self._path.open("a", encoding="utf-8") as file:
                file.writelines(f"{json.dumps(record) if record else ''}\n" for record in records)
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

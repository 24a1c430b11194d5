"""The folder in which a search keeps everything. Its `search.json` is a stored format: only add to it."""

import contextlib
import itertools
import shlex
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

from pydantic import Field, ValidationError

from ispot_clients.blackbox.program.call_folders import CallFolders, read_json, write_json
from ispot_clients.blackbox.program.command import Command
from ispot_clients.blackbox.space import Space
from ispot_clients.text_files import note
from ispot_protocol.errors import IspotError, some
from ispot_protocol.messages import Wire

_LOCK_SECONDS = 1.0
"""The calls of a search that was killed hold its lock until they have ended too."""
_RESTART = "--restart sets the earlier calls and answers aside."


class Decision(Wire):
    """The session of the last sitting."""

    session: str
    basis: str
    """A digest of the results and goals. The session stands while they do."""
    runs: list[int]
    """The number in the journal of each of its rows."""


class _State(Wire):
    command: list[str] = Field(default_factory=list)
    files: dict[str, str] = Field(default_factory=dict)
    variables: dict[str, Any] = Field(default_factory=dict)
    decision: Decision | None = None


class Workspace:
    def __init__(self, folder: Path) -> None:
        self.folder, self.calls = folder, CallFolders(folder / "calls")
        self.journal, self._file = folder / "journal.jsonl", folder / "search.json"
        self._state = _State()

    @contextlib.contextmanager
    def locked(self) -> Iterator[None]:
        """The system drops the lock with the process, so none is left after a crash."""
        with contextlib.ExitStack() as stack:
            try:
                self.folder.mkdir(parents=True, exist_ok=True)
                lock = stack.enter_context((self.folder / "lock").open("ab"))
            except OSError as error:
                raise self._unwritable(error) from None
            deadline = time.monotonic() + _LOCK_SECONDS
            while not _take(lock):
                if time.monotonic() > deadline:
                    cure = "Wait for it, stop it, or name another --folder."
                    raise IspotError("invalid_options", f"Another search is running in {self.folder}. {cure}")
                time.sleep(0.05)
            with contextlib.suppress(ValidationError):
                self._state = _State.model_validate(read_json(self._file))
            yield

    def set_aside(self) -> None:
        """Nothing is deleted, since the calls may have taken days."""
        if kept := [each for each in (self._file, self.journal, self.calls.root) if each.exists()]:
            folders = (self.folder / f"earlier-{number}" for number in itertools.count(1))
            aside = next(each for each in folders if not each.exists())
            try:
                aside.mkdir()
                for each in reversed(kept):
                    each.rename(aside / each.name)
            except OSError as error:
                raise self._unwritable(error) from None
            note(f"The earlier calls and answers are now in {aside}.")
        self._state = _State()

    def adopt(self, command: Command, space: Space, *, keeps_results: bool) -> None:
        """Results are never mixed with those of another program unnoticed."""
        old, files = self._state, command.fingerprints()
        variables = {name: each._asdict() for name, each in space.items()}
        has_results = bool(old.command) and any(self.calls.receipts())
        if old.variables and old.variables.keys() != variables.keys():
            if has_results:
                cause = f"The calls in {self.folder} had other variables: {some(old.variables)}."
                raise IspotError("invalid_options", f"{cause} {_RESTART}")
            self.set_aside()
        elif has_results and not keeps_results:
            if old.command != command.written:
                raise IspotError(
                    "invalid_options",
                    f"The calls in {self.folder} ran another command: {shlex.join(old.command)}. "
                    f"If their results still hold, add --keep-results. Otherwise {_RESTART}",
                )
            if changed := [name for name in files | old.files if files.get(name) != old.files.get(name)]:
                note(f"{some(changed)} changed since the last calls. If their results are void, {_RESTART}")
        if has_results and (
            moved := [name for name in variables if variables[name] != old.variables.get(name)]
        ):
            note(f"{some(moved)} may now take other values. Earlier calls outside them no longer count.")
        self._save(command=command.written, files=files, variables=variables)

    @property
    def decision(self) -> Decision | None:
        return self._state.decision

    def keep(self, decision: Decision) -> None:
        self._save(decision=decision)

    def _save(self, **changes: Any) -> None:
        self._state = self._state.model_copy(update=changes)
        try:
            write_json(self._file, self._state.model_dump())
        except OSError as error:
            raise self._unwritable(error) from None

    def _unwritable(self, error: OSError) -> IspotError:
        cause = f"cannot be written: {error.strerror}. Name another with --folder."
        return IspotError("invalid_options", f"{self.folder}: {cause}")


def _take(lock: IO[bytes]) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(lock.fileno(), msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        return False
    except OSError as error:  # some network file systems have no locks
        note(f"The folder cannot be locked ({error.strerror}). Take care to run one search in it at a time.")
    return True

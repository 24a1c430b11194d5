"""The program as a function. Each call has a numbered folder, with its input, its output and its log."""

import contextlib
import json
import os
import shutil
import signal
import subprocess
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from ispot_clients.blackbox.calls.outcome import call
from ispot_clients.blackbox.program.command import INPUT, LOG, OUTPUT, Command
from ispot_clients.blackbox.space import Arguments
from ispot_clients.text_files import decode, read_bytes
from ispot_protocol.errors import IspotError
from ispot_protocol.messages import Values

_RECEIPT = "finished.json"
"""Written once the program has ended well. Without it, the output may be half written."""
_LOG_BYTES, _LOG_LINES = 400, 3


class CallFailed(Exception):
    """Its text is the whole cause."""


class Receipt(NamedTuple):
    number: int
    arguments: Arguments
    outputs: Values
    seconds: float


class CallFolders:
    def __init__(self, root: Path) -> None:
        self.root = root.absolute()

    def _numbers(self) -> list[int]:
        names = (each.name for each in self.root.glob("*"))
        return sorted(int(name) for name in names if name.isascii() and name.isdigit())

    def path(self, number: int) -> Path:
        return self.root / f"{number:04}"

    def new(self, arguments: Arguments) -> Path:
        number = max(self._numbers(), default=0)
        while True:
            with contextlib.suppress(FileExistsError):  # another call was quicker
                (folder := self.path(number := number + 1)).mkdir(parents=True)
                (folder / INPUT).write_text(json.dumps(arguments, indent=2) + "\n", encoding="utf-8")
                return folder

    def latest(self, arguments: Arguments) -> Path | None:
        folders = map(self.path, reversed(self._numbers()))
        return next((each for each in folders if read_json(each / INPUT) == arguments), None)

    def receipts(self) -> Iterator[Receipt]:
        for number in self._numbers():
            if receipt := receipt_in(self.path(number)):
                yield receipt


def receipt_in(folder: Path) -> Receipt | None:
    with contextlib.suppress(TypeError):
        return Receipt(int(folder.name), **read_json(folder / _RECEIPT))
    return None


@dataclass(frozen=True)
class Program:
    command: Command
    folders: CallFolders
    needed: Sequence[str]

    def __call__(self, /, **arguments: Any) -> Values:
        began, folder = time.monotonic(), self.folders.new(arguments)
        for each in self.command.files:
            if each.is_dir():
                shutil.copytree(each, folder / each.name)
            else:
                shutil.copy2(each, folder)
        self._run(folder)
        written = _output_in(folder)
        outputs, failure = call(lambda: written, self.needed, {})
        if failure:
            raise CallFailed(failure)
        seconds = time.monotonic() - began
        write_json(folder / _RECEIPT, {"arguments": arguments, "outputs": outputs, "seconds": seconds})
        return outputs

    def _run(self, folder: Path) -> None:
        # Unbuffered, so that the log of a Python program that is killed has its last lines.
        environment = {"PYTHONUNBUFFERED": "1", **os.environ, "PWD": str(folder)}
        with (folder / LOG).open("wb") as log:
            try:
                status = subprocess.call(
                    self.command.words_in(folder),
                    cwd=folder,
                    env=environment,
                    stdin=subprocess.DEVNULL,
                    stdout=log,
                    stderr=log,
                )
            except OSError as error:
                raise CallFailed(
                    f"it could not start ({error.strerror}). Does a script lack its #! line"
                ) from None
        if status < 0:
            raise CallFailed(f"it was ended by signal {-status} ({signal.strsignal(-status)})")
        if status:
            raise CallFailed(f"it ended with exit status {status}")


def _output_in(folder: Path) -> dict[str, Any]:
    if not (folder / OUTPUT).exists():
        raise CallFailed(f"it ended with exit status 0, but wrote no {OUTPUT}")
    try:
        written = json.loads(decode(read_bytes(folder / OUTPUT), OUTPUT))
    except (IspotError, ValueError, RecursionError) as error:
        raise CallFailed(f"its {OUTPUT} is not JSON ({error})") from None
    if not isinstance(written, dict):
        raise CallFailed(f'its {OUTPUT} should name each output, as in {{"mass": 1.5}}')
    return written


def end_of_log(folder: Path) -> str:
    with contextlib.suppress(OSError), (folder / LOG).open("rb") as log:
        log.seek(max(log.seek(0, os.SEEK_END) - _LOG_BYTES, 0))
        lines = [each.strip() for each in log.read(_LOG_BYTES).decode(errors="replace").splitlines()]
        return " | ".join([each for each in lines if each.strip("^~")][-_LOG_LINES:])
    return ""


def read_json(path: Path) -> Any:
    """None if it is missing or cut short."""
    with contextlib.suppress(OSError, ValueError):
        return json.loads(path.read_bytes())
    return None


def write_json(path: Path, content: Any) -> None:
    """Whole or not at all, even if the power fails."""
    with (fresh := path.with_suffix(".new")).open("w", encoding="utf-8") as file:
        json.dump(content, file, indent=2)
        file.flush()
        os.fsync(file.fileno())
    fresh.replace(path)

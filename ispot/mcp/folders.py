"""The only folders in which an assistant's files are read and written."""

import json
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ispot_clients.formats.imported import MODEL_ENDINGS, Wishes, is_imported
from ispot_clients.formats.problem_file import TABLE_ENDINGS, in_any_case, read_problem, refuse_wishes
from ispot_clients.text_files import read_bytes
from ispot_protocol.bundled import example, example_files
from ispot_protocol.errors import IspotError, problem_error, some
from ispot_protocol.problem import Problem

_MOST_LISTED = 30


class Folders:
    def __init__(self, given: Sequence[str], private: Path | None = None) -> None:
        """`private` holds the user's sessions and tokens. Giving a folder above it does not open it."""
        self._private = private and Path(os.path.realpath(private))
        self.roots = [Path(os.path.realpath(os.path.expanduser(each))) for each in given]  # noqa: PTH111
        for written, root in zip(given, self.roots, strict=True):
            if not root.is_dir():
                raise IspotError("invalid_options", f"{written}: is no folder.")

    def _holds(self, path: Path) -> bool:
        if "\0" in str(path):
            return False
        real, roots = Path(os.path.realpath(path)), self.roots
        if self._private and real.is_relative_to(self._private):
            roots = [root for root in roots if root.is_relative_to(self._private)]
        return any(map(real.is_relative_to, roots))

    def _inside(self, path: Path, written: str) -> Path:
        """With links followed. What lies outside gets one answer, whether or not it exists."""
        if self._holds(path):
            return Path(os.path.realpath(path))
        cure = (
            f"Use a file under {some(map(str, self.roots))}."
            if self.roots
            else "This server was given none: ask the user to start it as `ispot mcp FOLDER`."
        )
        raise problem_error(written, f"lies outside the folders that may be used. {cure}")

    def _found(self, written: str, near: Path | None = None) -> Path:
        """A relative path starts from `near`, or else from any of the folders."""
        name = written.replace("\\", "/")
        places = [
            self._inside(start / name, written) for start in ([near] if near else self.roots[:1] or [Path()])
        ]
        places += [root / name for root in self.roots[1:] if not near]
        for place in places:
            if os.path.isfile(path := self._inside(in_any_case(place), written)):  # noqa: PTH113 (it never raises)
                return path
        raise problem_error(written, f"there is no such file. {self.listing()}")

    def listing(self) -> str:
        names = [
            path.name if root == self.roots[0] else str(path)
            for root in self.roots
            for path in sorted(root.glob("*"))
            if path.name.lower().endswith((*TABLE_ENDINGS, *MODEL_ENDINGS, ".toml", ".json"))
            and self._holds(path)
        ]
        files = f"The folders hold {some(names, _MOST_LISTED)}. " if names else ""
        return f"{files}The examples are {some(example_files(), _MOST_LISTED)}."

    def read(self, written: str) -> bytes:
        return read_bytes(self._found(written))

    def problem(self, given: str | dict[str, Any], wishes: Wishes) -> Problem:
        """From its document or text, an example's name, or a file."""
        given = given if isinstance(given, str) else json.dumps(given)
        if "\n" in given.strip() or given.lstrip()[:1] == "{" or "=" in given:
            return read_problem("problem", given.encode(errors="replace"), self.read, wishes)
        if given in example_files():
            refuse_wishes(given, wishes)
            return example(given)
        path = self._found(given)
        data = read_bytes(path)
        if path.suffix.lower() in TABLE_ENDINGS and not is_imported(given, data):
            raise problem_error(
                given, "is a table. Use check_table and start_pick, or name it under [tables]."
            )
        return read_problem(given, data, lambda name: read_bytes(self._found(name, path.parent)), wishes)

    def write(self, written: str, content: bytes) -> Path:
        """A new file: none is ever replaced, and none is left half written."""
        path = self._inside((self.roots or [Path()])[0] / written, written)
        is_ours = False
        try:
            with path.open("xb") as file:
                is_ours = True
                file.write(content)
        except OSError as error:
            if is_ours:
                path.unlink(missing_ok=True)
            cause = (
                "exists already. Choose another name"
                if isinstance(error, FileExistsError)
                else error.strerror
            )
            raise IspotError("invalid_options", f"{written}: {cause}.") from None
        return path

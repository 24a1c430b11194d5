"""A search file's command and files, as found from the file's folder."""

import hashlib
import os
import re
import shutil
import sys
from collections.abc import Sequence
from pathlib import Path

from ispot_clients.formats.problem_file import in_any_case
from ispot_protocol.errors import problem_error

INPUT, OUTPUT, LOG = "input.json", "output.json", "log.txt"
_LARGEST_HASHED = 2**26
_SCRIPT = re.compile(r"[\w./][\w./-]*\.(py|sh|jl|R|js|m)")
"""Such a word is meant for an interpreter, so it is a mistake if there is no such file."""


class Command:
    def __init__(self, words: Sequence[str], files: Sequence[str], home: Path) -> None:
        self.written, self._home = list(words), home.absolute()
        self.files = [self.file("files", each) for each in files]
        self._own = {INPUT, OUTPUT, LOG}
        for name in (each.name for each in self.files):
            if name in self._own:
                raise problem_error("files", f"a call's folder would have '{name}' twice.")
            self._own.add(name)
        self._named: list[Path] = []
        self._words = [self._program(words[0]), *map(self._argument, words[1:])]

    def file(self, key: str, name: str) -> Path:
        path = Path(os.path.normpath(self._home / os.path.expanduser(name.strip().replace("\\", "/"))))  # noqa: PTH111 (it never raises)
        if "\0" in name or not os.path.exists(path := in_any_case(path)):  # noqa: PTH110
            raise problem_error(key, f"there is no file {path}.")
        return path

    def _program(self, word: str) -> str:
        beside = self._home / os.path.expanduser(word)  # noqa: PTH111
        if Path(word).name == word and (found := shutil.which(word)):
            return str(Path(found).absolute())
        if shutil.which(beside):
            self._named += [beside] * beside.is_relative_to(self._home)
            return str(beside)
        if os.path.isfile(beside):  # noqa: PTH113
            cure = "Make it so with chmod +x, or name its interpreter first"
            raise problem_error("command", f"{beside} is not executable. {cure}.")
        if word in ("python", "python3"):
            return sys.executable
        places = f"in {self._home}{' or on the PATH' * (Path(word).name == word)}"
        cure = " Give each word as an item of its own." * (" " in word)
        raise problem_error("command", f"there is no program '{word}' {places}.{cure}")

    def _argument(self, word: str) -> str:
        """A word that names a file beside the search file means that file, unless each call has its own."""
        flag, name = match.groups() if (match := re.fullmatch(r"(-[\w-]+=)(.+)", word)) else ("", word)
        path, parts = self._home / name, Path(name).parts
        if not parts or parts[0] in self._own or Path(name).is_absolute():
            return word
        # A bare word such as "run" may be the name of a folder by chance.
        if not (os.path.isfile(path) or ("/" in name and os.path.isdir(path))):  # noqa: PTH112, PTH113
            if _SCRIPT.fullmatch(word) and not self._named:
                raise problem_error("command", f"there is no file {path}.")
            return word
        self._named.append(path)
        return f"{flag}{path}{'/' * name.endswith('/')}"

    def words_in(self, folder: Path) -> list[str]:
        return [
            word.replace("{input}", str(folder / INPUT)).replace("{output}", str(folder / OUTPUT))
            for word in self._words
        ]

    def fingerprints(self) -> dict[str, str]:
        """Of the files that it names or copies. A large one is known by its size."""
        marks = {}
        for path in (each for each in (*self._named, *self.files) if each.is_file()):
            is_small = (size := path.stat().st_size) <= _LARGEST_HASHED and os.access(path, os.R_OK)
            marks[path.name] = hashlib.sha256(path.read_bytes()).hexdigest()[:12] if is_small else str(size)
        return marks

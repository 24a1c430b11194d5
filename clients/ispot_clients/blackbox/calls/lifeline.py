"""How a call in another process learns that its search was interrupted or killed."""

import contextlib
import os
import socket
import tempfile
from dataclasses import dataclass
from pathlib import Path

import psutil


@dataclass(frozen=True)
class Lifeline:
    """A file that exists while the search wants its calls. On another machine it tells nothing."""

    machine: tuple[str, ...]
    pid: int
    path: Path

    @classmethod
    def new(cls) -> "Lifeline":
        handle, path = tempfile.mkstemp(prefix="ispot-calls-")
        os.close(handle)
        return cls(_machine(), os.getpid(), Path(path))

    def is_in_search_process(self) -> bool:
        return self.pid == os.getpid() and self.machine == _machine()

    def cut(self) -> None:
        with contextlib.suppress(OSError):
            self.path.unlink()

    def is_cut(self) -> bool:
        if self.machine != _machine():
            return False
        if not _is_alive(self.pid):
            self.cut()
        return not self.path.exists()


def _is_alive(pid: int) -> bool:
    try:
        return bool(psutil.Process(pid).status() != psutil.STATUS_ZOMBIE)
    except psutil.Error as error:
        return not isinstance(error, psutil.NoSuchProcess)


def _machine() -> tuple[str, ...]:
    """Containers and users may share a host's name, and yet not see each other's processes and files."""
    spaces = (Path("/proc/self/ns", kind) for kind in ("pid", "mnt"))
    seen = [str(each.readlink()) for each in spaces if each.is_symlink()]
    return (socket.gethostname(), str(os.getuid()), *seen)

"""What an organiser keeps of a committee, in a private file. These are stored formats: only add to them."""

import contextlib
from datetime import datetime
from pathlib import Path

from pydantic import TypeAdapter

from ispot_clients.session.bookmarks import write_privately
from ispot_protocol.committee import Committee
from ispot_protocol.errors import IspotError
from ispot_protocol.messages import Wire


class _Kept(Wire):
    id: str
    title: str
    server: str
    """Its address; "own" for that of a command."""
    formed: datetime


class Roster(_Kept, Committee):
    """A committee of an earlier release: ordinary sessions, with their tokens."""


class Credentials(_Kept):
    """The secrets of a committee in a server's store, which that server cannot show again."""

    token: str
    """The organiser's; empty if the committee was started elsewhere."""
    invitations: dict[str, str]
    address: str = ""
    """Where a command's own server last served the links."""


class Rosters:
    def __init__(self, folder: Path, server: str) -> None:
        self._folder, self.server = folder, server

    def _path(self, committee: str) -> Path:
        return self._folder / f"{''.join(filter(str.isalnum, committee))[:64]}.json"

    def keep(self, credentials: Credentials) -> None:
        try:
            write_privately(self._path(credentials.id), credentials.model_dump_json())
        except OSError as error:
            raise IspotError(
                "invalid_options", f"{self._folder}: cannot be written: {error.strerror}."
            ) from None

    def forget(self, committee: str) -> None:
        with contextlib.suppress(OSError):
            self._path(committee).unlink()

    def all(self) -> list[Roster | Credentials]:
        """Tokens are only ever shown to the server that issued them."""
        found, either = [], TypeAdapter[Roster | Credentials](Roster | Credentials)
        for path in self._folder.glob("*.json"):
            with contextlib.suppress(OSError, ValueError):
                found.append(either.validate_json(path.read_bytes()))
        return [each for each in found if each.server == self.server]

"""A person at the terminal, for a Python call that was given no DM."""

import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ispot_clients.bookmarks import Bookmarks
from ispot_clients.connection import Server
from ispot_clients.terminal.audience import Audience
from ispot_clients.terminal.person import Person, Quit
from ispot_clients.terminal.screen import Screen


@contextmanager
def a_person(server: Server) -> Iterator[Person]:
    audience = Audience(Screen(), server)
    with tempfile.TemporaryDirectory() as folder:
        try:
            yield Person(audience, Bookmarks(Path(folder), "own"))
        except Quit:
            if hasattr(sys, "ps1"):  # an interpreter's prompt must outlast it
                raise KeyboardInterrupt from None
            raise SystemExit("Stopped before a decision.") from None
        finally:
            audience.screen.stop_waiting()

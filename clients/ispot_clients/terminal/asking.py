"""A session in the terminal, for a Python call that was given no DM."""

import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ispot_clients.bookmarks import Bookmarks
from ispot_clients.connection import Remote, Server
from ispot_clients.driver import decide, given_options
from ispot_clients.terminal.audience import Audience
from ispot_clients.terminal.person import Person, Quit
from ispot_clients.terminal.screen import Screen
from ispot_protocol.messages import PreferredSolution
from ispot_protocol.options import Options
from ispot_protocol.problem import Problem


def ask_a_person(
    problem: Problem, server: str | Server, options: Options | Mapping[str, Any] | None, api_key: str | None
) -> PreferredSolution:
    target = Remote(server, api_key) if isinstance(server, str) else server
    audience = Audience(Screen(), target)
    with tempfile.TemporaryDirectory() as folder:
        person = Person(audience, Bookmarks(Path(folder), "own"))
        try:
            return decide(
                problem, person, server=target, options={"questions": "choices"} | given_options(options)
            )
        except Quit:
            raise KeyboardInterrupt from None
        finally:
            audience.screen.stop_waiting()

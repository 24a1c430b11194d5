"""What is kept between runs: each session's token, whether an assistant began it, and unsent answers."""

import contextlib
import json
from pathlib import Path
from typing import Any


class Bookmarks:
    """A small private file for each session on one server. Failing to write one never stops a session."""

    def __init__(self, folder: Path, server: str) -> None:
        self._folder, self.server = folder, server
        self._tokens: dict[str, str] = {}
        """Of this run, in case the folder can't be written."""
        self._assistants: set[str] = set()

    def keep(self, session: str, token: str) -> None:
        if token:
            self._tokens[session] = token
            self._update(session, {"token": token})

    def lend(self, session: str, token: str) -> None:
        """Use this token for the rest of this run."""
        self._tokens[session] = token

    def keep_for_assistant(self, session: str) -> None:
        self._assistants.add(session)
        self._update(session, {"assistant": True})

    def is_assistants(self, session: str) -> bool:
        return session in self._assistants or self._read(self._path(session)).get("assistant") is True

    def keep_cancelled(self, session: str, request: str, answer: str) -> None:
        self._update(session, {"cancelled": {request: answer}})

    def cancelled(self, session: str, request: str) -> str:
        """The answer to that request which an assistant sent and then cancelled, if any."""
        return str(self._read(self._path(session)).get("cancelled", {}).get(request, ""))

    def token(self, session: str) -> str:
        return self._tokens.get(session) or str(self._read(self._path(session)).get("token", ""))

    def forget(self, session: str) -> None:
        self._tokens.pop(session, None)
        with contextlib.suppress(OSError):
            self._path(session).unlink()

    def keep_draft(self, session: str, request: str, rates: list[float | None]) -> None:
        self._update(session, {"drafts": {request: rates}})

    def draft(self, session: str, request: str) -> list[float | None]:
        return list(self._read(self._path(session)).get("drafts", {}).get(request, []))

    def _path(self, session: str) -> Path:
        return self._folder / f"{''.join(filter(str.isalnum, session))[:64]}.json"

    def _read(self, path: Path) -> dict[str, Any]:
        with contextlib.suppress(OSError, ValueError):
            kept = json.loads(path.read_bytes())
            # A token is only ever shown to the server that issued it.
            if isinstance(kept, dict) and kept.get("server") == self.server:
                return kept
        return {}

    def _update(self, session: str, fields: dict[str, Any]) -> None:
        path = self._path(session)
        with contextlib.suppress(OSError):
            write_privately(path, json.dumps(self._read(path) | fields | {"server": self.server}))


def write_privately(path: Path, text: str) -> None:
    """Whole or not at all, and for its owner alone, since it holds tokens."""
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    fresh = path.with_suffix(".new")
    fresh.touch(mode=0o600)
    fresh.write_text(text, encoding="utf-8")
    fresh.replace(path)

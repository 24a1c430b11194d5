"""The server's places for requests and WebSockets, and each API key's share of them."""

import contextlib
from collections import Counter
from collections.abc import Iterable, Iterator

from ispot_protocol.errors import IspotError
from ispot_service.server.connections import Connection


class Places:
    """Half of the places are divided among the keys, and kept for them. The rest go to whoever comes first.

    A guest counts against the key of its session. Until it has shown one, it gives way to anyone.
    """

    def __init__(self, most: int, owners: Iterable[str]) -> None:
        keys = set(owners)
        self._most = most
        self._shares = dict.fromkeys(keys, max(1, most // (2 * len(keys)))) if len(keys) > 1 else {}
        self.taken = 0
        self._guests: dict[Connection, None] = {}
        """The oldest first."""
        self._owners: dict[Connection, str] = {}
        self._held = Counter[str]()

    @contextlib.contextmanager
    def seat(self, connection: Connection, owner: str | None, *, is_exempt: bool) -> Iterator[None]:
        if not is_exempt:
            if self.taken >= self._most and not self._guests:
                raise IspotError("too_many_connections", "The server is full. Try again later.")
            if owner is not None:
                self._count(connection, owner)
            if self.taken >= self._most:
                oldest = next(iter(self._guests))
                del self._guests[oldest]
                oldest.abort()
            if owner is None:
                self._guests[connection] = None
        self.taken += 1
        try:
            yield
        finally:
            self.taken -= 1
            self._release(connection)

    def adopt(self, connection: Connection, owner: str) -> None:
        """For a connection that has shown its right to a session of this `owner`."""
        if connection.is_guest:
            self._release(connection)
            self._guests[connection] = None  # in case it is refused
            self._count(connection, owner)
            del self._guests[connection]

    def _count(self, connection: Connection, owner: str) -> None:
        if self._shares and self._held[owner] >= self._shares.get(owner, 0):
            unused = sum(max(0, share - self._held[key]) for key, share in self._shares.items())
            # There can be more keys than places.
            if len(self._owners) + min(unused, self._most // 2) >= self._most:
                raise IspotError(
                    "too_many_connections",
                    "This API key and the guests of its sessions hold their share of the server's "
                    "connections. Close one, or try again later.",
                )
        self._owners[connection] = owner
        self._held[owner] += 1

    def _release(self, connection: Connection) -> None:
        self._guests.pop(connection, None)
        if (owner := self._owners.pop(connection, None)) is not None:
            self._held[owner] -= 1

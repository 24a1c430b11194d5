"""Opening SQLite or PostgreSQL, and running transactions off the event loop."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

import sqlalchemy as sa
from sqlalchemy.exc import ArgumentError, DBAPIError, SQLAlchemyError

from ispot_protocol.errors import IspotError
from ispot_service.sessions.store.schema import migrate

Result = TypeVar("Result")
_POSTGRES_CONNECTIONS = 4


def _sqlite(url: sa.URL) -> sa.Engine:
    if url.database and url.database != ":memory:":
        path = Path(url.database).expanduser()
        path.parent.mkdir(parents=True, exist_ok=True)
        if not path.exists():
            path.touch(mode=0o600)
        url = url.set(database=str(path))
    engine = sa.create_engine(
        url, poolclass=sa.StaticPool, connect_args={"check_same_thread": False, "timeout": 5}
    )

    @sa.event.listens_for(engine, "connect")
    def sync_every_commit(connection: Any, _record: Any) -> None:
        connection.execute("PRAGMA synchronous = FULL")

    return engine


def _postgres(url: sa.URL) -> sa.Engine:
    patience = {"connect_timeout": "5", "tcp_user_timeout": "10000"}
    url = url.set(drivername="postgresql+psycopg", query=patience | dict(url.query))
    try:
        return sa.create_engine(url, pool_size=_POSTGRES_CONNECTIONS, pool_pre_ping=True)
    except ImportError:
        raise IspotError(
            "invalid_options", "store: PostgreSQL needs ISPOT's 'postgres' extra installed."
        ) from None


class Database:
    def __init__(self, address: str) -> None:
        try:
            url = sa.make_url(address)
            build = {"sqlite": _sqlite, "postgresql": _postgres, "postgres": _postgres}[
                url.get_backend_name()
            ]
        except (ArgumentError, KeyError, ValueError):
            raise IspotError(
                "invalid_options", "store: should be sqlite:///FILE or postgresql://..."
            ) from None
        try:
            self._engine = build(url)
        except OSError as error:
            raise IspotError(
                "store_unavailable", f"The store {url.database} cannot be opened: {error.strerror}."
            ) from None
        self._is_sqlite = build is _sqlite
        self._threads = ThreadPoolExecutor(1 if self._is_sqlite else _POSTGRES_CONNECTIONS, "ispot-store")

    async def open(self) -> None:
        await self.transact(migrate)
        if self._is_sqlite:
            await self.transact(
                lambda connection: connection.exec_driver_sql("PRAGMA journal_mode = WAL").all()
            )

    async def close(self) -> None:
        await asyncio.get_running_loop().run_in_executor(self._threads, self._engine.dispose)
        self._threads.shutdown()

    async def transact(self, work: Callable[[sa.Connection], Result]) -> Result:
        """Returns once the work is committed."""
        return await asyncio.get_running_loop().run_in_executor(self._threads, self._transact, work)

    def _transact(self, work: Callable[[sa.Connection], Result]) -> Result:
        try:
            with self._engine.begin() as connection:
                return work(connection)
        except SQLAlchemyError as error:
            # The driver's first line only: the rest can quote the statement and its values.
            cause = (
                str(error.orig).partition("\n")[0] if isinstance(error, DBAPIError) else type(error).__name__
            )
            raise IspotError("store_unavailable", f"The store is not available: {cause}.") from None

"""What differs between SQLite and PostgreSQL: the address, the settings, and what an error means."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import sqlalchemy as sa
from sqlalchemy.exc import ArgumentError

from ispot_protocol.errors import IspotError

POSTGRES_CONNECTIONS = 4
_LOCK_MILLISECONDS = 100
"""A longer wait for a lock is spent outside the few threads, so that it holds up no one else."""


def engine_for(address: str, on_connect: Callable[[Any], None]) -> sa.Engine:
    """`on_connect` gets each new connection to a database server, before anything is sent on it."""
    try:
        url = sa.make_url(address)
        backend = url.get_backend_name()
    except (ArgumentError, ValueError):
        backend = ""
    if backend in ("postgresql", "postgres"):
        return _postgres(url, on_connect)
    if backend != "sqlite":
        raise IspotError("invalid_options", "store: should be sqlite:///FILE or postgresql://...")
    if url.host or url.username or url.port:
        cause = f"a file takes three slashes, as in sqlite:///{address.partition('://')[2]}"
        raise IspotError("invalid_options", f"store: {cause}.")
    try:
        return _sqlite(url.set(drivername="sqlite"))
    except (OSError, ValueError, RuntimeError) as error:
        cause = getattr(error, "strerror", None) or str(error)
        raise IspotError(
            "store_unavailable", f"The store {url.database} cannot be opened: {cause}."
        ) from None


def is_in_memory(url: sa.URL) -> bool:
    return url.get_backend_name() == "sqlite" and url.database in (None, "", ":memory:")


def _sqlite(url: sa.URL) -> sa.Engine:
    if url.database and not is_in_memory(url):
        path = Path(url.database).expanduser()
        path.parent.mkdir(parents=True, exist_ok=True)
        if not path.exists():
            path.touch(mode=0o600)
        url = url.set(database=str(path))
    patience = {"check_same_thread": False, "timeout": _LOCK_MILLISECONDS / 1000}
    engine = sa.create_engine(url, poolclass=sa.StaticPool, connect_args=patience)

    @sa.event.listens_for(engine, "connect")
    def sync_every_commit(connection: Any, _record: Any) -> None:
        # On macOS a plain fsync leaves the data in the drive's cache.
        for setting in ("synchronous = FULL", "fullfsync = ON", "checkpoint_fullfsync = ON"):
            connection.execute(f"PRAGMA {setting}")

    return engine


def _postgres(url: sa.URL, on_connect: Callable[[Any], None]) -> sa.Engine:
    patience = {"connect_timeout": "3", "tcp_user_timeout": "10000"}
    query = patience | dict(url.query) | {"client_encoding": "utf8"}
    try:
        engine = sa.create_engine(
            url.set(drivername="postgresql+psycopg", query=query), pool_size=POSTGRES_CONNECTIONS
        )
    except ImportError:
        raise IspotError(
            "invalid_options", "store: PostgreSQL needs ISPOT's 'postgres' extra installed."
        ) from None

    @sa.event.listens_for(engine, "connect", insert=True)
    def limit_every_wait(connection: Any, _record: Any) -> None:
        on_connect(connection)
        # The second frees the locks of a replica that has frozen in the middle of a transaction.
        connection.execute(
            f"SET lock_timeout = {_LOCK_MILLISECONDS}; SET idle_in_transaction_session_timeout = '30s'"
        )
        connection.commit()

    return engine


def is_lock_wait(error: BaseException | None) -> bool:
    """Of the driver's error: whether the transaction only lost a race, and can be tried again."""
    is_busy = getattr(error, "sqlite_errorname", "").startswith(("SQLITE_BUSY", "SQLITE_LOCKED"))
    return is_busy or getattr(error, "sqlstate", "") in ("55P03", "40P01", "40001")


def holds_any_text(connection: sa.Connection) -> bool:
    """SQL_ASCII passes any bytes through. LATIN1 and its like refuse what they cannot spell."""
    if connection.dialect.name == "sqlite":
        return True
    return connection.exec_driver_sql("SHOW server_encoding").scalar() in ("UTF8", "SQL_ASCII")

"""Transactions, run off the event loop. Each ends within its deadline, whatever the database does."""

import asyncio
import contextlib
import logging
import socket
import threading
import weakref
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, Generic, TypeVar

import sqlalchemy as sa
from sqlalchemy.exc import DBAPIError, SQLAlchemyError

from ispot_protocol.errors import IspotError
from ispot_service.sessions.store import engines
from ispot_service.sessions.store.schema import migrate

Result = TypeVar("Result")
log = logging.getLogger("ispot")

DEADLINE_SECONDS = 4.0
"""A step makes two calls at most before it gives up, and a caller is promised a reply within ten seconds."""
_BYTES_A_SECOND = 5e6
_OPENING_SECONDS = 120.0


class _Call(Generic[Result]):
    """One transaction, which another thread can cut off."""

    def __init__(self, work: Callable[[sa.Connection], Result]) -> None:
        self.work = work
        self._lock = threading.Lock()
        self._socket: socket.socket | None = None
        self._is_cut = False

    def use(self, driver_connection: Any) -> None:
        """Note the PostgreSQL connection that it is about to wait on; None once it is done with it."""
        with self._lock:
            if self._socket:
                self._socket.close()
            self._socket = driver_connection and socket.socket(fileno=socket.dup(driver_connection.fileno()))
        if self._is_cut:
            self.cut()

    def cut(self) -> None:
        """A frozen server never answers a request to cancel, so the wait is ended at our own socket."""
        with self._lock, contextlib.suppress(OSError):
            self._is_cut = True
            if self._socket:
                self._socket.shutdown(socket.SHUT_RDWR)


class _Failure(Exception):
    def __init__(self, cause: str, *, may_retry: bool = False) -> None:
        self.cause, self.may_retry = cause, may_retry


class Database:
    def __init__(self, address: str) -> None:
        self._running = threading.local()
        self._engine = engines.engine_for(address, lambda connection: self._running.call.use(connection))
        self._is_sqlite = self._engine.dialect.name == "sqlite"
        self._threads = ThreadPoolExecutor(
            1 if self._is_sqlite else engines.POSTGRES_CONNECTIONS, "ispot-store"
        )
        self._lanes = weakref.WeakValueDictionary[str, asyncio.Lock]()
        self._is_open = False
        self.holds_any_text = True

    async def open(self) -> None:
        self.holds_any_text = await self.transact(engines.holds_any_text)
        await self.transact(migrate, seconds=_OPENING_SECONDS)
        if self._is_sqlite:
            await self.transact(
                lambda connection: connection.exec_driver_sql("PRAGMA journal_mode = WAL").all()
            )
        self._is_open = True

    async def close(self) -> None:
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(DEADLINE_SECONDS):
                await asyncio.get_running_loop().run_in_executor(self._threads, self._engine.dispose)
        self._threads.shutdown(wait=False, cancel_futures=True)

    async def transact(
        self,
        work: Callable[[sa.Connection], Result],
        *,
        lane: str | None = None,
        size: int = 0,
        seconds: float = DEADLINE_SECONDS,
    ) -> Result:
        """Returns once the work is committed. After `store_unavailable`, it may or may not be.

        Calls in one `lane` want the same lock, and wait for each other here. `size` is the bytes written.
        """
        turn = self._lanes.setdefault(lane, asyncio.Lock()) if lane else contextlib.nullcontext()
        # A store in memory cannot stall, but a solve in the caller's own process can keep it waiting.
        deadline = None if engines.is_in_memory(self._engine.url) else seconds + size / _BYTES_A_SECOND
        failure = _Failure("it did not answer in time")
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(deadline), turn:
                for attempt in range(1000):
                    try:
                        return await self._attempt(_Call(work))
                    except _Failure as latest:
                        failure = latest
                    if not failure.may_retry:
                        break
                    await asyncio.sleep(min(0.02 * attempt, 0.4))
        # PostgreSQL's messages name its host and its user, which are for the operator alone.
        is_private = self._is_open and not self._is_sqlite
        if is_private:
            log.warning("store failed", extra={"cause": failure.cause})
        raise IspotError(
            "store_unavailable", f"The store is not available{'' if is_private else f': {failure.cause}'}."
        )

    async def _attempt(self, call: _Call[Result]) -> Result:
        try:
            return await asyncio.get_running_loop().run_in_executor(self._threads, self._run, call)
        except asyncio.CancelledError:
            call.cut()
            raise

    def _run(self, call: _Call[Result]) -> Result:
        self._running.call, may_be_stale = call, False
        try:
            with self._engine.connect() as connection:
                if not self._is_sqlite:
                    call.use(connection.connection.driver_connection)
                may_be_stale = True
                result = call.work(connection)
                may_be_stale = False  # a commit that fails may have counted, and must not be repeated
                connection.commit()
                call.use(None)
                return result
        except DBAPIError as error:
            # The driver's first line only: the rest can quote the statement and its values.
            may_retry = engines.is_lock_wait(error.orig) or (may_be_stale and error.connection_invalidated)
            raise _Failure(str(error.orig).partition("\n")[0], may_retry=may_retry) from None
        except (SQLAlchemyError, self._engine.dialect.loaded_dbapi.Error) as error:
            raise _Failure(type(error).__name__) from None
        finally:
            call.use(None)

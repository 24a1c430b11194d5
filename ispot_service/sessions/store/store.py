"""Sessions and their steps. Nothing above this module knows of SQL."""

import time
from datetime import UTC, datetime
from typing import NamedTuple

import sqlalchemy as sa

from ispot_protocol.records import SessionSummary
from ispot_service.sessions.store.database import Database
from ispot_service.sessions.store.schema import sessions, setups, steps


class Header(NamedTuple):
    id: str
    token_hash: str
    owner: str
    name: str
    key: str
    options: str
    head: int
    holder: str
    pending: str | None


class Step(NamedTuple):
    """A session after some answers. Every text is JSON."""

    number: int
    previous: int | None
    """The step that undo returns to."""
    answer: str | None
    """The answer to that step's request."""
    cause: str | None
    """The message that added this step: the answer, or an undo."""
    state: str
    point: str
    request: str
    """The open request, or the result."""


_HEADER = sa.select(*(sessions.c[name] for name in Header._fields))
_STEP = sa.select(*(steps.c[name] for name in Step._fields))
# Every change is conditional on the holder and the head, so two servers can never both advance a session.
# These run at every answer, and are plain SQL because building them costs a quarter of the commit.
_STILL_OURS = "WHERE id = ? AND holder = ? AND head = ?"
_ADVANCE = f"UPDATE {sessions.name} SET head = ?, pending = NULL, finished = ?, updated = ? {_STILL_OURS}"
_SET_PENDING = f"UPDATE {sessions.name} SET pending = ? {_STILL_OURS}"
_STEP_COLUMNS = ("session_id", *Step._fields)
_ADD_STEP = (
    f"INSERT INTO {steps.name} ({','.join(_STEP_COLUMNS)}) VALUES ({','.join('?' * len(_STEP_COLUMNS))})"
)


def _execute(connection: sa.Connection, statement: str, *values: object) -> int:
    """The number of rows changed."""
    mark = "?" if connection.dialect.paramstyle == "qmark" else "%s"
    return connection.exec_driver_sql(statement.replace("?", mark), values).rowcount


class Store:
    def __init__(self, address: str) -> None:
        self._database = Database(address)
        self._transact = self._database.transact

    async def open(self) -> None:
        await self._database.open()

    async def close(self) -> None:
        await self._database.close()

    async def create(self, header: Header, problem: str, started: str, first: Step, finished: bool) -> None:
        def work(connection: sa.Connection) -> None:
            connection.execute(
                sessions.insert(), header._asdict() | {"finished": finished, "updated": time.time()}
            )
            connection.execute(
                setups.insert(), {"session_id": header.id, "problem": problem, "started": started}
            )
            _execute(connection, _ADD_STEP, header.id, *first)

        await self._transact(work)

    async def append(self, session: str, holder: str, step: Step, finished: bool) -> bool:
        """False if the session has another holder or head by now."""

        def work(connection: sa.Connection) -> bool:
            condition = (session, holder, step.number - 1)
            if not _execute(connection, _ADVANCE, step.number, finished, time.time(), *condition):
                return False
            _execute(connection, _ADD_STEP, session, *step)
            return True

        return await self._transact(work)

    async def set_pending(self, session: str, holder: str, head: int, answer: str | None) -> None:
        await self._transact(lambda c: _execute(c, _SET_PENDING, answer, session, holder, head))

    async def take_over(self, session: str, holder: str) -> None:
        await self._transact(
            lambda c: c.execute(sessions.update().where(sessions.c.id == session), {"holder": holder})
        )

    async def header(self, session: str) -> Header | None:
        row = await self._transact(lambda c: c.execute(_HEADER.where(sessions.c.id == session)).first())
        return Header(*row) if row else None

    async def step(self, session: str, number: int) -> Step | None:
        query = _STEP.where(steps.c.session_id == session, steps.c.number == number)
        row = await self._transact(lambda c: c.execute(query).first())
        return Step(*row) if row else None

    async def all_steps(self, session: str) -> list[Step]:
        """In order of their numbers."""
        query = _STEP.where(steps.c.session_id == session).order_by(steps.c.number)
        return await self._transact(lambda c: [Step(*row) for row in c.execute(query)])

    async def problem(self, session: str) -> str | None:
        return await self._setup(session, setups.c.problem)

    async def started(self, session: str) -> str | None:
        return await self._setup(session, setups.c.started)

    async def _setup(self, session: str, column: sa.ColumnElement[str]) -> str | None:
        query = sa.select(column).where(setups.c.session_id == session)
        return await self._transact(lambda c: c.execute(query).scalar())

    async def holders(self, ids: list[str]) -> dict[str, str]:
        query = sa.select(sessions.c.id, sessions.c.holder).where(sessions.c.id.in_(ids))
        return await self._transact(lambda c: {row.id: row.holder for row in c.execute(query)})

    async def unfinished(self, owner: str) -> int:
        query = sa.select(sa.func.count()).where(sessions.c.owner == owner, sessions.c.finished == sa.false())
        return await self._transact(lambda c: c.execute(query).scalar_one())

    async def summaries(self, owner: str | None) -> list[SessionSummary]:
        """One owner's or everyone's, the latest first."""
        query = sa.select(sessions.c.id, sessions.c.name, sessions.c.finished, sessions.c.updated)
        query = query if owner is None else query.where(sessions.c.owner == owner)
        rows = await self._transact(lambda c: c.execute(query.order_by(sessions.c.updated.desc())).all())
        return [
            SessionSummary(
                session_id=id_, name=name, finished=finished, updated=datetime.fromtimestamp(updated, UTC)
            )
            for id_, name, finished, updated in rows
        ]

    async def delete(self, session: str) -> None:
        def work(connection: sa.Connection) -> None:
            # Taking the row first keeps a step from being added in between.
            connection.execute(sessions.update().where(sessions.c.id == session), {"holder": ""})
            for column in (steps.c.session_id, setups.c.session_id, sessions.c.id):
                connection.execute(column.table.delete().where(column == session))

        await self._transact(work)

"""Sessions and their steps. Nothing above this module knows of SQL."""

import time
from datetime import UTC, datetime
from typing import NamedTuple

import sqlalchemy as sa

from ispot_protocol.records import SessionSummary
from ispot_service.sessions.database import Database
from ispot_service.sessions.schema import sessions, setups, steps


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
_CHANGE = sessions.update().where(
    sessions.c.id == sa.bindparam("session"),
    sessions.c.holder == sa.bindparam("held_by"),
    sessions.c.head == sa.bindparam("was"),
)
_ADD_STEP = steps.insert()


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
            connection.execute(_ADD_STEP, first._asdict() | {"session_id": header.id})

        await self._transact(work)

    async def append(self, session: str, holder: str, step: Step, finished: bool) -> bool:
        """False if the session has another holder or head by now."""

        def work(connection: sa.Connection) -> bool:
            change = {"head": step.number, "pending": None, "finished": finished, "updated": time.time()}
            if not connection.execute(
                _CHANGE, change | _condition(session, holder, step.number - 1)
            ).rowcount:
                return False
            connection.execute(_ADD_STEP, step._asdict() | {"session_id": session})
            return True

        return await self._transact(work)

    async def set_pending(self, session: str, holder: str, head: int, answer: str | None) -> None:
        await self._transact(
            lambda c: c.execute(_CHANGE, {"pending": answer} | _condition(session, holder, head))
        )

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


def _condition(session: str, holder: str, head: int) -> dict[str, object]:
    return {"session": session, "held_by": holder, "was": head}

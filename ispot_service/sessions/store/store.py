"""Sessions and their steps. Nothing above this package knows of SQL."""

import re
import time
import unicodedata
from collections.abc import Sequence
from typing import Any, NamedTuple

import sqlalchemy as sa

from ispot_protocol.errors import IspotError
from ispot_service.sessions.frames import answered, escaped
from ispot_service.sessions.store.database import Database
from ispot_service.sessions.store.schema import committees, members, sessions, setups, steps

_REMEMBERED_STEPS = 20
"""An undone step keeps its cause for so long, so that a repeat of that message is known as one."""


class Header(NamedTuple):
    """A session's row, without its steps."""

    id: str
    token_hash: str
    owner: str
    name: str
    key: str
    """The hash of the problem and its solver options, by which a worker finds its front. It is no API key."""
    options: str
    head: int
    """The number of the latest step."""
    holder: str
    """The id of the one connection that may add a step."""
    pending: str | None
    """An answer that is saved, but whose step is not yet worked out."""
    committee: str | None = None
    """The id of the committee, if this is a member's session."""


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
    gist: str | None
    """The point's objectives and the request, without variables. Format 1 has none."""
    size: int | None
    """The characters in this step and all that lead to it."""


class Link(NamedTuple):
    """What a history needs of a step."""

    number: int
    answer: str | None
    gist: str | None


class Listed(NamedTuple):
    """A session as it appears in a list of sessions."""

    updated: float
    id: str
    name: str
    finished: bool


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
_COUNT_ANSWERS = f"UPDATE {members.name} SET answered = ? WHERE session_id = ?"
_OF_NO_COMMITTEE = sessions.c.committee.is_(None)
_EMPTY = (
    f"UPDATE {steps.name} SET state = '', point = '', request = '' WHERE session_id = ? AND number IN (?, ?)"
)
_FORGET = f"DELETE FROM {steps.name} WHERE session_id = ? AND number < ? AND state = ''"
_CHAIN = f"""
    WITH RECURSIVE chain AS (
        SELECT session_id, number, previous, answer, gist FROM {steps.name}
        WHERE session_id = ? AND number = ?
        UNION ALL
        SELECT s.session_id, s.number, s.previous, s.answer, s.gist FROM chain
        JOIN {steps.name} s ON s.session_id = chain.session_id AND s.number = chain.previous
    ) SELECT number, answer, gist FROM chain ORDER BY number"""


def too_many_sessions(most: int) -> IspotError:
    cause = f"The limit is {most} unfinished sessions, and each member of a committee has one."
    return IspotError("too_many_sessions", f"{cause} Finish or delete one.")


class Store:
    def __init__(self, address: str) -> None:
        self.database = Database(address)
        self._transact = self.database.transact

    async def open(self) -> None:
        await self.database.open()

    async def close(self) -> None:
        await self.database.close()

    def _execute(self, connection: sa.Connection, statement: str, *values: object) -> sa.CursorResult[Any]:
        mark = "?" if connection.dialect.paramstyle == "qmark" else "%s"
        return connection.exec_driver_sql(statement.replace("?", mark), tuple(map(self.storable, values)))

    def storable(self, value: object) -> object:
        """JSON with its characters escaped, for a database that cannot spell them all."""
        if self.database.holds_any_text or not isinstance(value, str):
            return value
        return escaped(value)

    async def create(
        self,
        header: Header,
        problem: str,
        started: str,
        first: Step,
        finished: bool,
        most_unfinished: int | None,
    ) -> None:
        def work(connection: sa.Connection) -> None:
            self.add_sessions(connection, [header], first, finished, most_unfinished)
            self._execute(
                connection, f"INSERT INTO {setups.name} VALUES (?, ?, ?)", header.id, problem, started
            )

        await self._transact(
            work, lane=f"owner {header.owner}", size=len(problem) + len(started) + size_of(first)
        )

    def add_sessions(
        self,
        connection: sa.Connection,
        headers: Sequence[Header],
        first: Step,
        finished: bool,
        most_unfinished: int | None,
    ) -> None:
        """Part of a transaction. The sessions have one owner, and begin alike."""
        owner = headers[0].owner
        # One owner's starts are counted in turn. In SQLite, the first write sees to that.
        if connection.dialect.name == "postgresql":
            self._execute(connection, "SELECT pg_advisory_xact_lock(1980, hashtext(?))", owner)
        for header in headers:
            row = header._asdict() | {"finished": finished, "options": self.storable(header.options)}
            if not self.database.holds_any_text:
                plain = re.sub(r"[\u0300-\u036f]", "", unicodedata.normalize("NFKD", header.name))
                row["name"] = plain.encode("ascii", "replace").decode()
            connection.execute(sessions.insert(), row | {"updated": time.time()})
        if most_unfinished and _unfinished(connection, owner) > most_unfinished:
            raise too_many_sessions(most_unfinished)
        for header in headers:
            self._execute(connection, _ADD_STEP, header.id, *first)

    async def append(self, header: Header, step: Step, finished: bool, copied: int | None = None) -> bool:
        """False if the session has another holder or head by now. An undo names the step that it `copied`."""
        session, holder = header.id, header.holder

        def work(connection: sa.Connection) -> bool:
            condition = (session, holder, step.number - 1)
            if not self._execute(
                connection, _ADVANCE, step.number, finished, time.time(), *condition
            ).rowcount:
                return False
            if copied is not None:
                self._execute(connection, _EMPTY, session, copied, step.number - 1)
                self._execute(connection, _FORGET, session, step.number - _REMEMBERED_STEPS)
            self._execute(connection, _ADD_STEP, session, *step)
            if header.committee:
                self._execute(connection, _COUNT_ANSWERS, answered(step.request), session)
            return True

        return await self._transact(work, lane=session, size=size_of(step))

    async def set_pending(self, session: str, holder: str, head: int, answer: str | None) -> None:
        await self._transact(
            lambda c: self._execute(c, _SET_PENDING, answer, session, holder, head), lane=session
        )

    async def take_over(self, header: Header, holder: str) -> bool:
        """False if the session is gone, or has been given another token since its header was read."""
        update = sessions.update().where(
            sessions.c.id == header.id, sessions.c.token_hash == header.token_hash
        )
        return await self._transact(
            lambda c: c.execute(update, {"holder": holder}).rowcount > 0, lane=header.id
        )

    async def header(self, session: str) -> Header | None:
        row = await self._transact(lambda c: c.execute(_HEADER.where(sessions.c.id == session)).first())
        return Header(*row) if row else None

    async def step(self, session: str, number: int | None = None) -> Step | None:
        """By default the latest."""
        head = sa.select(sessions.c.head).where(sessions.c.id == session).scalar_subquery()
        query = _STEP.where(
            steps.c.session_id == session, steps.c.number == (head if number is None else number)
        )
        row = await self._transact(lambda c: c.execute(query).first())
        return Step(*row) if row else None

    async def cause(self, session: str, number: int) -> str | None:
        query = sa.select(steps.c.cause).where(steps.c.session_id == session, steps.c.number == number)
        return await self._transact(lambda c: c.execute(query).scalar())

    async def chain(self, session: str, number: int) -> list[Link]:
        """The steps that stand, from the first to this one."""
        return await self._transact(
            lambda c: [Link._make(row) for row in self._execute(c, _CHAIN, session, number)]
        )

    async def problem(self, session: str) -> str | None:
        return await self._setup(session, "problem")

    async def started(self, session: str) -> str | None:
        return await self._setup(session, "started")

    async def _setup(self, session: str, column: str) -> str | None:
        own = sa.select(setups.c[column]).where(setups.c.session_id == session)
        shared = sa.select(committees.c[column]).join(members).where(members.c.session_id == session)
        return await self._transact(lambda c: c.execute(own).scalar() or c.execute(shared).scalar())

    async def updated(self, session: str) -> float | None:
        query = sa.select(sessions.c.updated).where(sessions.c.id == session)
        return await self._transact(lambda c: c.execute(query).scalar())

    async def holders(self, ids: list[str]) -> dict[str, str]:
        query = sa.select(sessions.c.id, sessions.c.holder).where(sessions.c.id.in_(ids))
        return await self._transact(lambda c: {row.id: row.holder for row in c.execute(query)})

    async def unfinished(self, owner: str) -> int:
        return await self._transact(lambda connection: _unfinished(connection, owner))

    async def listed(self, owner: str | None, count: int, after: tuple[float, str] | None) -> list[Listed]:
        """One owner's sessions or everyone's, the latest first, from `after` a time and id on."""
        age = (sessions.c.updated, sessions.c.id)
        query = sa.select(*(sessions.c[name] for name in Listed._fields)).order_by(*map(sa.desc, age))
        query = query.where(_OF_NO_COMMITTEE)
        query = query if owner is None else query.where(sessions.c.owner == owner)
        query = query if after is None else query.where(sa.tuple_(*age) < after)
        return await self._transact(lambda c: [Listed(*row) for row in c.execute(query.limit(count))])

    async def unchanged_since(self, moment: float, count: int) -> list[str]:
        query = sa.select(sessions.c.id).where(sessions.c.updated < moment, _OF_NO_COMMITTEE).limit(count)
        return await self._transact(lambda c: list(c.execute(query).scalars()))

    async def delete(self, session: str, *, if_unchanged_since: float = float("inf")) -> None:
        taken = sessions.update().where(sessions.c.id == session, sessions.c.updated < if_unchanged_since)

        def work(connection: sa.Connection) -> None:
            # Taking the row first keeps a step from being added in between.
            if connection.execute(taken, {"holder": ""}).rowcount:
                for column in (steps.c.session_id, setups.c.session_id, sessions.c.id):
                    connection.execute(column.table.delete().where(column == session))

        await self._transact(work, lane=session)


def _unfinished(connection: sa.Connection, owner: str) -> int:
    query = sa.select(sa.func.count()).where(sessions.c.owner == owner, sessions.c.finished == sa.false())
    return connection.execute(query).scalar_one()


def size_of(step: Step) -> int:
    return len(step.state) + len(step.point) + len(step.request)

"""Committees, their members' seats and their invitations.

Whatever changes a seat takes its session's row first, as an answer does. So all replicas see one order.
"""

import json
import math
import time
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import NamedTuple

import sqlalchemy as sa

from ispot_protocol.committee import ListedCommittee, Reissue
from ispot_protocol.errors import IspotError
from ispot_service.sessions.frames import is_result
from ispot_service.sessions.store.schema import committees, members, reissues, sessions, steps
from ispot_service.sessions.store.store import Header, Step, Store, size_of

_MOST_REISSUES = 100
"""For one member, since the report lists them all."""


class Charter(NamedTuple):
    """A committee's row, without its problem."""

    id: str
    token_hash: str
    owner: str
    name: str


class Blank(NamedTuple):
    """The session that each member is given, before any answer. Every text is JSON."""

    options: str
    started: str
    point: str
    request: str
    problem: str


class NewSeat(NamedTuple):
    name: str
    code_hash: str
    header: Header


class Seat(NamedTuple):
    """A member, and how far their session is."""

    name: str
    session_id: str
    claimed: bool
    answered: int
    head: int
    finished: bool


_SEAT = sa.select(
    *(members.c[name] for name in Seat._fields[:4]), sessions.c.head, sessions.c.finished
).join_from(members, sessions)
_LAST_CHANGE = sa.func.max(sessions.c.updated)


def unknown_committee() -> IspotError:
    return IspotError(
        "unknown_committee", "No committee has this id and token. Check both; or it was deleted."
    )


def _unknown_invitation() -> IspotError:
    cause = "It may be cut short, replaced or withdrawn. Ask the organiser for a new one."
    return IspotError("unknown_invitation", f"This invitation is not known. {cause}")


class CommitteeStore:
    def __init__(self, store: Store) -> None:
        self._store, self._transact = store, store.database.transact

    async def create(
        self,
        charter: Charter,
        blank: Blank,
        seats: Sequence[NewSeat],
        first: Step,
        most_unfinished: int | None,
    ) -> None:
        def work(connection: sa.Connection) -> None:
            headers = [seat.header for seat in seats]
            self._store.add_sessions(connection, headers, first, is_result(first.request), most_unfinished)
            texts = {column: self._store.storable(text) for column, text in blank._asdict().items()}
            row = charter._asdict() | texts | {"name": json.dumps(charter.name), "formed": time.time()}
            connection.execute(committees.insert(), row)
            connection.execute(
                members.insert().values(committee=charter.id, claimed=False, answered=0),
                [
                    {
                        "session_id": header.id,
                        "place": place,
                        "name": json.dumps(name),
                        "code_hash": code_hash,
                    }
                    for place, (name, code_hash, header) in enumerate(seats)
                ],
            )

        size = sum(map(len, blank)) + len(seats) * size_of(first)
        await self._transact(work, lane=f"owner {charter.owner}", size=size)

    async def charter(self, committee: str) -> Charter | None:
        query = sa.select(*(committees.c[name] for name in Charter._fields)).where(
            committees.c.id == committee
        )
        row = await self._transact(lambda c: c.execute(query).first())
        return Charter(*row)._replace(name=json.loads(row.name)) if row else None

    async def blank(self, committee: str) -> Blank:
        query = sa.select(*(committees.c[name] for name in Blank._fields)).where(committees.c.id == committee)
        if row := await self._transact(lambda c: c.execute(query).first()):
            return Blank(*row)
        raise unknown_committee()

    async def seats(self, committee: str) -> list[Seat]:
        query = _SEAT.where(members.c.committee == committee).order_by(members.c.place)
        if rows := await self._transact(lambda c: c.execute(query).all()):
            return [Seat(json.loads(name), *rest) for name, *rest in rows]
        raise unknown_committee()

    async def invited(self, committee: str, code_hash: str) -> tuple[str, Seat]:
        """The committee's name, and the seat that this invitation is for."""
        query = _SEAT.add_columns(committees.c.name).join_from(members, committees)
        query = query.where(members.c.committee == committee, members.c.code_hash == code_hash)
        if row := await self._transact(lambda c: c.execute(query).first()):
            name, *rest, title = row
            return json.loads(title), Seat(json.loads(name), *rest)
        raise _unknown_invitation()

    async def claim(self, session: str, code_hash: str, token_hash: str) -> None:
        """Give the session its token. Claiming it again with the same token changes nothing."""
        ours, seat = sessions.c.id == session, members.c.session_id == session

        def work(connection: sa.Connection) -> None:
            connection.execute(sessions.update().where(ours), {"updated": time.time()})
            query = sa.select(members.c.claimed, sessions.c.token_hash).join_from(members, sessions)
            row = connection.execute(query.where(seat, members.c.code_hash == code_hash)).first()
            if row is None:
                raise _unknown_invitation()
            if row.claimed and row.token_hash != token_hash:
                cause = "If that was not you, or you have lost the page, ask the organiser for a new one."
                raise IspotError("already_claimed", f"This invitation has been used. {cause}")
            connection.execute(members.update().where(seat), {"claimed": True})
            connection.execute(sessions.update().where(ours), {"token_hash": token_hash})

        await self._transact(work, lane=session)

    async def reissue(self, session: str, code_hash: str, token_hash: str) -> None:
        """Replace the invitation, take the session from whoever had it, and put that on record."""
        ours, seat = sessions.c.id == session, members.c.session_id == session
        at_head = sa.and_(steps.c.session_id == sessions.c.id, steps.c.number == sessions.c.head)

        def work(connection: sa.Connection) -> None:
            now = time.time()
            taken = {"token_hash": token_hash, "holder": "", "updated": now}
            if not connection.execute(sessions.update().where(ours), taken).rowcount:
                raise unknown_committee()
            count = sa.select(sa.func.count()).where(reissues.c.session_id == session)
            if (number := connection.execute(count).scalar_one()) >= _MOST_REISSUES:
                raise IspotError(
                    "forbidden", f"An invitation can be issued anew {_MOST_REISSUES} times at most."
                )
            query = sa.select(members.c.claimed, members.c.answered, steps.c.previous, sessions.c.pending)
            was = connection.execute(
                query.join_from(members, sessions).join(steps, at_head).where(seat)
            ).one()
            connection.execute(
                reissues.insert().values(
                    session_id=session,
                    number=number,
                    at=now,
                    was_claimed=was.claimed,
                    had_answers=was.previous is not None or was.pending is not None,
                    answered=was.answered,
                )
            )
            connection.execute(members.update().where(seat), {"code_hash": code_hash, "claimed": False})

        await self._transact(work, lane=session)

    async def reissues(self, committee: str) -> list[Reissue]:
        query = sa.select(members.c.name, reissues).join_from(reissues, members)
        query = query.where(members.c.committee == committee).order_by(reissues.c.at)
        return [
            Reissue(
                member=json.loads(row.name),
                at=datetime.fromtimestamp(row.at, UTC),
                was_claimed=row.was_claimed,
                had_answers=row.had_answers,
                answered=row.answered,
            )
            for row in await self._transact(lambda c: c.execute(query).all())
        ]

    async def listed(self, owner: str | None) -> list[ListedCommittee]:
        """One owner's committees or everyone's, the latest first."""
        finished = sa.func.count(sa.case((sessions.c.finished, 1)))
        query = sa.select(
            committees.c.id, committees.c.name, committees.c.formed, sa.func.count(), finished, _LAST_CHANGE
        )
        query = query.join_from(committees, members).join_from(members, sessions)
        query = query if owner is None else query.where(committees.c.owner == owner)
        query = query.group_by(committees.c.id).order_by(_LAST_CHANGE.desc())
        rows = await self._transact(lambda c: c.execute(query).all())
        return [
            ListedCommittee(
                committee_id=id_,
                name=json.loads(name),
                members=count,
                finished=done,
                formed=datetime.fromtimestamp(formed, UTC),
                updated=datetime.fromtimestamp(updated, UTC),
            )
            for id_, name, formed, count, done, updated in rows
        ]

    async def unchanged_since(self, moment: float) -> list[str]:
        """A committee is as old as its latest change, so no member's answers expire before another's."""
        query = sa.select(members.c.committee).join_from(members, sessions).group_by(members.c.committee)
        return await self._transact(lambda c: list(c.execute(query.having(moment > _LAST_CHANGE)).scalars()))

    async def delete(self, committee: str, *, if_unchanged_since: float = math.inf) -> list[str]:
        """Returns the ids of the sessions that went with it."""

        def work(connection: sa.Connection) -> list[str]:
            seated = sa.select(members.c.session_id).where(members.c.committee == committee)
            ids = list(connection.execute(seated).scalars())
            taken = sessions.update().where(sessions.c.id.in_(ids), sessions.c.updated < if_unchanged_since)
            if connection.execute(taken, {"holder": ""}).rowcount < len(ids):
                connection.rollback()
                return []
            for column in (reissues.c.session_id, members.c.session_id, steps.c.session_id, sessions.c.id):
                connection.execute(column.table.delete().where(column.in_(ids)))
            connection.execute(committees.delete().where(committees.c.id == committee))
            return ids

        return await self._transact(work, lane=f"committee {committee}")

"""Forming, joining and following committees, for whoever may.

Every member's session is made with the committee, so joining needs no solve. Until then no token opens it.
"""

import hmac
import secrets
from collections.abc import Collection, Sequence
from typing import Literal

from ispot_protocol.committee import (
    CommitteeFormed,
    CommitteeStatus,
    InvitationInfo,
    Join,
    Joined,
    ListedCommittee,
    MemberStatus,
    member_called,
)
from ispot_protocol.errors import IspotError
from ispot_protocol.messages import GoOn
from ispot_protocol.tokens import digest
from ispot_service.sessions import frames, parsing
from ispot_service.sessions.service import Caller, Sessions
from ispot_service.sessions.session import existing, step_after
from ispot_service.sessions.store.committees import (
    Blank,
    Charter,
    CommitteeStore,
    NewSeat,
    Seat,
    unknown_committee,
)
from ispot_service.sessions.store.store import Header
from ispot_service.sessions.workers.jobs import SHORT_BYTES, FunctionCall, ignore_progress

_MOST_KEPT_BYTES = 2**23
"""Of recent compromises. The page, the report and the plan all want the same one."""
_MOVED_ON = ("stale_request", "superseded", "unknown_session")


def _hash_of_no_token() -> str:
    return secrets.token_hex(32)


class Committees:
    def __init__(self, sessions: Sessions) -> None:
        self._sessions, self._store = sessions, CommitteeStore(sessions.store)
        self._compromises: dict[tuple[tuple[str, int], ...], str] = {}

    async def form(self, data: bytes, owner: str) -> CommitteeFormed:
        sessions = self._sessions
        call = FunctionCall(parsing.founding, data, len(data) <= SHORT_BYTES, owner)
        opening, options = await sessions.runner.do(call)
        done = await sessions.first_step(opening, owner, ignore_progress, len(options))
        first, token = step_after(None, None, done), secrets.token_urlsafe(32)
        charter = Charter(secrets.token_hex(8), digest(token), owner, opening.name)
        codes = {name: secrets.token_urlsafe(24) for name in options}
        alike = Header("", "", owner, opening.name, opening.key, "", 0, "", None, charter.id)
        seats = [
            NewSeat(
                name,
                digest(codes[name]),
                alike._replace(id=secrets.token_hex(8), token_hash=_hash_of_no_token(), options=own),
            )
            for name, own in options.items()
        ]
        blank = Blank(opening.options, done.frames[0], first.point, first.request, opening.problem)
        await self._store.create(charter, blank, seats, first, sessions.most_unfinished)
        return CommitteeFormed(committee_id=charter.id, token=token, invitations=codes)

    async def find(self, committee: str, token: str | None, caller: Caller) -> Charter:
        """For its organiser. A wrong token, another key's committee and none at all look alike."""
        if charter := await self._store.charter(committee):
            is_right_token = hmac.compare_digest(digest(token), charter.token_hash) if token else None
            if caller.may_open(charter.owner, is_right_token) or (caller.is_operator and not token):
                return charter
        raise unknown_committee()

    async def listed(self, caller: Caller) -> list[ListedCommittee]:
        """On a server without keys, nothing tells one caller's committees from another's."""
        owner = None if caller.is_operator else caller.require_key()
        return [] if owner == "" else await self._store.listed(owner)

    async def invitation(self, committee: str, code: str) -> InvitationInfo:
        name, seat = await self._store.invited(committee, digest(code))
        return InvitationInfo(name=name, member=seat.name, claimed=seat.claimed)

    async def join(self, committee: str, join: Join) -> Joined:
        _, seat = await self._store.invited(committee, digest(join.invitation))
        # The same claim gives the same token, which therefore need not be stored to be sent again.
        token = digest(f"{join.invitation} {join.claim}") if join.claim else secrets.token_urlsafe(32)
        await self._store.claim(seat.session_id, digest(join.invitation), digest(token))
        return Joined(session_id=seat.session_id, token=token)

    async def reissue(self, charter: Charter, member: str) -> tuple[str, str]:
        """The new code, and the id of the session that has lost its holder."""
        sessions = {seat.name: seat.session_id for seat in await self._store.seats(charter.id)}
        code, session = secrets.token_urlsafe(24), sessions[member_called(member, list(sessions))]
        await self._store.reissue(session, digest(code), _hash_of_no_token())
        return code, session

    async def delete(self, charter: Charter) -> list[str]:
        """The ids of its sessions."""
        deleted = await self._store.delete(charter.id)
        self._sessions.forget(deleted)
        return deleted

    async def status(self, charter: Charter, *, with_compromise: bool = False) -> str:
        """A CommitteeStatus, as JSON."""
        seats, reissues = await self._store.seats(charter.id), await self._store.reissues(charter.id)
        members = [
            MemberStatus(
                name=seat.name,
                status=_status(seat),
                claimed=seat.claimed,
                answered=seat.answered,
                reissued=sum(each.member == seat.name for each in reissues),
            )
            for seat in seats
        ]
        revision = digest(repr((seats, len(reissues))))[:16]
        status = CommitteeStatus(name=charter.name, revision=revision, members=members, reissues=reissues)
        is_wanted = with_compromise and any(seat.answered or seat.finished for seat in seats)
        found = await self._compromise(seats) if is_wanted else "null"
        return f'{status.model_dump_json(exclude={"compromise"})[:-1]},"compromise":{found}}}'

    async def record(self, charter: Charter) -> str:
        """A CommitteeRecord, as JSON."""
        found = await self._compromise(await self._store.seats(charter.id))
        # Read last, so that no answer counts in a report that omits the reissue before it.
        reissues = ",".join(each.model_dump_json() for each in await self._store.reissues(charter.id))
        async with self._sessions.in_turn():
            options, started, point, request, problem = await self._store.blank(charter.id)
        blank = (
            f'"session":{started},"problem":{problem},"options":{options},"current":{point},"last":{request}'
        )
        return f'{{"blank":{{{blank}}},"compromise":{found},"reissues":[{reissues}]}}'

    async def _compromise(self, seats: Sequence[Seat]) -> str:
        kept, heads = self._compromises, tuple((seat.session_id, seat.head) for seat in seats)
        if (found := kept.get(heads)) is None:
            headers = [await self._header(seat) for seat in seats]
            found = kept[heads] = await self._sessions.compromise_of([seat.name for seat in seats], headers)
            while sum(map(len, kept.values())) > _MOST_KEPT_BYTES:
                del kept[next(iter(kept))]
        return found

    async def _header(self, seat: Seat) -> Header:
        return existing(await self._sessions.store.header(seat.session_id))

    async def ask(self, charter: Charter, except_for: Collection[str]) -> list[Seat]:
        """Put the compromise to the members who were asked about nothing near it. Their choices stay."""
        seats, asked = await self._store.seats(charter.id), []
        data = (await self._compromise(seats)).encode()
        call = FunctionCall(parsing.who_to_ask, data, len(data) <= SHORT_BYTES, charter.owner)
        about, names = await self._sessions.runner.do(call)
        for seat in (seat for seat in seats if seat.name in names and seat.name not in except_for):
            try:
                if seat.finished:  # or they are being asked already
                    ask = GoOn(request_id=frames.request_id(seat.head), about=about)
                    await self._sessions.reply_once(await self._header(seat), ask)
                asked.append(seat)
            except IspotError as error:
                if error.code not in _MOVED_ON:
                    raise
        return asked


def _status(seat: Seat) -> Literal["invited", "joined", "answering", "finished"]:
    if seat.finished:
        return "finished"
    return "invited" if not seat.claimed else "answering" if seat.answered else "joined"

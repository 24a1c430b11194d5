"""A committee that an earlier release began. It is a roster of ordinary sessions and their tokens."""

from collections.abc import Collection

from ispot_clients.committee.roster import Roster, Rosters
from ispot_clients.session.client import SessionClient, link
from ispot_protocol.committee import CommitteeRecord, Compromise, Member, MemberStatus
from ispot_protocol.errors import IspotError
from ispot_protocol.messages import GoOn, PreferredSolution, parse_server_message
from ispot_protocol.records import Messages, Transcript


class RosterCommittee:
    def __init__(self, client: SessionClient, rosters: Rosters, kept: Roster) -> None:
        self._client, self._rosters, self.kept = client, rosters, kept

    async def _call(self, method: str, member: Member, route: str = "", body: str | None = None) -> bytes:
        try:
            return await self._client.http(
                method, f"/v1/sessions/{member.session_id}{route}", member.token, body
            )
        except IspotError as error:
            raise IspotError(error.code, f"{member.name}: {error.message}") from None

    async def members(self) -> list[MemberStatus]:
        return [await self._status(member) for member in self.kept.members]

    async def _status(self, member: Member) -> MemberStatus:
        status = MemberStatus(name=member.name, status="finished", claimed=True, answered=0, reissued=0)
        try:
            answered = getattr(
                parse_server_message(await self._call("GET", member, "/request")), "answered", 0
            )
        except IspotError as error:
            if error.code != "out_of_order":
                raise
            return status
        return status.model_copy(
            update={"status": "answering" if answered else "invited", "answered": answered}
        )

    async def link(self, address: str, member: str) -> str:
        return next(
            link(address, each.session_id, each.token) for each in self.kept.members if each.name == member
        )

    async def _compromise(self) -> Compromise:
        body = await self._client.http(
            "POST", "/v1/compromise", "", self.kept.model_dump_json(include={"members"})
        )
        return self._client.remote.read(Compromise, body)

    async def ask(self, except_for: Collection[str] = ()) -> list[str]:
        found, names = await self._compromise(), []
        for member, stance in zip(self.kept.members, found.members, strict=True):
            if found.point and stance.should_be_asked and member.name not in except_for:
                last = self._client.remote.read(Messages, await self._call("GET", member)).messages[-1]
                if isinstance(last, PreferredSolution):  # or they are being asked already
                    ask = GoOn(request_id=last.request_id, about=found.point.objectives)
                    await self._call("POST", member, "/answers", ask.model_dump_json())
                names.append(member.name)
        return names

    async def record(self) -> CommitteeRecord:
        found = await self._compromise()
        first = self._client.remote.read(
            Transcript, await self._call("GET", self.kept.members[0], "/transcript")
        )
        return CommitteeRecord(blank=first, compromise=found, reissues=[])

    async def delete(self) -> None:
        missing = []
        for member in self.kept.members:
            try:
                await self._call("DELETE", member)
                self._client.bookmarks.forget(member.session_id)
            except IspotError as error:
                if error.code != "unknown_session":
                    raise
                missing.append(error)
        if len(missing) == len(self.kept.members):  # they may be in another store, which needs the roster
            raise missing[0]
        self._rosters.forget(self.kept.id)

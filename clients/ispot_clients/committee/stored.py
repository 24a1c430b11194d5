"""A committee in a server's store, as its organiser reaches it."""

import contextlib
import json
from collections.abc import Collection, Sequence
from datetime import UTC, datetime
from typing import Self

from pydantic import BaseModel

from ispot_clients.committee.roster import Credentials, Rosters
from ispot_clients.session.client import SessionClient
from ispot_clients.session.connection import Record
from ispot_protocol.committee import (
    Ask,
    Asked,
    CommitteeFormed,
    CommitteeRecord,
    CommitteeStatus,
    Invitation,
    InvitationInfo,
    MemberStatus,
    ReissueFor,
)
from ispot_protocol.errors import IspotError


class StoredCommittee:
    def __init__(self, client: SessionClient, rosters: Rosters, kept: Credentials) -> None:
        self._client, self._rosters, self.kept = client, rosters, kept
        self._path = f"/v1/committees/{kept.id}"

    @classmethod
    async def form(
        cls, client: SessionClient, rosters: Rosters, title: str, start: str, names: Sequence[str]
    ) -> Self:
        """`start` is the start_session that each member is to get."""
        body = await client.http(
            "POST", "/v1/committees", "", f'{start[:-1]},"members":{json.dumps(names)}}}'
        )
        formed = client.remote.read(CommitteeFormed, body)
        kept = Credentials(
            id=formed.committee_id,
            title=title,
            server=rosters.server,
            formed=datetime.now(UTC),
            token=formed.token,
            invitations=formed.invitations,
        )
        committee = cls(client, rosters, kept)
        try:
            rosters.keep(kept)
        except IspotError:
            with contextlib.suppress(IspotError):
                await committee.delete()
            raise
        return committee

    async def _call(self, kind: type[Record], route: str, body: BaseModel | None = None) -> Record:
        method, text = ("POST", body.model_dump_json()) if body else ("GET", None)
        return self._client.remote.read(
            kind, await self._client.http(method, self._path + route, self.kept.token, text)
        )

    def _keep(self, **changes: object) -> None:
        """The server has acted by now, so the link is shown even if the file cannot be written."""
        self.kept = self.kept.model_copy(update=changes)
        with contextlib.suppress(IspotError):
            self._rosters.keep(self.kept)

    def note_address(self, address: str) -> None:
        self._keep(address=address)

    async def members(self) -> list[MemberStatus]:
        return (await self._call(CommitteeStatus, "?compromise=false")).members

    def page(self, address: str) -> str:
        """The organiser's link; empty if its token is not here."""
        return self.kept.token and f"{address}/#committee/{self.kept.id}.{self.kept.token}"

    async def link(self, address: str, member: str) -> str:
        """Empty if their invitation has been claimed, or was issued elsewhere."""
        code = self.kept.invitations.get(member, "")
        try:
            is_claimed = (
                await self._call(InvitationInfo, "/invitation", Invitation(invitation=code))
            ).claimed
        except IspotError as error:
            if error.code != "unknown_invitation":
                raise
            return ""
        return "" if is_claimed else f"{address}/#join/{self.kept.id}.{code}"

    async def reissue(self, member: str) -> None:
        code = (await self._call(Invitation, "/reissue", ReissueFor(member=member))).invitation
        self._keep(invitations=self.kept.invitations | {member: code})

    async def ask(self, except_for: Collection[str] = ()) -> list[str]:
        return (await self._call(Asked, "/ask", Ask(except_for=list(except_for)))).asked

    async def record(self) -> CommitteeRecord:
        return await self._call(CommitteeRecord, "/record")

    async def delete(self) -> None:
        await self._client.http("DELETE", self._path, self.kept.token)
        self._rosters.forget(self.kept.id)

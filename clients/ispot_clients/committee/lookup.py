"""Finding a committee by its id, among those that the server lists and those that the organiser has kept."""

from ispot_clients.committee.released import RosterCommittee
from ispot_clients.committee.roster import Credentials, Roster, Rosters
from ispot_clients.committee.stored import StoredCommittee
from ispot_clients.session.client import SessionClient
from ispot_protocol.committee import CommitteeList
from ispot_protocol.errors import IspotError

AnyCommittee = StoredCommittee | RosterCommittee


async def find(client: SessionClient, rosters: Rosters, prefix: str) -> AnyCommittee:
    """With no prefix, the latest. On a shared server, the latest of one's own comes first."""
    own = {each.id: each for each in rosters.all()}
    others = [each for each in await _listed(client, rosters.server) if each.id not in own]
    every = sorted(
        [*own.values(), *others],
        key=lambda each: (client.is_shared and each.id in own, each.formed),
        reverse=True,
    )
    matches, gone = list[AnyCommittee](), set[str]()
    for kept in (each for each in every if each.id.startswith(prefix)):
        if isinstance(kept, Roster):
            matches.append(RosterCommittee(client, rosters, kept))
        elif await _exists(stored := StoredCommittee(client, rosters, kept)):
            matches.append(stored)
        else:
            gone.add(kept.id)
        if matches and not prefix:
            break
    if len(matches) == 1:
        return matches[0]
    if known := ", ".join([f"{each.id[:8]} ({each.title})" for each in every if each.id not in gone][:8]):
        raise IspotError("unknown_session", f"No single committee's id starts with '{prefix}'. Try {known}.")
    raise IspotError(
        "unknown_session", "There is no committee here. Was it started with another --server, --store or key?"
    )


async def _listed(client: SessionClient, server: str) -> list[Credentials]:
    try:
        listed = client.remote.read(CommitteeList, await client.http("GET", "/v1/committees")).committees
    except IspotError as error:
        if error.code not in ("unauthorized", "not_found"):  # no key, or a server of an earlier release
            raise
        return []
    return [
        Credentials(
            id=each.committee_id, title=each.name, server=server, formed=each.formed, token="", invitations={}
        )
        for each in listed
    ]


async def _exists(committee: StoredCommittee) -> bool:
    """It may have been deleted on the page, or be in another store."""
    try:
        await committee.members()
    except IspotError as error:
        if error.code != "unknown_committee":
            raise
        return False
    return True

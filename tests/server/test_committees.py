"""Committees in the server's store: invitations, who may do what, replicas and limits."""

import asyncio
import json
import re
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
import sqlalchemy as sa

from ispot_clients import decide
from ispot_protocol import IspotError, SessionStarted
from ispot_protocol.tokens import digest
from ispot_service.sessions.in_process import ThreadRunner
from ispot_service.sessions.service import Caller, Sessions
from ispot_service.sessions.store import schema
from ispot_service.sessions.store.store import Store
from tests.protocol.test_protocol import Http
from tests.sessions.test_durability import FIXTURES, engine_of, query, restore
from tests.support.dialogues import Recorded
from tests.support.servers import ForkedServer, eventually, ispot

KEY, OTHER_KEY, CLAIM = "k" * 16, "o" * 16, "c" * 16


def plant(cost="100*x^2", waste="100*(1 - x)^2", **more):
    objectives = {"cost": {"minimize": cost}, "waste": {"minimize": waste}}
    return {"name": "plant", "variables": {"x": {"lower": 0, "upper": 1}}, "objectives": objectives} | more


class Formed:
    def __init__(self, server, problem="sakawa-1980", members=("Chair", "Clerk"), key=None, **options):
        body = {"problem": problem, "members": members, "options": options}
        status, reply = server.http("POST", "/v1/committees", body, key=key)
        assert status == 201, reply
        self.server, self.token, self.codes = server, reply["token"], reply["invitations"]
        self.path = f"/v1/committees/{reply['committee_id']}"

    def call(self, method, route="", body=None):
        return self.server.http(method, self.path + route, body, token=self.token)

    def status(self):
        return self.call("GET", "?compromise=false")[1]

    def states(self):
        return [(each["status"], each["answered"]) for each in self.status()["members"]]

    def join(self, name, server=None, **more):
        return (server or self.server).http(
            "POST", f"{self.path}/join", {"invitation": self.codes[name]} | more
        )

    def seated(self, name, server=None):
        client = (server or self.server).client()
        assert client.resume(self.join(name)[1])["type"] != "error"
        return client

    def answer(self, seat, price):
        started = SessionStarted(primary="", objectives=[], **seat)
        return decide(started, Recorded(f"-cost - {price}*waste"), server=self.server.url)


def rows_in(store):
    tables = set(schema.metadata.tables) - {schema.versions.name}
    return [row for table in tables for row in query(store, f"SELECT * FROM {table}")]


def test_from_invitations_to_the_report(server):
    hostile = "<b>Clerk"
    group = Formed(server, plant(), ["Chair", hostile])
    assert group.call("GET")[1]["compromise"] is None and group.states() == [("invited", 0)] * 2
    assert "No one has answered" in group.call("GET", "/view")[1]["html"]
    assert group.call("GET", "/plan")[0] == 409
    revisions = [group.status()["revision"]]
    shown = server.http("POST", f"{group.path}/invitation", {"invitation": group.codes["Chair"]})
    assert shown == (200, {"name": "plant", "member": "Chair", "claimed": False})
    assert server.http("GET", f"{group.path}/join?invitation={group.codes['Chair']}")[0] == 405
    assert group.status()["revision"] == revisions[0]
    seats = [group.join(name)[1] for name in group.codes]
    assert group.states() == [("joined", 0)] * 2
    results = []
    for seat, price in zip(seats, (4, 0.25), strict=True):
        revisions.append(group.status()["revision"])
        results.append(group.answer(seat, price))
    assert len({*revisions, group.status()["revision"]}) == 4
    assert group.states() == [("finished", each.questions) for each in results]
    found = group.call("GET")[1]["compromise"]
    assert found["point"]["variables"]["x"] == pytest.approx(0.5, abs=0.02)  # they mirror each other
    members = [seat | {"name": name} for name, seat in zip(group.codes, seats, strict=True)]
    assert server.http("POST", "/v1/compromise", {"members": members})[1] == found
    assert group.call("GET", "/report?format=json")[1] == found | {"reissues": []}
    for page in (
        group.call("GET", "/view")[1]["html"],
        group.call("GET", "/report")[1].partition("<body")[2],
    ):
        assert "<h2>Where they differ" in page and "&lt;b&gt;Clerk" in page
        assert not re.search("<b>|<script|style=|<style", page)
    plan = group.call("GET", "/plan?format=csv")[1]
    assert float(plan.splitlines()[1].split(",")[1]) == pytest.approx(0.5, abs=0.02)
    seen = json.dumps([group.call("GET", route) for route in ("", "/record", "/view", "/report")])
    assert not [secret for seat in seats for secret in seat.values() if secret in seen]
    own = server.http("GET", f"/v1/sessions/{seats[0]['session_id']}/report", token=seats[0]["token"])
    assert own[0] == 200 and "Chair" in own[1]


def test_replies_are_as_the_openapi_document_says(server):
    http, one = Http(server), "/v1/committees/{committee_id}"
    http.started = http("POST", "/v1/committees", {"problem": "vans", "members": ["Chair", "Clerk"]}, 201)
    code = http("POST", f"{one}/reissue", {"member": "chair"}, 201)
    http("POST", f"{one}/invitation", code)
    http("POST", f"{one}/join", code, 201)
    assert http("POST", f"{one}/ask") == {"asked": []}
    for route in (one, f"{one}/record", f"{one}/view"):
        http("GET", route)
    assert http("GET", "/v1/committees") == {"committees": []}  # no key tells whose they are
    http("DELETE", one, expect=204)
    assert http("GET", one, expect=404)["code"] == "unknown_committee"


def test_a_join_is_repeated_only_with_its_own_claim(server):
    group = Formed(server)
    assert group.join("Chair", claim="short")[0] == 400
    first = group.join("Chair", claim=CLAIM)
    assert first[0] == 201 and group.join("Chair", claim=CLAIM) == first
    assert [group.join("Chair", **more)[0] for more in ({}, {"claim": "d" * 16})] == [409, 409]
    assert [group.join("Clerk")[0], group.join("Clerk")[0], group.join("Clerk", claim=CLAIM)[0]] == [
        201,
        409,
        409,
    ]
    for path in (Formed(server).path, "/v1/committees/%00"):
        assert server.http("POST", f"{path}/join", {"invitation": group.codes["Chair"]})[0] == 404


def test_the_server_asks_those_far_from_the_compromise(server):
    group = Formed(server, plant("100*x + 20*x^2", "100 - 100*x"), epsilon={"waste": 2})
    seats = [group.join(name)[1] for name in group.codes]
    chosen = [group.answer(seat, price).point for seat, price in zip(seats, (9.00001, 0.10001), strict=True)]
    far = [each["name"] for each in group.call("GET")[1]["compromise"]["members"] if each["should_be_asked"]]
    assert "Chair" in far and group.call("GET", "/view")[1]["should_ask"]
    assert group.call("POST", "/ask", {"except_for": far})[1] == {"asked": []}
    assert group.call("POST", "/ask")[1] == {"asked": far}
    assert group.states()[0][0] == "answering" and not group.call("GET", "/view")[1]["should_ask"]
    revision = group.status()["revision"]
    assert group.call("POST", "/ask")[0] == 200 and group.status()["revision"] == revision
    assert group.answer(seats[0], 9.00001).point.objectives == chosen[0].objectives


def test_only_a_members_token_opens_their_session(tmp_path):
    store = f"sqlite:///{tmp_path}/s.db"
    with ForkedServer(store, api_keys=f"{KEY},{OTHER_KEY}") as server:
        assert server.http("POST", "/v1/committees", {"problem": "vans", "members": ["A", "B"]})[0] == 401
        group = Formed(server, key=KEY)
        seat = group.join("Chair")[1]
        path, accept = f"/v1/sessions/{seat['session_id']}", {"type": "accept", "request_id": "q1"}
        for token in (None, group.token, group.codes["Chair"]):
            for call in (("GET", path), ("DELETE", path), ("POST", f"{path}/answers", accept)):
                assert server.http(*call, key=KEY, token=token)[0] == 404
            assert server.client(KEY).resume(seat | {"token": token or ""})["code"] == "unknown_session"
        assert server.http("GET", "/v1/sessions", key=KEY)[1] == {"sessions": []}
        for key in (None, KEY, OTHER_KEY):
            assert server.http("GET", path, key=key, token=seat["token"])[0] == 200
        assert server.http("DELETE", path, key=KEY, token=seat["token"])[0] == 403
        callers = [(KEY, None), (None, group.token), (None, None), (OTHER_KEY, None), (KEY, seat["token"])]
        statuses = [server.http("GET", group.path, key=key, token=token)[0] for key, token in callers]
        assert statuses == [200, 200, 404, 404, 404]
        for route in ("/reissue", "/ask"):
            assert server.http("POST", group.path + route, {"member": "Clerk"}, token=seat["token"])[0] == 404
        (listed,) = server.http("GET", "/v1/committees", key=KEY)[1]["committees"]
        assert (listed["name"], listed["members"], listed["finished"]) == ("sakawa-1980", 2, 0)
        assert server.http("GET", "/v1/committees", key=OTHER_KEY)[1] == {"committees": []}
        kept = repr(rows_in(store)) + server.log
        assert not [each for each in (group.token, seat["token"], *group.codes.values()) if each in kept]
    assert "No sessions yet" in ispot("sessions", "--store", store).stdout

    async def as_the_operator():
        await (opened := Store(store)).open()
        try:
            await Sessions(opened, ThreadRunner()).find(seat["session_id"], "", Caller(is_operator=True))
        finally:
            await opened.close()

    with pytest.raises(IspotError, match="No session has"):
        asyncio.run(as_the_operator())


def test_two_replicas_share_a_committee(postgres):
    store, names = postgres.new_database("LATIN1"), ["Chair", "会计", *"ABCD"]
    with ForkedServer(store) as one, ForkedServer(store) as two:
        group, together = Formed(one, members=names), threading.Barrier(6)

        def race(name, server):
            together.wait(30)
            return group.join(name, server)[0]

        with ThreadPoolExecutor(6) as pool:
            for name in names[1:]:
                assert sorted(pool.map(race, [name] * 6, [one, two] * 3)) == [201] + [409] * 5
        before = group.seated("Chair", two)
        assert before.answer()["type"] != "error" and group.states()[0] == ("answering", 2)
        status, fresh = group.call("POST", "/reissue", {"member": "Chair"})
        assert status == 201 and before.reply()["code"] == "superseded"
        assert two.client().resume(before.started)["code"] == "unknown_session"
        assert group.join("Chair", two)[0] == 404 and group.states()[0] == ("invited", 2)
        group.codes["Chair"] = fresh["invitation"]
        after = group.seated("Chair", two)
        assert after.request == before.request and len(after.started["history"]) == 1
        group.call("POST", "/reissue", {"member": "会计"})
        group.server = two
        assert [each["reissued"] for each in group.status()["members"]] == [1, 1, 0, 0, 0, 0]
        told = group.call("GET", "/report?format=json")[1]["reissues"]
        assert [(each["member"], each["had_answers"]) for each in told] == [("Chair", True), ("会计", False)]
        page = group.call("GET", "/report")[1]
        assert "a new invitation for Chair and 会计" in page and "2 questions had been answered" in page
        assert one.http("DELETE", group.path, token=group.token)[0] == 204
        assert after.reply()["code"] == "unknown_session" and rows_in(store) == []


async def test_a_token_that_was_checked_just_before_a_reissue_takes_nothing(server):
    group = Formed(server)
    seat = group.join("Chair")[1]
    await (store := Store(server.store)).open()
    try:
        header = await store.header(seat["session_id"])
        assert header.token_hash == digest(seat["token"]) and await store.take_over(header, "early")
        group.call("POST", "/reissue", {"member": "Chair"})
        assert not await store.take_over(header, "late")
    finally:
        await store.close()


def test_refusals_leave_nothing_and_limits_cover_committees(store):
    with ForkedServer(store, max_sessions=3, retention_days=1) as server:
        earlier = {"history": [{"current": {}}]}
        for code, change in [
            ("infeasible", {"problem": plant(constraints={"far": "x >= 2"})}),
            ("invalid_problem", {"problem": plant("y")}),
            ("invalid_problem", {"problem": "no-such-example"}),
            ("invalid_options", {"members": ["Chair", "chair "]}),
            ("invalid_options", {"members": ["Chair"]}),
            ("invalid_message", {"members": "Chair"}),
            ("invalid_options", {"options": {"mode": "classic"}}),
            ("invalid_options", {"options": earlier}),
            ("too_many_sessions", {"members": [*"ABCD"]}),
        ]:
            body = {"problem": plant(), "members": ["Chair", "Clerk"]} | change
            assert server.http("POST", "/v1/committees", body)[1]["code"] == code
        assert rows_in(store) == []
        old = Formed(server)
        for name in old.codes:
            old.seated(name).command("accept")
        active = Formed(server)
        seat = active.join("Chair")[1]["session_id"]
        query(store, f"UPDATE ispot_sessions SET updated = 1 WHERE id != '{seat}'")
        server.kill()
        server.start()
        eventually(lambda: old.call("GET", "?compromise=false")[0] == 404)
        assert active.join("Clerk")[0] == 201


def shape_of(store):
    found = sa.inspect(engine_of(store))
    return {
        table: (
            {(each["name"], each["type"].python_type, each["nullable"]) for each in found.get_columns(table)},
            found.get_pk_constraint(table)["constrained_columns"],
            {
                (*each["constrained_columns"], each["referred_table"])
                for each in found.get_foreign_keys(table)
            },
            {(each["name"], *each["column_names"]) for each in found.get_indexes(table)},
        )
        for table in found.get_table_names()
    }


@pytest.mark.parametrize("released", [1, 2])
def test_a_migrated_store_is_shaped_like_a_new_one(store, released):
    with engine_of(store).begin() as connection:
        schema.migrate(connection)
    new = shape_of(store)
    schema.metadata.drop_all(engine_of(store))
    restore(store, FIXTURES / f"store-{released}.sql")
    with engine_of(store).begin() as connection:
        schema.migrate(connection)
    assert shape_of(store) == new


def test_a_stored_committee_opens_whole(store):
    restore(store, FIXTURES / "store-3.sql")
    saved = json.loads((FIXTURES / "committee-3.json").read_text())
    path = f"/v1/committees/{saved['committee_id']}"
    with ForkedServer(store) as server:
        status = server.http("GET", path, token=saved["token"])[1]
        assert (status["members"], status["reissues"]) == (saved["members"], saved["reissues"])
        assert status["compromise"]["point"]
        joins = [
            server.http("POST", f"{path}/join", {"invitation": code})[0]
            for code in saved["invitations"].values()
        ]
        assert joins == [409, 409, 201]

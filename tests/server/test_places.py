"""Whatever one key holds, the others still get in."""

import contextlib
import json

import pytest
from websockets.exceptions import ConnectionClosed, InvalidStatus

from tests.support.nuisances import KEY, raw_request
from tests.support.servers import ForkedServer, eventually, is_second_request

OTHER = "o" * 24
AS_KEY = f"Authorization: Bearer {KEY}"


def refusal(server, key):
    with pytest.raises(InvalidStatus) as caught:
        server.client(key)
    error = json.loads(caught.value.response.body)
    assert (caught.value.response.status_code, error["code"]) == (503, "too_many_connections")
    return error["message"]


def test_sockets_slow_requests_and_guests_all_count_against_their_key():
    with (
        ForkedServer("sqlite://", api_keys=f"{KEY},{OTHER}", max_connections=8) as server,
        contextlib.ExitStack() as held,
    ):
        # Two places are kept for each key, which leaves this one six.
        first, second, guest = server.client(KEY), server.client(KEY), server.client()
        first.start()
        start = {"type": "start_session", "problem": "sakawa-1980"}
        shared = server.http("POST", "/v1/sessions", start, key=KEY)[1]["messages"][0]
        assert guest.resume(shared)["type"] == "request_mrs"
        answers, token = f"/v1/sessions/{shared['session_id']}/answers", f"X-Session-Token: {shared['token']}"
        for path, header in (("/v1/sessions", AS_KEY), (answers, AS_KEY), (answers, token)):
            held.enter_context(raw_request(server, "POST", path, b"{", length=100, headers=[header]))
        eventually(lambda: server.metric("ispot_connections", KEY) == 7)  # with the request that asks
        eventually(lambda: server.http("GET", "/v1/sessions", key=KEY)[0] == 503)
        for _ in range(60):  # more than the server keeps open
            idle = held.enter_context(raw_request(server, "GET", "/healthz", headers=[AS_KEY]))
            assert b" 200 " in idle.recv(999)

        assert "share" in refusal(server, KEY)
        late, path = server.client(), f"/v1/sessions/{first.started['session_id']}"
        assert late.resume(first.started)["code"] == "too_many_connections"
        with pytest.raises(ConnectionClosed, match="1013"):
            late.reply()
        assert server.http("GET", path, token=first.started["token"])[0] == 503
        assert is_second_request(first.answer())  # a guest who is refused takes nothing over

        other = server.client(OTHER)
        other.start()
        others_guest = server.client()
        started = server.http("POST", "/v1/sessions", start, key=OTHER)[1]["messages"][0]
        with pytest.raises(ConnectionClosed):  # it had shown no session
            others_guest.reply()
        assert server.client().resume(started)["type"] == "request_mrs"
        assert "full" in refusal(server, OTHER)
        second.socket.close()
        eventually(lambda: server.http("GET", "/v1/sessions", key=KEY)[0] == 200)


@pytest.mark.parametrize(("keys", "places"), [(1, 6), (2, 5), (20, 3)])
def test_one_key_may_take_all_that_is_not_kept_for_others(keys, places):
    names = [f"{number:024}" for number in range(keys)]
    with ForkedServer("sqlite://", api_keys=",".join(names), max_connections=6) as server:
        for _ in range(places):
            server.client(names[0])
        assert ("share" if keys > 1 else "full") in refusal(server, names[0])
        for name in names[1:4]:
            assert server.client(name).ask("{}")["code"] == "invalid_message"

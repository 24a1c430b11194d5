"""The published documents are current, and real traffic over both transports fits them."""

import json
import subprocess
import tomllib
from pathlib import Path

import jsonschema
import openapi_spec_validator
import pytest

from ispot_protocol.bundled import example, example_files
from ispot_protocol.errors import HTTP_STATUS
from ispot_protocol.schemas import documents
from tests.support.published import PAPER_OPTIMUM, paper_options
from tests.support.servers import paper_answer

ROOT = Path(__file__).parents[2]
PUBLISHED = {name: json.loads((ROOT / "protocol" / name).read_text()) for name in documents()}


def test_the_documents_are_current():
    assert documents() == PUBLISHED, "run `make schemas`"
    openapi_spec_validator.validate(PUBLISHED["openapi.json"])


def test_the_readme_covers_every_message_and_error():
    readme = (ROOT / "protocol" / "README.md").read_text()
    names = [*PUBLISHED["asyncapi.json"]["channels"]["session"]["messages"], *HTTP_STATUS]
    assert [name for name in names if f"`{name}`" not in readme] == []


@pytest.mark.parametrize("name", example_files())
def test_examples_fit_the_file_schema(name):
    jsonschema.validate(tomllib.loads(example_files()[name].read_text()), PUBLISHED["problem.schema.json"])
    assert example(name).citation


def test_websocket_traffic_fits(server):
    client = server.client()
    client.start(**paper_options(55000))
    client.ask(paper_answer(client.request) | {"rates": [9, None, 1]})
    client.command("undo")
    client.ask(paper_answer(client.request) | {"rates": [9, 1, 1]})
    client.ask({"type": "undo", "request_id": "old"})
    client.finish()
    client.command("undo")
    client.command("accept")
    for kind, fields in (
        ("set_limits", {"limits": {"f1": 3000}}),
        ("show_options", {}),
        ("move_to", {"objectives": client.request["point"]["objectives"] | {"f1": 1}}),
        ("revise", {"question": 1, "answer": None}),
        ("go_on", {}),
    ):
        client.command(kind, **fields)
    again = server.client()
    again.resume(client.started)
    api = PUBLISHED["asyncapi.json"]
    kinds = api["channels"]["session"]["messages"]
    for side, messages in (
        ("client", client.sent + again.sent),
        ("server", client.received + again.received),
    ):
        validator = jsonschema.Draft202012Validator(PUBLISHED[f"{side}-messages.schema.json"])
        for message in messages:
            validator.validate(message)
            jsonschema.Draft7Validator(api | kinds[message["type"]]["payload"]).validate(message)
    assert {message["type"] for message in client.sent + again.sent + client.received} == set(kinds)


class Http:
    """Checks each response against the OpenAPI document."""

    def __init__(self, server):
        self._server, self.started = server, {"session_id": "", "token": None}

    def __call__(self, method, route, body=None, expect=200):
        status, reply = self._server.http(
            method, route.format(**self.started), body, token=self.started["token"]
        )
        assert status == expect, reply
        api = PUBLISHED["openapi.json"]
        responses = api["paths"][route][method.lower()]["responses"]
        if content := responses.get(str(status), responses["default"]).get("content"):
            jsonschema.Draft202012Validator(api | content["application/json"]["schema"]).validate(reply)
        return reply


ONE = "/v1/sessions/{session_id}"


def test_a_whole_session_over_http(server):
    http = Http(server)
    assert (
        http("POST", "/v1/sessions", {"type": "start_session", "problem": "sakawa"}, 400)["code"]
        == "invalid_problem"
    )
    http.started, *_, last = http(
        "POST", "/v1/sessions", {"type": "start_session", "problem": "sakawa-1980"}, 201
    )["messages"]
    http("GET", f"{ONE}/result", expect=409)
    while last["type"] != "preferred_solution":
        assert http("GET", f"{ONE}/request") == last == http("GET", ONE)["messages"][-1]
        answer = paper_answer(last)
        last = http("POST", f"{ONE}/answers", answer)["messages"][-1]
        assert http("POST", f"{ONE}/answers", answer)["messages"][-1] == last
    assert http("GET", f"{ONE}/result")["point"]["objectives"] == pytest.approx(PAPER_OPTIMUM, abs=5)
    transcript = http("GET", f"{ONE}/transcript")
    assert (transcript["last"], transcript["session"]["token"]) == (last, "")
    assert len(http("GET", f"{ONE}/sensitivity")["shifts"]) == 4
    assert "Take the plan" in http("GET", f"{ONE}/view")["html"]
    assert "Take the plan" in http("GET", f"{ONE}/report")
    assert http("GET", "/v1/sessions")["sessions"][0]["finished"]
    assert not http("GET", "/v1/examples")["needs_key"]
    http("DELETE", ONE, expect=204)
    http("GET", ONE, expect=404)


def test_a_session_moves_between_http_and_websocket(server):
    client, http = server.client(), Http(server)
    answer = paper_answer(client.start())
    http.started = client.started
    http("POST", f"{ONE}/answers", answer | {"request_id": "old"}, 409)
    answer = paper_answer(client.answer())
    following = http("POST", f"{ONE}/answers", answer)["messages"][-1]
    assert client.reply()["code"] == "superseded"
    assert server.client().resume(client.started) == following


def test_the_node_client(server, program):
    program("npm")
    done = subprocess.run(
        [program("node"), ROOT / "clients/node/client.js", server.url],
        capture_output=True,
        timeout=60,
        check=True,
    )
    assert json.loads(done.stdout)["point"]["objectives"] == pytest.approx(PAPER_OPTIMUM, abs=5)

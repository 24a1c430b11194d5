"""JSON Schema, AsyncAPI and OpenAPI, generated from the models. `make schemas` writes them to protocol/."""

import json
import sys
import typing
from pathlib import Path
from typing import Any, NamedTuple

from pydantic import BaseModel
from pydantic.json_schema import GenerateJsonSchema, models_json_schema

from ispot_protocol import committee, messages, ranking, records
from ispot_protocol.problem import Problem, TableFile

Document = dict[str, Any]
_DIALECT = {"$schema": GenerateJsonSchema.schema_dialect}
_INFO = {"version": "1.0", "description": "protocol/README.md describes states, errors and versioning."}
_CLIENT = typing.get_args(messages.ClientMessage)
_SERVER = typing.get_args(messages.ServerMessage)


class _Route(NamedTuple):
    method: str
    path: str
    name: str
    takes: tuple[type[BaseModel], ...]
    status: int
    gives: tuple[type[BaseModel], ...]


_ONE = "/v1/sessions/{session_id}"
_GROUP = "/v1/committees/{committee_id}"
_FOR_ANYONE_INVITED = ("readInvitation", "joinCommittee")
_ROUTES = [
    _Route("post", "/v1/sessions", "createSession", (messages.StartSession,), 201, (records.Messages,)),
    _Route("get", "/v1/sessions", "listSessions", (), 200, (records.SessionList,)),
    _Route("get", _ONE, "readSession", (), 200, (records.Messages,)),
    _Route("delete", _ONE, "deleteSession", (), 204, ()),
    _Route("get", f"{_ONE}/request", "readOpenRequest", (), 200, typing.get_args(messages.Request)),
    _Route(
        "post",
        f"{_ONE}/answers",
        "postAnswer",
        typing.get_args(messages.Reply),
        200,
        (records.Messages,),
    ),
    _Route("get", f"{_ONE}/result", "readResult", (), 200, (messages.PreferredSolution,)),
    _Route("get", f"{_ONE}/transcript", "readTranscript", (), 200, (records.Transcript,)),
    _Route("get", f"{_ONE}/sensitivity", "readSensitivity", (), 200, (records.Sensitivity,)),
    _Route("post", f"{_ONE}/compare", "compareOffers", (records.Offers,), 200, (records.Forecast,)),
    _Route("get", f"{_ONE}/ranking", "readRanking", (), 200, (ranking.Ranking,)),
    _Route("get", f"{_ONE}/why-not", "readWhyNot", (), 200, (ranking.WhyNot,)),
    _Route("get", f"{_ONE}/report", "readReport", (), 200, ()),
    _Route("get", f"{_ONE}/plan", "readPlan", (), 200, ()),
    _Route("get", f"{_ONE}/view", "readView", (), 200, (records.View,)),
    _Route("post", "/v1/compromise", "findCompromise", (committee.Committee,), 200, (committee.Compromise,)),
    _Route(
        "post",
        "/v1/committees",
        "formCommittee",
        (committee.NewCommittee,),
        201,
        (committee.CommitteeFormed,),
    ),
    _Route("get", "/v1/committees", "listCommittees", (), 200, (committee.CommitteeList,)),
    _Route("get", _GROUP, "readCommittee", (), 200, (committee.CommitteeStatus,)),
    _Route("delete", _GROUP, "deleteCommittee", (), 204, ()),
    _Route(
        "post",
        f"{_GROUP}/invitation",
        "readInvitation",
        (committee.Invitation,),
        200,
        (committee.InvitationInfo,),
    ),
    _Route("post", f"{_GROUP}/join", "joinCommittee", (committee.Join,), 201, (committee.Joined,)),
    _Route(
        "post",
        f"{_GROUP}/reissue",
        "reissueInvitation",
        (committee.ReissueFor,),
        201,
        (committee.Invitation,),
    ),
    _Route("post", f"{_GROUP}/ask", "askAboutCompromise", (committee.Ask,), 200, (committee.Asked,)),
    _Route("get", f"{_GROUP}/record", "readCommitteeRecord", (), 200, (committee.CommitteeRecord,)),
    _Route("get", f"{_GROUP}/report", "readCommitteeReport", (), 200, ()),
    _Route("get", f"{_GROUP}/plan", "readCommitteePlan", (), 200, ()),
    _Route("get", f"{_GROUP}/view", "readCommitteeView", (), 200, (committee.CommitteeView,)),
    _Route("post", "/v1/amounts/read", "readTypedAmount", (records.TypedAmount,), 200, (records.Amount,)),
    _Route("get", "/v1/examples", "listExamples", (), 200, (records.ExampleList,)),
    _Route(
        "post",
        "/v1/problems/read",
        "readProblemFiles",
        (records.Upload,),
        200,
        (records.UploadedProblem, records.Candidates),
    ),
    _Route("post", "/v1/tables/read", "readTableFile", (records.TableUpload,), 200, (records.UploadedTable,)),
]


_TEXT = {"type": "string"}
_PLAN = {"format": {"enum": ["xlsx", "csv", "xlsm", "sol"]}, "sheet": {"type": "integer", "minimum": 0}}
_QUERIES: dict[str, Document] = {
    "listSessions": {"limit": {"type": "integer", "minimum": 1}, "after": _TEXT},
    "readWhyNot": {"row": {"type": "integer", "minimum": 1}, "name": _TEXT},
    "readReport": {"format": {"enum": ["html", "json", "csv"]}, "decided_by": _TEXT},
    "readPlan": _PLAN,
    "readCommittee": {"compromise": {"type": "boolean"}},
    "readCommitteeReport": {"format": {"enum": ["html", "json"]}},
    "readCommitteePlan": _PLAN,
    "readView": {"unless": _TEXT, "explained": _TEXT},
}


def _definitions(models: typing.Iterable[type[BaseModel]], home: str) -> Document:
    _, schema = models_json_schema([(model, "validation") for model in models], ref_template=home + "{model}")
    definitions: Document = schema["$defs"]
    for definition in definitions.values():
        properties = definition.get("properties", {})
        # The models give these defaults for the server's convenience. On the wire they are always there.
        always = [
            key
            for key in ("type", "request_id", "session_id", "token")
            if properties.get(key, {}).get("default") is not None and "enum" not in properties[key]
        ]
        for key in always:
            del properties[key]["default"]
        if always:
            definition["required"] = always + definition.get("required", [])
        for each in properties.values():
            each.pop("title", None)
            each.pop("discriminator", None)  # which each of the three standards spells in its own way
            each.get("items", {}).pop("discriminator", None)
    return definitions


def _one_of(models: typing.Iterable[type[BaseModel]], home: str) -> Document:
    options = [{"$ref": home + model.__name__} for model in models]
    return {"oneOf": options} if options[1:] else options[0]


def _json_schema(title: str, models: tuple[type[BaseModel], ...]) -> Document:
    return (
        _DIALECT
        | {"title": title}
        | _one_of(models, "#/$defs/")
        | {"$defs": _definitions(models, "#/$defs/")}
    )


def problem_file_schema() -> Document:
    """As on the wire, except that a table may also be a file."""
    definitions = _definitions([Problem, TableFile], "#/$defs/")
    schema: Document = definitions.pop("Problem")
    tables = schema["properties"]["tables"]
    tables["additionalProperties"] = {
        "anyOf": [{"type": "string"}, {"$ref": "#/$defs/TableFile"}, tables["additionalProperties"]]
    }
    schema["properties"]["$schema"] = {"type": "string"}
    return _DIALECT | schema | {"$defs": definitions}


def _async_api() -> Document:
    home = "#/components/schemas/"
    kinds = {model: model.model_fields["type"].default for model in (*_CLIENT, *_SERVER)}

    def operation(action: str, models: tuple[type[BaseModel], ...]) -> Document:
        listed = [{"$ref": f"#/channels/session/messages/{kinds[model]}"} for model in models]
        return {"action": action, "channel": {"$ref": "#/channels/session"}, "messages": listed}

    channel = {kind: {"name": kind, "payload": _one_of([model], home)} for model, kind in kinds.items()}
    return {
        "asyncapi": "3.0.0",
        "info": {"title": "ISPOT over WebSocket"} | _INFO,
        "defaultContentType": "application/json",
        "servers": {"local": {"host": "127.0.0.1:8765", "protocol": "ws"}},
        "channels": {"session": {"address": "/v1/ws", "messages": channel}},
        "operations": {"fromClient": operation("receive", _CLIENT), "toClient": operation("send", _SERVER)},
        "components": {"schemas": _definitions(kinds, home)},
    }


def _open_api() -> Document:
    home = "#/components/schemas/"

    def body(models: tuple[type[BaseModel], ...]) -> Document:
        return {"content": {"application/json": {"schema": _one_of(models, home)}}} if models else {}

    paths: dict[str, Document] = {}
    for route in _ROUTES:
        responses = {
            str(route.status): {"description": "Done."} | body(route.gives),
            "default": {"description": "Refused or failed."} | body((messages.Error,)),
        }
        operation: Document = {"operationId": route.name, "responses": responses}
        if route.takes:
            operation["requestBody"] = {"required": route.takes != (committee.Ask,)} | body(route.takes)
        if query := _QUERIES.get(route.name):
            operation["parameters"] = [{"name": k, "in": "query", "schema": v} for k, v in query.items()]
        if name := route.path.partition("{")[2].partition("}")[0]:
            which = {"name": name, "in": "path", "required": True, "schema": _TEXT}
            operation["parameters"] = [which, *operation.get("parameters", [])]
            operation["security"] = [] if route.name in _FOR_ANYONE_INVITED else [{"token": []}, {"key": []}]
        paths.setdefault(route.path, {})[route.method] = operation
    models: list[type[BaseModel]] = [messages.Error]
    models += dict.fromkeys(model for route in _ROUTES for model in (*route.takes, *route.gives))
    schemes = {
        "key": {"type": "http", "scheme": "bearer"},
        "token": {"type": "apiKey", "in": "header", "name": "X-Session-Token"},
    }
    return {
        "openapi": "3.1.0",
        "info": {"title": "ISPOT over HTTP"} | _INFO,
        "security": [{"key": []}, {}],
        "paths": paths,
        "components": {"schemas": _definitions(models, home), "securitySchemes": schemes},
    }


def documents() -> dict[str, Document]:
    return {
        "problem.schema.json": problem_file_schema(),
        "client-messages.schema.json": _json_schema("ISPOT: what a client sends", _CLIENT),
        "server-messages.schema.json": _json_schema("ISPOT: what a server sends", _SERVER),
        "asyncapi.json": _async_api(),
        "openapi.json": _open_api(),
    }


if __name__ == "__main__":
    for file_name, document in documents().items():
        Path(sys.argv[1], file_name).write_text(json.dumps(document, indent=2) + "\n", encoding="utf-8")

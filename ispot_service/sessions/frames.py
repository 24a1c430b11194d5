"""Frames, which are messages as JSON text, read and edited without being parsed.

A frame can run to many megabytes, and parsing it would block the server's event loop.
"""

import json
import re
import sys

_REQUEST_ID = re.compile(r'"request_id": ?"q\d+"')
_ANSWERED, _QUESTIONS = re.compile(r'"answered":(\d+)[,}]'), re.compile(r'"questions":(\d+)[,}]')
STEERING = ("set_limits", "show_options", "move_to", "revise", "go_on")
_NO_SESSION, _NO_HISTORY = '"session_id":"","token":""', '"history":[]}'


def escaped(text: str) -> str:
    """The same JSON in ASCII."""
    return re.sub(r"[^\x00-\x7f]+", lambda match: json.dumps(match[0])[1:-1], text)


def compact(text: str) -> str:
    """One wide character makes Python keep a whole string at four bytes a character."""
    return text if text.isascii() or len(text) < 2**16 else min(text, escaped(text), key=sys.getsizeof)


def request_id(number: int) -> str:
    return f"q{number + 1}"


def is_result(last: str) -> bool:
    return '"preferred_solution"' in last[:32]


def answered(last: str) -> int:
    """The questions answered before a request or result. A user's value of the same name is never an int."""
    found = (_QUESTIONS if is_result(last) else _ANSWERED).search(last)
    return int(found[1]) if found else 0


def is_steering(answer: str) -> bool:
    return answer.removeprefix('{"type":"').partition('"')[0] in STEERING


def has_rates(answer: str) -> bool:
    return '"rates":[' in answer and '"rates":[]' not in answer


def renumbered(request: str, number: int) -> str:
    return _REQUEST_ID.sub(f'"request_id":"{request_id(number)}"', request, count=1)


def opening(started: str, session: str, token: str, history: str) -> str:
    """A stored session_started, filled in."""
    ours = f'"session_id":"{session}","token":{json.dumps(token)}'
    return f'{started.replace(_NO_SESSION, ours, 1).removesuffix(_NO_HISTORY)}"history":{history}}}'


def exchange(gist: str, answer: str) -> str:
    """One entry of a history. After an undo, a request stands under an id that its answer never had."""
    asked = _REQUEST_ID.search(gist)
    return f'{gist[:-1]},"answer":{_REQUEST_ID.sub(asked[0], answer, count=1) if asked else answer}}}'


def gist_of(point: str, request: str) -> str:
    """A step's gist: the part that a history needs. Steps of store format 1 were saved without one."""
    asked = json.loads(request)
    for side in {"current", "candidate"} & asked.keys():
        asked[side]["variables"] = {}
    return json.dumps({"current": json.loads(point)["point"]["objectives"], "request": asked})

"""The file that names a program, its variables and its outputs."""

import math
import os
import re
import shlex
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, ValidationError, field_validator, model_validator

from ispot_clients.blackbox.outputs import Outputs
from ispot_clients.blackbox.space import Space, space_of
from ispot_clients.formats.problem_file import parse_document
from ispot_clients.text_files import decode, read_bytes
from ispot_protocol.errors import IspotError, problem_error
from ispot_protocol.limits import MAX_OBJECTIVES
from ispot_protocol.problem import Kind, Sense
from ispot_protocol.validation import Finite, Positive, Written, explain

_SECONDS = {"": 1, "s": 1, "sec": 1, "second": 1, "m": 60, "min": 60, "minute": 60, "h": 3600, "hour": 3600}


def _word(written: Any) -> Any:
    return written.strip().lower().replace("imise", "imize") if isinstance(written, str) else written


def _seconds(written: Any) -> Any:
    if not isinstance(written, str):
        return written
    match = re.fullmatch(r"(\d+\.?\d*) *([a-z]*?)", re.sub(r"(?<=[a-z]{3})s$", "", written.strip().lower()))
    if not match or match[2] not in _SECONDS:
        raise ValueError('should be a number of seconds, or a time such as "10 min" or "2 h".')
    return float(match[1]) * _SECONDS[match[2]]


class _Captioned(Written):
    unit: str = ""
    label: str = ""


class _Variable(_Captioned):
    lower: Finite | None = None
    upper: Finite | None = None
    type: Annotated[Kind, BeforeValidator(_word)] = "continuous"
    one_of: list[Any] | None = None

    @model_validator(mode="after")
    def _has_values(self) -> Self:
        if self.one_of is None and self.type != "binary" and None in (self.lower, self.upper):
            raise ValueError('needs a lower and an upper bound, or one_of = [...], or type = "binary".')
        return self


class _Output(_Captioned):
    direction: Annotated[Sense | None, BeforeValidator(_word)] = None
    at_most: Finite | None = None
    at_least: Finite | None = None

    @model_validator(mode="after")
    def _is_wanted(self) -> Self:
        if (self.direction, self.at_most, self.at_least) == (None, None, None):
            raise ValueError('needs direction = "minimize" or "maximize", or at_most, or at_least.')
        if (self.at_least if self.at_least is not None else -math.inf) > (
            self.at_most if self.at_most is not None else math.inf
        ):
            raise ValueError("at_least is above at_most.")
        return self


class SearchFile(Written):
    name: str
    description: str = ""
    command: list[str]
    budget: Annotated[int, Field(ge=2)]
    jobs: Annotated[int, Field(ge=1, le=1000)] = 1
    timeout: Annotated[Positive | None, BeforeValidator(_seconds)] = None
    seed: Annotated[int, Field(ge=0)] = 0
    known: str | None = None
    files: Annotated[list[str], BeforeValidator(lambda each: [each] if isinstance(each, str) else each)] = (
        Field(default_factory=list)
    )
    """To copy into each call's folder."""
    utility: str | None = None
    """What a simulated DM maximises by default."""
    variables: dict[str, _Variable]
    outputs: dict[
        str, Annotated[_Output, BeforeValidator(lambda o: {"direction": o} if isinstance(o, str) else o)]
    ]

    @field_validator("command", mode="before")
    @classmethod
    def _in_words(cls, command: Any) -> Any:
        if isinstance(command, str):
            try:
                command = shlex.split(command.replace("\\", "\\\\") if os.name == "nt" else command)
            except ValueError as error:
                raise ValueError(f"cannot be split into words: {str(error).lower()}.") from None
            for word in (each for each in command if re.fullmatch(r"\d?>.*|<.*|[|&;]+", each)):
                raise ValueError(f"no shell runs it, so '{word}' would not work. Put that in a script.")
        if not isinstance(command, list) or not command or not str(command[0]).strip():
            raise ValueError('should be a program and its arguments, as in ["python3", "model.py"].')
        words = [str(each) if type(each) in (int, float) else each for each in command]
        if any("\0" in each for each in words if isinstance(each, str)):
            raise ValueError("holds a null character.")
        return [str(words[0]).strip(), *words[1:]]

    @field_validator("variables", "outputs")
    @classmethod
    def _tidy_names(cls, section: dict[str, Any]) -> dict[str, Any]:
        tidy = {name.strip(): entry for name, entry in section.items() if name.strip()}
        if not tidy or len(tidy) < len(section):
            raise ValueError("give at least one, each with a name of its own.")
        return tidy

    @model_validator(mode="after")
    def _has_objectives(self) -> Self:
        if not 0 < sum(bool(each.direction) for each in self.outputs.values()) <= MAX_OBJECTIVES:
            raise ValueError(f"outputs: give 1 to {MAX_OBJECTIVES} of them a direction.")
        return self

    @property
    def space(self) -> Space:
        given = {
            n: v.model_dump(exclude_unset=True, exclude={"unit", "label"}) for n, v in self.variables.items()
        }
        return space_of(given)

    @property
    def goals(self) -> Outputs:
        outputs = self.outputs.items()
        return Outputs(
            [name for name, each in outputs if each.direction == "minimize"],
            [name for name, each in outputs if each.direction == "maximize"],
            {name: each.at_most for name, each in outputs if each.at_most is not None},
            {name: each.at_least for name, each in outputs if each.at_least is not None},
        )

    @property
    def captions(self) -> dict[str, dict[str, str]]:
        captions: dict[str, dict[str, str]] = {}
        for name, each in (*self.variables.items(), *self.outputs.items()):
            captions.setdefault(name, {}).update(
                each.model_dump(include={"unit", "label"}, exclude_defaults=True)
            )
        return captions


def read_search_file(path: Path, flags: dict[str, Any]) -> SearchFile:
    """The `flags` take the place of the file's keys."""
    text = decode(read_bytes(path), str(path))
    try:
        document = parse_document(text)
        keys = {key.strip().lower(): key for key in document}
        if "objectives" in keys and "command" not in keys:
            cure = f"Try: ispot run {shlex.quote(str(path))}"
            raise IspotError("invalid_problem", f"names no command, and looks like a problem file. {cure}")
        given = flags | ({} if "name" in keys else {"name": path.stem.encode(errors="replace").decode()})
        file = SearchFile.model_validate(document | {keys.get(key, key): each for key, each in given.items()})
        _ = file.space, file.goals
    except ValidationError as error:
        if (key := next(iter(error.errors()[0]["loc"]), None)) in flags:
            raise IspotError("invalid_options", f"--{key}: {explain(error, 1)}") from None
        raise problem_error(str(path), explain(error)) from None
    except IspotError as error:
        raise problem_error(str(path), error.message) from None
    return file

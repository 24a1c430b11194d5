"""Strict models for what users write, and pydantic's complaints put into plain words."""

from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from ispot_protocol.errors import suggestion

Finite = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Positive = Annotated[Finite, Field(gt=0)]

FIRST_FAULT = Field(fail_fast=True)
"""For a collection. Only one complaint is shown, and building one for each item takes gigabytes."""

_BRITISH = {"minimise": "minimize", "maximise": "maximize"}


class Written(BaseModel):
    """Something that a person writes: keys forgive case and spaces, and an unknown key is an error."""

    model_config = ConfigDict(frozen=True, extra="forbid", use_attribute_docstrings=True)

    @model_validator(mode="before")
    @classmethod
    def _tidy_keys(cls, written: Any) -> Any:
        if not isinstance(written, dict):
            return written
        tidy = {}
        for key, value in written.items():
            name = str(key).strip().lower()
            name = _BRITISH.get(name, name)
            if name == "$schema":
                continue
            if name not in cls.model_fields:
                hint = suggestion(name, cls.model_fields) or f" The keys are {', '.join(cls.model_fields)}."
                raise ValueError(f"unknown key '{str(key)[:60]}'.{hint}")
            if name in tidy:
                raise ValueError(f"the key '{name}' is given twice.")
            tidy[name] = value
        return tidy


def explain(error: ValidationError, skip: int = 0) -> str:
    """The first complaint as `place: cause`, without the place's first `skip` parts."""
    first = error.errors(include_url=False)[0]
    place = "".join(
        f", item {part + 1}" if isinstance(part, int) else f".{part[:60]}" for part in first["loc"][skip:]
    ).lstrip(".")
    if first["type"] == "value_error":
        cause = first["msg"].removeprefix("Value error, ")
    elif first["type"] == "union_tag_not_found":
        cause = "a message needs a 'type'."
    elif first["type"] == "union_tag_invalid":
        cause = f"the type should be one of {first['ctx']['expected_tags']}."
    elif first["type"] == "missing":
        cause = "is missing."
    else:
        cause = first["msg"].removeprefix("Input ")
        if first["type"] in ("model_type", "dict_type"):
            cause = "should be a table of keys, as in { key = value }"
        if isinstance(first["input"], str | int | float) and first["type"] != "json_invalid":
            cause += f", not {first['input']!r:.60}"
        cause += "."
    return f"{place}: {cause}" if place else cause

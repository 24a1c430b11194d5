"""Rows of a constraint, or of a variable's bound, that a point uses up."""

from typing import Literal, NamedTuple

from ispot_service.modeling.numeric import Array, Indices


class Tight(NamedTuple):
    name: str
    kind: Literal["constraint", "bound"]
    is_upper: bool
    places: Indices
    used: Array
    limit: Array
    step: Array
    """By which each is eased."""

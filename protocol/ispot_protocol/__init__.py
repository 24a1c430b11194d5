"""ISPOT's problem document and messages. Only the names listed here are public."""

from ispot_protocol.errors import IspotError
from ispot_protocol.messages import (
    ConfirmImprovement,
    Error,
    Point,
    PreferredSolution,
    PresentPoint,
    Progress,
    RequestChoice,
    RequestMrs,
    SessionStarted,
)
from ispot_protocol.options import Options
from ispot_protocol.problem import Problem

__all__ = [
    "ConfirmImprovement",
    "Error",
    "IspotError",
    "Options",
    "Point",
    "PreferredSolution",
    "PresentPoint",
    "Problem",
    "Progress",
    "RequestChoice",
    "RequestMrs",
    "SessionStarted",
]

"""ISPOT's problem document and messages. Only the names listed here are public."""

from ispot_protocol.errors import IspotError
from ispot_protocol.messages import (
    ConfirmImprovement,
    Error,
    GoOn,
    MoveTo,
    Point,
    PreferredSolution,
    PresentPoint,
    Progress,
    RequestChoice,
    RequestMrs,
    Revise,
    SessionStarted,
    SetLimits,
    ShowOptions,
)
from ispot_protocol.options import Options
from ispot_protocol.problem import Problem

__all__ = [
    "ConfirmImprovement",
    "Error",
    "GoOn",
    "IspotError",
    "MoveTo",
    "Options",
    "Point",
    "PreferredSolution",
    "PresentPoint",
    "Problem",
    "Progress",
    "RequestChoice",
    "RequestMrs",
    "Revise",
    "SessionStarted",
    "SetLimits",
    "ShowOptions",
]

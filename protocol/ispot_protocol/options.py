"""How a session is run."""

from typing import Annotated, Any, Literal

from pydantic import BaseModel, Field, field_validator

from ispot_protocol.limits import MAX_OBJECTIVES
from ispot_protocol.validation import FIRST_FAULT, Finite, Positive, Written

ProxyForm = Literal["exponentials", "powers", "logarithms"]
Style = Literal["amounts", "choices"]
ByObjective = Field(max_length=MAX_OBJECTIVES)
MOST_PREVIOUS_VALUES = 1000
_Name = Annotated[str, Field(max_length=400)]
SolverName = Literal["auto", "grg", "decomp"]


class GrgOptions(Written):
    kkt_tolerance: Positive = 1e-9
    """Stop when the scaled reduced gradient is below this."""
    change_tolerance: Positive = 1e-14
    """Stop when the objective's fractional change stays below this for nstop iterations."""
    nstop: Annotated[int, Field(ge=1)] = 3
    max_iterations: Annotated[int, Field(ge=1)] = 2000


class PreviousDecision(Written):
    """What was decided before, on other data."""

    name: Annotated[str, Field(max_length=400)] = ""
    """Of the rows that it picked."""
    objectives: Annotated[dict[str, Finite], ByObjective]
    plan: (
        Annotated[list[tuple[_Name, _Name, Finite]], Field(max_length=MOST_PREVIOUS_VALUES), FIRST_FAULT]
        | None
    ) = None
    """The variable, the row and the value of all that was not zero; null if that is too much."""


class Options(Written):
    mode: Literal["adaptive", "classic"] = "adaptive"
    """adaptive (the default), or classic: the 1980 algorithm to the letter"""
    questions: Style = "amounts"
    """amounts: say what improvements are worth; choices: only pick A or B"""
    limits: Annotated[dict[str, Finite], FIRST_FAULT] | None = None
    """the worst acceptable value of each named objective"""
    history: Annotated[list[dict[str, Any]], FIRST_FAULT] | None = None
    """answers to start from: the `session.history` of a transcript"""
    previous: PreviousDecision | None = None
    """the decision that this one replaces, so that the report can say what changed"""
    decided_by: Annotated[str, Field(max_length=200)] = ""
    """who answers, for the report"""
    files: (
        Annotated[list[Annotated[str, Field(max_length=400)]], Field(max_length=100), FIRST_FAULT] | None
    ) = None
    """the files that the problem was read from, for the report"""
    primary: str | None = None
    """the objective in which trade-offs are stated (default: the first)"""
    epsilon: Annotated[dict[str, Finite], FIRST_FAULT] | None = None
    """levels of the other objectives to start from (default: a balanced point)"""
    proxy: ProxyForm | None = None
    """the proxy's form (default: chosen from the answers)"""
    log_limits: Annotated[dict[str, Finite], FIRST_FAULT] | None = None
    """each objective's limit M for the logarithmic proxy (default: from the ranges)"""
    initial_step: Positive | None = None
    """classic: the first step size, a0 (default: from the ranges)"""
    max_step: Positive | None = None
    """classic: the largest step size, ALFMAX (default: from the ranges)"""
    interpolate: bool = False
    """classic: refine each step by a quadratic fit"""
    tolerance: Positive | None = None
    """classic: stop when every rate is within this of its trade-off, delta1 (default: from the ranges)"""
    consistency_check: bool = True
    """test answers against each other (default: on)"""
    consistency_tolerance: Positive = 0.25
    """classic: the relative discrepancy that the chain-rule test allows, delta2 (default: 0.25)"""
    solver: SolverName = "auto"
    """the solver behind every point (default: auto)"""
    grg: GrgOptions = GrgOptions()
    """grg's stopping tests: kkt_tolerance, change_tolerance, nstop, max_iterations"""

    @field_validator("history", mode="before")
    @classmethod
    def _takes_exchanges_too(cls, history: Any) -> Any:
        if not isinstance(history, list):
            return history
        return [each.model_dump() if isinstance(each, BaseModel) else each for each in history]

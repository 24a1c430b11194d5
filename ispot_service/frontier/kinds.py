"""Which kind of front a problem has."""

from ispot_protocol.options import Options
from ispot_protocol.problem import Problem
from ispot_service.frontier.front import Front
from ispot_service.frontier.payoff import Report
from ispot_service.frontier.smooth import SmoothFront


def front_of(
    problem: Problem, options: Options, report: Report = lambda *_: None, *, survey: bool = True
) -> Front:
    return SmoothFront(problem, options, report, survey=survey)

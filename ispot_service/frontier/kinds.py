"""A model's class picks its kind of front."""

from ispot_protocol.errors import IspotError
from ispot_protocol.options import Options
from ispot_protocol.problem import Problem
from ispot_service.frontier.front import Front
from ispot_service.frontier.model_front import ModelFront
from ispot_service.frontier.payoff import Report, payoff_table
from ispot_service.frontier.rugged import RuggedFront
from ispot_service.frontier.smooth import SmoothFront
from ispot_service.modeling.matrices import is_a_list
from ispot_service.modeling.model import Model
from ispot_service.solvers.choice import program_for
from ispot_service.solvers.program import WeightedProgram
from ispot_service.solvers.refusals import refuse_continuous_methods
from ispot_service.solvers.scip import Prover


def front_of(
    problem: Problem | Model,
    options: Options,
    report: Report = lambda *_: None,
    *,
    ranges_only: bool = False,
    under_way: bool = False,
) -> Front:
    """With `ranges_only`, the front is mapped only where the corners may not tell its ranges.

    A session that is `under_way` must be able to finish, also if the release that began it missed a pole.
    """
    model = problem if isinstance(problem, Model) else Model(problem)
    refuse_continuous_methods(model.problem, options)
    if is_a_list(model):
        from ispot_service.frontier.listed import ListedFront

        return ListedFront(model)
    if model.is_whole.any():
        from ispot_service.frontier.whole import WholeFront

        return WholeFront(model, report)
    program = program_for(model, options)
    prover = Prover.of(model) if options.solver == "auto" else None
    try:
        payoff, fault = payoff_table(program, prover, report, seek_poles=True), None
    except IspotError as error:
        if not (under_way and error.code == "unbounded"):
            raise
        prover = None
        payoff, fault = payoff_table(program, prover, report, seek_poles=False), error
    front: ModelFront
    if not isinstance(program, WeightedProgram):
        from ispot_service.frontier.hull import HullFront

        front = HullFront(program, payoff, options)
    elif model.convex:
        front = SmoothFront(program, payoff, options)
    else:
        front = RuggedFront(program, payoff, options, prover)
    front.fault = fault
    if front.conflicting and not (ranges_only and model.convex and front.count == 2):
        report("Mapping the Pareto front", front.count + 1, front.count + 2)
        front.chart()
    return front

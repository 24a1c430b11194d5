"""Builds the kind of `Front` that suits a model: finite, mixed-integer, linear, convex or nonconvex."""

from ispot_protocol.errors import IspotError
from ispot_protocol.options import Options
from ispot_protocol.problem import Problem
from ispot_service.frontier.analysis.payoff import Report, payoff_table
from ispot_service.frontier.front import Front
from ispot_service.frontier.kinds.continuous import ContinuousFront
from ispot_service.frontier.kinds.convex import ConvexFront
from ispot_service.frontier.kinds.nonconvex import NonconvexFront
from ispot_service.modeling.matrices import is_finite_choice
from ispot_service.modeling.model import Model
from ispot_service.solvers.applicability import refuse_continuous_methods
from ispot_service.solvers.backends.nonlinear_programs import WeightedProgram
from ispot_service.solvers.backends.scip import GlobalSolver
from ispot_service.solvers.selection import program_for


def front_of(
    problem: Problem | Model,
    options: Options,
    report: Report = lambda *_: None,
    *,
    ranges_only: bool = False,
    under_way: bool = False,
) -> Front:
    """With `ranges_only`, the front is sampled only if the payoff table may not give its ranges.

    A session that is `under_way` must be able to finish, even if the release that began it failed to see that
    an objective is unbounded near a division by zero (a pole).
    """
    model = problem if isinstance(problem, Model) else Model(problem)
    refuse_continuous_methods(model.problem, options)
    if is_finite_choice(model):
        from ispot_service.frontier.kinds.finite import FiniteFront

        return FiniteFront(model)
    if model.is_integer.any():
        from ispot_service.frontier.kinds.mixed_integer import MixedIntegerFront

        return MixedIntegerFront(model, report)
    program = program_for(model, options)
    prover = GlobalSolver.of(model) if options.solver == "auto" else None
    try:
        payoff, fault = payoff_table(program, prover, report, seek_poles=True), None
    except IspotError as error:
        if not (under_way and error.code == "unbounded"):
            raise
        prover = None
        payoff, fault = payoff_table(program, prover, report, seek_poles=False), error
    front: ContinuousFront
    if not isinstance(program, WeightedProgram):
        from ispot_service.frontier.kinds.linear_quadratic import LinearQuadraticFront

        front = LinearQuadraticFront(program, payoff, options, thoroughly=ranges_only)
    elif model.convex:
        front = ConvexFront(program, payoff, options)
    else:
        front = NonconvexFront(program, payoff, options, prover)
    front.fault = fault
    if front.conflicting and not (ranges_only and model.convex and front.count == 2):
        report("Mapping the Pareto front", front.count + 1, front.count + 2)
        front.sample_front()
    return front

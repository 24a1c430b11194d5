"""NSGA-II from pymoo, started from whatever the journal holds."""

from collections.abc import Callable, Sequence
from typing import Any

from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.mixed import MixedVariableDuplicateElimination, MixedVariableMating, MixedVariableSampling
from pymoo.core.population import Population
from pymoo.core.problem import ElementwiseProblem
from pymoo.core.termination import NoTermination
from pymoo.core.variable import Choice, Integer, Real
from pymoo.operators.mutation.pm import PM
from pymoo.operators.mutation.rm import ChoiceRandomMutation
from pymoo.operators.repair.rounding import RoundingRepair

from ispot_clients.blackbox.journal import Evaluation, Journal
from ispot_clients.blackbox.space import Arguments, Interval, Listed, Space, at_share

Score = Callable[[Evaluation], tuple[list[float], float]]
"""What to minimise, and how far from feasible."""
_MUTATION = 5
"""Its distribution index. The usual 20 takes steps too short for a search of few generations."""
_PATIENCE = 40
"""Generations without a new point, after which a space counts as used up."""


class _Saved(ElementwiseProblem):  # type: ignore[misc]
    """pymoo only ever looks results up. A listed value is its place in the list."""

    def __init__(self, space: Space, journal: Journal, score: Score, count: int) -> None:
        kinds = {
            name: Choice(options=list(range(len(each.values))))
            if isinstance(each, Listed)
            else (Integer if each.is_integer else Real)(bounds=(each.lower, each.upper))
            for name, each in space.items()
        }
        super().__init__(vars=kinds, n_obj=count, n_ieq_constr=1)
        self._space, self._journal, self._score = space, journal, score

    def arguments(self, genes: dict[str, Any]) -> Arguments:
        return {
            name: (int if each.is_integer else float)(genes[name])
            if isinstance(each, Interval)
            else each.values[int(genes[name])]
            for name, each in self._space.items()
        }

    def genes(self, arguments: Arguments) -> dict[str, Any]:
        return {
            name: each.values.index(arguments[name]) if isinstance(each, Listed) else arguments[name]
            for name, each in self._space.items()
        }

    def _evaluate(self, genes: dict[str, Any], out: dict[str, Any]) -> None:
        evaluation = self._journal.find(self.arguments(genes))
        assert evaluation
        out["F"], excess = self._score(evaluation)
        out["G"] = [excess]


def evolve(
    space: Space,
    journal: Journal,
    evaluate: Callable[[Sequence[Arguments]], None],
    score: Score,
    *,
    count: int,
    until: int,
    size: int,
    batch: int,
    seed: int,
) -> None:
    """Until so many calls are spent. `score` gives `count` values, and `size` is the population's."""
    problem, idle = _Saved(space, journal, score, count), 0
    algorithm = NSGA2(
        pop_size=size,
        n_offsprings=batch,
        mating=MixedVariableMating(
            mutation={
                Real: PM(eta=_MUTATION),
                Integer: PM(eta=_MUTATION, vtype=float, repair=RoundingRepair()),
                Choice: ChoiceRandomMutation(),
            },
            eliminate_duplicates=MixedVariableDuplicateElimination(),
            n_max_iterations=5,
        ),
        eliminate_duplicates=False,
        sampling=MixedVariableSampling(),
    )
    algorithm.setup(problem, termination=NoTermination(), seed=[seed, len(journal)])

    def evaluated(wanted: Population) -> Population:
        each = [problem.arguments(one.X) for one in wanted]
        new = {journal.key(one): one for one in each if not journal.find(one)}
        evaluate(list(new.values())[: max(until - journal.calls, 0)])
        known = wanted[[place for place, one in enumerate(each) if journal.find(one)]]
        return algorithm.evaluator.eval(problem, known) if len(known) else known

    def drawn(number: int) -> Population:
        """A Latin hypercube, which leaves no part of a variable's range untried."""
        draw = algorithm.random_state
        shares = {name: (draw.permutation(number) + draw.random(number)) / number for name in space}
        return Population.new(
            X=[
                problem.genes({n: at_share(each, shares[n][k]) for n, each in space.items()})
                for k in range(number)
            ]
        )

    algorithm.ask()
    # The user's own results may all lie in one corner, so they do not stand in for the spread-out start.
    evaluated(drawn(max(size, batch) * (len(journal) - journal.known < size)))
    first = evaluated(Population.new(X=[problem.genes(each.arguments) for each in journal.evaluations]))
    algorithm.tell(
        infills=algorithm.survival.do(problem, first, n_survive=size, random_state=algorithm.random_state)
    )
    while journal.calls < until and idle < _PATIENCE:
        before = len(journal)
        # Where breeding finds nothing new, as in a small space of integers, chance may.
        offspring = None if idle % 2 else algorithm.ask()
        if len(offspring := evaluated(drawn(batch) if offspring is None else offspring)):
            algorithm.tell(infills=offspring)
        idle = 0 if len(journal) > before else idle + 1

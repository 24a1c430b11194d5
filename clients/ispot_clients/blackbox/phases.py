"""The course of a search: map the front, decide, search near the decision, and confirm."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

from ispot_clients.blackbox.evaluation import Caller
from ispot_clients.blackbox.journal import Answers, Evaluation, Journal
from ispot_clients.blackbox.nsga2 import evolve
from ispot_clients.blackbox.outputs import Outputs
from ispot_clients.blackbox.progress import progress_bar
from ispot_clients.blackbox.scalarization import focused
from ispot_clients.blackbox.session import SearchSession
from ispot_clients.blackbox.space import Arguments, Space, Value
from ispot_clients.deciders.decision_maker import DecisionMaker
from ispot_clients.session.connection import Server
from ispot_clients.session.driver import decide
from ispot_clients.tables.criteria import VARIABLE, bare_problem
from ispot_protocol.amounts import significant
from ispot_protocol.errors import IspotError
from ispot_protocol.messages import PreferredSolution, Values
from ispot_protocol.problem import Cell, Problem
from ispot_protocol.wording import counted

_MAPPING_SHARE = 0.5
"""Of the budget. The rest is spent near the DM's choice."""
_GENERATIONS, _SIZES = 25, (8, 100)
"""The population suits so many generations of mapping, within these bounds. It is halved after that."""
_HOPELESS = 100
"""A function that has failed so often, and never worked, has a fault."""
_LONGEST_NAME = 60
_FAILED = 1e30


@dataclass
class Search:
    function: Callable[..., Any]
    space: Space
    goals: Outputs
    journal: Journal
    budget: int
    executor: Executor | None
    batch: int | None
    seed: int
    server: Server
    options: dict[str, Any]
    decide: Callable[..., PreferredSolution] = decide

    def run(self, dm: DecisionMaker) -> tuple[Evaluation, PreferredSolution]:
        size = min(max(round(_MAPPING_SHARE * self.budget / _GENERATIONS), _SIZES[0]), _SIZES[1])
        if not (self._answers and self._answers.preferred):
            self._evolve("Mapping the front", round(_MAPPING_SHARE * self.budget), size, list)
            if not self._feasible(self._limits):
                self._evolve("Seeking a feasible point", self.budget, size, list)
            if len(self.journal) < self.budget:
                self._hold_session(dm, is_final=False)
        if self._answers and self._answers.preferred:
            self._evolve(
                "Searching near your choice", self.budget, max(size // 2, _SIZES[0]), focused(self._answers)
            )
        return self._hold_session(dm, is_final=True)

    @property
    def _objectives(self) -> dict[str, float]:
        return dict(zip(self.goals.outputs, self.goals.signs, strict=True))

    @property
    def _answers(self) -> Answers | None:
        """Unless they were about other objectives."""
        saved = self.journal.answers
        return saved if saved and list(saved.objectives.items()) == list(self._objectives.items()) else None

    @property
    def _limits(self) -> Values:
        return self._answers.limits if self._answers else self.options.get("limits") or {}

    def _feasible(self, limits: Values) -> list[Evaluation]:
        usable = filter(self.journal.is_usable, self.journal.evaluations)
        return [each for each in usable if not self.goals.excess(each.outputs, limits)]

    def _evolve(
        self, title: str, until: int, size: int, scores: Callable[[Sequence[float]], list[float]]
    ) -> None:
        journal, goals, limits = self.journal, self.goals, self._limits
        if len(journal) >= until:
            return
        caller = Caller(self.function, goals.needed, journal, self.executor)

        def score(evaluation: Evaluation) -> tuple[list[float], float]:
            if not journal.is_usable(evaluation):
                return [_FAILED] * len(goals.signs), _FAILED
            return scores(goals.losses(evaluation.outputs)), goals.excess(evaluation.outputs, limits)

        with progress_bar(title, journal, self.budget) as update:

            def evaluate(batch: Sequence[Arguments]) -> None:
                caller.evaluate(batch, update)
                if journal.failures == len(journal) >= min(_HOPELESS, until):
                    raise self._nothing_found()

            evolve(
                self.space,
                journal,
                evaluate,
                score,
                count=len(goals.signs),
                until=until,
                size=size,
                batch=self.batch or size,
                seed=self.seed,
            )

    def _nothing_found(self) -> IspotError:
        tried = self.journal.evaluations
        usable = list(filter(self.journal.is_usable, tried))
        if not usable:
            first = tried[0]
            cause = f"failed in all {len(tried):,} calls. At {_listed(first.arguments)}: {first.failure}."
            return IspotError("undefined", f"The function {cause}")
        nearest = min(usable, key=lambda each: self.goals.excess(each.outputs, {}))
        values = _listed({name: nearest.outputs[name] for name in self.goals.needed})
        cause = f"meets at_most and at_least. The nearest, at {_listed(nearest.arguments)}, has {values}."
        return IspotError("infeasible", f"None of {len(tried):,} evaluations {cause}")

    def _problem(self, rows: Sequence[Evaluation]) -> Problem:
        columns: dict[str, Sequence[Cell]] = {
            output: [each.outputs[output] for each in rows] for output in self.goals.outputs.values()
        }
        problem = bare_problem(columns, self.goals.criteria, getattr(self.function, "__name__", "function"))
        tables = {name: {"name": list(map(_name, rows))} | table for name, table in problem.tables.items()}
        return problem.model_copy(update={"tables": tables, "description": self._caveat})

    @property
    def _caveat(self) -> str:
        failed = f", of which {self.journal.failures:,} failed" if self.journal.failures else ""
        return (
            f"The best found in {counted(len(self.journal), 'evaluation')}{failed}. A better one may exist."
        )

    def _hold_session(self, dm: DecisionMaker, *, is_final: bool) -> tuple[Evaluation, PreferredSolution]:
        if not (rows := self._feasible({})):
            raise self._nothing_found()

        def chosen(result: PreferredSolution) -> Evaluation:
            number = result.point.variables[VARIABLE]
            assert isinstance(number, float)
            return rows[int(number) - 1]

        def restated(result: PreferredSolution) -> PreferredSolution:
            return result.model_copy(update={"optimality": "local", "text": f"{result.text} {self._caveat}"})

        earlier, options = self._answers, self.options
        if earlier:
            options = options | {
                "history": earlier.history,
                "limits": earlier.limits,
                "questions": earlier.style,
            }
        session = SearchSession(
            dm, self.server, self.journal, self._objectives, earlier, restated if is_final else None
        )
        result = self.decide(self._problem(rows), session, server=self.server, options=options)
        return chosen(result), restated(result)


def _listed(values: Arguments | Values) -> str:
    return ", ".join(f"{name} = {_shown(value)}" for name, value in values.items())


def _shown(value: Value) -> str:
    return significant(value, 4) if isinstance(value, float) else str(value)


def _name(evaluation: Evaluation) -> str:
    arguments = _listed(evaluation.arguments)
    return f"run {evaluation.number}" + f" ({arguments})" * (len(arguments) <= _LONGEST_NAME)

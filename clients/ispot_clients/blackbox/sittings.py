"""A search's sittings: sessions in which the DM chooses among the results so far."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from ispot_clients.blackbox.journal import Answers, Evaluation, Journal
from ispot_clients.blackbox.outputs import Outputs
from ispot_clients.blackbox.session import SearchSession
from ispot_clients.blackbox.space import Arguments, Value
from ispot_clients.deciders.decision_maker import DecisionMaker
from ispot_clients.session.connection import Server
from ispot_clients.session.driver import decide
from ispot_clients.tables.criteria import VARIABLE, bare_problem
from ispot_protocol.amounts import significant
from ispot_protocol.errors import IspotError
from ispot_protocol.messages import PreferredSolution, Values
from ispot_protocol.problem import Cell, Problem
from ispot_protocol.wording import counted

_LONGEST_NAME = 60


@dataclass
class Sittings:
    name: str
    goals: Outputs
    journal: Journal
    server: Server
    options: dict[str, Any]
    decide: Callable[..., PreferredSolution] = decide
    remark: str = ""
    """What else the result should say of the evaluations."""

    @property
    def _objectives(self) -> dict[str, float]:
        return dict(zip(self.goals.outputs, self.goals.signs, strict=True))

    @property
    def answers(self) -> Answers | None:
        """Unless they were about other objectives."""
        saved = self.journal.answers
        return saved if saved and list(saved.objectives.items()) == list(self._objectives.items()) else None

    @property
    def limits(self) -> Values:
        return self.answers.limits if self.answers else self.options.get("limits") or {}

    def feasible(self, limits: Values) -> list[Evaluation]:
        usable = filter(self.journal.is_usable, self.journal.evaluations)
        return [each for each in usable if not self.goals.excess(each.outputs, limits)]

    def nothing_found(self) -> IspotError:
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
        problem = bare_problem(columns, self.goals.criteria, self.name)
        tables = {name: {"name": list(map(_name, rows))} | table for name, table in problem.tables.items()}
        return problem.model_copy(update={"tables": tables, "description": self._caveat})

    @property
    def _caveat(self) -> str:
        failed = f", of which {self.journal.failures:,} failed" if self.journal.failures else ""
        calls = counted(len(self.journal), "evaluation")
        return f"The best found in {calls}{failed}. A better one may exist. {self.remark}".strip()

    def hold(
        self, dm: DecisionMaker, *, is_final: bool, among: Sequence[Evaluation] = ()
    ) -> tuple[Evaluation, PreferredSolution]:
        """The DM chooses `among` these, or else among all that are feasible."""
        if not (rows := among or self.feasible({})):
            raise self.nothing_found()

        def chosen(result: PreferredSolution) -> Evaluation:
            number = result.point.variables[VARIABLE]
            assert isinstance(number, float)
            return rows[int(number) - 1]

        def restated(result: PreferredSolution) -> PreferredSolution:
            return result.model_copy(update={"optimality": "local", "text": f"{result.text} {self._caveat}"})

        earlier, options = self.answers, self.options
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

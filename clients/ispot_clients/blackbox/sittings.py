"""A search's sittings: sessions in which the DM chooses among the results so far."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeVar

from ispot_clients.blackbox.journal import Answers, Evaluation, Journal
from ispot_clients.blackbox.outputs import Outputs
from ispot_clients.blackbox.reporting import write_report
from ispot_clients.blackbox.session import SearchSession
from ispot_clients.blackbox.space import Arguments, Value, listed
from ispot_clients.deciders.decision_maker import Command, DecisionMaker, Instead
from ispot_clients.session.connection import Server
from ispot_clients.session.driver import decide
from ispot_clients.tables.criteria import VARIABLE, bare_problem
from ispot_protocol.errors import IspotError
from ispot_protocol.messages import PreferredSolution, Values
from ispot_protocol.problem import Argument, Cell, Problem, Runs
from ispot_protocol.wording import counted

_LONGEST_NAME = 60
Row = TypeVar("Row")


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
    description: str = ""
    captions: dict[str, dict[str, str]] = field(default_factory=dict)
    """The unit and label of variables and outputs, where they have any."""
    report: Path | None = None
    """Where to write the report on the decision."""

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
            cause = f"failed in all {len(tried):,} calls. At {listed(first.arguments)}: {first.failure}."
            return IspotError("undefined", f"The function {cause}")
        nearest = min(usable, key=lambda each: self.goals.excess(each.outputs, {}))
        values = listed({name: nearest.outputs[name] for name in self.goals.needed})
        cause = f"meets at_most and at_least. The nearest, at {listed(nearest.arguments)}, has {values}."
        return IspotError("infeasible", f"None of {len(tried):,} evaluations {cause}")

    def name_of(self, run: Evaluation) -> str:
        return f"run {run.number}"

    def problem(self, rows: Sequence[Evaluation]) -> Problem:
        columns: dict[str, Sequence[Cell]] = {
            output: [each.outputs[output] for each in rows] for output in self.goals.outputs.values()
        }
        problem = bare_problem(columns, self.goals.criteria, self.name)
        names = [self.name_of(each) + _in_brackets(each.arguments) for each in rows]
        arguments = {
            name: Argument(
                values=[_cell(each.arguments[name]) for each in rows], **self.captions.get(name, {})
            )
            for name in self.journal.space
        }
        objectives = {
            name: each.model_copy(update=self.captions.get(self.goals.outputs[name], {}))
            for name, each in problem.objectives.items()
        }
        tables: dict[str, Any] = {name: {"name": names} | table for name, table in problem.tables.items()}
        tables["as_written"] = (  # for the plan's spreadsheet
            {"run": list(map(self.name_of, rows))}
            | {name: each.values for name, each in arguments.items()}
            | {name: [each.outputs[name] for each in rows] for name in self.goals.needed}
        )
        return problem.model_copy(
            update={
                "description": f"{self.description} {self._basis}".strip(),
                "tables": tables,
                "objectives": objectives,
                "runs": Runs(arguments=arguments, caveat=self._caveat),
            }
        )

    @property
    def failed_calls(self) -> int:
        """With those that worked at the second try."""
        journal = self.journal
        return journal.calls - (len(journal) - journal.failures - journal.known)

    @property
    def _failed(self) -> str:
        return f", of which {self.failed_calls:,} failed" if self.failed_calls else ""

    @property
    def _basis(self) -> str:
        known = self.journal.known
        given = f", and on {counted(known, 'result')} given beforehand" if known else ""
        return f"This rests on {counted(self.journal.calls, 'call')}{self._failed}{given}."

    @property
    def _caveat(self) -> str:
        count = counted(self.journal.calls + self.journal.known, "evaluation")
        return f"The best found in {count}{self._failed}. A better one may exist. {self.remark}".strip()

    def hold(
        self, dm: DecisionMaker, *, is_final: bool, among: Sequence[Evaluation] = ()
    ) -> tuple[Evaluation, PreferredSolution]:
        """The DM chooses `among` these, or else among all that are feasible."""
        if not (rows := among or self.feasible({})):
            raise self.nothing_found()
        return self._sit(dm, rows, is_final)

    def _sit(
        self, dm: DecisionMaker, rows: Sequence[Evaluation], is_final: bool
    ) -> tuple[Evaluation, PreferredSolution]:
        session = self._session(dm, self.server, is_final)
        result = self.decide(self.problem(rows), session, server=self.server, options=self._options)
        return chosen_of(rows, result), result

    @property
    def _options(self) -> dict[str, Any]:
        if not (earlier := self.answers):
            return self.options
        return self.options | {
            "history": earlier.history,
            "limits": earlier.limits,
            "questions": earlier.style,
        }

    def _session(self, dm: DecisionMaker, server: Server, is_final: bool) -> "Session":
        final = (lambda result: result) if is_final else None
        session = Session(dm, server, self.journal, self._objectives, self.answers, final)
        session.report = self.report if is_final else None
        return session


class Session(SearchSession):
    report: Path | None = None

    def resume(self) -> None:
        """It goes on where it stood, so nothing needs to be restored."""
        self._has_resumed = True

    async def review(self, result: PreferredSolution) -> Instead:
        answer = await super().review(result)
        if self.report and answer in (Command.ACCEPT, None):
            assert self._session
            # Now, since a session in this process ends with its connection.
            await write_report(self.report, self._server, self._session)
        return answer


def chosen_of(rows: Sequence[Row], result: PreferredSolution) -> Row:
    number = result.point.variables[VARIABLE]
    assert isinstance(number, float)
    return rows[int(number) - 1]


def _cell(value: Value) -> float | str:
    return (
        value
        if isinstance(value, str)
        else str(value)
        if value is None or isinstance(value, bool)
        else float(value)
    )


def _in_brackets(arguments: Arguments) -> str:
    return f" ({text})" if len(text := listed(arguments)) <= _LONGEST_NAME else ""

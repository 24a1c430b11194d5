"""The course of a search: map the front, ask, search near the choice, and confirm."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from importlib.util import find_spec
from typing import TYPE_CHECKING

from ispot_clients.blackbox.calls.caller import Caller
from ispot_clients.blackbox.journal import Evaluation, Journal
from ispot_clients.blackbox.nsga2 import evolve
from ispot_clients.blackbox.outputs import Outputs
from ispot_clients.blackbox.progress import progress_bar
from ispot_clients.blackbox.scalarization import focused
from ispot_clients.blackbox.sittings import Sittings
from ispot_clients.blackbox.space import Space
from ispot_clients.deciders.decision_maker import DecisionMaker
from ispot_clients.text_files import note
from ispot_protocol.messages import PreferredSolution

if TYPE_CHECKING:
    from ispot_clients.blackbox.surrogate.planner import Planner

_SMALL_BUDGET = 200
"""Up to here a search fits surrogates. Beyond it, choosing the calls would take minutes."""
_DESIGN_SHARE, _FIRST_SITTING = 0.2, 0.4
"""Of the budget: the calls that fill the space, and all before the first sitting."""
_SECOND_SITTING = 0.55
"""Of the calls that are left after the first."""
_USUAL_BATCH, _FEWEST_BATCHES = 4, 5

_MAPPING_SHARE = 0.5
"""Of NSGA-II's budget. The rest is spent near the DM's choice."""
_GENERATIONS, _SIZES = 25, (8, 100)
"""The population suits so many generations of mapping, within these bounds. It is halved after that."""
_FAILED = 1e30


@dataclass
class Search:
    caller: Caller
    space: Space
    goals: Outputs
    journal: Journal
    budget: int
    batch: int | None
    seed: int
    sittings: Sittings

    def run(self, dm: DecisionMaker) -> tuple[Evaluation, PreferredSolution]:
        if self.budget > _SMALL_BUDGET:
            return self._with_nsga2(dm)
        if find_spec("sklearn") is None:  # the extra did not always bring it
            note('A search of few calls does far better with scikit-learn: pip install "ispot[search]"')
            return self._with_nsga2(dm)
        return self._with_surrogates(dm)

    def _with_surrogates(self, dm: DecisionMaker) -> tuple[Evaluation, PreferredSolution]:
        from ispot_clients.blackbox.surrogate.planner import Planner

        journal, sittings, budget = self.journal, self.sittings, self.budget
        planner = Planner(self.space, self.goals, journal, self.seed)
        first = max(round(_FIRST_SITTING * (budget + journal.known)) - journal.known, 0)
        second = first + round(_SECOND_SITTING * (budget - first))
        design = min(max(len(self.space) + 3, round(_DESIGN_SHARE * budget)), max(first, 2))
        if not sittings.answers and len(journal) - journal.known < design and journal.known < 2 * design:
            with progress_bar("Mapping the front", journal, budget, first) as update:
                self.caller.evaluate(planner.first_calls(design + -design % self._at_once), update)

        def hold(*, is_final: bool) -> tuple[Evaluation, PreferredSolution]:
            among, sittings.remark = planner.without_luck(sittings.answers, sittings.limits)
            return sittings.hold(dm, is_final=is_final, among=among)

        for mark in (first, second):
            has_more = self._follow(planner, mark)
            while has_more and not sittings.feasible(sittings.limits) and journal.calls < budget:
                has_more = self._follow(planner, journal.calls + 1, "Seeking a feasible point")
            if has_more and journal.calls < budget and self._is_due(mark):
                hold(is_final=False)
        self._follow(planner, budget)
        return hold(is_final=True)

    @property
    def _at_once(self) -> int:
        """Each batch learns from the last, so there must be several, however many calls could run at once."""
        return self.batch or max(1, min(self.caller.at_once or _USUAL_BATCH, self.budget // _FEWEST_BATCHES))

    def _is_due(self, mark: int) -> bool:
        """A sitting is, unless one has ended since shortly before that many calls."""
        answers = self.sittings.answers
        if not (answers and answers.preferred):
            return True
        return answers.ended_at is not None and answers.ended_at < mark - max(self.budget // 10, 3)

    def _follow(self, planner: "Planner", until: int, title: str = "") -> bool:
        """False if the space is used up."""
        journal, answers = self.journal, self.sittings.answers
        if journal.calls >= until:
            return True
        questions_at = None if title or not self._is_due(until) else until
        title = title or (
            "Searching near your choice" if answers and answers.preferred else "Mapping the front"
        )
        with progress_bar(title, journal, self.budget, questions_at) as update:
            while journal.calls < until:
                count = min(self._at_once, self.budget - journal.calls)
                if not (batch := planner.next_calls(count, answers, self.sittings.limits)):
                    return False
                self.caller.evaluate(batch, update)
        return True

    def _with_nsga2(self, dm: DecisionMaker) -> tuple[Evaluation, PreferredSolution]:
        size = min(max(round(_MAPPING_SHARE * self.budget / _GENERATIONS), _SIZES[0]), _SIZES[1])
        if not (self.sittings.answers and self.sittings.answers.preferred):
            self._evolve("Mapping the front", round(_MAPPING_SHARE * self.budget), size, list)
            if not self.sittings.feasible(self.sittings.limits):
                self._evolve("Seeking a feasible point", self.budget, size, list)
            if self.journal.calls < self.budget:
                self.sittings.hold(dm, is_final=False)
        if self.sittings.answers and self.sittings.answers.preferred:
            self._evolve(
                "Searching near your choice",
                self.budget,
                max(size // 2, _SIZES[0]),
                focused(self.sittings.answers),
            )
        return self.sittings.hold(dm, is_final=True)

    def _evolve(
        self, title: str, until: int, size: int, scores: Callable[[Sequence[float]], list[float]]
    ) -> None:
        journal, goals, limits = self.journal, self.goals, self.sittings.limits
        if journal.calls >= until:
            return

        def score(evaluation: Evaluation) -> tuple[list[float], float]:
            if not journal.is_usable(evaluation):
                return [_FAILED] * len(goals.signs), _FAILED
            return scores(goals.losses(evaluation.outputs)), goals.excess(evaluation.outputs, limits)

        with progress_bar(title, journal, self.budget, until) as update:
            evolve(
                self.space,
                journal,
                lambda batch: self.caller.evaluate(batch, update),
                score,
                count=len(goals.signs),
                until=until,
                size=size,
                batch=self.batch or max(size, min(self.caller.at_once or 1, self.budget // _GENERATIONS)),
                seed=self.seed,
            )

"""The course of a search: map the front, decide, search near the decision, and confirm."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ispot_clients.blackbox.calls.caller import Caller
from ispot_clients.blackbox.journal import Evaluation, Journal
from ispot_clients.blackbox.nsga2 import evolve
from ispot_clients.blackbox.outputs import Outputs
from ispot_clients.blackbox.progress import progress_bar
from ispot_clients.blackbox.scalarization import focused
from ispot_clients.blackbox.sittings import Sittings
from ispot_clients.blackbox.space import Space
from ispot_clients.deciders.decision_maker import DecisionMaker
from ispot_protocol.messages import PreferredSolution

_MAPPING_SHARE = 0.5
"""Of the budget. The rest is spent near the DM's choice."""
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

        with progress_bar(title, journal, self.budget) as update:
            evolve(
                self.space,
                journal,
                lambda batch: self.caller.evaluate(batch, update),
                score,
                count=len(goals.signs),
                until=until,
                size=size,
                batch=self.batch or size,
                seed=self.seed,
            )

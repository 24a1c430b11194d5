"""The case for a decision, in sentences and tables that the terminal, the page and the report all show."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ispot_clients.report.ranked import chance_in_words
from ispot_protocol.amounts import plainly, round_step, with_unit
from ispot_protocol.history import questions
from ispot_protocol.messages import (
    AnswerImprovement,
    ConfirmImprovement,
    Point,
    PreferredSolution,
    Request,
    SessionStarted,
    Values,
)
from ispot_protocol.records import Alternative, Easing, Sensitivity
from ispot_protocol.wording import Wording, capital, counted, label_of

_MOST_TURNED_DOWN = 5
_INCONSISTENT = "Not sure: the answers do not fit together well enough to say that this suits best."
_LOCAL = (
    "No solution that was found beats this one in everything, but that could not be proven for all others."
)


class Rival(NamedTuple):
    title: str
    values: Values
    remark: str = ""


class Lineup(NamedTuple):
    """Solutions to set against the chosen one, objective by objective."""

    words: Wording
    chosen: Rival
    others: Sequence[Rival]
    remarks: str = ""
    """What heads their remarks, if they have any."""


class Section(NamedTuple):
    title: str
    headers: Sequence[str]
    rows: Sequence[Sequence[str]]
    lineup: Lineup | None = None
    """The same rows as numbers, for where there is room for a column for each objective."""


class Summary:
    def __init__(
        self,
        session: SessionStarted,
        point: Point,
        last: Request | PreferredSolution,
        why: Sensitivity | None,
    ) -> None:
        self.session, self.point, self.last = session, point, last
        self.result = last if isinstance(last, PreferredSolution) else None
        self.words, self._why = Wording(last.ranges or session.objectives), why or Sensitivity(shifts=[])

    @property
    def recommendation(self) -> str:
        return self.words.recommendation(self.session.variables, self.point)

    @property
    def ending(self) -> str:
        if self.result is None:
            return "This session has not ended. What is shown is its current point."
        count = self.result.questions
        if self.point.arguments:  # a search's sittings are one decision, and its text has its own caveat
            earlier = len(list(questions([each for each in self.session.history if each.earlier])))
            when = f", {earlier} of them in earlier sittings" * bool(earlier)
            return f"{capital(counted(count + earlier, 'question'))} answered{when}. {self.result.text}"
        sentences = [f"{capital(counted(count, 'question'))} answered.", self.result.text]
        return " ".join([*sentences, *[_LOCAL] * (self.result.optimality == "local")])

    @property
    def sureness(self) -> str:
        chance, favourite = self._why.confidence, self._why.favourite
        if chance is None:
            return "No preference was stated, so another solution may suit better." * bool(
                self._why.next_steps
            )
        if not self._why.consistent:
            return _INCONSISTENT
        verdict = "Very sure" if chance >= 0.95 else "Fairly sure" if chance >= 0.75 else "Not sure"
        below = 1.0 if chance >= 0.95 else 0.9 if chance >= 0.75 else 0.7  # no figure goes with two verdicts
        odds = (
            "over 95%"
            if chance > 0.975
            else "under 5%"
            if chance < 0.025
            else f"about {5 * round(20 * min(chance, below))}%"
        )
        found = " that was found" * bool(self.result and self.result.optimality == "local")
        sentence = f"{verdict}: by the answers, the chance is {odds} that nothing else{found} suits "
        sentence += "noticeably better."
        if favourite:
            changes = self.words.changes(self.point.objectives, favourite.objectives)
            sentence += f" They point to {favourite.name or 'another solution'}, with {changes}."
        return sentence

    def _against(self, other: Values) -> list[str]:
        return [self.words.changes(self.point.objectives, other, way) for way in ("better", "worse")]

    def _lineup(self, others: Sequence[Rival], remarks: str = "") -> Lineup:
        title = self.point.name or ("The decision" if self.result else "The current point")
        return Lineup(self.words, Rival(title, self.point.objectives), others, remarks)

    def turned_down(self) -> Section:
        rivals, seen = [], [self.point.objectives]
        for name, values, reason in self._rivals():
            is_new = all(
                any(abs(values[n] - each[n]) > 0.01 * self.words.span(n) for n in values)
                or (name and values != each)
                for each in seen
            )
            if is_new and "nothing" not in self._against(values):
                seen.append(values)
                rivals.append(Rival(name or reason[0], values, reason[1]))
        del rivals[_MOST_TURNED_DOWN:]
        return Section(
            "Alternatives turned down",
            ["Alternative", "Would gain", "Would lose", "Why not"],
            [[each.title, *self._against(each.values), each.remark] for each in rivals],
            self._lineup(rivals, "Why not"),
        )

    def _rivals(self) -> Iterator[tuple[str, Values, tuple[str, str]]]:
        """Each one's name, values, title if it has no name, and why it lost."""
        words, history = self.words, self.session.history
        outweighed = (
            "the loss weighs more"
            if self._why.confidence is not None and self._why.consistent and not self._why.favourite
            else "not chosen"
        )
        losers = []
        for number, (place, _) in enumerate(questions(history), 1):
            match history[place].request, history[place].answer:
                case ConfirmImprovement() as asked, AnswerImprovement(
                    prefer="current" | "candidate" as won
                ) if not history[place].earlier:
                    letter, loser = ("B", asked.candidate) if won == "current" else ("A", asked.current)
                    losers.append(
                        (
                            loser.name,
                            loser.objectives,
                            (f"{letter} of question {number}", f"lost at question {number}"),
                        )
                    )
        for each in self.runners_up:
            lost = next(
                (reason for _, values, reason in losers if values == each.objectives), ("", outweighed)
            )
            yield each.name, each.objectives, lost
        yield from losers[::-1][:2]
        for name, objective in words.objectives.items() if self.session.front[1:] else ():
            place = min(
                range(len(self.session.front)),
                key=lambda k: abs(self.session.front[k][name] - objective.ideal),
            )
            values, title = self.session.front[place], f"Best for {words.noun(name)}"
            named = (
                f"{self.session.front_names[place]} (best for {words.noun(name)})"
                if self.session.front_names
                else ""
            )
            yield named, values, (title, self.broken_limit(values) or outweighed)

    @property
    def runners_up(self) -> list[Point]:
        return self.result.runners_up if self.result else []

    @property
    def has_plan(self) -> bool:
        """A row of a table has none, since its name says it all."""
        return bool(self.point.arguments) or not self.runners_up

    def broken_limit(self, values: Values) -> str:
        broken = self.words.broken(self.last.limits, values)
        return f"breaks the limit {self.words.limits(broken)}" if broken else ""

    def shortlist(self) -> Section:
        listed = self.result.shortlist if self.result else []
        headers = ["Alternative", "Chance of being best", "Would gain", "Would lose"]
        rows, lineup, others = [], self._lineup([], f">{headers[1]}"), []
        for each in listed if listed[1:] else ():
            rival = Rival(f"{each.rank}. {each.name}", each.objectives, chance_in_words(each.chance_best))
            if each.name == self.point.name:
                lineup, against = lineup._replace(chosen=rival), ["the decision", ""]
            else:
                others.append(rival)
                against = self._against(each.objectives)
            rows.append([rival.title, rival.remark, *against])
        return Section("Shortlist", headers, rows, lineup._replace(others=others))

    @property
    def shortlist_notes(self) -> list[str]:
        return self.result.shortlist_notes if self.result else []

    def closest_rivals(self) -> Section:
        """The shortlist; or the runners-up, in a result that an earlier release stored."""
        if (shortlist := self.shortlist()).rows:
            return shortlist
        rows = [[each.name, *self._against(each.objectives)] for each in self.runners_up]
        lineup = self._lineup([Rival(each.name, each.objectives) for each in self.runners_up])
        return Section("Runners-up", ["Alternative", "Would gain", "Would lose"], rows, lineup)

    def next_steps(self) -> Section:
        steps: dict[str, Alternative | Point] = {
            **(self.result.neighbours if self.result else {}),
            **self._why.next_steps,
        }
        listed, rows, rivals = [each.objectives for each in self.runners_up], [], []
        for name, step in steps.items():
            if step.objectives not in listed:
                listed.append(step.objectives)
                size, _ = self.words.change(name, self.point.objectives[name], step.objectives[name])
                verb = "Cut" if self.words.objectives[name].sense == "minimize" else "Raise"
                others = step.objectives | {name: self.point.objectives[name]}
                title = f"{verb} {self.words.noun(name)} by {size}" + (f": {step.name}" if step.name else "")
                gains, losses = self._against(others)
                rows.append([title, losses + (f"; but {gains}" if gains != "nothing" else "")])
                rivals.append(Rival(title, step.objectives))
        return Section("What the next step would cost", ["Step", "In return"], rows, self._lineup(rivals))

    def worths(self) -> Section:
        if self.result is None:
            return Section("", [], [])
        words, primary, ranges, rows = self.words, self.session.primary, self.result.rate_ranges, []
        for name, rate in self.result.rates.items():
            if rate is not None and words.span(name) and (step := self._step(name)):
                worth = words.quantity(primary, float(f"{rate * step:.2g}")) if rate else "nothing"
                likely = (
                    words.between(primary, *(step * each for each in ranges[name])) if name in ranges else ""
                )
                rows.append([capital(words.improvement(name, step)), worth, *[likely] * bool(ranges)])
        headers = ["To", "Is worth about", *["80% range"] * bool(ranges)]
        return Section("What the answers say things are worth here", headers, rows)

    def _step(self, name: str) -> float:
        step = round_step(self.words.span(name))
        return max(step, 1.0) if self.words.objectives[name].whole else step

    def easings(self) -> Section:
        rows = [self._easing(each) for each in self._why.easings]
        return Section("Limits that matter", ["Limit", "Now", "Eased to", "Would bring"], rows)

    def _easing(self, easing: Easing) -> list[str]:
        base, row = re.fullmatch(r"(.*?)(?:\[(.*)\])?", easing.name, re.DOTALL).groups()  # type: ignore[union-attr]
        title, unit = capital(base.replace("_", " ")), ""
        if easing.kind == "limit":
            title, unit = f"Your limit on {self.words.noun(easing.name)}", self.words.unit(easing.name)
        for variable in self.session.variables if easing.kind == "bound" else ():
            if variable.name == base:
                title, unit = f"{'Most' if easing.is_upper else 'Least'} {label_of(variable)}", variable.unit
        title += f": {row}" if row else f", in {easing.rows:,} rows" if easing.rows > 1 else ""
        is_shared = easing.kind == "bound" and easing.rows > 1 and easing.limit == easing.used
        used, limit, eased = (
            self.words.number(easing.name, value)
            if easing.kind == "limit"
            else plainly(value / (easing.rows if is_shared else 1))
            for value in (easing.used, easing.limit, easing.eased)
        )
        now = (
            f"{used} of {with_unit(limit, unit)}"
            if easing.is_upper
            else f"{used}, at least {with_unit(limit, unit)}"
        )
        return [
            title,
            now,
            with_unit(eased, unit),
            self.words.changes(self.point.objectives, easing.objectives),
        ]

    def shifts(self) -> Section:
        rows = [
            [
                f"{capital(self.words.label(shift.objective))} mattered {abs(shift.factor - 1):.0%} "
                + ("more" if shift.factor > 1 else "less"),
                (f"{shift.name}: " if shift.name != self.point.name else "")
                + self.words.changes(self.point.objectives, shift.objectives),
            ]
            for shift in self._why.shifts
        ]
        return Section("If the answers were off", ["If", "The best choice, against this one"], rows)

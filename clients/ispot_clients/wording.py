"""A session's numbers and questions in words, for the terminal and the report alike."""

import math
import re
from collections.abc import Iterable, Iterator

from ispot_protocol.amounts import against, round_step, significant, with_unit
from ispot_protocol.messages import (
    AnswerChoice,
    AnswerImprovement,
    AnswerMrs,
    ConfirmImprovement,
    Exchange,
    ObjectiveInfo,
    Pair,
    Point,
    PreferredSolution,
    RequestChoice,
    RequestMrs,
    Values,
    VariableInfo,
)

_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
_MOST_TICKED = 100
VERDICTS = {"candidate": "better", "current": "worse", "equal": "about the same"}
NO_SINGLE_PRICE = "No single price: this point is on an edge or corner of the Pareto set."
LOCAL_OPTIMALITY = (
    "Pareto optimality is local: no point that was found dominates this one, but no proof was quick."
)


def printable(text: str) -> str:
    """Control characters are spelt out, so that a name can't drive a terminal or reorder a line."""
    return _CONTROLS.sub(lambda match: ascii(match.group())[1:-1], text)


def span_of(objective: ObjectiveInfo) -> float:
    """The size of the range, or of the part of it that is of interest."""
    return objective.scale or abs(objective.nadir - objective.ideal)


class Wording:
    def __init__(self, objectives: Iterable[ObjectiveInfo]) -> None:
        self.objectives = {objective.name: objective for objective in objectives}

    def label(self, name: str) -> str:
        return self.objectives[name].label or name

    def heading(self, name: str) -> str:
        unit = self.objectives[name].unit
        return f"{self.label(name)} ({unit})" if unit else self.label(name)

    def noun(self, name: str) -> str:
        """The label inside a sentence."""
        label = self.objectives[name].label
        return label[0].lower() + label[1:] if label[1:].islower() and label[1:2].isalpha() else label or name

    def span(self, name: str) -> float:
        return span_of(self.objectives[name])

    def number(self, name: str, value: float, digits: int = 4) -> str:
        span, objective = self.span(name), self.objectives[name]
        if objective.grades and value in range(1, len(objective.grades) + 1):
            return objective.grades[int(value) - 1]
        if objective.whole and abs(value - round(value)) < 1e-9:
            return against(value, 1, 1)
        return (
            against(value, span, digits) if span > 1e-9 * abs(value) or span > 1e-6 else significant(value, 6)
        )

    def value(self, name: str, value: float) -> str:
        return with_unit(self.number(name, value), self.objectives[name].unit)

    def amount(self, name: str, amount: float) -> str:
        return self._sized(name, significant(amount))

    def _sized(self, name: str, size: str) -> str:
        grades = "grade" if size == "1" else "grades"
        return with_unit(size, self.objectives[name].unit or (grades if self.objectives[name].grades else ""))

    def goodness(self, name: str, value: float) -> float:
        """From 0 at the worst to 1 at the best; in logarithms where the worst dwarfs the rest."""
        objective = self.objectives[name]
        span = objective.ideal - objective.nadir
        if scale := objective.scale:
            return max(
                0.0,
                1 - math.log1p(9 * abs(value - objective.ideal) / scale) / math.log1p(9 * abs(span) / scale),
            )
        return min(1.0, max(0.0, (value - objective.nadir) / span)) if abs(span) > 1e-12 * abs(value) else 1.0

    def change(self, name: str, before: float, after: float) -> tuple[str, str]:
        """Its size, and "better", "worse" or "same"."""
        if abs(after - before) <= 5e-6 * (self.span(name) or math.inf):
            return "", "same"
        is_better = (after > before) == (self.objectives[name].sense == "maximize")
        size = abs(after - before)
        return significant(
            size, 3 if size > 0.01 * self.span(name) else 2
        ), "better" if is_better else "worse"

    def changes(self, before: Values, after: Values) -> str:
        each = ((name, *self.change(name, before[name], after[name])) for name in self.objectives)
        moved = [f"{self.noun(n)} {self._sized(n, size)} {way}" for n, size, way in each if size]
        return ", ".join(moved) or "no change"

    def improvement(self, name: str, step: float) -> str:
        verb = "cut" if self.objectives[name].sense == "minimize" else "raise"
        return f"{verb} {self.noun(name)} by {self.amount(name, step)}"

    def question(self, pair: Pair) -> str:
        pay, noun = self.objectives[pair.pay], self.noun(pair.pay)
        price = (
            f"how much more {noun} would you accept"
            if pay.sense == "minimize"
            else f"how much {noun} would you give up"
        )
        unit = pay.unit or ("grades" if pay.grades else "")
        return f"To {self.improvement(pair.gain, pair.step)}, {price}{f' ({unit})' if unit else ''}?"

    def stated(self, pair: Pair, rate: float | None) -> str:
        return self.amount(pair.pay, rate * pair.step) if rate else "can't say"

    def offer(self, request: ConfirmImprovement) -> str:
        now, new = request.current, request.candidate
        names = f" from {now.name} to {new.name}" if new.name != now.name else ""
        return f"How is this move{names}: {self.changes(now.objectives, new.objectives)}?"

    def alternatives(self, result: PreferredSolution) -> Iterator[tuple[list[str], list[list[str]]]]:
        """The headers and rows of two tables: what the runners-up and the neighbours give and take."""

        def row(title: str, other: Point) -> list[str]:
            here, there = result.point.objectives, other.objectives
            each = [(name, *self.change(name, here[name], there[name])) for name in self.objectives]
            sides = (
                [f"{self.noun(n)} {self._sized(n, size)}" for n, size, way in each if way == wanted]
                for wanted in ("better", "worse")
            )
            return [title, *(", ".join(side) or "nothing" for side in sides)]

        if result.runners_up:
            yield (
                ["Runners-up", "Better by", "Worse by"],
                [row(each.name, each) for each in result.runners_up],
            )
        others = {name: near for name, near in result.neighbours.items() if near not in result.runners_up}
        if others:
            rows = [
                row(": ".join(filter(None, [self.label(name), near.name])), near)
                for name, near in others.items()
            ]
            yield ["Next step in", "Better by", "Worse by"], rows

    def tradeoffs(self, result: PreferredSolution, primary: str) -> Iterator[tuple[str, str, str]]:
        """For each other objective: a round improvement, what it costs here, and what the DM would pay."""
        for name, price in () if result.neighbours else result.point.tradeoffs.items():
            worth = result.rates.get(name)
            if price is not None or worth is not None:
                step = round_step(self.span(name))
                cost = "no single price" if price is None else self.amount(primary, price * step)
                yield (
                    f"To {self.improvement(name, step)}",
                    cost,
                    self.amount(primary, worth * step) if worth else "not said",
                )

    def exchange(self, exchange: Exchange) -> list[tuple[str, str]]:
        """Each question in it, with its answer."""
        match exchange.request, exchange.answer:
            case RequestMrs(pairs=pairs, at=at, at_name=name), AnswerMrs(rates=rates):
                where = (
                    "" if at == exchange.current else f" (Supposing: {self.changes(exchange.current, at)}.)"
                )
                where = f" (At {name}.)" if name else where
                return [
                    (self.question(pair) + where, self.stated(pair, rate))
                    for pair, rate in zip(pairs, rates, strict=True)
                ]
            case ConfirmImprovement() as request, AnswerImprovement(prefer=prefer):
                return [(self.offer(request), VERDICTS[prefer])]
            case RequestChoice(text=text, options=options), AnswerChoice(choice=choice):
                return [(text, next(option.label for option in options if option.id == choice))]
        return [("Go on?", "accepted the current point")]


def variable_rows(variable: VariableInfo, point: Point) -> list[tuple[str, float]]:
    """One row, or one for each row of its table. A solver's dust counts as zero."""
    value, label = point.variables[variable.name], variable.label or variable.name
    if not isinstance(value, list):
        return [(label, value if abs(value) > 1e-10 else 0.0)]
    dust = 1e-7 * max(map(abs, value))
    return [
        (f"{label}: {row}", each if abs(each) > dust else 0.0)
        for row, each in zip(variable.rows or [], value, strict=True)
    ]


def chosen(variable: VariableInfo, point: Point) -> list[tuple[str, str]]:
    """For a variable that picks a row or ticks some: what it chose. For any other, nothing."""
    value, label = point.variables[variable.name], variable.label or variable.name
    if not isinstance(value, list):
        if variable.alternatives:
            return [(label, variable.alternatives[int(value) - 1])]
        return [(label, "yes" if value else "no")] if variable.type == "binary" else []
    if variable.type != "binary":
        return []
    ticked = [row for row, each in zip(variable.rows or [], value, strict=True) if each]
    listing = "; ".join(ticked[:_MOST_TICKED]) + (
        f"; and {len(ticked) - _MOST_TICKED:,} more" if ticked[_MOST_TICKED:] else ""
    )
    return [(f"{label}: {len(ticked):,} of {len(value):,}", listing or "none")]


def binding_in_words(variables: list[VariableInfo], binding: list[str]) -> list[str]:
    """A bound such as `p[Hydro].upper` in words, and by its variable's label."""
    labels = {variable.name: variable.label or variable.name for variable in variables}

    def in_words(name: str) -> str:
        bound = re.fullmatch(r"(.+?)(?:\[(.*)\])?\.(lower|upper)", name, re.DOTALL)
        if not bound:
            return name
        label = ": ".join(filter(None, [labels.get(bound[1], bound[1]), bound[2]]))
        return f"{label} at its {'least' if bound[3] == 'lower' else 'most'}"

    return [*map(in_words, binding)]


def variable_value(variable: VariableInfo, value: float) -> str:
    return with_unit(significant(value, 6), variable.unit)

"""A session's numbers and questions in words. The server and the clients share them."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache

from ispot_protocol.amounts import (
    SECONDS,
    against,
    as_duration,
    as_money,
    is_money,
    round_step,
    significant,
    with_unit,
)
from ispot_protocol.errors import some
from ispot_protocol.messages import (
    AnswerChoice,
    AnswerImprovement,
    AnswerMrs,
    ArgumentInfo,
    ConfirmImprovement,
    Exchange,
    ObjectiveInfo,
    Pair,
    Point,
    Request,
    RequestChoice,
    RequestMrs,
    Values,
    VariableInfo,
)

_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
_FINEST = 0.015
"""A value's last digit is worth at most this share of its range."""
_AFTER_THE_HEAD = re.compile(r" (?:per|of|to|from|in|at|for|on|until) |/")
_ENDS_IN_AN_AMOUNT = re.compile(r" \W?\d[\d.,:]*(?: ?\S{1,4})?$")
_BEFORE_A_PLACE = ("to", "from", "in", "at", "near")
_MEASURES = re.compile(
    r"(second|minute|hour|day|night|week|month|year|mile|(kilo)?met(er|re)|lit(er|re)|gallon|inche|tonne"
    r"|(kilo)?gram|pound|dollar|euro|watt|degree|calorie|point|star|step|cycle|frame|request|token)s|feet"
)
VERDICTS = {"current": "A", "candidate": "B", "equal": "about the same"}
WHICH = "Which do you prefer, A or B?"


def printable(text: str) -> str:
    """Control characters are spelt out, so that a name can't drive a terminal or reorder a line."""
    return _CONTROLS.sub(lambda match: ascii(match.group())[1:-1], text)


def span_of(objective: ObjectiveInfo) -> float:
    """The size of the range, or of the part of it that is of interest."""
    return objective.scale or abs(objective.nadir - objective.ideal)


def capital(text: str) -> str:
    """But a code such as co2 or f1 stays as it was written."""
    return text if re.match(r"[^\W\d]+\d", text) else text[:1].upper() + text[1:]


@lru_cache(maxsize=1024)
def in_a_sentence(label: str) -> str:
    words = (label.rstrip("?: ") or label).split(" ")
    is_title_case = all(not word.islower() or len(word) <= 3 for word in words)
    for place, word in enumerate(words):
        is_common = not place or (is_title_case and words[place - 1] not in _BEFORE_A_PLACE)
        if is_common and word[1:].islower() and word[1:2].isalpha():
            words[place] = word.lower()
    return " ".join(words)


def label_of(named: ObjectiveInfo | VariableInfo | ArgumentInfo) -> str:
    return named.label or named.name.replace("_", " ")


def is_a_price(objective: ObjectiveInfo) -> bool:
    is_paid = objective.notation == "money" or is_money(label_of(objective), objective.unit)
    return is_paid and objective.sense == "minimize"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def progress(request: Request, part: int = 0) -> str:
    """`part` of its rates have been given."""
    place = f"Question {request.answered + part + 1}"
    if request.left is None:
        return place
    fewest, most = (max(each - part - 1, 0) for each in request.left_range or (request.left,) * 2)
    if not most:
        return f"{place} · nearly done"
    count = str(most) if fewest == most else f"{fewest} to {most}" if fewest else f"up to {most}"
    return f"{place} · probably {count} more"


class Wording:
    def __init__(self, objectives: Iterable[ObjectiveInfo]) -> None:
        self.objectives = {objective.name: objective for objective in objectives}

    def label(self, name: str) -> str:
        return label_of(self.objectives[name])

    def heading(self, name: str) -> str:
        unit = self.unit(name)
        return f"{self.label(name)} ({unit})" if unit else self.label(name)

    def noun(self, name: str) -> str:
        """The label inside a sentence."""
        return in_a_sentence(self.label(name))

    def unit(self, name: str) -> str:
        """Nothing where it only repeats the label, as in "jobs", or where the numbers carry it."""
        objective = self.objectives[name]
        repeats = objective.unit.casefold().rstrip("s") == self.label(name).casefold().rstrip("s")
        return "" if repeats or self._notation(name) else objective.unit

    def _notation(self, name: str) -> str:
        """Nothing for one that this release does not know, or that does not fit the unit."""
        notation, unit = self.objectives[name].notation, self.objectives[name].unit
        fits = {"money": bool(unit), "duration": unit in SECONDS, "percent": True, "yes_no": True}
        return notation if fits.get(notation) else ""

    def _written(self, name: str, number: str, finest: float = 0.0) -> str:
        """A plain number in the objective's notation. `finest` is the least change that must show."""
        notation, unit = self._notation(name), self.objectives[name].unit
        if notation == "money":
            return as_money(number, unit)
        if not notation or not math.isfinite(value := float(number.replace(" ", ""))):
            return number
        if notation == "duration":
            return as_duration(value * SECONDS[unit], finest * SECONDS[unit])
        return f"{significant(100 * value, 10)}%" if notation == "percent" else number

    def span(self, name: str) -> float:
        return span_of(self.objectives[name])

    def number(self, name: str, value: float, apart: float = 0.0) -> str:
        """With enough digits to tell it from a value that lies so far `apart`."""
        objective = self.objectives[name]
        if objective.grades and value in range(1, len(objective.grades) + 1):
            return objective.grades[int(value) - 1]
        if objective.notation == "yes_no" and value in (0, 1):
            return "yes" if value else "no"
        if self._notation(name) == "duration":
            return self._written(name, repr(float(value)), min(self.span(name) / 20, apart or math.inf))
        return self._written(name, self._digits(name, value, apart))

    def _digits(self, name: str, value: float, apart: float) -> str:
        span, objective = self.span(name), self.objectives[name]
        if objective.whole and abs(value - round(value)) < 1e-9:
            return against(value, 1, 1)
        if span <= max(1e-9 * abs(value), 1e-300) and span <= 1e-6:
            return significant(value, 6)
        finest = min(_FINEST * span, apart / 5 if apart > 5e-6 * span else math.inf)
        # A short decimal, as a table's cell or a sum of some is, keeps its digits.
        places = next((k for k in range(3) if math.isclose(value, round(value, k), rel_tol=1e-13)), 0)
        return against(value, min(finest, 10.0**-places) if places and span < 200 else finest, 1)

    def value(self, name: str, value: float, apart: float = 0.0) -> str:
        return with_unit(self.number(name, value, apart), self.unit(name))

    def amount(self, name: str, amount: float) -> str:
        return self._sized(name, amount, 3)

    def _sized(self, name: str, amount: float, digits: int) -> str:
        notation, size = self._notation(name), significant(amount, digits)
        if notation == "percent":
            points = significant(100 * amount, digits)
            return f"{points} percentage point{'s' * (points != '1')}"
        if notation == "duration":
            return self._written(name, repr(float(amount)), abs(amount) / 10)
        grades = "grade" if size == "1" else "grades"
        unit = self.unit(name) or (grades if self.objectives[name].grades else "")
        return with_unit(self._written(name, size), unit)

    def between(self, name: str, low: float, high: float) -> str:
        """A range of amounts, each to two digits."""
        first, second = (self.amount(name, float(f"{each:.2g}")) for each in (low, high))
        return second if first == second else f"{first} to {second}"

    def _is_a_count(self, name: str) -> bool:
        """Whether the label can stand for the unit, as in "12 jobs" or "4.6 miles per gallon"."""
        objective = self.objectives[name]
        if self.unit(name) or objective.grades or self._notation(name):
            return False
        head = _AFTER_THE_HEAD.split(self.noun(name))[0].rpartition(" ")[2].lower()
        is_plural = bool(re.search(r"[^su]s$", head))
        return bool(objective.unit or _MEASURES.fullmatch(head)) or (objective.whole and is_plural)

    def quantity(self, name: str, amount: float) -> str:
        link = " " if self._is_a_count(name) else " of " if self.unit(name) else " in "
        return f"{self.amount(name, amount)}{link}{self.noun(name)}"

    def goodness(self, name: str, value: float) -> float:
        """From 0 at the worst to 1 at the best; in logarithms where the worst dwarfs the rest."""
        objective = self.objectives[name]
        span = objective.ideal - objective.nadir
        if scale := objective.scale:
            away = math.log1p(9 * abs(value - objective.ideal) / scale)
            return max(0.0, 1 - away / math.log1p(9 * abs(span) / scale))
        return min(1.0, max(0.0, (value - objective.nadir) / span)) if abs(span) > 1e-12 * abs(value) else 1.0

    def at_goodness(self, name: str, goodness: float) -> float:
        objective = self.objectives[name]
        span = objective.nadir - objective.ideal
        if scale := objective.scale:
            away = math.expm1((1 - goodness) * math.log1p(9 * abs(span) / scale)) * scale / 9
            return objective.ideal + math.copysign(away, span)
        return objective.nadir - goodness * span

    def rounded(self, name: str, value: float) -> float:
        """A round value nearby, for a limit. It errs towards the worse."""
        objective = self.objectives[name]
        unit = max(round_step(self.span(name) / 5 or 1.0), float(objective.whole))
        steps = (
            math.ceil(value / unit - 1e-9)
            if objective.sense == "minimize"
            else math.floor(value / unit + 1e-9)
        )
        return float(f"{steps * unit:.12g}")

    def change(self, name: str, before: float, after: float) -> tuple[str, str]:
        """Its size with its unit, and "better", "worse" or "same"."""
        size = abs(after - before)
        span = self.span(name) or max(abs(before), abs(after))  # where one solution is best in everything
        if size <= 5e-6 * span:
            return "", "same"
        is_better = (after > before) == (self.objectives[name].sense == "maximize")
        finest = min(_FINEST * span, size / 5, max(1.0, size / 1000))  # as the values are shown
        digits = 1 + math.floor(math.log10(size)) - math.floor(math.log10(finest))
        return self._sized(name, size, min(digits, 4)), "better" if is_better else "worse"

    def differences(self, before: Values, after: Values, way: str = "") -> list[str]:
        """Such as "cost 12 $ lower"; only those that are "better" or "worse", if that is given."""
        each = ((name, *self.change(name, before[name], after[name])) for name in self.objectives)
        return [
            self._difference(name, before[name], after[name], size)
            for name, size, went in each
            if size and way in ("", went)
        ]

    def _difference(self, name: str, before: float, after: float, size: str) -> str:
        noun, way = self.noun(name), "higher" if after > before else "lower"
        if self._notation(name) == "yes_no":
            return f"{noun} {self.number(name, after)} instead of {self.number(name, before)}"
        return f"{noun} {way} by {size}" if _ENDS_IN_AN_AMOUNT.search(noun) else f"{noun} {size} {way}"

    def changes(self, before: Values, after: Values, way: str = "") -> str:
        return ", ".join(self.differences(before, after, way)) or ("nothing" if way else "no change")

    def listing(self, values: Values, beside: Values | None = None) -> list[str]:
        return [
            f"{self.noun(name)}{' at' * bool(_ENDS_IN_AN_AMOUNT.search(self.noun(name)))} "
            f"{self.value(name, value, abs(value - beside[name]) if beside else 0.0)}"
            for name, value in values.items()
        ]

    def described(self, point: Point, beside: Point | None = None) -> str:
        listed = ", ".join(self.listing(point.objectives, beside.objectives if beside else None))
        return f"{point.name}: {listed}" if point.name else listed

    def limit(self, name: str, value: float) -> str:
        return f"{self.noun(name)} {self.side(name)} {self.exactly(name, value)}"

    def side(self, name: str) -> str:
        return "at most" if self.objectives[name].sense == "minimize" else "at least"

    def exactly(self, name: str, value: float) -> str:
        """A number that the DM gave, with all its digits."""
        if self.objectives[name].grades or self._notation(name) == "yes_no":
            return self.value(name, value)
        return with_unit(self._written(name, significant(value, 12)), self.unit(name))

    def limits(self, limits: Values) -> str:
        return some((self.limit(*each) for each in limits.items()), most=20)

    def broken(self, limits: Values, values: Values) -> Values:
        """Those of the limits that these values do not meet."""
        return {n: limit for n, limit in limits.items() if self.change(n, limit, values[n])[1] == "worse"}

    def improvement(self, name: str, step: float) -> str:
        is_minimised = self.objectives[name].sense == "minimize"
        if self._notation(name) == "yes_no":
            return f"go from {'yes to no' if is_minimised else 'no to yes'} on {self.noun(name)}"
        verb = "cut" if is_minimised else "raise"
        return f"{verb} {self.noun(name)} by {self.amount(name, step)}"

    def question(self, pair: Pair) -> str:
        if pair.text:
            return pair.text
        pay, noun = self.objectives[pair.pay], self.noun(pair.pay)
        much = "how many" if self._is_a_count(pair.pay) else "how much"
        if pay.notation == "money" and pay.sense == "minimize":
            price = "how much more would you pay" + f" in {noun}" * (noun not in ("price", "cost"))
        elif pay.sense == "minimize":
            price = f"{much} more {noun} would you accept"
        else:
            price = f"{much} {noun} would you give up"
        unit = self.paid_in(pair.pay)
        return f"To {self.improvement(pair.gain, pair.step)}, {price}{f' ({unit})' if unit else ''}?"

    def paid_in(self, name: str) -> str:
        """What a bare number in an answer means."""
        objective = self.objectives[name]
        shares = {"percent": "such as 2%, or 0.02", "yes_no": "1 is all the way from yes to no"}
        if notation := self._notation(name):
            return shares.get(notation, objective.unit)
        return self.unit(name) or ("grades" if objective.grades else "")

    def new_payer(self, before: str, now: str) -> str:
        return (
            f"You now pay in {self.noun(now)}, no longer in {self.noun(before)}."
            if before not in ("", now)
            else ""
        )

    def supposing(self, request: RequestMrs, current: Values) -> str:
        if request.at_text or request.at == current:
            return request.at_text
        place = f"you had {request.at_name}" if request.at_name else "you were at another point"
        return f"Suppose {place}. Against the current one: {self.changes(current, request.at)}."

    def stated(self, pair: Pair, rate: float | None) -> str:
        return "can't say" if rate is None else self.amount(pair.pay, rate * pair.step) if rate else "nothing"

    def offer(self, request: ConfirmImprovement) -> str:
        a, b = request.current, request.candidate
        return request.question or f"{WHICH} {self._side('A', a, b)} {self._side('B', b, a)}"

    def _side(self, letter: str, own: Point, other: Point) -> str:
        return f"{letter} {'is' if own.name else 'has'} {self.described(own, other)}."

    def recommendation(self, variables: Sequence[VariableInfo], point: Point) -> str:
        outcome = some(self.listing(point.objectives), most=20)
        if point.name:
            return f"Choose {point.name}, with {outcome}."
        for variable in variables:
            if variable.type == "binary" and isinstance(values := point.variables[variable.name], list):
                things = variable.table.replace("_", " ") or "options"
                rows = f"{sum(map(bool, values)):,} of the {len(values):,} {things}"
                return f"Take the plan that chooses {rows}, with {outcome}."
        return f"Take the plan with {outcome}."

    def lines(self, history: Iterable[Exchange]) -> Iterator[tuple[str, str]]:
        """Each question as it was asked, with its answer, in the order in which `revise` counts them."""
        for exchange in history:
            words = Wording(exchange.request.ranges) if exchange.request.ranges else self
            for question, answer in words._lines(exchange):
                yield question, f"{answer} (earlier session)" if exchange.earlier else answer

    def _lines(self, exchange: Exchange) -> Iterator[tuple[str, str]]:
        match exchange.request, exchange.answer:
            case RequestMrs() as request, AnswerMrs(rates=rates):
                where = self.supposing(request, exchange.current)
                for pair, rate in zip(request.pairs, rates, strict=True):
                    yield f"{where} {self.question(pair)}".lstrip(), self.stated(pair, rate)
            case ConfirmImprovement() as request, AnswerImprovement(prefer=prefer):
                yield self.offer(request), VERDICTS[prefer]
            case RequestChoice(text=text, options=options), AnswerChoice(choice=choice):
                yield text, next(option.label for option in options if option.id == choice)

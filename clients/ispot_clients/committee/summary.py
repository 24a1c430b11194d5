"""A committee's outcome, in sentences and tables that the terminal and the report both show."""

from collections.abc import Iterator, Sequence

from ispot_clients.report import page, plan
from ispot_clients.report.summary import Section
from ispot_protocol.amounts import plainly, with_unit
from ispot_protocol.committee import Compromise, Reissue, Stance
from ispot_protocol.errors import some
from ispot_protocol.messages import Point, SessionStarted, VariableInfo
from ispot_protocol.wording import Wording, capital, counted

_CLOSE = 0.1
"""Choices agree on an objective if they lie within this share of its range."""
_SAME = 0.02
"""And on a variable, within this share of its largest value."""
_MOST_DIFFERENCES = 8
REGRET = (
    "Regret is what a member loses against their own choice, as their answers imply. 100% is what they would "
    "lose, on average, if one objective alone were served. It is an estimate, "
    "and its range should hold the truth about 8 times in 10."
)


def _share(regret: float) -> str:
    return "under 0.5%" if regret < 0.005 else f"about {regret:.0%}"


def _with_range(member: Stance) -> str:
    share = _share(member.regret or 0)
    low, high = (f"{each:.0%}" for each in member.regret_range or (0, 0))
    return share if low == high else f"{share} ({low} to {high})"


def _before(reissue: Reissue) -> str:
    if reissue.answered:
        return f"{counted(reissue.answered, 'question')} had been answered"
    if reissue.had_answers:
        return "a choice had been made or a limit set"
    return f"the invitation had {'been' if reissue.was_claimed else 'not been'} claimed, and nothing answered"


class CommitteeSummary:
    def __init__(self, session: SessionStarted, found: Compromise, reissues: Sequence[Reissue]) -> None:
        self._reissues = reissues
        self.session, self.found, self.words = session, found, Wording(found.ranges)
        self._choices = {each.name: each.choice for each in found.members if each.choice}

    @property
    def recommendation(self) -> str:
        if self.found.point:
            return self.words.recommendation(self.session.variables, self.found.point)
        return "No solution meets every member's limits." if self.found.clash else "No one has answered yet."

    @property
    def remarks(self) -> list[str]:
        members, remarks = self.found.members, [self.found.clash]
        if regrets := [each.regret for each in members if each.regret is not None]:
            worst, range_ = max(regrets), _with_range(max(members, key=lambda each: each.regret or 0))
            who = some(each.name for each in members if _share(each.regret or 0) == _share(worst))
            remarks.append(
                "It suits everyone about as well as their own choice."
                if worst < 0.005
                else f"It leaves the worst-off least regret: {range_}, for {who}."
            )
        if guessing := [each.name for each in members if not each.consistent]:
            remarks.append(
                f"The answers of {some(guessing, 50)} do not fit together, so their part rests on little."
            )
        if unasked := some((each.name for each in members if each.should_be_asked), 50):
            remarks.append(
                f"It lies far from all that was put to {unasked}, so their regret is a rough estimate."
            )
        if self.found.point and any(each.limits for each in members):
            barred = [name for name, point in self._choices.items() if self._breaks_a_limit(point)]
            ruled_out = f", which rule out what {some(barred)} chose" if barred else ""
            remarks.append(f"It meets every member's limits{ruled_out}.")
        if self._departs_from_all:
            remarks.append("To balance their aims, its plan departs from theirs even where they all agree.")
        if self.found.point and self.found.optimality == "local":
            remarks.append(
                "No solution that was found beats it in everything, but that is not proven of all."
            )
        if reseated := some(dict.fromkeys(each.member for each in self._reissues), 50):
            remarks.append(f"The organiser issued a new invitation for {reseated}.")
        if waiting := [each.name for each in members if not each.finished]:
            remarks.append(
                f"This is provisional: {some(waiting, 50)} {'have' if waiting[1:] else 'has'} not finished."
            )
        return list(filter(None, remarks))

    @property
    def _departs_from_all(self) -> bool:
        if not self.found.point or len(self._choices) < 2:
            return False
        points = [self.found.point, *self._choices.values()]
        return any(
            len(set(theirs)) == 1 and ours != theirs[0]
            for variable in self.session.variables
            if variable.type == "binary"
            for ours, *theirs in zip(*(plan.values_of(variable, point) for point in points), strict=True)
        )

    def _breaks_a_limit(self, point: Point) -> bool:
        return any(self.words.broken(member.limits, point.objectives) for member in self.found.members)

    def choices(self) -> Section:
        named = [(self._titled(each), each.choice) for each in self.found.members if each.choice]
        named += [("Compromise", self.found.point)] if self.found.point else []
        has_names, words = any(point.name for _, point in named), self.words
        rows = [
            [title, *[point.name] * has_names, *(words.number(*each) for each in point.objectives.items())]
            for title, point in named
        ]
        headers = [f">{capital(words.heading(name))}" for name in words.objectives]
        return Section("Each member's choice", ["Member", *["Choice"] * has_names, *headers], rows)

    @staticmethod
    def _titled(member: Stance) -> str:
        return member.name if member.finished else f"{member.name} (so far)"

    def costs(self) -> Section:
        point = self.found.point
        rows = [
            [
                self._titled(each),
                *(
                    self.words.changes(each.choice.objectives, point.objectives, way)
                    for way in ("worse", "better")
                ),
                _with_range(each),
            ]
            for each in self.found.members
            if point and each.choice
        ]
        return Section("What the compromise costs each", ["Member", "Gives up", "Gets", "Regret"], rows)

    def limits(self) -> Section:
        rows = [[each.name, self.words.limits(each.limits)] for each in self.found.members if each.limits]
        return Section("Members' limits", ["Member", "Limits"], rows)

    def reissues(self) -> Section:
        rows = [[each.member, page.dated(each.at), _before(each)] for each in self._reissues]
        return Section("Invitations issued anew", ["Member", "When", "By then"], rows)

    def agreements(self) -> Section:
        rows = [row for agrees, row in self._points() if agrees]
        return Section("Where they agree", ["On", "In every member's own choice"], rows)

    def differences(self) -> Section:
        rows = [row for agrees, row in self._points() if not agrees]
        return Section("Where they differ", ["On", "How"], rows)

    def _points(self) -> Iterator[tuple[bool, list[str]]]:
        if len(self._choices) < 2:
            return
        for name in self.words.objectives:
            values = {member: point.objectives[name] for member, point in self._choices.items()}
            low, high = (self.words.value(name, end(values.values())) for end in (min, max))
            agrees = max(values.values()) - min(values.values()) <= _CLOSE * self.words.span(name)
            span = (low if low == high else f"{low} to {high}") if agrees else _ends(values, low, high)
            yield agrees, [capital(self.words.label(name)), span]
        for variable in self.session.variables:
            yield from _on_a_variable(variable, self._choices)


def _ends(values: dict[str, float], low: str, high: str) -> str:
    lowest, highest = (
        some(member for member, value in values.items() if value == end(values.values()))
        for end in (min, max)
    )
    return f"from {low} ({lowest}) to {high} ({highest})"


def _on_a_variable(variable: VariableInfo, choices: dict[str, Point]) -> Iterator[tuple[bool, list[str]]]:
    title = plan.heading(variable.model_copy(update={"unit": ""}))
    columns = zip(*(plan.values_of(variable, point) for point in choices.values()), strict=True)
    rows = {
        row: dict(zip(choices, values, strict=True))
        for row, values in zip(variable.rows or [""], columns, strict=True)
    }
    if variable.alternatives:
        votes: dict[str, list[str]] = {}
        for member, value in rows[""].items():
            votes.setdefault(plan.cell(variable, value), []).append(member)
        tally = "; ".join(f"{row} ({some(members)})" for row, members in votes.items())
        yield len(votes) == 1, [title, tally if len(votes) > 1 else next(iter(votes))]
        return
    largest = max(abs(value) for values in rows.values() for value in values.values())
    spreads = {row: max(values.values()) - min(values.values()) for row, values in rows.items()}
    disputed = sorted((row for row in rows if spreads[row] > _SAME * largest), key=lambda row: -spreads[row])
    settled = {row: max(values.values()) for row, values in rows.items() if spreads[row] <= _SAME * largest}
    yield from ((True, row) for row in _settled(variable, title, settled, len(rows)))
    if variable.type == "binary":  # the rows on which the same members take the same side go together
        camps: dict[str, list[str]] = {}
        for row in disputed:
            camps.setdefault(_dispute(variable, rows[row]), []).append(row)
        for camp, named in camps.items():
            yield False, [f"{title}: {some(named, most=20)}" if variable.rows else title, camp]
        return
    most = len(disputed) if len(disputed) < 2 * _MOST_DIFFERENCES else _MOST_DIFFERENCES
    for row in disputed[:most]:
        yield False, [f"{title}: {row}" if row else title, _dispute(variable, rows[row])]
    if rest := disputed[most:]:
        yield False, [f"{title}: {len(rest):,} more", some(rest)]


def _settled(variable: VariableInfo, title: str, values: dict[str, float], count: int) -> Sequence[list[str]]:
    if not values:
        return []
    if not variable.rows:
        return [[title, with_unit(plan.cell(variable, values[""]), variable.unit)]]
    if variable.type != "binary":
        return [[title, f"much the same in {len(values):,} of {count:,} rows"]]
    sides = {"yes": [row for row in values if values[row]], "no": [row for row in values if not values[row]]}
    return [[f"{title}: {side}", some(rows, most=20)] for side, rows in sides.items() if rows]


def _dispute(variable: VariableInfo, values: dict[str, float]) -> str:
    if variable.type == "binary":
        sides = ([member for member, value in values.items() if value == side] for side in (1, 0))
        return "for: {}; against: {}".format(*map(some, sides))
    return _ends(values, *(with_unit(plainly(end(values.values())), variable.unit) for end in (min, max)))

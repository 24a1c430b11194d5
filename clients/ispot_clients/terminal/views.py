"""Points, comparisons and results as tables."""

from collections.abc import Iterator

from rich.console import Group, RenderableType
from rich.text import Text

from ispot_clients.terminal.screen import table, text
from ispot_clients.wording import (
    LOCAL_OPTIMALITY,
    NO_SINGLE_PRICE,
    Wording,
    binding_in_words,
    chosen,
    variable_rows,
    variable_value,
)
from ispot_protocol.amounts import significant
from ispot_protocol.messages import (
    Exchange,
    Pair,
    Point,
    PreferredSolution,
    SessionStarted,
    Values,
    VariableInfo,
)

_BAR = 14
_MOST_ROWS = 12
_STYLES = {"better": "green", "worse": "red", "same": "dim"}


def _bar(words: Wording, name: str, value: float) -> Text:
    filled = round(_BAR * words.goodness(name, value))
    return Text.assemble(("■" * filled, "cyan"), ("·" * (_BAR - filled), "dim"))


def _change(words: Wording, name: str, before: Values, after: Values) -> Text:
    size, way = words.change(name, before[name], after[name])
    return text(f"{size} {way}".strip(), _STYLES[way])


def point(words: Wording, title: str, values: Values, named: str = "") -> RenderableType:
    rows = [
        (
            words.heading(name),
            text(words.number(name, values[name]), "bold"),
            text(words.number(name, objective.nadir), "dim"),
            _bar(words, name, values[name]),
            text(words.number(name, objective.ideal), "dim"),
        )
        for name, objective in words.objectives.items()
    ]
    headers = [">Value", ">Worst", "", "Best"]
    if named:
        return Group(text(f"{title}: {named}", "bold"), table(["", *headers], rows))
    return table([title, *headers], rows)


def comparison(words: Wording, a: Values, b: Values, names: tuple[str, str] = ("", "")) -> RenderableType:
    rows = [
        (
            words.heading(name),
            words.number(name, a[name]),
            words.number(name, b[name]),
            _bar(words, name, b[name]),
            _change(words, name, a, b),
        )
        for name in words.objectives
        if name in b
    ]
    named = [text(f"{side}: {name}", "bold") for side, name in zip("AB", names, strict=True) if name]
    return Group(*named, table(["", ">A (now)", ">B (new)", "B: worst–best", ">B is"], rows))


def history(
    words: Wording, exchanges: list[Exchange], in_part: list[tuple[Pair, float | None]]
) -> RenderableType:
    asked = [pair for exchange in exchanges for pair in words.exchange(exchange)]
    asked += [(words.question(pair), words.stated(pair, rate)) for pair, rate in in_part]
    rows = [(str(number), question, answer) for number, (question, answer) in enumerate(asked, 1)]
    return table([">#", "Question", "Your answer"], rows) if rows else text("No answers yet.")


def variables(infos: list[VariableInfo], at: Point) -> RenderableType:
    rows = [row for info in infos for row in _variable(info, at)]
    if len(rows) > 5 * _MOST_ROWS:
        rows[4 * _MOST_ROWS :] = [(f"and {len(rows) - 4 * _MOST_ROWS} more", "")]
    return table(["Decision", ">Value"], rows)


def _variable(info: VariableInfo, at: Point) -> Iterator[tuple[str, str]]:
    if choice := chosen(info, at):
        yield from choice
        return
    rows = variable_rows(info, at)
    values = [value for _, value in rows]
    if len(rows) > _MOST_ROWS:
        rows = sorted(rows, key=lambda row: -abs(row[1]))[:5]
    for label, value in rows:
        yield label, variable_value(info, value)
    if len(values) > len(rows):
        low, high = (significant(value, 4) for value in (min(values), max(values)))
        summary = f"{info.label or info.name}: total of {len(values):,} rows, from {low} to {high}"
        yield summary, variable_value(info, sum(values))


def result(session: SessionStarted, solution: PreferredSolution) -> list[RenderableType]:
    words = Wording(solution.ranges or session.objectives)
    blocks = [
        point(words, "Preferred solution", solution.point.objectives, solution.point.name),
        *([] if solution.runners_up else [variables(session.variables, solution.point)]),
        *(table(*each) for each in words.alternatives(solution)),
    ]
    if prices := list(words.tradeoffs(solution, session.primary)):
        blocks.append(
            table([f"Trade-offs, in {words.noun(session.primary)}", ">Costs here", ">Worth to you"], prices)
        )
    binding = [[line] for line in binding_in_words(session.variables, solution.binding)]
    if binding[_MOST_ROWS:]:
        binding[_MOST_ROWS - 1 :] = [[f"and {len(binding) - _MOST_ROWS + 1:,} more"]]
    if binding or not (solution.neighbours or solution.point.name):
        blocks.append(
            table(["Binding constraints and bounds"], binding) if binding else text("No constraint binds.")
        )
    notes = [
        f"Why it stopped: {solution.text}",
        f"Questions: {solution.questions}. Moves: {solution.iterations}.",
    ]
    if any(cost == "no single price" for _, cost, _ in prices):
        notes.insert(0, NO_SINGLE_PRICE)
    if solution.optimality == "local":
        notes.append(LOCAL_OPTIMALITY)
    return [*blocks, Group(*map(text, notes))]

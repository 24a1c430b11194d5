"""The formula language: text to a syntax tree and back. Nothing here is evaluated as Python.

Sums and products are flat nodes, so a tree is only as deep as its brackets and walks may recurse.
"""

import math
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from ispot_protocol.errors import IspotError, problem_error, suggestion
from ispot_protocol.limits import MAX_FORMULA_LENGTH, MAX_NESTING

FUNCTIONS = ("exp", "log", "log10", "sqrt", "sin", "cos", "tan", "abs", "min", "max", "sum")
RELATIONS = ("<=", ">=", "==")


@dataclass(frozen=True, slots=True)
class Number:
    value: float
    offset: int = field(default=0, compare=False)


@dataclass(frozen=True, slots=True)
class Name:
    text: str
    offset: int = field(default=0, compare=False)
    row: str | None = None
    """What stands in square brackets after it."""


@dataclass(frozen=True, slots=True)
class Operation:
    """`neg`, `^` or one of FUNCTIONS, applied to its arguments."""

    operator: str
    arguments: tuple["Node", ...]
    offset: int = field(default=0, compare=False)


@dataclass(frozen=True, slots=True)
class Chain:
    """Operands joined left to right by operators of one level: `+ -`, `* / @`, or RELATIONS."""

    arguments: tuple["Node", ...]
    operators: tuple[str, ...]
    offset: int = field(default=0, compare=False)


Node = Number | Name | Operation | Chain


class FormulaError(Exception):
    """A fault at an offset in a formula whose place in the file the raiser does not know."""

    def __init__(self, offset: int, cause: str) -> None:
        super().__init__(cause)
        self.offset = offset
        self.cause = cause

    def located(self, place: str, text: str) -> IspotError:
        line_start = text.rfind("\n", 0, self.offset) + 1
        column = self.offset - line_start
        line = text[line_start:].partition("\n")[0].replace("\t", " ").rstrip()
        if "\n" in text.strip():
            place += f", line {text.count(chr(10), 0, self.offset) + 1}"
        first = max(0, column - 40)
        excerpt = f"\n    {line[first : column + 30]}\n    {' ' * (column - first)}^"
        return problem_error(f"{place}, column {column + 1}", self.cause + excerpt)


_SPELLINGS = {
    **dict.fromkeys("−–—‐‑", "-"),
    **dict.fromkeys("×·⋅∗∙", "*"),
    **dict.fromkeys("÷∕", "/"),
    **dict.fromkeys(["≤", "⩽", "≦", "=<"], "<="),
    **dict.fromkeys(["≥", "⩾", "≧", "=>"], ">="),
    **{"**": "^", "=": "==", "（": "(", "）": ")", "，": ",", "＋": "+"},
}
_SIGNS = re.escape("".join(sign for sign in _SPELLINGS if len(sign) == 1))
_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻"
_BLANK = r"\s\u200b\ufeff"
# Wider than \w, which leaves out the vowel signs of Indic scripts and combining accents.
_LETTER = rf"[^{_BLANK}\x00-/:-@\[-^`{{-\x7f{_SIGNS}{_RAISED}]"
_TOKEN = re.compile(
    rf"(?P<blank>[{_BLANK}]+)"
    r"|(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+−]?[0-9]+)?)"
    rf"|(?P<name>{_LETTER}+(?:\.{_LETTER}+)?)"
    rf"|(?P<raised>⁻?[{_RAISED[:-1]}]+)"
    r"|(?P<row>\[[^][\n]*\])"
    r"|(?P<sign>\*\*|<=|>=|==|=<|=>|.)",
    re.DOTALL,
)


class _Token(NamedTuple):
    kind: str
    text: str
    offset: int


def _tokens(text: str) -> Iterator[_Token]:
    for match in _TOKEN.finditer(text):
        kind, word, offset = match.lastgroup or "", match.group(), match.start()
        if kind == "sign":
            yield _Token(_SPELLINGS.get(word, word), word, offset)
        elif kind == "raised":
            yield _Token("^", word, offset)
            yield _Token("number", unicodedata.normalize("NFKC", word), offset)
        elif kind != "blank":
            yield _Token(kind, word, offset)
    yield _Token("end", "", len(text.rstrip()))


class _Parser:
    def __init__(self, text: str) -> None:
        if len(text) > MAX_FORMULA_LENGTH:
            raise FormulaError(0, f"the formula is longer than {MAX_FORMULA_LENGTH:,} characters.")
        self._rest = _tokens(text)
        self.next = next(self._rest)
        self._depth = 0

    def take(self) -> _Token:
        token = self.next
        self.next = next(self._rest, token)
        return token

    def expect(self, kind: str, wanted: str) -> None:
        if self.next.kind != kind:
            raise self._unexpected(wanted, after_value=True)
        self.take()

    def sum(self) -> Node:
        operands, operators = [self._product()], []
        while self.next.kind in ("+", "-"):
            operators.append(self.take().kind)
            operands.append(self._product())
        return chain(operands, operators)

    def _product(self) -> Node:
        operands, operators = [self._signed()], []
        while self.next.kind in ("*", "/", "@"):
            operators.append(self.take().kind)
            operands.append(self._signed())
        return chain(operands, operators)

    def _signed(self) -> Node:
        self._depth += 1
        if self._depth > MAX_NESTING:
            raise FormulaError(self.next.offset, f"the formula nests more than {MAX_NESTING} levels deep.")
        if self.next.kind in ("+", "-"):
            sign, node = self.take(), self._signed()
            if sign.kind == "-":
                node = Operation("neg", (node,), sign.offset)
        else:
            node = self._atom()
            if self.next.kind == "^":
                self.take()
                node = Operation("^", (node, self._signed()), node.offset)
        self._depth -= 1
        return node

    def _atom(self) -> Node:
        if self.next.kind not in ("number", "name", "("):
            raise self._unexpected("a number, a name or '('", after_value=False)
        kind, text, offset = self.take()
        if kind == "number":
            value = float(text.replace("−", "-"))
            if math.isinf(value):
                raise FormulaError(offset, "this number is too large.")
            return Number(value, offset) if value >= 0 else Operation("neg", (Number(-value),), offset)
        if kind == "(":
            inner = self.sum()
            self.expect(")", "')'")
            return inner
        if self.next.kind == "(":
            return self._call(text, offset)
        row = (
            unicodedata.normalize("NFC", self.take().text[1:-1].strip(" \"'"))
            if self.next.kind == "row"
            else None
        )
        return Name(unicodedata.normalize("NFC", text), offset, row)

    def _call(self, written: str, offset: int) -> Node:
        function = "log" if written.lower() == "ln" else written.lower()
        if function not in FUNCTIONS:
            hint = suggestion(written, FUNCTIONS) or " To multiply, write '*' before the bracket."
            raise FormulaError(offset, f"unknown function '{written}'.{hint}")
        self.take()
        arguments = [self.sum()]
        while self.next.kind == ",":
            self.take()
            arguments.append(self.sum())
        self.expect(")", "')'")
        if len(arguments) > 1 and function not in ("min", "max"):
            raise FormulaError(offset, f"{function} takes one argument, not {len(arguments)}.")
        return Operation(function, tuple(arguments), offset)

    def _unexpected(self, wanted: str, *, after_value: bool) -> FormulaError:
        kind, text, offset = self.next
        hint = ""
        if kind in ("<", ">"):
            hint = f" Strict inequalities have no optimum: write '{kind}='."
        elif after_value and kind in ("number", "name", "("):
            hint = " Is a '*' missing?"
        elif after_value and kind == ",":
            hint = " Numbers in formulas take a decimal point and no thousands separator."
        found = "the end of the formula" if kind == "end" else repr(text[:30])
        return FormulaError(offset, f"expected {wanted}, found {found}.{hint}")


def chain(operands: list[Node], operators: list[str]) -> Node:
    return Chain(tuple(operands), tuple(operators), operands[0].offset) if operators else operands[0]


def parse(text: str) -> Node:
    parser = _Parser(text)
    tree = parser.sum()
    parser.expect("end", "an operator")
    return tree


def parse_constraint(text: str) -> Chain:
    parser = _Parser(text)
    sides, relations = [parser.sum()], list[str]()
    while parser.next.kind in RELATIONS:
        relation = parser.take()
        if relations and (len(relations) > 1 or relation.kind == "==" or relation.kind != relations[0]):
            raise FormulaError(relation.offset, "a two-sided constraint reads a <= b <= c, or a >= b >= c.")
        relations.append(relation.kind)
        sides.append(parser.sum())
    parser.expect("end", "an operator" if relations else "'<=', '>=' or '=='")
    if not relations:
        raise FormulaError(parser.next.offset, "a constraint needs '<=', '>=' or '=='.")
    return Chain(tuple(sides), tuple(relations))


def names_in(node: Node) -> Iterator[Name]:
    if isinstance(node, Name):
        yield node
    elif not isinstance(node, Number):
        for argument in node.arguments:
            yield from names_in(argument)


def addends(node: Node) -> Iterator[Node]:
    """The terms of a sum, or of both sides of a constraint."""
    if isinstance(node, Chain) and _binding(node) < 2:
        for argument in node.arguments:
            yield from addends(argument)
    else:
        yield node


def _binding(node: Node) -> int:
    if isinstance(node, Chain):
        return 0 if node.operators[0] in RELATIONS else 1 if node.operators[0] in "+-" else 2
    return {"neg": 3, "^": 4}.get(node.operator, 5) if isinstance(node, Operation) else 5


def unparse(node: Node, at_least: int = 0) -> str:
    """Text that parses back to the same tree."""
    match node:
        case Number(value):
            text = repr(value).removesuffix(".0")
        case Name(name, _, row):
            text = name if row is None else f"{name}[{row}]"
        case Operation("neg", (operand,)):
            text = "-" + unparse(operand, 3)
        case Operation("^", (base, exponent)):
            text = f"{unparse(base, 5)}^{unparse(exponent, 3)}"
        case Operation(function, arguments):
            text = f"{function}({', '.join(unparse(argument) for argument in arguments)})"
        case Chain(operands, operators):
            first, *rest = (unparse(operand, _binding(node) + 1) for operand in operands)
            text = first + "".join(f" {sign} {part}" for sign, part in zip(operators, rest, strict=True))
    return f"({text})" if _binding(node) < at_least else text

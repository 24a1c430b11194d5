"""DESDEO's formulas, in MathJSON or as text, written in our formula language."""

import functools
import itertools
import math
import re
from typing import Any, NamedTuple

from ispot_protocol.errors import IspotError, problem_error
from ispot_protocol.language.functions import ELEMENTARY
from ispot_protocol.limits import MAX_NESTING

Shape = tuple[int, ...]

_INFIX = {"Add": "+", "Subtract": "-", "Multiply": "*", "Divide": "/", "Rational": "/", "MatMul": "@"}
_TEMPLATES = {
    **{
        name.capitalize(): f"{name}({{}})"
        for name in (*ELEMENTARY, "abs", "min", "max", "sum", "ceil", "floor")
        if "log" not in name
    },
    **{f"Arc{name}": f"a{name}({{}})" for name in ("sin", "cos", "tan", "sinh")},
    **{"Arccosh": "log({0} + sqrt({0}^2 - 1))", "Arctanh": "((log(1 + {0}) - log(1 - {0}))/2)"},
    **{"Ln": "log({})", "Lg": "log10({})", "Lb": "(log({})/log(2))", "LogOnePlus": "log(1 + {})"},
    **{"Negate": "(-{})", "Square": "({}^2)"},
}
_OPERATORS = (*_INFIX, *_TEMPLATES, "Power", "At", "Extract", "Exclude")
_OWN_CALL = re.compile(r"\b(Lg|Lb|LogOnePlus|Square|Negate|Arc(?:sin|cos|tan)h) *\(")
_TOKEN = re.compile(r"(?<!\w)[\d.]+[eE][-+]\d+|\*\*[\s+-]*|[-+*/@,()]")


class Translated(NamedTuple):
    text: str
    shape: Shape = ()


class Translator:
    """Adds the tables and definitions that the formulas need to the two that it is given."""

    def __init__(self, tables: dict[str, Any], definitions: dict[str, str]) -> None:
        self._tables, self._definitions = tables, definitions
        self._selections: dict[tuple[int, ...], str] = {}
        self._place = ""
        self.shapes: dict[str, Shape] = {}
        """Of the symbols that are known so far."""

    def formula(self, section: str, symbol: str, func: Any) -> str:
        self._place = f"{section}.{symbol}"
        text, self.shapes[symbol] = self._node(func, 0)
        return text

    def _fault(self, cause: str) -> IspotError:
        return problem_error(self._place, cause)

    def _node(self, node: Any, depth: int) -> Translated:
        if depth > MAX_NESTING:
            raise self._fault(f"the formula nests more than {MAX_NESTING} levels deep.")
        if isinstance(node, int | float) and not isinstance(node, bool) and abs(node) < math.inf:
            return Translated(f"({node!r})" if node < 0 else repr(node))
        if isinstance(node, str) and node.isidentifier():
            return Translated(node, self.shapes.get(node, ()))
        if isinstance(node, str):
            return Translated(f"({self._infix(node)})" if depth else self._infix(node))
        if not isinstance(node, list) or not node:
            raise self._fault(f"{node!r:.40} is no part of a MathJSON formula.")
        operator, *rest = node
        if not rest:
            return self._node(operator, depth + 1)
        if operator not in _OPERATORS:
            raise self._fault(f"ISPOT cannot solve the operator {operator!r:.40}.")
        if operator in ("Extract", "Exclude"):
            return self._selection(operator, self._node(rest[0], depth + 1), rest[1:])
        is_one_list = len(rest) == 1 and isinstance(rest[0], list) and rest[0]
        if operator in ("Max", "Min", "Rational") and is_one_list and rest[0][0] not in _OPERATORS:
            rest = [each for each in rest[0] if each != "List"] or rest
        texts, shapes = zip(*(self._node(each, depth + 1) for each in rest), strict=True)
        return Translated(self._applied(operator, texts), _shape(operator, shapes))

    def _applied(self, operator: str, arguments: tuple[str, ...]) -> str:
        if operator == "At":
            return f"({arguments[0]})[{', '.join(arguments[1:])}]"
        if operator == "Power":
            return functools.reduce(lambda base, exponent: f"({base}^{exponent})", arguments)
        if operator in _INFIX:
            return f"({f' {_INFIX[operator]} '.join(arguments)})"
        argument = ", ".join(arguments)
        if "{0}" in _TEMPLATES[operator]:  # written out twice, it would double with each level
            name = f"argument__{len(self._definitions) + 1}"
            self._definitions[name], argument = argument, name
        return _TEMPLATES[operator].format(argument)

    def _selection(self, operator: str, vector: Translated, indices: list[Any]) -> Translated:
        """As a look-up from a table of places, since ranges would be matched by their rows' numbers."""
        if len(vector.shape) != 1:
            raise self._fault(f"ISPOT takes {operator} only of a vector, and '{vector.text:.40}' is none.")
        (size,) = vector.shape
        places = [place for index in indices for place in self._places(operator, index, size)]
        if operator == "Exclude":
            places = sorted(set(range(1, size + 1)).difference(places))
        if not places:
            raise self._fault(f"{operator} leaves nothing of '{vector.text:.40}'.")
        table = self._selections.setdefault(tuple(places), f"selection__{len(self._selections) + 1}")
        self._tables[table] = {"position": places}
        return Translated(f"({vector.text})[{table}.position]", (len(places),))

    def _places(self, operator: str, index: Any, size: int) -> list[int]:
        """From 1, or back from -1. A range includes both its ends, and places outside the vector drop out."""
        is_range = isinstance(index, list) and index[:1] == ["Tuple"]
        numbers = index[1:] if is_range else [index, index]
        are_whole = all(isinstance(each, int | float) and each % 1 == 0 for each in numbers)
        if not (are_whole and len(numbers) in (2, 3) and all(numbers[2:])):
            raise self._fault(f"{operator} takes whole numbers and ranges of them, not {index!r:.40}.")
        first, last = (int(end if end > 0 else size + 1 + end) for end in numbers[:2])
        step = int(numbers[2]) if numbers[2:] else 1 if last >= first else -1
        if first == last:
            return [first] if 0 < first <= size else []
        span = range(first, last + (1 if step > 0 else -1), step)
        return [place for place in range(1, size + 1) if place in span][:: 1 if step > 0 else -1]

    def _infix(self, text: str) -> str:
        """Our parser takes DESDEO's capitals and its Ln. Other names are rewritten, inside out."""
        if _has_chained_powers(text):
            raise self._fault("write a**b**c with brackets. DESDEO takes it as (a**b)**c, unlike most tools.")
        while call := max(_OWN_CALL.finditer(text), key=lambda match: match.start(), default=None):
            depths = itertools.accumulate((c == "(") - (c == ")") for c in text[call.end() - 1 :])
            end = call.end() + next((offset for offset, depth in enumerate(depths) if not depth), len(text))
            applied = self._applied(call[1], (f"({text[call.end() : end - 1]})",))
            text = text[: call.start()] + applied + text[end:]
        return text


def _shape(operator: str, shapes: tuple[Shape, ...]) -> Shape:
    if operator == "At":
        return shapes[0][len(shapes) - 1 :]
    if operator == "MatMul":
        return functools.reduce(lambda left, right: left[:-1] + right[1:], shapes)
    return () if operator == "Sum" else max(shapes, key=len)


def _has_chained_powers(text: str) -> bool:
    is_in_exponent = [False]  # for each open bracket
    for token in _TOKEN.findall(text):
        if token == "(":
            is_in_exponent.append(False)
        elif token == ")":
            is_in_exponent = is_in_exponent[:-1] or [False]
        elif token.startswith("**") and is_in_exponent[-1]:
            return True
        elif token[0] in "-+*/@,":
            is_in_exponent[-1] = token.startswith("**")
    return False

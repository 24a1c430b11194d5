"""A utility formula of the objectives' names, as a Python function."""

import math
import operator
from collections.abc import Callable, Collection, Mapping

from ispot_protocol.errors import IspotError, suggestion
from ispot_protocol.formula import Chain, FormulaError, Name, Node, Number, names_in, parse

Utility = Callable[[Mapping[str, float]], float]

_OPERATIONS: dict[str, Callable[..., float]] = {
    **{name: getattr(math, name) for name in ("exp", "log", "log10", "sqrt", "sin", "cos", "tan")},
    **{"+": operator.add, "-": operator.sub, "*": operator.mul, "@": operator.mul, "/": operator.truediv},
    **{"^": math.pow, "neg": operator.neg, "abs": abs, "sum": operator.pos},
    **{"min": lambda *values: min(values), "max": lambda *values: max(values)},
}


def compile_utility(text: str, objectives: Collection[str]) -> Utility:
    try:
        tree = parse(text)
        for name in names_in(tree):
            if name.text not in objectives and name.text != "pi":
                hint = suggestion(name.text, objectives) or f" The objectives are {', '.join(objectives)}."
                raise FormulaError(name.offset, f"no objective is named '{name.text}'.{hint}")
    except FormulaError as fault:
        raise IspotError("invalid_options", fault.located("utility", text).message) from None
    return lambda values: _evaluate(tree, {"pi": math.pi, **values})


def _evaluate(node: Node, values: Mapping[str, float]) -> float:
    if isinstance(node, Number):
        return node.value
    if isinstance(node, Name):
        return values[node.text]
    result, *rest = (_evaluate(argument, values) for argument in node.arguments)
    if not isinstance(node, Chain):
        return _OPERATIONS[node.operator](result, *rest)
    for sign, operand in zip(node.operators, rest, strict=True):
        result = _OPERATIONS[sign](result, operand)
    return result

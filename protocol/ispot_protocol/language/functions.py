"""The functions that a formula may call."""

from typing import NamedTuple


class Signature(NamedTuple):
    least: int = 1
    most: int = 1
    keywords: tuple[str, ...] = ()


ELEMENTARY = (
    "exp",
    "log",
    "log10",
    "log2",
    "sqrt",
    "sin",
    "cos",
    "tan",
    "asin",
    "acos",
    "atan",
    "sinh",
    "cosh",
    "tanh",
    "asinh",
)
ON_DATA = ("floor", "ceil", "round", "sign", "not")
"""They jump, so they take no variables."""
FUNCTIONS = {
    **dict.fromkeys([*ELEMENTARY, *ON_DATA, "abs", "transpose"], Signature()),
    **dict.fromkeys(["sum", "mean"], Signature(keywords=("over", "by"))),
    **dict.fromkeys(["min", "max"], Signature(1, 10**9, ("over",))),
    **dict.fromkeys(["prev", "next", "norm"], Signature(1, 2, ("over",))),
    "cumsum": Signature(keywords=("over",)),
    "cvar": Signature(2, 3),
    "if": Signature(3, 3),
    "ifblank": Signature(2, 2),
}

_ALIASES = {
    "ln": "log",
    "arcsin": "asin",
    "arccos": "acos",
    "arctan": "atan",
    "avg": "mean",
    "average": "mean",
}


def function_named(written: str) -> str:
    """Raises LookupError with the cause."""
    name = _ALIASES.get(written.lower(), written.lower())
    if name in FUNCTIONS:
        return name
    # Only swapped letters or a missing last one. Another near name, such as acosh, is another function.
    typos = [known for known in FUNCTIONS if sorted(known) == sorted(name) or known[:-1] == name[:30]]
    hint = (
        f"Did you mean '{typos[0]}'?"
        if typos and name[2:]
        else f"The functions are {', '.join(sorted(FUNCTIONS))}."
    )
    raise LookupError(f"unknown function '{written[:60]}'. {hint} To multiply, write '*' before the bracket.")

"""DESDEO's problem JSON, turned into our problem document."""

import math
import re
from collections.abc import Iterator
from typing import Any

from ispot_clients.formats.desdeo.formulas import Shape, Translator
from ispot_protocol.errors import problem_error
from ispot_protocol.limits import MAX_AXES, MAX_MATRIX_CELLS, MAX_ROWS

_SECTIONS = ("constants", "variables", "extra_funcs", "objectives", "scalarization_funcs", "constraints")
"""In the order in which DESDEO evaluates them."""
_DATA = "discrete_representation"
_SIMULATORS = "simulators here; it needs a formula for everything. For a program, use ispot search."
_SCENARIOS = "scenarios. Save one scenario, or their combination, as a problem of its own."
_UNSOLVABLE = {
    "simulators": _SIMULATORS,
    "simulator_path": _SIMULATORS,
    "surrogates": "surrogate models; it needs a formula for everything.",
    "scenario_keys": _SCENARIOS,
    "scenarios": _SCENARIOS,
}


def is_desdeo(document: Any) -> bool:
    return isinstance(document, dict) and all(
        isinstance(document.get(key), list)
        and all(isinstance(e, dict) and "symbol" in e for e in document[key])
        for key in ("variables", "objectives")
    )


def convert(document: dict[str, Any]) -> dict[str, Any]:
    entries = _solvable_entries(document)
    parts: dict[str, Any] = {"tables": {}, "parameters": {}, "variables": {}, "definitions": {}}
    definitions = parts["definitions"]
    translator = Translator(parts["tables"], definitions)
    for symbol, entry in entries["constants"].items():
        translator.shapes[symbol] = _add_constant(symbol, entry, parts)
    if from_data := [s for s, e in entries["objectives"].items() if e.get("func") is None]:
        _pick_a_row(document.get(_DATA), list(entries["variables"]), from_data, parts)
    else:
        for symbol, entry in entries["variables"].items():
            translator.shapes[symbol] = _add_variable(symbol, entry, parts)

    def formula(section: str, symbol: str) -> str:
        return translator.formula(section, symbol, entries[section][symbol].get("func"))

    for symbol in entries["extra_funcs"]:
        definitions[symbol] = formula("extra_funcs", symbol)
    objectives = {}
    for symbol, entry in entries["objectives"].items():
        # Other formulas may use an objective by its symbol, or turned to be minimised.
        if symbol not in from_data:
            definitions[symbol] = formula("objectives", symbol)
        definitions.setdefault(f"{symbol}_min", f"-{symbol}" if entry.get("maximize") else symbol)
        objectives[symbol] = {
            "maximize" if entry.get("maximize") else "minimize": symbol,
            **_described(entry),
        }
    sides = {symbol: formula("constraints", symbol) for symbol in entries["constraints"]}
    # A formula may also use a constraint's left side or a scalarization. The dialogue replaces unused ones.
    unread = [*definitions.values(), *sides.values()]
    usable = {*sides, *entries["scalarization_funcs"]}.difference(*parts.values())
    while unread:
        for symbol in sorted(usable.intersection(re.findall(r"\w+", unread.pop()))):
            usable.remove(symbol)
            definitions[symbol] = sides[symbol] if symbol in sides else formula("scalarization_funcs", symbol)
            unread.append(definitions[symbol])
    return {
        "name": document.get("name") or "problem",
        "description": document.get("description") or "",
        **parts,
        "objectives": objectives,
        "constraints": {s: f"{side} {entries['constraints'][s]['cons_type']} 0" for s, side in sides.items()},
    }


def _solvable_entries(document: dict[str, Any]) -> dict[str, dict[str, dict[str, Any]]]:
    if document.get("base_problem"):  # a scenario model, whose symbols repeat
        raise problem_error("the problem", f"ISPOT cannot solve {_SCENARIOS}")
    entries = {section: _by_symbol(section, document.get(section) or []) for section in _SECTIONS}
    for section, each in entries.items():
        for symbol, entry in each.items():
            place = f"{section}.{symbol}"
            _refuse_unsolvable(place, entry)
            if section in ("constraints", "extra_funcs") and entry.get("func") is None:
                raise problem_error(place, "has no formula.")
            if section == "constraints" and entry.get("cons_type") not in ("<=", "="):
                raise problem_error(place, "cons_type should be '<=' or '='.")
            if section not in ("constraints", "scalarization_funcs") and not symbol.isidentifier():
                raise problem_error(place, "a symbol takes only letters, digits and '_'; no digit first.")
    _refuse_unsolvable("the problem", document)
    return entries


def _by_symbol(section: str, entries: Any) -> dict[str, dict[str, Any]]:
    found: dict[str, dict[str, Any]] = {}
    for entry in entries if isinstance(entries, list) else [None]:
        if isinstance(entry, dict) and isinstance(symbol := entry.get("symbol"), str) and symbol not in found:
            found[symbol] = entry
        elif section != "scalarization_funcs":
            raise problem_error(section, "each entry needs a symbol of its own.")
    return found


def _refuse_unsolvable(place: str, entry: dict[str, Any]) -> None:
    for key, what in _UNSOLVABLE.items():
        if entry.get(key) or f"{entry.get('objective_type')}s" == key:
            raise problem_error(place, f"ISPOT cannot solve {what}")


def _described(entry: dict[str, Any]) -> dict[str, Any]:
    return {"label": entry.get("name") or "", "unit": entry.get("unit") or ""}


def _shape(place: str, entry: dict[str, Any]) -> Shape:
    shape = entry.get("shape") or []
    if not isinstance(shape, list) or not all(
        isinstance(size, int) and 0 < size <= MAX_ROWS for size in shape
    ):
        raise problem_error(place, f"shape should list whole numbers from 1 to {MAX_ROWS:,}.")
    if math.prod(shape) > MAX_MATRIX_CELLS:
        raise problem_error(place, f"holds more than {MAX_MATRIX_CELLS:,} numbers.")
    return tuple(shape)


def _add_constant(symbol: str, entry: dict[str, Any], parts: dict[str, Any]) -> Shape:
    shape, value = _shape(f"constants.{symbol}", entry), _tensor(entry.get("value", entry.get("values")))
    if len(shape) > 2:
        raise problem_error(f"constants.{symbol}", f"has {len(shape)} axes; ISPOT takes two at most.")
    if not isinstance(value, list):  # one number fills the whole shape
        for size in reversed(shape):
            value = [value] * size
    parts["parameters"][symbol] = value
    return shape


def _add_variable(symbol: str, entry: dict[str, Any], parts: dict[str, Any]) -> Shape:
    kind = str(entry.get("variable_type") or "real").strip().lower()
    shape = _shape(f"variables.{symbol}", entry)
    variable = parts["variables"][symbol] = {
        "type": "continuous" if kind == "real" else kind,
        **_described(entry),
    }
    # Axes of one length share a table, so that a square matrix's row sums pair with its column sums.
    for size in shape:
        parts["tables"][f"axis__{size}"] = {"place": list(range(1, size + 1))}
        variable.setdefault("over", []).append(f"axis__{size}")
    for ours, theirs, no_limit in (
        ("lower", "lowerbound", -math.inf),
        ("upper", "upperbound", math.inf),
        ("start", "initial_value", None),
    ):
        variable[ours] = value = _tensor(entry.get(theirs, entry.get(f"{theirs}s")))
        if isinstance(value, list):
            cells = [None if cell == no_limit else cell for cell in _cells(value)]
            variable[ours] = cells if any(cell != cells[0] for cell in cells) else next(iter(cells), None)
    return shape


def _cells(tensor: Any) -> Iterator[Any]:
    for each in tensor:
        yield from _cells(each) if isinstance(each, list) else [each]


def _pick_a_row(data: Any, variables: list[str], objectives: list[str], parts: dict[str, Any]) -> None:
    """Data-based objectives have values only in the rows of the discrete representation."""
    table: dict[str, Any] = {}
    for section, symbols in (("variable", variables), ("objective", objectives)):
        columns = data.get(f"{section}_values") if isinstance(data, dict) else None
        for symbol in symbols:
            if isinstance(columns, dict) and symbol in columns:
                table[symbol], parts["definitions"][symbol] = columns[symbol], f"row__.{symbol}"
            elif section == "objective":
                raise problem_error(f"objectives.{symbol}", f"has no formula, and no values in {_DATA}.")
    parts["tables"][_DATA] = table
    parts["variables"]["row__"] = {"one_of": _DATA, "label": "Row of the data"}


def _tensor(value: Any, depth: int = 0) -> Any:
    if not isinstance(value, list) or depth > MAX_AXES:
        return float(value) if isinstance(value, bool) else value
    return [_tensor(each, depth + 1) for each in value if each != "List"]

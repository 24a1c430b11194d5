"""The same problem in other units."""

import copy
import re


def in_other_units(document, factors):
    """`factors` multiply variables, objectives and constraints, by (section, name)."""
    document = copy.deepcopy(document)
    for (section, name), k in factors.items():
        if section == "variables":
            variable = document["variables"][f"{name}_scaled"] = document["variables"].pop(name)
            for key in variable.keys() & {"lower", "upper", "start"}:
                variable[key] = _times(variable[key], k)
            document["definitions"] = {name: f"{name}_scaled / {k!r}"} | document.get("definitions", {})
        elif section == "objectives":
            objective = document["objectives"][name]
            sense = "minimize" if "minimize" in objective else "maximize"
            objective[sense] = _times(objective[sense], k)
        else:
            parts = re.split(r"(<=|>=|==)", document["constraints"][name])
            parts[::2] = [_times(side, k) for side in parts[::2]]
            document["constraints"][name] = " ".join(parts)
    return document


def _times(amount, k):
    if isinstance(amount, list):
        return [each * k for each in amount]
    return f"{k!r} * ({amount})" if isinstance(amount, str) else amount * k


def random_factors(document, rng, sections=("variables", "objectives", "constraints")):
    """A power of ten from 1e-12 to 1e12 for everything in these sections."""
    return {
        (section, name): float(f"1e{rng.integers(-12, 13)}")
        for section in sections
        for name, each in document.get(section, {}).items()
        if not (section == "variables" and "one_of" in each)
    }

"""What is wanted of a function's outputs: its objectives, and the levels that others must keep."""

from collections.abc import Mapping, Sequence

from ispot_clients.blackbox.space import is_finite
from ispot_clients.tables.choosing.wanted import criteria_of
from ispot_clients.tables.criteria import bare_problem
from ispot_protocol.errors import IspotError, objective_hint
from ispot_protocol.messages import Values

_SIGNS = {"minimize": 1.0, "maximize": -1.0}


class Outputs:
    def __init__(
        self, minimize: Sequence[str], maximize: Sequence[str], at_most: Values, at_least: Values
    ) -> None:
        self.criteria = criteria_of(minimize, maximize, {})
        if not self.criteria:
            raise IspotError("invalid_options", "Name the function's objectives, in minimize or maximize.")
        columns = [each.column for each in self.criteria]
        objectives = bare_problem({column: [0.0] for column in columns}, self.criteria, "").objectives
        self.outputs = dict(zip(objectives, columns, strict=True))
        """The output behind each objective, by the name that a session gives it."""
        self.signs = [_SIGNS[each.sense] for each in self.criteria]
        self._levels = [(1.0, *each) for each in at_most.items()] + [(-1.0, *e) for e in at_least.items()]
        for sign, output, _ in (each for each in self._levels if not is_finite(each[2])):
            place = "at_most" if sign > 0 else "at_least"
            raise IspotError("invalid_options", f"{place}: the level of '{output}' should be a number.")
        self.needed = list(dict.fromkeys([*columns, *at_most, *at_least]))

    def losses(self, outputs: Mapping[str, float]) -> list[float]:
        return [sign * outputs[each] for sign, each in zip(self.signs, self.outputs.values(), strict=True)]

    @property
    def orientations(self) -> dict[str, float]:
        """For each needed output: 1 if low values are the wanted ones, and otherwise -1."""
        bounded = {name: sign for sign, name, _ in self._levels}
        return bounded | dict(zip(self.outputs.values(), self.signs, strict=True))

    def levels(self, limits: Values) -> list[tuple[float, str, float]]:
        """With the DM's `limits`. Each is 1 for at most or -1 for at least, an output, and its level."""
        signs = dict(zip(self.outputs, self.signs, strict=True))
        return self._levels + [(signs[name], self.outputs[name], level) for name, level in limits.items()]

    def excess(self, outputs: Mapping[str, float], limits: Values) -> float:
        """How far the outputs pass their levels and the DM's `limits`, in shares of each."""
        levels = self.levels(limits)
        return sum(max(sign * (outputs[name] - level), 0) / (abs(level) or 1) for sign, name, level in levels)

    def require_names(self, limits: Values) -> None:
        for name in (name for name in limits if name not in self.outputs):
            hint = objective_hint(name, self.outputs)
            raise IspotError("invalid_options", f"limits: no objective is named '{name}'.{hint}")

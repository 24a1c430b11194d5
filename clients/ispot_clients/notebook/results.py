"""Results as HTML. The returned objects stay as they are: the notebook is told how to show them."""

import weakref
from typing import Any, NamedTuple

from ispot_clients.deciders.decision_maker import DecisionMaker, Notice
from ispot_clients.notebook.bundles import bundle
from ispot_clients.notebook.kernel import Bundle, Output, shell
from ispot_clients.report import panels
from ispot_clients.report.markup import Content, card, folded, table, tag
from ispot_clients.report.plots import gauge
from ispot_clients.report.summary import Summary
from ispot_clients.terminal import views
from ispot_protocol.messages import PreferredSolution, SessionStarted, Values
from ispot_protocol.records import Sensitivity
from ispot_protocol.wording import Wording

WHOLE_PLAN = "The result's point.variables has all of it."
_RETURNED = {
    "ispot_protocol.messages": "PreferredSolution",
    "ispot_clients.picking": "Picked",
    "ispot_clients.blackbox.api": "Found",
}


class _Setting(NamedTuple):
    """What it takes to show a result, and the result does not hold."""

    session: SessionStarted
    why: Sensitivity | None
    output: Output


_SETTINGS: dict[int, _Setting] = {}
"""By the id of each result that is still alive."""


def gauges(words: Wording, values: Values, limits: Values) -> Content:
    return tag("div.gauges", (gauge(words, name, value, limits.get(name)) for name, value in values.items()))


def outcome(summary: Summary) -> Content:
    session, point = summary.session, summary.point
    sections = (summary.next_steps(), summary.easings(), summary.worths())
    return [
        tag("h2", summary.recommendation),
        tag(
            "div.panes",
            tag(
                "div",
                gauges(summary.words, point.objectives, summary.last.limits),
                tag("p", summary.sureness),
                tag("p.muted", summary.ending),
            ),
            tag("div.beside", chart) if (chart := panels.chart_of(summary)) else None,
        ),
        panels.shortlist(summary),
        None
        if not summary.has_plan
        else card("The plan", panels.plan_of(session.variables, point, WHOLE_PLAN)),
        [folded(each.title, table(each.headers, each.rows)) for each in sections if each.rows],
    ]


def remember(
    result: PreferredSolution,
    session: SessionStarted,
    why: Sensitivity | None = None,
    output: Output | None = None,
) -> None:
    """Have it shown as HTML whenever a cell ends with it; and now, if there is an `output`."""
    setting = _SETTINGS[id(result)] = _Setting(session, why, output or Output())
    weakref.finalize(result, _SETTINGS.pop, id(result), None)
    for module, name in _RETURNED.items():
        shell().display_formatter.mimebundle_formatter.for_type_by_name(module, name, _formatted)
    if output:
        output.show(_bundle(result, setting))


def _formatted(returned: Any) -> Bundle | None:
    result = getattr(returned, "result", returned)
    if (setting := _SETTINGS.get(id(result))) is None:
        return None
    if setting.output.is_in_running_cell:  # or the cell would show it twice
        setting.output.remove()
    return _bundle(result, setting)


def _bundle(result: PreferredSolution, setting: _Setting) -> Bundle:
    summary = Summary(setting.session, result.point, result, setting.why)
    return bundle(outcome(summary), views.result(summary, WHOLE_PLAN))


class Overheard:
    """A program's DM, unchanged. The start of its session is kept, since a result's chart needs it."""

    def __init__(self, dm: DecisionMaker) -> None:
        self._dm = dm
        self.session: SessionStarted | None = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self._dm, name)

    async def notify(self, message: Notice) -> None:
        if isinstance(message, SessionStarted):
            self.session = message
        await self._dm.notify(message)

"""A bar in a notebook's cell. That of rich would need ipywidgets."""

import time

from ispot_clients.notebook.bundles import bundle
from ispot_clients.notebook.kernel import Output
from ispot_clients.report.markup import tag

_REDRAW_SECONDS = 0.2


class CellBar:
    def __init__(self, title: str, total: int) -> None:
        self._title, self._total, self._output = title, total, Output()
        self._drawn = -_REDRAW_SECONDS

    def update(self, done: int, remark: str) -> None:
        if time.monotonic() - self._drawn >= _REDRAW_SECONDS:
            self._drawn, count = time.monotonic(), f"{done:,}/{self._total:,} {remark}"
            bar = tag("progress", value=done, max=self._total, aria_label=self._title)
            self._output.show(bundle([self._title, bar, count], [f"{self._title} {count}"]))

    def close(self) -> None:
        self._output.remove()

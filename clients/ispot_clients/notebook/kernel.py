"""What ISPOT needs of a Jupyter kernel. IPython is never imported: in a notebook it is there already.

ipykernel ties output and `input()` to the thread and context of the running cell, so call these from there.
"""

import signal
import sys
import threading
import uuid
from typing import Any

from ispot_protocol.errors import IspotError

Bundle = dict[str, str]
"""One output, by MIME type."""
_NOTHING = {"text/plain": "", "text/html": ""}
_NO_ONE = (
    "This notebook is being run with no one to answer, as by nbconvert or papermill. "
    "Pass a dm, such as dm=ispot.SimulatedDM(...)."
)


def shell() -> Any:
    return getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()


def in_notebook() -> bool:
    """IPython's terminal shell has no kernel."""
    return getattr(shell(), "kernel", None) is not None


def require_input() -> None:
    """So that a run fails before any long work, and not at its first question."""
    if not getattr(shell().kernel, "_allow_stdin", True):
        raise IspotError("invalid_options", _NO_ONE)


def read_line() -> str:
    # Under a top-level await, ipykernel leaves an interrupt to the event loop, which `input` holds up.
    is_main = threading.current_thread() is threading.main_thread()
    handler = signal.signal(signal.SIGINT, signal.default_int_handler) if is_main else None
    try:
        return input("> ").strip()
    except NotImplementedError:
        raise IspotError("invalid_options", _NO_ONE) from None
    finally:
        if handler is not None:
            signal.signal(signal.SIGINT, handler)


class Output:
    """A place in a cell's output. Unlike `clear_output`, it leaves alone what else the cell has shown."""

    def __init__(self) -> None:
        self._id, self._cell = "", 0

    @property
    def is_in_running_cell(self) -> bool:
        return bool(self._id) and self._cell == shell().execution_count

    def show(self, bundle: Bundle) -> None:
        is_shown = bool(self._id)
        if not is_shown:
            self._id, self._cell = uuid.uuid4().hex, shell().execution_count
        shell().display_pub.publish(bundle, transient={"display_id": self._id}, update=is_shown)

    def remove(self) -> None:
        """What is shown next comes at the end of the cell's output."""
        if self._id:
            self.show(_NOTHING)
        self._id = ""

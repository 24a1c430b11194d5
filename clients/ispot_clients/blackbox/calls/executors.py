"""What can be told about the user's executor."""

import contextlib
from concurrent.futures import BrokenExecutor, CancelledError, Executor, ProcessPoolExecutor
from typing import Any

from ispot_clients.blackbox.calls.outcome import in_words
from ispot_protocol.errors import IspotError


def _is_dask(executor: Executor | None) -> bool:
    return type(executor).__module__.startswith("distributed.")


def has_processes(executor: Executor | None) -> bool:
    """Of a kind that may fork, which those of MPI, for one, may not."""
    return isinstance(executor, ProcessPoolExecutor) or _is_dask(executor)


def workers_of(executor: Any) -> int | None:
    """No executor says this in public."""
    if _is_dask(executor):
        with contextlib.suppress(Exception):  # a cluster that is gone is reported when a call is sent
            return sum(executor._client.nthreads().values()) or None
    workers = getattr(executor, "_max_workers", None)
    return workers if isinstance(workers, int) else None


def is_shut_down(executor: Executor | None) -> bool:
    return any(getattr(executor, flag, False) is True for flag in ("_shutdown", "_shutdown_thread"))


def fault(error: BaseException) -> IspotError:
    cause = in_words(error).rstrip(".")
    if isinstance(error, CancelledError) or "after shutdown" in cause:
        cause, remedy = "it was shut down, or its calls were cancelled", "Call again with a running executor"
    elif any(word in cause.lower() for word in ("pickl", "serializ")):
        remedy = (
            "It cannot send the function to its workers. Define the function at the top level of a module, "
            "with no open file or lock in it, or use a ThreadPoolExecutor"
        )
    elif isinstance(error, BrokenExecutor):
        remedy = "Check that its workers can start and can import the function, and call again with a new one"
    else:
        remedy = "Mend that, and call again"
    return IspotError("solver_failed", f"The executor failed ({cause}). {remedy}. This used up no budget.")

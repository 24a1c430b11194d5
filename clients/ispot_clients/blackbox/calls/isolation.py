"""A call in a process of its own, so that it can be ended with all that it started, and can crash alone.

The waiting process forks a keeper, which forks the call. Forking needs no pickling, works in daemonic
workers, and hands on whatever the process had set up. The keeper runs none of the user's code, so it can
always end the call. Results go through a file, since calls that other threads fork would hold a pipe open.
"""

import contextlib
import ctypes
import gc
import os
import pickle
import random
import signal
import sys
import tempfile
import time
from collections.abc import Callable
from typing import IO

import psutil

from ispot_clients.blackbox.calls.lifeline import Lifeline
from ispot_clients.blackbox.calls.outcome import Outcome

CAN_ISOLATE = hasattr(os, "fork")
_PR_SET_CHILD_SUBREAPER = 36
_prctl = ctypes.CDLL(None).prctl if sys.platform == "linux" else None
_PAUSES = (0.0005, 0.05)
"""The shortest and longest time between the keeper's looks at the call, in seconds."""
_LONGEST_SWEEP = 5
"""In seconds. A process that waits for a dead disk cannot be killed."""


def isolated(job: Callable[[], Outcome], timeout: float | None, lifeline: Lifeline) -> Outcome | None:
    """None if the call was interrupted. To raise KeyboardInterrupt would shut a Dask worker down."""
    if lifeline.is_cut():
        return None
    parent, keeper, seeded = os.getpid(), 0, _seeded(job)
    _flush()  # or each copy of the process would print what is pending
    with tempfile.TemporaryFile() as report:
        # Until the keeper has handlers of its own, a signal would run those of this process in it.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT, signal.SIGTERM})
        try:
            try:
                keeper = _fork(lambda: _keep(seeded, timeout, lifeline, parent, report))
            finally:
                signal.pthread_sigmask(signal.SIG_SETMASK, mask)
            _wait_for(keeper)
        except BaseException:
            if keeper:
                with contextlib.suppress(ProcessLookupError):
                    os.kill(keeper, signal.SIGTERM)
                _wait_for(keeper)
            raise
        report.seek(0)
        try:
            outcome: Outcome | None = pickle.load(report)
        except (EOFError, pickle.UnpicklingError):
            raise OSError("the call's process could not be started, or could not report") from None
    return outcome


def _seeded(job: Callable[[], Outcome]) -> Callable[[], Outcome]:
    """Each copy of the process would draw the same noise. Seeds drawn here keep a program repeatable."""
    numpy_random = sys.modules.get("numpy.random")
    seed, numpy_seed = random.getrandbits(64), numpy_random and numpy_random.randint(2**31 - 1)

    def run() -> Outcome:
        random.seed(seed)
        if numpy_random:
            numpy_random.seed(numpy_seed)
        return job()

    return run


def _fork(work: Callable[[], None]) -> int:
    if pid := os.fork():
        return pid
    try:
        work()
        os._exit(0)
    finally:
        os._exit(1)


def _wait_for(pid: int) -> None:
    with contextlib.suppress(ChildProcessError):  # where the program has its children reaped for it
        os.waitpid(pid, 0)


def _keep(
    job: Callable[[], Outcome], timeout: float | None, lifeline: Lifeline, parent: int, report: IO[bytes]
) -> None:
    gc.freeze()  # the search's garbage is not this process's to finalise
    os.setsid()  # to outlive a signal to the search's whole group
    if _prctl:
        _prctl(_PR_SET_CHILD_SUBREAPER, *map(ctypes.c_ulong, (1, 0, 0, 0)))  # the call's orphans come here
    stops: list[int] = []
    signal.set_wakeup_fd(-1)
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    for each in (signal.SIGINT, signal.SIGTERM):
        signal.signal(each, lambda number, _: stops.append(number))
    signal.pthread_sigmask(signal.SIG_SETMASK, ())
    began, call = time.monotonic(), _fork(lambda: _run(job, report))
    has_returned = False
    outcome: Outcome | None = None
    try:
        while not (stops or lifeline.is_cut() or os.getppid() != parent):
            ended, status = os.waitpid(-1, os.WNOHANG)  # orphans are reaped too
            if ended == call:
                has_returned = status == 0 and report.tell() > 0
                outcome = {}, _crash(os.waitstatus_to_exitcode(status))
                break
            spent = time.monotonic() - began
            if timeout is not None and spent > timeout:
                outcome = {}, f"it passed the timeout of {float(timeout):g} s"
                break
            time.sleep(min(max(spent / 20, _PAUSES[0]), _PAUSES[1]))
    finally:
        if timeout is not None or not has_returned:
            _end_all(call)
    if not has_returned:
        report.seek(0)
        _write(outcome, report)


def _run(job: Callable[[], Outcome], report: IO[bytes]) -> None:
    os.setpgid(0, 0)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    for number, name in enumerate(("stdout", "stderr"), 1):
        # The progress bar's thread may have held the locks of these streams at the fork.
        stream = getattr(sys, name)
        stream = getattr(stream, "rich_proxied_file", stream)
        if stream and stream is getattr(sys, f"__{name}__"):
            stream = os.fdopen(number, "w", 1, stream.encoding, stream.errors, closefd=False)
        setattr(sys, name, stream)
    try:
        outcome = job()
    except KeyboardInterrupt:
        outcome = None
    _flush()
    _write(outcome, report)


def _write(outcome: Outcome | None, report: IO[bytes]) -> None:
    pickle.dump(outcome, report)
    report.flush()


def _flush() -> None:
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(AttributeError, OSError, ValueError):
            stream.flush()


def _crash(code: int) -> str:
    how = f"exit code {code}" if code >= 0 else f"signal {-code}, {signal.strsignal(-code)}"
    return f"it crashed its process ({how})"


def _end_all(call: int) -> None:
    """Again and again, since a process may start another as it is killed."""
    deadline = time.monotonic() + _LONGEST_SWEEP
    while time.monotonic() < deadline:
        started = psutil.Process().children(recursive=True)
        with contextlib.suppress(OSError):
            os.killpg(call, signal.SIGKILL)
        for each in started:
            with contextlib.suppress(psutil.Error):
                each.kill()
        try:
            while os.waitpid(-1, os.WNOHANG)[0]:
                pass
        except ChildProcessError:
            return
        time.sleep(_PAUSES[0])

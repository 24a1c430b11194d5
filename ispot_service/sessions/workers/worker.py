"""A worker process: pickled jobs come in on stdin, and progress and results go out on stdout.

An empty job asks for a clone: a fork that takes its jobs from the socket that comes through the hatch.
"""

import contextlib
import gc
import os
import pickle
import signal
import socket
import sys
import threading
import time
import traceback
import warnings
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ispot_protocol.errors import IspotError
from ispot_service.sessions.workers.engine import Engine
from ispot_service.sessions.workers.jobs import FunctionCall, Reply


def _end_with(parent: int) -> None:
    """Leave no orphan, even when the server is killed in the middle of a solve."""
    if sys.platform == "linux":
        import ctypes

        set_parent_death_signal = 1
        ctypes.CDLL(None).prctl(set_parent_death_signal, signal.SIGKILL)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(1)
        os._exit(0)

    if sys.platform != "win32":  # where a launcher stands between us and the server
        threading.Thread(target=watch, daemon=True).start()


def main() -> None:
    _end_with(int(sys.argv[1]))
    # Solvers print now and then, and must not garble the replies.
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    np.seterr(all="ignore")
    _serve(Engine(), sys.stdin.buffer, replies)


def _clone(engine: Engine, replies: BinaryIO) -> None:
    with socket.socket(fileno=os.dup(int(sys.argv[2]))) as hatch:
        (descriptor,) = socket.recv_fds(hatch, 1, 1)[1]
    signal.signal(signal.SIGCHLD, signal.SIG_IGN)  # so that clones leave no zombies
    warnings.filterwarnings("ignore", ".*multi-threaded.*fork")  # our other thread only sleeps
    parent = os.getpid()
    with socket.socket(fileno=descriptor) as line, contextlib.suppress(OSError):
        if os.fork():
            return
        try:
            for pipe in (0, replies.fileno()):  # or the server would not notice the worker's death
                os.dup2(1, pipe)
            _end_with(parent)
            with contextlib.suppress(OSError):  # if memory runs out, Linux then kills a clone first
                Path("/proc/self/oom_score_adj").write_text("1000")
            _serve(engine, line.makefile("rb"), line.makefile("wb"))
        finally:
            os._exit(0)


def _serve(engine: Engine, jobs: BinaryIO, replies: BinaryIO) -> None:
    gc.freeze()

    def send(reply: object) -> None:
        data = pickle.dumps(reply)
        replies.write(len(data).to_bytes(8) + data)
        replies.flush()

    send(os.getpid())  # ready
    while header := jobs.read(8):
        if not any(header):
            _clone(engine, replies)
            continue
        job = pickle.loads(jobs.read(int.from_bytes(header)))
        try:
            send(Reply(job.function(job.data) if isinstance(job, FunctionCall) else engine.run(job, send)))
        except IspotError as error:
            send(error)
        except MemoryError:
            send(IspotError("memory_limit", "The work ran out of memory."))
        except Exception:
            send(RuntimeError(traceback.format_exc()[-20_000:]))
        del job


if __name__ == "__main__":
    main()

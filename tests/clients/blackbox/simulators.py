"""Simulators that misbehave. A spawned worker imports this module, so it imports little."""

import ctypes
import faulthandler
import os
import signal
import subprocess
import time
from pathlib import Path

STATE = {}
_BROOD = """
trap '' TERM
sleep 600 & echo $! >> "$0"
(setsid sleep 600 & echo $! >> "$0")
echo $$ >> "$0"
"""


def prepare(level):
    STATE["level"] = level


def unruly(how, folder):
    """`how` says what the call does. One that hangs first lists its processes in a file."""
    if how == "hang":
        signal.signal(signal.SIGTERM, signal.SIG_IGN)
        pids = Path(folder, f"{os.getpid()}.new")
        pids.write_text(f"{os.getpid()}\n")
        shell = subprocess.Popen(["sh", "-c", f"{_BROOD} echo; wait", pids], stdout=subprocess.PIPE)
        shell.stdout.readline()
        pids.rename(pids.with_suffix(".pids"))
        ctypes.PyDLL(None).sleep(600)  # in C, holding the interpreter's lock
    if how == "exit":
        os._exit(0)
    if how == "segfault":
        faulthandler.disable()
        ctypes.string_at(0)
    if how == "kill":
        os.kill(os.getpid(), signal.SIGKILL)
    if how == "slow":
        time.sleep(0.1)
    extra = {f"node {k}": k for k in range(20_000 * (how == "large"))}
    return {"cost": STATE.get("level", 0), "process": os.getpid(), **extra}

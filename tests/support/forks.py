"""The `ispot` command, forked from a process that has imported everything already.

It is a process of its own, with real streams, signals, sockets and workers. It only skips the two seconds
that it and its first worker would spend on imports. Start `ISPOT` instead to test imports or memory.
"""

import asyncio
import gc
import importlib
import multiprocessing
import os
import pkgutil
import signal
import subprocess
import sys
import threading
import traceback

from ispot.cli import commands, main

_WORKER = "ispot_service.sessions.workers.worker"
_FORKS = multiprocessing.get_context("forkserver")
# A module that is missing here costs only time.
_FORKS.set_forkserver_preload(
    [
        *(module.name for module in pkgutil.iter_modules(commands.__path__, "ispot.cli.commands.")),
        __name__,
        _WORKER,
        "ispot.web.routes",
        "ispot_clients.blackbox.surrogate.planner",
        "ispot_service.frontier.kinds.finite",
        "ispot_service.frontier.kinds.linear_quadratic",
        "ispot_service.frontier.kinds.mixed_integer",
        "ispot_service.server.app",
        "ispot_service.spot.committee",
        "ispot_service.spot.explanation",
        "highspy",
        "openpyxl",
        "psycopg",
        "pyscipopt",
        "sqlalchemy.dialects.postgresql",
        "sqlalchemy.dialects.sqlite",
    ]
)


class Fork:
    """Works like `subprocess.Popen`, but its streams are paths: of files, or of a terminal."""

    def __init__(self, arguments, stdin=os.devnull, stdout=os.devnull, stderr=os.devnull, env=None, cwd="."):
        self.args = [*map(str, arguments)]
        given = self.args, (stdin, stdout, stderr), dict(env or os.environ), os.path.realpath(cwd)
        self._process = _FORKS.Process(target=_command, args=given, daemon=True)
        self._process.start()
        self.pid, self.kill, self.terminate = self._process.pid, self._process.kill, self._process.terminate

    def poll(self):
        return self._process.exitcode

    def wait(self, timeout=None):
        self._process.join(timeout)
        if self.poll() is None:
            raise subprocess.TimeoutExpired(self.args, timeout)
        return self.poll()


def _command(arguments, streams, env, cwd):
    gc.freeze()  # or the first collection would copy every page
    for number, path in enumerate(streams):
        opened = os.open(path, os.O_RDWR | os.O_APPEND | os.O_CREAT)
        os.dup2(opened, number)
        os.close(opened)
    if os.isatty(0):
        os.login_tty(os.dup(0))  # so that its Ctrl-C comes here
    os.chdir(cwd)
    _begin(["ispot", *arguments], env)
    asyncio.create_subprocess_exec = _forking_workers(asyncio.create_subprocess_exec)
    sys.exit(main())


def _begin(argv, env):
    """Set up what a new interpreter would."""
    sys.argv = argv
    os.environ.clear()
    os.environ.update(env)
    sys.stdin = sys.__stdin__ = open(0, closefd=False)  # noqa: SIM115
    sys.stdout = sys.__stdout__ = open(1, "w", closefd=False)  # noqa: SIM115
    sys.stderr = sys.__stderr__ = open(2, "w", buffering=1, closefd=False)  # noqa: SIM115
    signal.set_wakeup_fd(-1)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    gc.enable()


def _forking_workers(create):
    def create_or_fork(*command, **how):
        def work_instead_of_exec():
            try:
                (hatch,) = how["pass_fds"]
                os.closerange(3, hatch)
                os.closerange(hatch + 1, os.sysconf("SC_OPEN_MAX"))
                _begin([*command[command.index(_WORKER) :]], how["env"])
                importlib.import_module(_WORKER).main()
            except Exception:
                traceback.print_exc()
            finally:
                os._exit(0)

        # A fork could inherit a lock that another thread holds, so later workers start the usual way.
        may_fork = _WORKER in command and threading.active_count() == 1
        return create(*command, **how, preexec_fn=work_instead_of_exec if may_fork else None)

    return create_or_fork

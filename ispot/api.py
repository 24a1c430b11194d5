"""The functions that run a session. Each wraps one in `ispot_clients`, and adds a default server and DM."""

import os
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from functools import cache
from typing import Any

import ispot_clients
from ispot_clients import asking
from ispot_clients.blackbox.api import Found
from ispot_clients.deciders.decision_maker import DecisionMaker
from ispot_clients.formats.returning import is_a_pyomo_model
from ispot_clients.picking import Picked
from ispot_clients.session.connection import Server, server_at
from ispot_clients.session.driver import ProblemSource
from ispot_protocol.messages import PreferredSolution
from ispot_protocol.options import Options

__all__ = ["decide", "decide_async", "pick", "search"]


@cache
def _in_process() -> Server:
    """One for all calls, so that a problem is compiled once."""
    from ispot_service.sessions.in_process import InProcess  # a remote server's client needs no solver

    return InProcess()


def _server(server: str | Server | None, api_key: str | None) -> Server:
    return _in_process() if server is None else server_at(server, api_key)


def _read(problem: Any) -> ProblemSource:
    """A name that is no file is left for the server, which knows the examples."""
    is_a_file = isinstance(problem, os.PathLike) or (isinstance(problem, str) and "." in problem)
    read: ProblemSource = (
        ispot_clients.load_problem(problem) if is_a_file or is_a_pyomo_model(problem) else problem
    )
    return read


async def decide_async(
    problem: ProblemSource | os.PathLike[str],
    dm: DecisionMaker | None = None,
    *,
    server: str | Server | None = None,
    options: Options | Mapping[str, Any] | None = None,
    api_key: str | None = None,
) -> PreferredSolution:
    """`decide` as a coroutine."""
    return await asking.decide_async(_read(problem), dm, _server(server, api_key), options)


def decide(
    problem: ProblemSource | os.PathLike[str],
    dm: DecisionMaker | None = None,
    *,
    server: str | Server | None = None,
    options: Options | Mapping[str, Any] | None = None,
    api_key: str | None = None,
) -> PreferredSolution:
    """Hold a session to its end, and return the preferred solution. Raises IspotError.

    `problem` is a Problem, a mapping shaped like a problem file, anything that `load_problem` takes, or the
    SessionStarted of a session to resume. Without a `dm`, the person at the terminal or in the notebook is
    asked. Without a `server`, which is a URL or an InProcess, the session runs in this process and nothing is
    stored.
    """
    return asking.decide(_read(problem), dm, _server(server, api_key), options)


def pick(
    table: Any,
    dm: DecisionMaker | None = None,
    *,
    minimize: Sequence[str] | str = (),
    maximize: Sequence[str] | str = (),
    grades: Mapping[str, Sequence[str]] | None = None,
    targets: Mapping[str, float | str] | None = None,
    only: Mapping[str, Any] | None = None,
    server: str | Server | None = None,
    options: Options | Mapping[str, Any] | None = None,
    api_key: str | None = None,
) -> Picked:
    """Choose one row of a table, and return `(row, position, result)`. Raises IspotError.

    `table` is a pandas or polars frame, a mapping of columns, a table's file, an array, a pymoo result or an
    Optuna study. `grades` lists a column's words from worst to best. `targets` gives a column's best value,
    and `only` the cell or cells that a row may have in it. The rest is as in `decide`.
    """
    target = _server(server, api_key)
    return ispot_clients.pick(
        table,
        dm,
        server=target,
        minimize=minimize,
        maximize=maximize,
        grades=grades,
        targets=targets,
        only=only,
        options=options,
    )


def search(
    function: Callable[..., Any],
    variables: Mapping[str, Any],
    dm: DecisionMaker | None = None,
    *,
    budget: int,
    journal: str | os.PathLike[str] | None,
    server: str | Server | None = None,
    minimize: Sequence[str] | str = (),
    maximize: Sequence[str] | str = (),
    at_most: Mapping[str, float] | None = None,
    at_least: Mapping[str, float] | None = None,
    executor: Executor | None = None,
    timeout: float | None = None,
    known: Any = None,
    report: str | os.PathLike[str] | None = None,
    seed: int = 0,
    batch: int | None = None,
    options: Options | Mapping[str, Any] | None = None,
    api_key: str | None = None,
) -> Found:
    """Decide on a function that is called at most `budget` times. Raises IspotError.

    It gets the `variables` as keyword arguments, and returns a mapping of its outputs. `journal` is a file
    that keeps each evaluation and answer, so that the same call goes on after an interruption. `timeout` is
    the seconds that one call may take, and `known` is a table of results that you already have. It returns
    `(variables, outputs, result)`, the best that was found. `dm` and `server` are as in `decide`.
    """
    target = _server(server, api_key)
    return ispot_clients.search(
        function,
        variables,
        dm,
        server=target,
        budget=budget,
        journal=journal,
        minimize=minimize,
        maximize=maximize,
        at_most=at_most,
        at_least=at_least,
        executor=executor,
        timeout=timeout,
        known=known,
        report=report,
        batch=batch,
        seed=seed,
        options=options,
    )

"""The function `search`. The modules that do its work are imported only when it is called."""

import os
import sys
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Executor
from importlib.util import find_spec
from typing import Any, NamedTuple

from ispot_clients.asking import answering, asks_in_cell, key_of
from ispot_clients.deciders.decision_maker import DecisionMaker
from ispot_clients.session.connection import Server, server_at
from ispot_clients.session.driver import given_options
from ispot_protocol.errors import IspotError
from ispot_protocol.messages import PreferredSolution
from ispot_protocol.options import Options


class Found(NamedTuple):
    variables: dict[str, Any]
    """The function's arguments."""
    outputs: dict[str, float]
    result: PreferredSolution


def search(
    function: Callable[..., Any],
    variables: Mapping[str, Any],
    dm: DecisionMaker | None = None,
    *,
    server: str | Server,
    budget: int,
    journal: str | os.PathLike[str] | None,
    minimize: Sequence[str] | str = (),
    maximize: Sequence[str] | str = (),
    at_most: Mapping[str, float] | None = None,
    at_least: Mapping[str, float] | None = None,
    executor: Executor | None = None,
    timeout: float | None = None,
    known: Any = None,
    report: str | os.PathLike[str] | None = None,
    batch: int | None = None,
    seed: int = 0,
    options: Options | Mapping[str, Any] | None = None,
    api_key: str | None = None,
) -> Found:
    """Decide on a function that is called at most `budget` times. Without a `dm`, the person is asked.

    It gets the `variables` as keyword arguments, and returns a mapping of its outputs. `journal` is a file
    that keeps each evaluation and answer, so that the same call goes on after an interruption. `timeout` is
    the seconds that one call may take, and `known` is a table of results that you already have. The result is
    the best that was found, and its report is written to the file `report`. Raises IspotError.
    """
    if find_spec("pymoo") is None:
        raise IspotError(
            "invalid_options", 'search needs the extra of that name: pip install "ispot[search]"'
        )
    from ispot_clients.blackbox.calls.caller import Caller
    from ispot_clients.blackbox.journal import Journal
    from ispot_clients.blackbox.known import read_known, record_known
    from ispot_clients.blackbox.outputs import Outputs
    from ispot_clients.blackbox.phases import Search
    from ispot_clients.blackbox.reporting import report_path
    from ispot_clients.blackbox.sittings import Sittings
    from ispot_clients.blackbox.space import is_finite, space_of

    for name, number, least in (
        ("budget", budget, 2),
        ("batch", 1 if batch is None else batch, 1),
        ("seed", seed, 0),
    ):
        if not isinstance(number, int) or number < least:
            raise IspotError("invalid_options", f"{name}: should be a whole number, at least {least}.")
    if timeout is not None and (isinstance(timeout, bool) or not is_finite(timeout) or timeout <= 0):
        raise IspotError("invalid_options", "timeout: should be a number of seconds above 0, or None.")
    if executor is not None and not hasattr(executor, "submit"):
        raise IspotError("invalid_options", "executor: should be an executor of concurrent.futures.")
    if not callable(function):
        raise IspotError("invalid_problem", "function: cannot be called.")
    lower, higher = ([each] if isinstance(each, str) else list(each) for each in (minimize, maximize))
    space, goals = space_of(variables), Outputs(lower, higher, dict(at_most or {}), dict(at_least or {}))
    given = given_options(options)
    goals.require_names(given.get("limits") or {})
    saved = None if report is None else report_path(report)
    target = server_at(server, api_key)
    results = [] if known is None else read_known(known, space, goals.needed)
    record = Journal(journal, space, goals.needed)
    record_known(results, record)
    course = Search(
        Caller(function, goals.needed, record, executor, timeout=timeout, budget=budget),
        space,
        goals,
        record,
        budget,
        batch,
        seed,
        Sittings(getattr(function, "__name__", "function"), goals, record, target, given, report=saved),
    )
    kept = "" if journal is None else f"All so far is kept in {journal}. The same call goes on from there."
    if asks_in_cell(dm):
        from ispot_clients.blackbox.in_cell import run_in_cell

        key = key_of(target, getattr(function, "__name__", ""), variables, lower, higher, given)
        chosen, result = run_in_cell(course, key, kept)
        return Found(chosen.arguments, chosen.outputs, result)
    try:
        with answering(dm, target) as (who, finish):
            chosen, result = course.run(who)
    except (KeyboardInterrupt, SystemExit):
        if kept:
            print(f"\n{kept}", file=sys.stderr)
        raise
    return Found(chosen.arguments, chosen.outputs, finish(result))

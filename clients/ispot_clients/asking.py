"""Hold a session for a Python call: with its DM, or else with the person at the terminal or in the notebook.

The notebook's modules are imported late, since rich is slow to load.
"""

import json
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, cast

from ispot_clients.deciders.decision_maker import DecisionMaker
from ispot_clients.notebook.kernel import in_notebook
from ispot_clients.session import driver
from ispot_clients.session.connection import Remote, Server
from ispot_clients.terminal.default_dm import given_or_terminal
from ispot_protocol.messages import PreferredSolution, SessionStarted
from ispot_protocol.options import Options
from ispot_protocol.tokens import digest

if TYPE_CHECKING:
    from ispot_clients.notebook.cell import Call

GivenOptions = Options | Mapping[str, Any] | None
Finish = Callable[[PreferredSolution], PreferredSolution]


def asks_in_cell(dm: DecisionMaker | None) -> bool:
    return dm is None and in_notebook()


def decide(
    problem: driver.ProblemSource, dm: DecisionMaker | None, server: Server, options: GivenOptions
) -> PreferredSolution:
    if asks_in_cell(dm):
        return _call(problem, server, options).run()
    with answering(dm, server) as (who, finish):
        return finish(driver.decide(problem, who, server=server, options=options))


async def decide_async(
    problem: driver.ProblemSource, dm: DecisionMaker | None, server: Server, options: GivenOptions
) -> PreferredSolution:
    if asks_in_cell(dm):
        return await _call(problem, server, options).run_async()
    with answering(dm, server) as (who, finish):
        return finish(await driver.decide_async(problem, who, server=server, options=options))


@contextmanager
def answering(dm: DecisionMaker | None, server: Server) -> Iterator[tuple[DecisionMaker, Finish]]:
    """Who answers, and what to pass the result through, so that a notebook can show it."""
    if dm is None or not in_notebook():
        with given_or_terminal(dm, server) as who:
            yield who, lambda result: result
        return
    from ispot_clients.notebook.results import Overheard, remember

    overheard = Overheard(dm)

    def finish(result: PreferredSolution) -> PreferredSolution:
        assert overheard.session
        remember(result, overheard.session)
        return result

    yield cast(DecisionMaker, overheard), finish


def key_of(server: Server, *arguments: object) -> str:
    """The same for two calls that would hold the same session."""
    return digest(json.dumps([server.address if isinstance(server, Remote) else "", arguments], default=repr))


def _call(problem: driver.ProblemSource, server: Server, options: GivenOptions) -> "Call":
    from ispot_clients.notebook.cell import Call

    opening = (
        problem.session_id if isinstance(problem, SessionStarted) else driver.start_message(problem, options)
    )
    return Call(
        key_of(server, opening),
        server,
        lambda sitting: driver.decide_async(problem, sitting.person, server=server, options=options),
    )

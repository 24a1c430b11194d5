"""`ispot simulate`: a program answers, over the same protocol as a person."""

import asyncio
from argparse import Namespace

from ispot.cli.problems import read_problem_now
from ispot.cli.servers import faults_of, open_client
from ispot.cli.simulated import decision_maker, options_for
from ispot.cli.start_options import start_message_for
from ispot_clients.deciders.decision_maker import DecisionMaker
from ispot_clients.session.driver import Driver
from ispot_clients.terminal.display import Display, Narrated
from ispot_clients.terminal.screen import Screen
from ispot_clients.text_files import noting_files
from ispot_protocol.problem import Problem


def simulate(arguments: Namespace) -> None:
    with noting_files() as files:
        problem = read_problem_now(arguments)
    asyncio.run(
        _simulate(
            arguments,
            problem,
            files,
            decision_maker(arguments, problem.objectives, problem.utility, arguments.seed),
        )
    )


async def _simulate(arguments: Namespace, problem: Problem, files: list[str], dm: DecisionMaker) -> None:
    start, screen = (
        await start_message_for(arguments, problem, files, **options_for(arguments.dm)),
        Screen(),
    )
    try:
        # In memory unless a store is named, so that simulations don't crowd a person's own sessions.
        async with open_client(arguments, store="sqlite://") as client:
            shown = dm if arguments.json else Narrated(dm, Display(screen, client.remote))
            with faults_of(arguments.problem):
                result = await Driver(shown, client.remote, start).run()
    finally:
        screen.stop_waiting()
    if arguments.json:
        print(result.model_dump_json())

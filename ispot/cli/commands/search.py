"""`ispot search`: decide on the results of an outside program."""

import asyncio
import contextlib
import json
import math
import re
import shlex
import signal
from argparse import Namespace
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from ispot.cli import arguments as flags
from ispot.cli.servers import command_for, faults_of, open_client
from ispot.cli.simulated import decision_maker, options_for
from ispot.cli.start_options import login_name
from ispot.cli.stored_sittings import PERSON, StoredSittings
from ispot_clients.blackbox.calls.caller import Caller
from ispot_clients.blackbox.calls.isolation import CAN_ISOLATE
from ispot_clients.blackbox.journal import Evaluation
from ispot_clients.blackbox.known import read_known, record_known
from ispot_clients.blackbox.program.bundled import write_example
from ispot_clients.blackbox.program.call_folders import Program
from ispot_clients.blackbox.program.command import Command
from ispot_clients.blackbox.program.program_journal import ProgramJournal
from ispot_clients.blackbox.program.search_file import SearchFile, read_search_file
from ispot_clients.blackbox.program.workspace import Workspace
from ispot_clients.blackbox.progress import Pace, command_pace
from ispot_clients.deciders.decision_maker import DecisionMaker
from ispot_clients.session.driver import given_options
from ispot_clients.terminal.person import Quit
from ispot_clients.terminal.screen import Screen
from ispot_clients.text_files import noting_files
from ispot_protocol.errors import IspotError, objective_hint, problem_error
from ispot_protocol.messages import PreferredSolution
from ispot_protocol.wording import counted
from ispot_service.sessions.in_process import InProcess

_IN_PLACE_OF_THE_FILE = ("budget", "jobs", "timeout", "seed")


def search(arguments: Namespace) -> None:
    if find_spec("pymoo") is None:
        raise IspotError(
            "invalid_options", 'search needs the extra of that name: pip install "ispot[search]"'
        )
    screen = Screen(stderr=arguments.json)
    path = write_example(Path("beam-example")) if arguments.example else Path(arguments.file)
    if arguments.example:
        screen.line(f"The example is in {path.parent}. This runs: ispot search {path}", "dim")
    given = {key: value for key in _IN_PLACE_OF_THE_FILE if (value := getattr(arguments, key)) is not None}
    with noting_files() as sources:
        file = read_search_file(path, given)
        space, goals = file.space, file.goals
        with faults_of(str(path)):
            command = Command(file.command, file.files, path.parent)
            known = read_known(command.file("known", file.known), space, goals.needed) if file.known else []
    dm, options = _answering(arguments, file, sources)
    workspace = Workspace(Path(arguments.folder or path.with_name(f"{path.stem}.search")))
    if any(workspace.calls.root.resolve().is_relative_to(each.resolve()) for each in command.files):
        raise problem_error(str(path), f"files: cannot copy a folder that holds {workspace.folder} itself.")
    if arguments.server or "store" in arguments:
        asyncio.run(_reach_store(arguments))
    with workspace.locked(), _stopping_cleanly():
        if arguments.restart:
            workspace.set_aside()
        workspace.adopt(command, space, keeps_results=arguments.keep_results)
        program = Program(command, workspace.calls, goals.needed)
        journal = ProgramJournal(workspace.journal, space, program)
        record_known(known, journal)
        sittings = StoredSittings(
            file.name,
            goals,
            journal,
            InProcess(),
            options,
            description=file.description,
            captions=file.captions,
            workspace=workspace,
            arguments=arguments,
            screen=screen,
        )
        if journal.calls < file.budget:
            left = counted(file.budget - journal.calls, "more call" if journal.calls else "call")
            screen.line(f"Up to {left} of {shlex.join(command.written)}, in {workspace.folder / 'calls'}.")
        try:
            chosen, result = _run(file, program, sittings, dm)
        except (KeyboardInterrupt, Quit) as reason:
            with contextlib.suppress(OSError):  # the terminal may be gone
                again = "Without --restart, the" if arguments.restart else "The"
                screen.line(
                    f"\nAll so far is kept in {workspace.folder}. {again} same command goes on from there."
                )
            if isinstance(reason, Quit):
                return
            raise
    _conclude(arguments, sittings, chosen, result)


def _answering(
    arguments: Namespace, file: SearchFile, sources: list[str]
) -> tuple[DecisionMaker, dict[str, Any]]:
    """Who answers, and the sessions' options. A fault in either shows now, and not after hours of calls."""
    objectives = file.goals.outputs
    dm: DecisionMaker = PERSON
    usual = {"decided_by": login_name()}
    if arguments.dm or arguments.utility:
        arguments.dm = arguments.dm or "ideal"
        dm, usual = decision_maker(arguments, objectives, file.utility, file.seed), options_for(arguments.dm)
    first = next(name for name, each in file.outputs.items() if each.direction)
    primary = next(name for name, output in objectives.items() if output == first)
    options = flags.options(arguments, files=sources, primary=primary, **usual)
    file.goals.require_names(options.limits or {})
    if options.primary not in objectives:
        hint = objective_hint(str(options.primary), objectives)
        raise IspotError("invalid_options", f"primary: no objective is named '{options.primary}'.{hint}")
    return dm, given_options(options)


async def _reach_store(arguments: Namespace) -> None:
    async with open_client(arguments) as client:
        await client.summaries()


@contextlib.contextmanager
def _stopping_cleanly() -> Iterator[None]:
    """A shutdown or a closed terminal acts like Ctrl-C, unless the signal is ignored, as under nohup."""
    numbers = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
    numbers = [each for each in numbers if signal.getsignal(each) == signal.SIG_DFL]
    for each in numbers:
        signal.signal(each, signal.default_int_handler)
    try:
        yield
    finally:
        for each in numbers:
            signal.signal(each, signal.SIG_DFL)


def _run(
    file: SearchFile, program: Program, sittings: StoredSittings, dm: DecisionMaker
) -> tuple[Evaluation, PreferredSolution]:
    from ispot_clients.blackbox.phases import Search  # it needs the extra

    journal, goals = sittings.journal, sittings.goals
    command_pace.set(Pace(file.jobs, journal.durations))
    # Any timeout gives a call a keeper, which ends all that it started even if this process is killed.
    timeout = file.timeout or (math.inf if CAN_ISOLATE else None)
    with ThreadPoolExecutor(file.jobs) as threads:
        executor = threads if file.jobs > 1 else None
        caller = Caller(program, goals.needed, journal, executor, timeout=timeout, budget=file.budget)
        course = Search(caller, journal.space, goals, journal, file.budget, None, file.seed, sittings)
        try:
            return course.run(dm)
        except IspotError as error:
            raise IspotError(error.code, re.sub("^The function", "The program", error.message)) from None


def _conclude(
    arguments: Namespace, sittings: StoredSittings, chosen: Evaluation, result: PreferredSolution
) -> None:
    journal, decision, screen = sittings.journal, sittings.workspace.decision, sittings.screen
    assert decision
    folder = journal.folder_of(chosen)
    if arguments.json:
        found = {"variables": chosen.arguments, "outputs": chosen.outputs, "folder": folder and str(folder)}
        counts = {"calls": journal.calls, "failed": sittings.failed_calls, "known": journal.known}
        print(
            json.dumps(
                found | counts | {"session": decision.session, "result": result.model_dump(mode="json")}
            )
        )
        return
    screen.line("")
    if folder:
        screen.line(f"Its files are in {folder}", "dim")
    for purpose, command in (
        ("For a report", "report"),
        ("For the plan as a file", "plan -o plan.xlsx"),
        ("To change an answer", "run --resume"),
    ):
        screen.line(f"{purpose}: {command_for(arguments, command, decision.session)}", "dim")
    screen.line("To search on, run this again with a larger --budget.", "dim")

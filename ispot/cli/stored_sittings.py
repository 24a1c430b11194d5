"""The sittings of `ispot search`. Only the last is stored, and it is resumed while its results stand."""

import asyncio
import contextlib
import json
import sys
import tempfile
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from pathlib import Path

from ispot.cli.servers import open_client
from ispot_clients.blackbox.journal import Evaluation
from ispot_clients.blackbox.program.program_journal import ProgramJournal
from ispot_clients.blackbox.program.workspace import Decision, Workspace
from ispot_clients.blackbox.sittings import Sittings, chosen_of
from ispot_clients.deciders.decision_maker import Command, DecisionMaker, Instead
from ispot_clients.session.bookmarks import Bookmarks
from ispot_clients.session.client import SessionClient
from ispot_clients.session.connection import Server
from ispot_clients.session.driver import Driver, start_message
from ispot_clients.terminal.display import Display, Narrated
from ispot_clients.terminal.keyboard import Keyboard
from ispot_clients.terminal.person import Person
from ispot_clients.terminal.screen import Screen
from ispot_protocol.messages import ConfirmImprovement, PreferredSolution, RequestMrs, ResumeSession
from ispot_protocol.tokens import digest


class Content(DecisionMaker):
    """Takes whatever is shown, as befits a session that has ended."""

    async def rates(self, request: RequestMrs) -> Instead:
        return Command.ACCEPT

    async def compare(self, request: ConfirmImprovement) -> Instead:
        return Command.ACCEPT


PERSON = Content()
"""Stands for the person at the terminal, who gets a display of their own in each sitting."""


@dataclass
class StoredSittings(Sittings):
    journal: ProgramJournal
    _: KW_ONLY
    workspace: Workspace
    arguments: Namespace
    screen: Screen
    keyboard: Keyboard = field(default_factory=Keyboard)
    """One for all sittings, since it may have read ahead."""

    def name_of(self, run: Evaluation) -> str:
        """By its folder, whose number is not its place in the journal if calls overlap or are cut off."""
        if folder := self.journal.folder_of(run):
            return f"run {int(folder.name)}"
        return f"{'known' if run.is_known else 'earlier'} result {run.number}"

    def _sit(
        self, dm: DecisionMaker, rows: Sequence[Evaluation], is_final: bool
    ) -> tuple[Evaluation, PreferredSolution]:
        async def sit() -> tuple[Evaluation, PreferredSolution]:
            try:
                if not is_final:
                    return await self._interim(dm, rows)
                async with open_client(self.arguments) as client:
                    return await self._final(dm, rows, client)
            finally:
                self.screen.stop_waiting()

        return asyncio.run(sit())

    async def _interim(
        self, dm: DecisionMaker, rows: Sequence[Evaluation]
    ) -> tuple[Evaluation, PreferredSolution]:
        with tempfile.TemporaryDirectory() as folder:
            who = self._shown(dm, self.server, Bookmarks(Path(folder), "own"))
            start = start_message(self.problem(rows), self._options)
            result = await Driver(self._session(who, self.server, False), self.server, start).run()
        if not self.arguments.json:
            self.screen.show("The search goes on from these answers.")
        return chosen_of(rows, result), result

    async def _final(
        self, dm: DecisionMaker, rows: Sequence[Evaluation], client: SessionClient
    ) -> tuple[Evaluation, PreferredSolution]:
        kept, basis = self.workspace.decision, self._basis_digest
        stored = next((s for s in await client.summaries() if kept and s.session_id == kept.session), None)
        is_standing = bool(stored and kept and kept.basis == basis)
        if stored and not (is_standing or stored.finished):
            await client.delete(stored.session_id)  # its answers go on in the new one
        if not (stored and kept and is_standing):
            started = await client.start(start_message(self.problem(rows), self._options))
            kept = Decision(session=started.session_id, basis=basis, runs=[each.number for each in rows])
            self.workspace.keep(kept)
        is_over = is_standing and stored and stored.finished
        session = self._session(
            self._shown(Content() if is_over else dm, client.remote, client.bookmarks), client.remote, True
        )
        if is_standing:
            session.resume()
        resume = ResumeSession(session_id=kept.session, token=client.bookmarks.token(kept.session))
        result = await Driver(session, client.remote, resume).run()
        number = chosen_of(kept.runs, result)
        return next(each for each in self.journal.evaluations if each.number == number), result

    @property
    def _basis_digest(self) -> str:
        feasible = [(each.number, each.outputs) for each in self.feasible({})]
        return digest(json.dumps([self.name, self._basis, self._objectives, self.captions, feasible]))

    def _shown(self, dm: DecisionMaker, server: Server, bookmarks: Bookmarks) -> DecisionMaker:
        display = Display(self.screen, server)
        if dm is not PERSON:
            return dm if self.arguments.json else Narrated(dm, display)
        if sys.platform != "win32" and sys.stdin and sys.stdin.isatty():
            import termios

            with contextlib.suppress(termios.error):
                termios.tcflush(0, termios.TCIFLUSH)  # keys pressed during the wait are no answers
            self.screen.console.bell()
        return Person(display, bookmarks, self.keyboard)

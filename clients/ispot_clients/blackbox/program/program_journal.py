"""A journal that knows the calls' folders: it recovers results from them, and says where a call failed."""

import sys
from pathlib import Path

from ispot_clients.blackbox.journal import Evaluation, Journal
from ispot_clients.blackbox.program.call_folders import CallFailed, Program, end_of_log, receipt_in
from ispot_clients.blackbox.space import Arguments, Space, Value, listed
from ispot_protocol.messages import Values
from ispot_protocol.wording import printable


class ProgramJournal(Journal):
    def __init__(self, path: Path, space: Space, program: Program) -> None:
        super().__init__(path, space, program.needed)
        self._folders = program.folders
        self._numbers: dict[tuple[Value, ...], int] = {}
        self.durations: list[float] = []
        for number, arguments, outputs, seconds in self._folders.receipts():
            if all(name in arguments and each.holds(arguments[name]) for name, each in space.items()):
                self._numbers[self.key(arguments)] = number
                self.durations.append(seconds)
                saved = self.find(arguments)
                if not (saved and self.is_usable(saved)) and outputs.keys() >= set(program.needed):
                    super().add(arguments, outputs, "")

    def add(self, arguments: Arguments, outputs: Values, failure: str) -> None:
        folder = self._folders.latest(arguments)
        if failure:
            failure = failure.removeprefix(f"{CallFailed.__name__}: ").rstrip(".")
            if folder:
                log = end_of_log(folder)
                failure += f". {f'Its log ends: {log}' if log else 'Its log is empty.'} (see {folder})"
        super().add(arguments, outputs, failure)
        if failure:
            print(printable(f"A call failed at {listed(arguments)}: {failure}"), file=sys.stderr)
        elif folder and (receipt := receipt_in(folder)):
            self._numbers[self.key(arguments)] = receipt.number
            self.durations.append(receipt.seconds)

    def folder_of(self, run: Evaluation) -> Path | None:
        number = None if run.is_known else self._numbers.get(self.key(run.arguments))
        return self._folders.path(number) if number else None

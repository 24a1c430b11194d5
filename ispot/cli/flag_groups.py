"""The flags that several commands share. Those for options and settings come from their models."""

import argparse
import os
import typing
from collections.abc import Callable, Iterable
from typing import Any

from pydantic import BaseModel

from ispot_service.server.settings import Settings

_KEYED = ("epsilon", "limits", "log_limits", "grg")
_NO_FLAGS = ("history", "files", "previous")


class _Pairs(argparse.Action):
    """NAME=NUMBER, given several times or separated by commas, or a JSON object."""

    def __call__(
        self,
        parser: argparse.ArgumentParser,
        namespace: argparse.Namespace,
        values: Any,
        _flag: str | None = None,
    ) -> None:
        pairs = getattr(namespace, self.dest, {})
        for pair in values.strip("{} ").replace('":', "=").replace('"', "").split(","):
            name, _, number = pair.rpartition("=")
            try:
                pairs[name.strip()] = float(number if name else "")
            except ValueError:
                raise argparse.ArgumentError(self, f"expected NAME=NUMBER, not {pair!r}") from None
        setattr(namespace, self.dest, pairs)


def add_fields(
    command: argparse.ArgumentParser, title: str, model: type[BaseModel], names: Iterable[str] = ()
) -> None:
    group = command.add_argument_group(title)
    for name in names or (name for name in model.model_fields if name not in _NO_FLAGS):
        field = model.model_fields[name]
        kinds = (field.annotation, *typing.get_args(field.annotation))
        choices = next(
            (typing.get_args(kind) for kind in kinds if typing.get_origin(kind) is typing.Literal), None
        )
        how: dict[str, Any] = {"choices": choices}
        if field.annotation is bool:
            how = {"action": "store_true" if name.startswith("no_") else argparse.BooleanOptionalAction}
        elif name in _KEYED:
            how = {"action": _Pairs, "metavar": "NAME=NUMBER"}
        elif "float" in str(field.annotation):
            how = {"type": float, "metavar": "NUMBER"}
        shows_default = model is Settings and isinstance(field.default, str | float | int) and field.default
        text = f"{field.description}{f' (default: {field.default})' if shows_default else ''}"
        group.add_argument(f"--{name.replace('_', '-')}", default=argparse.SUPPRESS, help=text, **how)


def _tagged(flag: str) -> Callable[[str], tuple[str, str]]:
    return lambda value: (flag, value)


def add_server(command: argparse.ArgumentParser) -> None:
    group = command.add_argument_group("where sessions live")
    place = group.add_mutually_exclusive_group()
    place.add_argument(
        "--server", metavar="URL", help="a running server, in place of one of this command's own"
    )
    place.add_argument(
        "--store", metavar="URL", default=argparse.SUPPRESS, help="sqlite:///FILE or postgresql://..."
    )
    group.add_argument(
        "--api-key",
        metavar="KEY",
        default=os.environ.get("ISPOT_API_KEY"),
        help="for that server; or set ISPOT_API_KEY",
    )


def add_command(commands: Any, name: str, handler: str, summary: str) -> argparse.ArgumentParser:
    added: argparse.ArgumentParser = commands.add_parser(
        name, help=summary, description=f"{summary[0].upper()}{summary[1:]}.", allow_abbrev=False
    )
    added.set_defaults(handler=handler)
    return added


def add_columns(command: argparse.ArgumentParser) -> None:
    group = command.add_argument_group("for a table of options")
    command.set_defaults(criteria=[])
    for flag, metavar, text in (
        ("minimize", "COLUMN", "lower is better; without these flags, you are asked"),
        ("maximize", "COLUMN", "higher is better; you pay in money, or else in the first column named"),
        ("grades", "COLUMN=WORST,...,BEST", "a column of words, such as Safety=Fair,Good,Best"),
        ("target", "COLUMN=VALUE", "closest to this is best, such as Temperature=21"),
        ("only", "COLUMN=CELL,...", "rule out other rows, such as Fuel=electric,hybrid"),
    ):
        group.add_argument(
            f"--{flag}", dest="criteria", action="append", type=_tagged(flag), metavar=metavar, help=text
        )
    group.add_argument("--sheet", metavar="NAME", help="of a workbook")
    group.add_argument(
        "--decimal", choices=[".", ","], metavar="MARK", help="where the numbers leave it open"
    )
    group.add_argument("--encoding", metavar="NAME", help="of a CSV file that is not Unicode")


def add_objectives(command: argparse.ArgumentParser) -> None:
    group = command.add_argument_group("for another tool's model")
    command.set_defaults(criteria=[])
    for flag in ("minimize", "maximize"):
        text = f"one more objective to {flag}: a variable, a row or a cell"
        group.add_argument(
            f"--{flag}", dest="criteria", action="append", type=_tagged(flag), metavar="NAME", help=text
        )
    group.add_argument("--sheet", metavar="NAME", help="of a workbook with several Solver models")


def add_simulated(command: argparse.ArgumentParser, default: str | None) -> None:
    group = command.add_argument_group("a simulated decision maker")
    group.add_argument(
        "--utility", metavar="EXPR", help="what it maximises: a formula of the objectives' names"
    )
    group.add_argument(
        "--dm",
        default=default,
        help="ideal (default), human, sloppy, averse, chooser, surveyed, anchored, tiring, guessing, "
        "package.module:Class, or a transcript.json",
    )

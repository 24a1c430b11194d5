"""The command line. The flags for options and settings come from their models."""

import argparse
import functools
import os
import sys
import typing
from collections.abc import Callable, Iterable
from importlib.metadata import version
from typing import Any

from pydantic import BaseModel, ValidationError

from ispot_protocol.errors import IspotError
from ispot_protocol.options import Options
from ispot_protocol.validation import explain
from ispot_service.server.settings import Settings

_PROBLEM = "a problem file, an LP, MPS, MathOptFormat or DESDEO file, a Solver workbook, or an example's name"
_KEYED = ("epsilon", "limits", "log_limits", "grg")
_NO_FLAGS = ("history", "files", "previous")
_HOSTING = ("host", "port", "tls_cert", "tls_key", "allowed_hosts")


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


def _add_fields(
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


def _add_server(command: argparse.ArgumentParser) -> None:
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


def _add_command(commands: Any, name: str, handler: str, summary: str) -> argparse.ArgumentParser:
    added: argparse.ArgumentParser = commands.add_parser(
        name, help=summary, description=f"{summary[0].upper()}{summary[1:]}.", allow_abbrev=False
    )
    added.set_defaults(handler=handler)
    return added


def _add_columns(command: argparse.ArgumentParser) -> None:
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


def _add_objectives(command: argparse.ArgumentParser) -> None:
    group = command.add_argument_group("for another tool's model")
    command.set_defaults(criteria=[])
    for flag in ("minimize", "maximize"):
        text = f"one more objective to {flag}: a variable, a row or a cell"
        group.add_argument(
            f"--{flag}", dest="criteria", action="append", type=_tagged(flag), metavar="NAME", help=text
        )
    group.add_argument("--sheet", metavar="NAME", help="of a workbook with several Solver models")


def _add_committee(committee: argparse.ArgumentParser) -> None:
    command = functools.partial(_add_command, committee.add_subparsers(metavar="STEP", required=True))
    start = command("start", "committee:invite", "invite each member with a link of their own")
    start.add_argument("problem", metavar="PROBLEM", help=f"{_PROBLEM}; or a table to pick a row of")
    start.add_argument("members", nargs="+", metavar="MEMBER", help="their names")
    start.set_defaults(reuse=None)
    _add_columns(start)
    _add_fields(start, "session options", Options, ["questions", "limits", "primary", "solver"])
    links = command("links", "committee:invite", "print the unclaimed links again, and serve all")
    status = command("status", "committee:status", "show who has finished")
    ask = command("ask", "committee:ask", "ask about the compromise those who met nothing like it")
    report = command("report", "committee:report", "find the compromise, and write the report")
    report.add_argument(
        "-o",
        "--output",
        metavar="FILE",
        help=".html, .json, or .xlsx for the plan (default: committee-ID.html)",
    )
    reissue = command("reissue", "committee:reissue", "replace a member's lost link; the report says so")
    reissue.add_argument("member", metavar="MEMBER", help="their name")
    delete = command("delete", "committee:delete", "delete a committee, with its members' answers")
    delete.add_argument("id", metavar="COMMITTEE", help="its id, or the start of it")
    for each in (links, status, ask, report, reissue):
        each.add_argument("id", nargs="?", default="", metavar="COMMITTEE", help="(default: the latest)")
    for each in (start, links, status, ask, report, reissue, delete):
        _add_server(each)
    for each in (start, links):
        _add_fields(each, "its own server", Settings, _HOSTING)


def _parser() -> argparse.ArgumentParser:
    root = argparse.ArgumentParser(
        prog="ispot",
        description="Decide between conflicting objectives by answering a few questions.",
        epilog="Exit status: 0 done, 1 no solution, 2 bad input. To begin, try plain ispot, or ispot run",
    )
    root.add_argument("--version", action="version", version=version("ispot"))
    commands = root.add_subparsers(title="commands", metavar="COMMAND", required=True)

    command = functools.partial(_add_command, commands)

    page = command("open", "browse:browse", "decide in your browser; plain `ispot` does the same")
    page.add_argument("--no-browser", action="store_true", help="only print the link")
    page.add_argument("--port", default=argparse.SUPPRESS, help="(default: 8766, or else any that is free)")
    _add_fields(page, "its own server", Settings, ["store", *(name for name in _HOSTING if name != "port")])
    run = command("run", "run:run", "decide in the terminal")
    pick = command("pick", "pick:pick", "choose one row of a spreadsheet, with no problem file")
    pick.add_argument("table", metavar="TABLE", help="a CSV, Markdown, xlsx, xls or ods file of alternatives")
    _add_columns(pick)
    _add_server(pick)
    _add_fields(
        pick,
        "session options",
        Options,
        ["questions", "limits", "primary", "consistency_check", "decided_by"],
    )
    share = command("share", "share:share", "start a session, and print a link to decide in a browser")
    for each in (run, share):
        what = each.add_mutually_exclusive_group()
        what.add_argument(
            "problem", nargs="?", metavar="PROBLEM", help=f"{_PROBLEM} (default: ieee30-dispatch)"
        )
        what.add_argument(
            "--resume",
            nargs="?",
            const="",
            metavar="SESSION",
            help="go on with the latest or a named session",
        )
    _add_fields(share, "its own server", Settings, _HOSTING)
    _add_committee(command("committee", "", "let several people answer, and find their compromise"))

    simulate = command("simulate", "simulate:simulate", "let a simulated decision maker decide")
    simulate.add_argument("problem", metavar="PROBLEM", help=_PROBLEM)
    simulate.add_argument(
        "--utility", metavar="EXPR", help="what it maximises: a formula of the objectives' names"
    )
    simulate.add_argument(
        "--dm",
        default="ideal",
        help="ideal (default), human, sloppy, averse, chooser, surveyed, anchored, tiring, guessing, "
        "package.module:Class, or a transcript.json",
    )
    simulate.add_argument("--seed", type=int, default=0, metavar="N", help="for its errors (default: 0)")
    for each in (run, share, simulate):
        _add_server(each)
        _add_fields(each, "session options", Options)
    for each in (run, pick, share, simulate):
        kept = "columns, answers" if each is pick else "answers"
        each.add_argument(
            "--reuse",
            metavar="SESSION",
            help=f"start from the {kept} and limits of a session (its id, or latest) or a transcript.json",
        )
    share.add_argument(
        "--look", action="store_true", help="with --server: print a link that can look but not answer"
    )

    check = command("check", "check:check", "validate a problem, and show each objective's best and worst")
    solve = command("solve", "solve:solve", "optimise one objective")
    for each in (check, solve):
        each.add_argument("problem", metavar="PROBLEM", help=_PROBLEM)
        _add_fields(each, "solver", Options, ["solver", "grg"])
    for each in (run, share, simulate, check, solve):
        _add_objectives(each)
    solve.add_argument("--objective", metavar="NAME", help="(default: the first)")

    new = command("new", "starter:new", "write a commented starter file")
    new.add_argument(
        "file", nargs="?", default="problem.toml", metavar="FILE", help="(default: problem.toml)"
    )
    new.add_argument("--table", metavar="FILE", help="a spreadsheet to build it on")
    examples = command("examples", "starter:examples", "list the bundled examples, or print one")
    examples.add_argument("name", nargs="?", metavar="NAME")

    sessions = command("sessions", "sessions:sessions", "list or delete stored sessions")
    sessions.add_argument("--delete", nargs="+", metavar="SESSION", help="an id, or the start of one")
    report = command("report", "sessions:report", "write a report that justifies a decision")
    plan = command("plan", "sessions:plan", "print a decision's whole plan, or save it as CSV or xlsx")
    plan.add_argument(
        "-o",
        "--output",
        metavar="FILE",
        help="a .csv or .xlsx file in the shape of your tables, or a .sol file",
    )
    for each in (report, plan):
        each.add_argument(
            "session",
            nargs="?",
            default="",
            metavar="SESSION",
            help="an id, or the start of one (default: the latest)",
        )
    report.add_argument(
        "--decided-by", metavar="NAME", help="who answered (default: as the session was told)"
    )
    report.add_argument(
        "--format", choices=["html", "json", "csv"], help="(default: by the file's ending, or html)"
    )
    report.add_argument(
        "-o", "--output", metavar="FILE", help="- for standard output (default: ispot-SESSION.html)"
    )
    for each in (sessions, report, plan):
        _add_server(each)
    for each in (simulate, check, solve, sessions):
        each.add_argument("--json", action="store_true", help="print JSON")

    agents = command("mcp", "mcp:serve_mcp", "serve a language-model assistant on standard input and output")
    agents.add_argument(
        "folders",
        nargs="*",
        metavar="FOLDER",
        help="where it may read files and save reports (default: nowhere)",
    )
    agents.add_argument(
        "--allow",
        action="append",
        default=[],
        metavar="SESSION",
        help="a session that it may open besides its own: an id, or all; can be repeated",
    )
    _add_server(agents)

    serve = command("serve", "serve:serve", "run the server")
    _add_fields(serve, "settings (each also an environment variable, such as ISPOT_PORT)", Settings)
    return root


def parse(words: list[str]) -> argparse.Namespace:
    # A utility mostly starts with a minus sign, which argparse would take for another flag.
    if "--utility" in words[:-1]:
        at = words.index("--utility")
        words = [*words[:at], f"--utility={words[at + 1]}", *words[at + 2 :]]
    parser = _parser()
    is_at_a_terminal = all(stream and stream.isatty() for stream in (sys.stdin, sys.stdout))
    arguments = parser.parse_args(words or ["open" if is_at_a_terminal else "--help"])
    if getattr(arguments, "resume", None) is not None and (
        _given(arguments, Options) or arguments.reuse or arguments.criteria
    ):
        parser.error("a resumed session keeps the options that it started with")
    return arguments


def _given(arguments: argparse.Namespace, model: type[BaseModel]) -> dict[str, Any]:
    return {name: value for name, value in vars(arguments).items() if name in model.model_fields}


def options(arguments: argparse.Namespace, **defaults: Any) -> Options:
    try:
        return Options.model_validate(defaults | _given(arguments, Options))
    except ValidationError as error:
        raise IspotError("invalid_options", explain(error)) from None


def settings(arguments: argparse.Namespace, **defaults: Any) -> Settings:
    """Flags come first, then `defaults`, then the environment."""
    try:
        return Settings(**defaults | _given(arguments, Settings))
    except ValidationError as error:
        raise IspotError("invalid_options", explain(error)) from None

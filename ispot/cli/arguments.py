"""The command line."""

import argparse
import functools
import sys
from importlib.metadata import version
from typing import Any

from pydantic import BaseModel, ValidationError

from ispot.cli.flag_groups import (
    add_columns,
    add_command,
    add_fields,
    add_objectives,
    add_server,
    add_simulated,
)
from ispot_protocol.errors import IspotError
from ispot_protocol.options import Options
from ispot_protocol.validation import explain
from ispot_service.server.settings import Settings

_PROBLEM = "a problem file, an LP, MPS, MathOptFormat or DESDEO file, a Solver workbook, or an example's name"
_HOSTING = ("host", "port", "tls_cert", "tls_key", "allowed_hosts")


def _add_committee(committee: argparse.ArgumentParser) -> None:
    command = functools.partial(add_command, committee.add_subparsers(metavar="STEP", required=True))
    start = command("start", "committee:invite", "invite each member with a link of their own")
    start.add_argument("problem", metavar="PROBLEM", help=f"{_PROBLEM}; or a table to pick a row of")
    start.add_argument("members", nargs="+", metavar="MEMBER", help="their names")
    start.set_defaults(reuse=None)
    add_columns(start)
    add_fields(start, "session options", Options, ["questions", "limits", "primary", "solver"])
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
        add_server(each)
    for each in (start, links):
        add_fields(each, "its own server", Settings, _HOSTING)


def _add_search(search: argparse.ArgumentParser) -> None:
    what = search.add_mutually_exclusive_group(required=True)
    what.add_argument("file", nargs="?", metavar="FILE", help="names the command, its variables and outputs")
    what.add_argument("--example", action="store_true", help="write an example to ./beam-example, and run it")
    group = search.add_argument_group("in place of what the file says")
    group.add_argument("--budget", type=int, metavar="N", help="the most calls to make")
    group.add_argument("--jobs", "-j", type=int, metavar="N", help="how many calls run at once")
    group.add_argument("--timeout", metavar="TIME", help="for one call: seconds, or such as 10min or 2h")
    group.add_argument("--seed", type=int, metavar="N", help="for the search's random choices")
    search.add_argument("--folder", help="for the calls and the answers (default: NAME.search beside FILE)")
    earlier = search.add_mutually_exclusive_group()
    earlier.add_argument("--restart", action="store_true", help="set the earlier calls and answers aside")
    earlier.add_argument("--keep-results", action="store_true", help="go on, though the command has changed")
    search.add_argument("--json", action="store_true", help="print JSON")
    add_fields(search, "session options", Options, ["questions", "limits", "primary", "decided_by"])
    add_simulated(search, None)
    add_server(search)


def _parser() -> argparse.ArgumentParser:
    root = argparse.ArgumentParser(
        prog="ispot",
        description="Decide between conflicting objectives by answering a few questions.",
        epilog="Exit status: 0 done, 1 no solution, 2 bad input. To begin, try plain ispot, or ispot run",
    )
    root.add_argument("--version", action="version", version=version("ispot"))
    commands = root.add_subparsers(title="commands", metavar="COMMAND", required=True)

    command = functools.partial(add_command, commands)

    page = command("open", "browse:browse", "decide in your browser; plain `ispot` does the same")
    page.add_argument("--no-browser", action="store_true", help="only print the link")
    page.add_argument("--port", default=argparse.SUPPRESS, help="(default: 8766, or else any that is free)")
    add_fields(page, "its own server", Settings, ["store", *(name for name in _HOSTING if name != "port")])
    run = command("run", "run:run", "decide in the terminal")
    pick = command("pick", "pick:pick", "choose one row of a spreadsheet, with no problem file")
    pick.add_argument("table", metavar="TABLE", help="a CSV, Markdown, xlsx, xls or ods file of alternatives")
    add_columns(pick)
    add_server(pick)
    add_fields(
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
    add_fields(share, "its own server", Settings, _HOSTING)
    _add_committee(command("committee", "", "let several people answer, and find their compromise"))
    _add_search(command("search", "search:search", "decide on the results of your own program"))

    simulate = command("simulate", "simulate:simulate", "let a simulated decision maker decide")
    simulate.add_argument("problem", metavar="PROBLEM", help=_PROBLEM)
    add_simulated(simulate, "ideal")
    simulate.add_argument("--seed", type=int, default=0, metavar="N", help="for its errors (default: 0)")
    for each in (run, share, simulate):
        add_server(each)
        add_fields(each, "session options", Options)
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
        add_fields(each, "solver", Options, ["solver", "grg"])
    for each in (run, share, simulate, check, solve):
        add_objectives(each)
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
        add_server(each)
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
    add_server(agents)

    serve = command("serve", "serve:serve", "run the server")
    add_fields(serve, "settings (each also an environment variable, such as ISPOT_PORT)", Settings)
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

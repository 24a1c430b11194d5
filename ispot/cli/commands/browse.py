"""`ispot open`, which is also plain `ispot`: the page, on the user's own store."""

import asyncio
import os
import socket
import sys
import threading
import webbrowser
from argparse import Namespace

from ispot.cli.commands.serve import stop_signal
from ispot.cli.hosting import guest_settings, hosting
from ispot.web.launch import Launch
from ispot_clients.terminal.screen import Screen
from ispot_service.server.settings import Settings

_USUAL_PORT = 8766
"""The same each time, so that invitations outlast a restart; and not that of `serve` and `share`."""


def browse(arguments: Namespace) -> None:
    settings = guest_settings(arguments).model_copy(update={"retention_days": None})
    if "port" not in arguments:
        settings = settings.model_copy(update={"port": _USUAL_PORT if _is_free(settings.host) else 0})
    asyncio.run(_browse(settings, Screen(), opens=not arguments.no_browser and _has_a_browser()))


def _is_free(host: str) -> bool:
    try:
        socket.create_server(
            (host, _USUAL_PORT), family=socket.AF_INET6 if ":" in host else socket.AF_INET
        ).close()
    except OSError:
        return False
    return True


def _has_a_browser() -> bool:
    """Without a desktop, Python would start a text browser in this terminal, and that runs no script."""
    return sys.platform != "linux" or any(map(os.environ.get, ("BROWSER", "DISPLAY", "WAYLAND_DISPLAY")))


async def _browse(settings: Settings, screen: Screen, *, opens: bool) -> None:
    launch = Launch()
    async with hosting(settings, launch.operator_key, launch.routes()) as address:
        stop = stop_signal()
        if opens:  # the call may last as long as the browser does
            link = f"{address}/#launch/{launch.single_code}"
            threading.Thread(target=webbrowser.open, args=[link], daemon=True).start()
        screen.say(
            "ISPOT is opening in your browser. If it does not, open:" if opens else "Open this in a browser:"
        )
        screen.line(f"\n{address}/#launch/{launch.lasting_code}\n", "bold")
        screen.say("Keep that link to yourself: it opens all your decisions.")
        screen.say("Ctrl-C stops ISPOT, and keeps them. `ispot --help` lists the commands for the terminal.")
        await stop.wait()

"""Outputs as HTML that keeps its styles to itself, with plain text for a frontend that shows no HTML."""

import io
import re
from collections.abc import Iterable
from functools import cache
from pathlib import Path

from rich.console import Console, Group, RenderableType
from rich.table import Table
from rich.text import Text

from ispot_clients.notebook.kernel import Bundle
from ispot_clients.report.markup import Content, Markup, table, tag
from ispot_clients.report.page import STYLE

_SCOPE = ".ispot-output" * 3
"""Repeated, to outweigh the rules that notebooks have for the tables and headings in an output."""
_CLASSES = {"bold": "strong", "dim": "muted", "yellow": "warning", "green": "better", "reverse": "note"}


@cache
def _style() -> Markup:
    sheets = (path.read_text(encoding="utf-8") for path in (STYLE, Path(__file__).with_name("cell.css")))
    rules = re.sub(r"/\*.*?\*/|@page\s*\{.*?\}", "", "".join(sheets), flags=re.DOTALL).replace(":root", "&")
    # An SVG's shapes are left out, since reverting would undo their attributes too.
    reset = ":where(:not(svg, svg *)) { all: revert; }"
    return tag("style", Markup(f"{_SCOPE} {{ {reset} {rules} }}"))


def bundle(content: Content, plain: Iterable[RenderableType | None]) -> Bundle:
    console = Console(file=io.StringIO(), width=100, force_jupyter=False, color_system=None, markup=False)
    with console.capture() as captured:
        for block in filter(None, plain):
            console.print(block, "", sep="\n", emoji=False)
    # MathJax 2 and 3 would take "$40 to $50" for a formula.
    whole = tag("div.ispot-output.tex2jax_ignore.mathjax_ignore", content)
    return {"text/html": f"{_style()}{whole}", "text/plain": captured.get().rstrip()}


def as_html(block: RenderableType) -> Content:
    """One of the terminal's views."""
    if isinstance(block, Group):
        return [as_html(each) for each in block.renderables]
    if isinstance(block, Table):
        headers = [">" * (each.justify == "right") + str(each.header) for each in block.columns]
        rows = zip(*(map(_inline, each.cells) for each in block.columns), strict=True)
        return table(headers, rows)
    return tag("p", _inline(block))


def _inline(words: RenderableType) -> Markup:
    styles = str(words.style).split() if isinstance(words, Text) else []
    return tag(".".join(["span", *(_CLASSES[each] for each in styles if each in _CLASSES)]), str(words))

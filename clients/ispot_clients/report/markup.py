"""HTML that escapes every string unless it was built here."""

import html
import json
import re
from collections.abc import Iterable, Sequence
from typing import TypeAlias

from ispot_protocol.wording import printable


class Markup(str):
    __slots__ = ()


Content: TypeAlias = "str | Iterable[Content] | None"


def _rendered(content: Content) -> str:
    if isinstance(content, str):
        return content if isinstance(content, Markup) else html.escape(printable(content))
    return "".join(map(_rendered, content or ()))


def tag(element: str, /, *content: Content, **attributes: object) -> Markup:
    """`element` may end in classes, as in "p.muted.small".

    In attributes, `_` stands for `-`; those that are None or False are left out, and a dict becomes JSON.
    """
    element, *classes = element.split(".")
    if classes:
        attributes["class"] = " ".join(filter(None, classes))
    written = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{html.escape(_text(value))}"'
        for key, value in attributes.items()
        if value is not None and value is not False
    )
    return Markup(
        f"<{element}{written}>" + ("" if element == "input" else f"{_rendered(content)}</{element}>")
    )


def _text(value: object) -> str:
    return (
        json.dumps(value)
        if isinstance(value, dict | list)
        else ""
        if value is True
        else printable(str(value))
    )


def table(
    headers: Sequence[str], rows: Iterable[Sequence[Content]], name: str = "", *, may_scroll: bool = False
) -> Markup:
    """A header that starts with '>' heads numbers. The first cell of a row names it."""
    kinds = [".number" if header[:1] == ">" else "" for header in headers]
    titles = [header.removeprefix(">") for header in headers]
    head = tag(
        "tr",
        (
            tag(f"th{kind}", title, scope="col") if title else tag("td")
            for kind, title in zip(kinds, titles, strict=True)
        ),
    )
    body = (
        tag(
            "tr",
            tag("th", first, scope="row"),
            (
                tag(f"td{kind}", cell, data_label=None if kind else title)
                for kind, title, cell in zip(kinds[1:], titles[1:], rest, strict=True)
            ),
        )
        for first, *rest in rows
    )
    whole = tag("table" if any(kinds) else "table.prose", tag("thead", head), tag("tbody", body))
    # A wide table scrolls, so a keyboard must be able to reach it.
    is_wide = may_scroll or (kinds[3:] and any(kinds))
    return (
        tag("div.scroll", whole, tabindex=0, role="group", aria_label=name or titles[0] or "Table")
        if is_wide
        else whole
    )


def unbroken(sentence: str) -> Content:
    """A line does not break inside a number such as 12 670."""
    pieces = re.split(r"(\d+(?: \d{3}\b)+)", sentence)
    return [tag("span.unbroken", each) if place % 2 else each for place, each in enumerate(pieces)]


def card(title: str, *content: Content) -> Markup:
    return tag("section.card", tag("h2", title), content)


def folded(title: str, *content: Content, **attributes: object) -> Markup:
    return tag("details", tag("summary", title), content, **attributes)

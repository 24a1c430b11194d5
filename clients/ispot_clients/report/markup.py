"""HTML that escapes every string unless it was built here."""

import html
from collections.abc import Iterable
from typing import TypeAlias

from ispot_clients.wording import printable


class Markup(str):
    __slots__ = ()


Content: TypeAlias = "str | Iterable[Content] | None"


def _rendered(content: Content) -> str:
    if isinstance(content, str):
        return content if isinstance(content, Markup) else html.escape(printable(content))
    return "".join(map(_rendered, content or ()))


def tag(name: str, *content: Content, **attributes: object) -> Markup:
    """`name` may end in classes, as in "p.muted.small". In attributes, `_` stands for `-`."""
    name, *classes = name.split(".")
    if classes:
        attributes["class"] = " ".join(classes)
    written = "".join(
        f' {key.replace("_", "-")}="{html.escape(str(value))}"' for key, value in attributes.items()
    )
    return Markup(f"<{name}{written}>{_rendered(content)}</{name}>")


def table(headers: Iterable[str], rows: Iterable[Iterable[Content]]) -> Markup:
    head = tag("thead", tag("tr", (tag("th", header, scope="col") for header in headers)))
    return tag(
        "div.scroll",
        tag("table", head, tag("tbody", (tag("tr", (tag("td", c) for c in row)) for row in rows))),
    )


def card(title: str, *content: Content) -> Markup:
    return tag("section.card", tag("h2", title), content)

"""Numbers as people type and save them, with either decimal mark."""

import math
import re
import unicodedata
from typing import Literal

Mark = Literal[".", ","]

_DASHES = str.maketrans(dict.fromkeys("−–—‐‑", "-") | {"’": "'"})


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    threes = rf"[1-9]\d{{0,2}}(?P<group>[ '_{group}])\d{{3}}(?:(?P=group)\d{{3}})*"
    lakhs = r"|[1-9]\d?(?:,\d\d)+,\d{3}" if group == "," else ""
    return re.compile(
        rf"(?P<sign>[-+]?) ?(?=[{decimal}]?\d)(?P<whole>{threes}{lakhs}|\d*)"
        rf"(?:[{decimal}](?P<part>\d*))?(?P<power>[eE][-+]?\d+)?"
    )


_PATTERNS: dict[Mark, re.Pattern[str]] = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def tidy(text: str) -> str:
    """Plain spaces, digits and minus signs."""
    return " ".join(unicodedata.normalize("NFKC", text).translate(_DASHES).replace("\u200b", "").split())


def readings(text: str) -> dict[Mark, float]:
    """The value of tidy text under each decimal mark that it allows. `1,500` has two."""
    found = {}
    for mark, pattern in _PATTERNS.items():
        if match := pattern.fullmatch(text):
            whole = re.sub(r"\D", "", match["whole"])
            value = float(f"{match['sign']}{whole or 0}.{match['part'] or 0}{match['power'] or ''}")
            if math.isfinite(value):
                found[mark] = value
    return found

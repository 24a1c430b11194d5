"""Session tokens: the digest that is stored, and the read-only token that is derived from it."""

import hashlib
import re


def digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()


def look_token(token_digest: str) -> str:
    return f"look-{digest(f'look {token_digest}')[:40]}"


def is_look_token(token: str) -> bool:
    return re.fullmatch(r"look-[0-9a-f]{40}", token) is not None

"""A session's token is stored as its digest. A second token, which can only look, follows from that."""

import hashlib


def digest(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()


def look_token(token_digest: str) -> str:
    return f"look-{digest(f'look {token_digest}')[:40]}"

"""The outcomes of slow searches, as JSON, so that one process can spare another the same search."""

import hashlib
import json
from collections.abc import Callable, Iterable

import numpy as np

from ispot_service.arrays import Array


class Findings:
    def __init__(self, earlier: Iterable[str]) -> None:
        self._earlier = {key: x for text in earlier for key, x in json.loads(text).items()}
        self._new: dict[str, list[float] | None] = {}

    def recall(self, inputs: Iterable[Array], search: Callable[[], Array | None]) -> Array | None:
        """What the search gives. It must depend on nothing but the problem and the `inputs`."""
        key = hashlib.sha256(b"".join(each.size.to_bytes(8) + each.tobytes() for each in inputs)).hexdigest()
        if key in self._earlier:
            return None if self._earlier[key] is None else np.array(self._earlier[key])
        x = search()
        self._new[key] = None if x is None else x.tolist()
        return x

    def news(self) -> str:
        return json.dumps(self._new) if self._new else ""

"""The example that `ispot search --example` writes out."""

import shutil
from pathlib import Path

from ispot_protocol.errors import IspotError


def write_example(folder: Path) -> Path:
    """Returns its search file. Files that are there already stay as they are."""
    try:
        folder.mkdir(exist_ok=True)
        for name in ("beam.toml", "beam.py"):
            if not (folder / name).exists():
                shutil.copyfile(Path(__file__).with_name("example") / name, folder / name)
    except OSError as error:
        raise IspotError("invalid_options", f"{folder}: cannot be written: {error.strerror}.") from None
    return folder / "beam.toml"

"""Print a pin to the lowest declared version of each dependency."""

import re
import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text())["project"]
for requirement in [*project["dependencies"], *project["optional-dependencies"]["postgres"]]:
    print("{}=={}".format(*re.match(r"([\w-]+).*?>=([\d.]+)", requirement).groups()))

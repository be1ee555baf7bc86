"""Print the floors in pyproject.toml as exact versions, for pip's --constraint."""

import tomllib
from itertools import chain
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text(encoding="utf-8"))["project"]
for requirement in chain(project["dependencies"], *project["optional-dependencies"].values()):
    if not requirement.startswith(project["name"]):
        if ">=" not in requirement:
            raise SystemExit(f"{requirement} has no floor. Add >=VERSION in pyproject.toml.")
        print(requirement.replace(">=", "=="))

"""Print what the package and all its extras require, one requirement to a line."""

import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
for group in project["dependencies"], *project["optional-dependencies"].values():
    for requirement in group:
        if not requirement.startswith(project["name"]):
            print(requirement)

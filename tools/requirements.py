"""Print what the package, its tests and its manual require, one requirement to a line."""

import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
extras = project["optional-dependencies"]
for group in project["dependencies"], *(extras[name] for name in extras if name != "peers"):
    for requirement in group:
        if not requirement.startswith(project["name"]):
            print(requirement)

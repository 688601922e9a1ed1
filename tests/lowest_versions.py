"""Print pip constraints that hold each dependency, the extras' too, to the minimum in `pyproject.toml`.

They are exact, so a minimum that cannot be installed is an error, where a resolver would take the next one.
"""

import re
import tomllib
from pathlib import Path
from typing import Any

PYPROJECT = Path(__file__).parent.parent / "pyproject.toml"
_MINIMUM = re.compile(r"(?P<name>[\w.-]+)[^;]*?>=\s*(?P<version>[\w.]+)")
# Only the developers' tools may go without a minimum.
_TOOLS = "dev"


def constraints(project: dict[str, Any]) -> list[str]:
    """A line such as `numpy==2.0` for each minimum in the table `[project]`."""
    groups = {"dependencies": project["dependencies"], **project["optional-dependencies"]}
    lines = []
    for group, requirements in groups.items():
        for requirement in requirements:
            minimum = _MINIMUM.match(requirement)
            if minimum:
                lines.append(f"{minimum['name']}=={minimum['version']}")
            elif group != _TOOLS:
                raise SystemExit(f"{PYPROJECT.name}: {requirement} needs a minimum version")
    return lines


if __name__ == "__main__":
    settings = tomllib.loads(PYPROJECT.read_text(encoding="utf-8"))
    print(*constraints(settings["project"]), sep="\n")

"""Print the oldest version of each run-time dependency that pyproject.toml allows, for pip."""

import re
import tomllib
from pathlib import Path

_FLOOR = re.compile(r"([\w-]+)(?:\[.*\])?>=([\d.]+)")


def floors() -> list[str]:
    project = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text())[
        "project"
    ]
    extras = project["optional-dependencies"]
    needs = [*project["dependencies"], *extras["kafka"], *extras["plot"], *extras["parquet"]]
    return [_FLOOR.sub(r"\1==\2", need).partition(",<")[0] for need in needs]


if __name__ == "__main__":
    print(*floors(), sep="\n")

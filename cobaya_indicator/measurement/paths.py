"""Where the name of a data file points."""

import os
from importlib.resources import files
from pathlib import Path

EXAMPLE_PREFIX = "example:"


def resolve(name: str | os.PathLike[str]) -> Path:
    """The path of a data file, or of a shipped example."""
    name = os.fspath(name)
    if not name.startswith(EXAMPLE_PREFIX):
        return Path(name).expanduser()
    examples = {
        path.stem: path for path in Path(str(files("cobaya_indicator"))).glob("data/*.fits")
    }
    if (stem := name.removeprefix(EXAMPLE_PREFIX)) not in examples:
        raise FileNotFoundError(
            f"there is no {name}; the examples are {', '.join(sorted(examples))}"
        )
    return examples[stem]


def where_sought(path: Path) -> str:
    """What a message on a missing file adds if its path is relative."""
    if path.is_absolute():
        return ""
    return f" (the path is relative to the current folder, {Path.cwd()})"

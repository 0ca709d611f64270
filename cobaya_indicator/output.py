"""Writing a file whole or not at all."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


def check_output(path: str | os.PathLike[str], overwrite: bool) -> Path:
    """Raise OSError if `path` cannot be written, so that a long job can fail before it starts."""
    target = Path(path)
    if target.is_dir():
        raise IsADirectoryError(f"the output {target} is a folder")
    if target.exists() and not overwrite:
        raise FileExistsError(
            f"{target} exists; replace it with --overwrite (overwrite=True in Python)"
        )
    if not target.parent.is_dir():
        raise FileNotFoundError(f"the output's folder {target.parent} does not exist")
    return target


@contextmanager
def atomic_output(path: str | os.PathLike[str], overwrite: bool) -> Iterator[Path]:
    """Yield a temporary path with the same suffix, which becomes `path` if no error is raised."""
    target = check_output(path, overwrite)
    temporary = target.with_name(f".{uuid.uuid4().hex}.partial{target.suffix}")
    try:
        yield temporary
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        temporary.replace(check_output(target, overwrite))
    finally:
        temporary.unlink(missing_ok=True)

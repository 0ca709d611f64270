"""Writing a file whole or not at all."""

import os
import shutil
import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

PARTIAL = ".partial-"  # how the folder of a file that is being written begins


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
    if not os.access(target.parent, os.W_OK):
        raise PermissionError(f"the output's folder {target.parent} cannot be written to")
    return target


def check_not_an_input(outputs: Iterable[str | Path], inputs: Iterable[Path]) -> None:
    """Raise ValueError if writing one of the outputs would destroy an input."""
    sources = {path.resolve() for path in inputs}
    for output in outputs:
        if Path(output).resolve() in sources:
            raise ValueError(f"the output {output} is also an input")


@contextmanager
def atomic_output(path: str | os.PathLike[str], overwrite: bool) -> Iterator[Path]:
    """Yield a temporary path of the same name, which becomes `path` if no error is raised.

    It lies in a hidden folder, so that what a killed run leaves behind matches no `*.fits`. The
    next run that writes to `path` removes that.
    """
    target = check_output(path, overwrite)
    for other in target.parent.glob(f"{PARTIAL}*"):
        with suppress(OSError), ExitStack() as stack:
            if (other / target.name).exists() and _lock(other, stack):
                shutil.rmtree(other)
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory("", PARTIAL, target.parent)))
        _lock(folder, stack)
        temporary = folder / target.name
        yield temporary
        with temporary.open("rb+") as file:
            os.fsync(file.fileno())
        temporary.replace(check_output(target, overwrite))


def _lock(folder: Path, stack: ExitStack) -> bool:
    """Hold it until the stack closes. False if a living run holds it, or there are no locks."""
    if sys.platform != "win32":
        import fcntl

        with suppress(OSError):
            stack.callback(os.close, handle := os.open(folder, os.O_RDONLY))
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return True
    return False

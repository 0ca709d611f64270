"""Readers of grids, catalogues and snapshots. A file's first bytes tell its format.

A format's reader gives a snapshot's `Source`, a file's `Arrays`, or its one `Table`.
"""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from pathlib import Path

from ..common.log import MeasurementLog
from ..measurement.paths import EXAMPLE_PREFIX
from .arrays import Arrays, source_from_arrays
from .catalogue import position_columns, source_from_table
from .contents import NoRows, Selection, Source, naming
from .fits import open_fits
from .gadget import gadget_byte_order, open_gadget
from .hdf5 import open_hdf5
from .numpy_files import open_npy, open_npz
from .parquet import open_parquet
from .parts import joined
from .raw import open_raw
from .tables import Table
from .text_tables import open_text_table

Name = str | os.PathLike[str]
Reader = Callable[[Path, Selection], AbstractContextManager[Source | Arrays | Table]]

SIGNATURES: dict[bytes, Reader] = {
    b"\x93NUMPY": open_npy,
    b"PK\x03\x04": open_npz,
    b"\x89HDF": open_hdf5,
    b"SIMPLE  =": open_fits,
    b"PAR1": open_parquet,
}
# For compressed FITS, HDF5 after a user block, and files whose first bytes are lost.
SUFFIXES: dict[str, Reader] = {
    ".npy": open_npy,
    ".npz": open_npz,
    ".hdf5": open_hdf5,
    ".h5": open_hdf5,
    ".fits": open_fits,
    ".fits.gz": open_fits,
    ".parquet": open_parquet,
}
ROCKSTAR_BINARY = (0xFADEDACEC0C0D0D0).to_bytes(8, "little")
FIRST_PARTS = (".0.hdf5", ".0", ".0.ascii")
HEAD_BYTES = 2**10

log = MeasurementLog(__name__)


@contextmanager
def open_source(name: Name, selection: Selection) -> Iterator[Source]:
    """Open an input of any format. Only headers, and a table's first rows, are read now."""
    path = locate(Path(name))
    with ExitStack() as stack:
        with naming(path):
            found = stack.enter_context(reader_of(path, selection)(path, selection))
            if isinstance(found, Arrays):
                found = source_from_arrays(path, found, selection)
            elif isinstance(found, Table):
                found = source_from_table(
                    path, found, position_columns(found, selection), selection
                )
        yield found


@contextmanager
def open_joined(names: Sequence[Name], selection: Selection) -> Iterator[Source]:
    """Open the inputs that together hold the particles of one box. Each file counts once."""
    with ExitStack() as stack:
        sources: list[Source] = []
        seen: set[Path] = set()
        for name in names:
            if Path(name).resolve() in seen:
                continue
            try:
                source = stack.enter_context(open_source(name, selection))
            except NoRows:
                if len(names) == 1:
                    raise
                log.warning("%s holds no rows.", name)
                continue
            files = {file.resolve() for file in source.files}
            if seen.isdisjoint(files):
                sources.append(source)
            seen |= files
        yield sources[0] if len(sources) == 1 else joined(sources)


def locate(path: Path) -> Path:
    """The file itself, or the first file of the box that has this base name or folder."""
    if path.is_file():
        return path
    if path.is_dir():
        found = [file for end in FIRST_PARTS for file in path.glob(f"*{end}")]
        if len(found) != 1:
            raise IsADirectoryError(
                f"{path} is a folder, and not that of one snapshot's files: name the files, "
                "with --join if they are parts of one catalogue"
            )
        return found[0]
    if path.exists():
        raise OSError(f"{path} is a pipe or a device, and an input must be a file")
    for end in (*FIRST_PARTS, ".hdf5"):
        if (first := path.with_name(path.name + end)).is_file():
            return first
    if str(path).startswith(EXAMPLE_PREFIX):
        raise ValueError(
            f"{path} names a finished data file, which needs no measuring or converting: give it "
            "to info, to --like or to the likelihood"
        )
    raise FileNotFoundError(f"the input {path} does not exist")


def reader_of(path: Path, selection: Selection) -> Reader:
    """The reader of a file's format."""
    with path.open("rb") as file:
        head = file.read(HEAD_BYTES)
    if not head:
        raise NoRows("it is empty")
    if head.startswith(ROCKSTAR_BINARY):
        raise ValueError("it is Rockstar's binary output: give its out_N.list or .ascii files")
    marked = next((reader for start, reader in SIGNATURES.items() if head.startswith(start)), None)
    if selection.dtype is not None:
        if marked:
            raise ValueError("it states its own type and shape: --dtype is for raw binary files")
        return open_raw
    if marked or gadget_byte_order(head):
        return marked or open_gadget
    by_name = (reader for end, reader in SUFFIXES.items() if path.name.lower().endswith(end))
    return next(by_name, open_text_table)

"""Readers of grids, catalogues and snapshots. A file's first bytes tell its format."""

import os
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from pathlib import Path

from .catalogue import open_catalogue
from .contents import Selection, Source, naming
from .fits import open_fits
from .gadget import open_gadget
from .hdf5 import open_hdf5
from .numpy_files import open_npy, open_npz

Reader = Callable[[Path, Selection], AbstractContextManager[Source]]

SIGNATURES: dict[bytes, Reader] = {
    b"\x93NUMPY": open_npy,
    b"PK\x03\x04": open_npz,
    b"\x89HDF": open_hdf5,
    b"SIMPLE  =": open_fits,
    **{size.to_bytes(4, order): open_gadget for size in (8, 256) for order in ("little", "big")},
}
# For compressed FITS, HDF5 after a user block, and files whose first bytes are lost.
SUFFIXES: dict[str, Reader] = {
    ".npy": open_npy,
    ".npz": open_npz,
    ".hdf5": open_hdf5,
    ".h5": open_hdf5,
    ".fits": open_fits,
    ".fits.gz": open_fits,
}
FIRST_PARTS = (".0.hdf5", ".0")


@contextmanager
def open_source(name: str | os.PathLike[str], selection: Selection) -> Iterator[Source]:
    """Open an input of any format. Only headers are read at this point."""
    path = _locate(Path(name))
    with ExitStack() as stack:
        with naming(path):
            source = stack.enter_context(_reader(path)(path, selection))
        yield source


def _locate(path: Path) -> Path:
    """The file itself, or the first file of the snapshot that has this base name or folder."""
    if path.is_file():
        return path
    if path.is_dir():
        found = [file for end in FIRST_PARTS for file in path.glob(f"*{end}")]
        if len(found) != 1:
            raise IsADirectoryError(f"{path} is a folder, and not that of one snapshot's files")
        return found[0]
    if path.exists():
        raise OSError(f"{path} is a pipe or a device, and an input must be a file")
    for end in (*FIRST_PARTS, ".hdf5"):
        if (first := path.with_name(path.name + end)).is_file():
            return first
    raise FileNotFoundError(f"the input {path} does not exist")


def _reader(path: Path) -> Reader:
    with path.open("rb") as file:
        head = file.read(16)
    if not head:
        raise ValueError("it is empty")
    by_content = (reader for start, reader in SIGNATURES.items() if head.startswith(start))
    by_name = (reader for end, reader in SUFFIXES.items() if path.name.lower().endswith(end))
    return next(by_content, None) or next(by_name, open_catalogue)

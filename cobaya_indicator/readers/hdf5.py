"""HDF5 files: snapshots and halo catalogues of Gadget, Arepo and SWIFT, and any other arrays."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from ..common.types import Array
from .arrays import HALO_POSITIONS, HEADER_GROUPS, Arrays, expand_fields
from .contents import Selection, Source, Stored, import_extra, naming, reading
from .header import read_header
from .parts import numbered_files
from .snapshot import Part, particle_type, source_from_snapshot
from .text_header import astropy_entries

METADATA = ("/", "Parameters", "Units", "Cosmology", "cosmology", "header", "Header")
SYNONYMS = {"Mass": "Masses", "Velocity": "Velocities"}
TOTALS = {
    "Group/GroupPos": ("Ngroups_Total",),
    "Subhalo/SubhaloPos": ("Nsubhalos_Total", "Nsubgroups_Total"),
    "Groups/Centres": ("NumGroups_Total",),
    "InputHalos/HaloCentre": ("NumSubhalos_Total",),
}


@contextmanager
def open_hdf5(path: Path, selection: Selection) -> Iterator[Source | Arrays]:
    """Open an HDF5 file, with its other parts if its header says that there are any."""
    with _open(path) as file:
        header = _attributes(file, "Header")
        snapshot = _is_snapshot(file, header, selection.dataset)
    yield source_from_snapshot(path, _read_part, selection) if snapshot else _arrays(path, header)


def _is_snapshot(file: Any, header: dict[str, Any], dataset: str | None) -> bool:
    """SWIFT's halo catalogues have a snapshot's header too."""
    if "NumPart_ThisFile" not in header or particle_type(dataset) is None:
        return False
    if dataset is not None or any(name.startswith("PartType") for name in file):
        return True
    haloes = any(name in file for name in HALO_POSITIONS) or "NumGroups_Total" in header
    return bool(np.any(header.get("NumPart_Total", 0))) and not haloes


def _open(path: Path) -> Any:
    h5py = import_extra("h5py", "hdf5", f"reading {path}")
    with reading(path, "an HDF5 file"):
        return h5py.File(path, "r")


def _attributes(file: Any, *names: str) -> dict[str, Any]:
    """The attributes of those named objects that exist; later ones win."""
    return {k: v for name in names if name and name in file for k, v in file[name].attrs.items()}


def _first(attributes: dict[str, Any], name: str) -> float:
    """An attribute as a number, or zero. SWIFT stores single numbers as arrays."""
    return float(np.ravel(attributes.get(name, 0))[0])


def _n_files(header: dict[str, Any]) -> int:
    stated = max(_first(header, "NumFiles"), _first(header, "NumFilesPerSnapshot"), 1)
    return 1 if _first(header, "Virtual") else int(stated)


def _read(path: Path, name: str, index: Any) -> Array:
    """Part of a dataset. The file is opened each time, since a box may have thousands."""
    with _open(path) as file:
        _check_readable(path, file[name])
        with reading(path, "an HDF5 file"):
            return np.asarray(file[name][index])


def _virtual_sources(path: Path, dataset: Any) -> list[Path]:
    sources = dataset.virtual_sources() if dataset.is_virtual else ()
    return [path.parent / name for name in sorted({s.file_name for s in sources} - {"."})]


def _check_readable(path: Path, dataset: Any) -> None:
    """Load any compression filter, and refuse what HDF5 would silently read as zeros."""
    import h5py

    properties = dataset.id.get_create_plist()
    filters = [properties.get_filter(i)[0] for i in range(properties.get_nfilters())]
    if not all(map(h5py.h5z.filter_avail, filters)):
        import_extra("hdf5plugin", "hdf5", f"the compression of {path}")
        if unknown := [number for number in filters if not h5py.h5z.filter_avail(number)]:
            raise ValueError(
                f"{path} is compressed with HDF5 filter {unknown[0]}, which hdf5plugin lacks: "
                "set HDF5_PLUGIN_PATH to the folder of that filter's library"
            )
    if dataset.size and not (dataset.is_virtual or dataset.id.get_storage_size()):
        raise ValueError(f"{path} is incomplete: nothing was written to {dataset.name}")
    for source in _virtual_sources(path, dataset):
        if not source.is_file():
            raise FileNotFoundError(
                f"{path} takes {dataset.name} from {source.name}, which is missing"
            )
        _open(source).close()


def _read_part(path: Path) -> Part:
    with naming(path), _open(path) as file:
        header = _attributes(file, *METADATA)
        if "NumPart_ThisFile" not in header:
            raise ValueError("it has no snapshot header")
        numbers = np.array(header["NumPart_ThisFile"], np.int64)
        sources: set[Path] = set()
        blocks: dict[tuple[int, str], str] = {}
        for kind in np.flatnonzero(numbers).tolist():
            # A group that is absent has been stripped on purpose, and fails only if it is read.
            group = file.get(f"PartType{kind}", {})
            for name in group:
                blocks[kind, SYNONYMS.get(name, name)] = f"PartType{kind}/{name}"
            if (positions := group.get("Coordinates")) is None:
                continue
            if positions.shape != (numbers[kind], 3):
                raise ValueError(
                    f"it is incomplete: its header promises {numbers[kind]} particles of "
                    f"PartType{kind}, but their positions have shape {positions.shape}"
                )
            sources.update(_virtual_sources(path, positions))
        coordinates = _attributes(file, "PartType0/Coordinates", "PartType1/Coordinates")
        velocities = _attributes(file, *(n for (_, b), n in blocks.items() if b == "Velocities"))

    def read(kind: int, block: str, rows: slice) -> Array | None:
        return _read(path, blocks[kind, block], rows) if (kind, block) in blocks else None

    return Part(
        path,
        n_files=_n_files(header),
        numbers=numbers,
        totals=np.array(header.get("NumPart_Total", numbers), np.int64),
        masses=np.resize(header.get("MassTable", 0.0), len(numbers)),
        header=read_header(header | coordinates),
        read=read,
        sources=tuple(sorted(sources)),
        velocity_entries=header | velocities,
    )


def _arrays(path: Path, header: dict[str, Any]) -> Arrays:
    """The datasets of a file, or those of a catalogue's files laid end to end."""
    files = numbered_files(path, _n_files(header))
    found: dict[str, dict[Path, Stored]] = {}
    sources: set[Path] = set()

    def collect(part: Path, name: str, item: Any) -> None:
        if getattr(item, "shape", None) is not None:
            stored = Stored(item.shape, item.dtype, partial(_read, part, name))
            for column, array in expand_fields(name, stored).items():
                found.setdefault(column, {})[part] = array
            if _first(header, "Virtual") and name in HALO_POSITIONS:
                sources.update(_virtual_sources(part, item))

    for part in files:
        with _open(part) as file:
            own = _attributes(file, "Header")
            for name in ("BoxSize", "Redshift", *(n for names in TOTALS.values() for n in names)):
                if not np.array_equal(own.get(name, ()), header.get(name, ())):
                    raise ValueError(
                        f"{part} and {path} are parts of different catalogues: their {name} differs"
                    )
            with reading(part, "an HDF5 file"):
                file.visititems(partial(collect, part))
    named = {name: _end_to_end(name, list(parts.values())) for name, parts in found.items()}
    for name, keys in TOTALS.items():
        total = max(_first(header, key) for key in keys)
        if name in named and total and named[name].shape[0] != total:
            raise ValueError(
                f"the catalogue is incomplete: {name} has {named[name].shape[0]} rows, and the "
                f"header says {total:.0f}"
            )

    @cache
    def attributes(name: str) -> dict[str, Any]:
        group, _, leaf = name.rpartition("/")
        with _open(next(iter(found[name]))) as file:
            entries = _attributes(file, *METADATA, group, name)
            if (described := file.get(f"{group}.__table_column_meta__")) is not None:
                entries |= astropy_entries(b"\n".join(described[()]).decode(), leaf)
            return entries

    everything = (*files, *sorted(sources))
    return Arrays(named, attributes, everything if len(everything) > 1 else ())


def _end_to_end(name: str, parts: Sequence[Stored]) -> Stored:
    first = parts[0]
    if len(parts) == 1 or not first.shape or name.partition("/")[0].lower() in HEADER_GROUPS:
        return first
    parts = [part for part in parts if part.shape[0]] or [first]
    ends = np.cumsum([part.shape[0] for part in parts]).tolist()

    def read(rows: Any) -> Array:
        if not isinstance(rows, slice):
            raise ValueError(f"{name} is spread over several files, as only positions may be")
        return np.concatenate(
            [
                part.read(slice(max(rows.start - start, 0), min(rows.stop, end) - start))
                for part, start, end in zip(parts, [0, *ends], ends, strict=False)
                if start < rows.stop and rows.start < end
            ]
        )

    return Stored((ends[-1], *parts[0].shape[1:]), first.dtype, read)

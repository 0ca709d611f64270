"""HDF5 files: snapshots of Gadget, Arepo and SWIFT, and arrays of any other origin."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from .._typing import Array
from .arrays import expand_fields, source_from_arrays
from .contents import Selection, Source, Stored, import_extra, naming, reading
from .snapshot import Part, particle_type, source_from_snapshot

MEGAPARSEC = 3.0856775814913673e24  # cm
HUBBLE_VELOCITY = 1e7  # cm/s at 1 Mpc/h
SWIFT_LENGTH = "Unit length in cgs (U_L)"


@contextmanager
def open_hdf5(path: Path, selection: Selection) -> Iterator[Source]:
    """Open an HDF5 file, as a snapshot if it has a snapshot's header."""
    with _open(path) as file:
        header = _attributes(file, "Header")
        if "NumPart_ThisFile" in header and particle_type(selection.dataset) is not None:
            yield source_from_snapshot(path, _read_part, selection)
            return
        if max(_first(header, "NumFiles", 1), _first(header, "NumFilesPerSnapshot", 1)) > 1:
            raise ValueError("it is one of several files, which are joined only for a PartType")
        arrays: dict[str, Stored] = {}

        def collect(name: str, item: Any) -> None:
            if getattr(item, "shape", None) is not None:
                stored = Stored(item.shape, item.dtype, partial(_read, path, item))
                arrays.update(expand_fields(name, stored))

        def attributes(name: str) -> dict[str, Any]:
            return _attributes(file, "/", "Header", name.rpartition("/")[0], name)

        with reading(path, "an HDF5 file"):
            file.visititems(collect)
        yield source_from_arrays(path, arrays, attributes, selection)


def _open(path: Path) -> Any:
    h5py = import_extra("h5py", "hdf5", f"reading {path}")
    with reading(path, "an HDF5 file"):
        return h5py.File(path, "r")


def _attributes(file: Any, *names: str) -> dict[str, Any]:
    """The attributes of those named objects that exist; later ones win."""
    return {k: v for name in names if name and name in file for k, v in file[name].attrs.items()}


def _first(attributes: dict[str, Any], name: str, default: float = 0.0) -> float:
    """An attribute as a number. SWIFT stores single numbers as arrays."""
    return float(np.ravel(attributes.get(name, default))[0])


def _read(path: Path, dataset: Any, index: Any) -> Array:
    _check_readable(path, dataset)
    with reading(path, "an HDF5 file"):
        return dataset[index]


def _check_readable(path: Path, dataset: Any) -> None:
    """Load any compression filter, and refuse what HDF5 would silently read as zeros."""
    import h5py

    properties = dataset.id.get_create_plist()
    filters = [properties.get_filter(i)[0] for i in range(properties.get_nfilters())]
    if not all(map(h5py.h5z.filter_avail, filters)):
        import_extra("hdf5plugin", "hdf5", f"the compression of {path}")
    if dataset.is_virtual:
        for name in {source.file_name for source in dataset.virtual_sources()} - {"."}:
            if not (path.parent / name).is_file():
                raise FileNotFoundError(
                    f"{path} takes {dataset.name} from {name}, which is missing"
                )
            _open(path.parent / name).close()


def _read_part(path: Path) -> Part:
    with naming(path), _open(path) as file:
        header = _attributes(file, "Parameters", "Units", "Cosmology", "Header")
        if "NumPart_ThisFile" not in header:
            raise ValueError("it has no snapshot header")
        numbers = np.array(header["NumPart_ThisFile"], np.int64)
        for kind in np.flatnonzero(numbers):
            # A group that is absent has been stripped on purpose, and fails only if it is read.
            positions = file.get(f"PartType{kind}/Coordinates")
            if positions is not None and positions.shape != (numbers[kind], 3):
                raise ValueError(
                    f"it is incomplete: its header promises {numbers[kind]} particles of "
                    f"PartType{kind}, but their positions have shape {positions.shape}"
                )
        return Part(
            path,
            n_files=1 if _first(header, "Virtual") else int(_first(header, "NumFilesPerSnapshot")),
            numbers=numbers,
            totals=np.array(header.get("NumPart_Total", numbers), np.int64),
            masses=np.array(header.get("MassTable", np.zeros(len(numbers)))),
            box_size=np.ravel(header.get("BoxSize", 0)).astype(float),
            redshift=_first(header, "Redshift") if "Redshift" in header else None,
            omega_m=_first(header, "Omega0"),
            unit=_length_unit(header, _attributes(file, "PartType1/Coordinates")),
            read=partial(_read_particles, path),
        )


def _read_particles(path: Path, kind: int, rows: slice) -> tuple[Array, Array | None]:
    with _open(path) as file:
        if f"PartType{kind}/Coordinates" not in file:
            raise ValueError(f"{path} is incomplete: it lacks PartType{kind}/Coordinates")
        group = file[f"PartType{kind}"]
        masses = group.get("Masses", group.get("Mass"))
        positions = _read(path, group["Coordinates"], rows)
        return positions, None if masses is None else _read(path, masses, rows)


def _length_unit(header: dict[str, Any], coordinates: dict[str, Any]) -> float | None:
    """The unit of the comoving positions in Mpc/h, if the file states it."""
    if SWIFT_LENGTH in header:  # SWIFT's lengths carry no h
        return _in_megaparsecs(_first(header, SWIFT_LENGTH)) * _first(header, "h") or None
    if "Hubble" in header and "UnitVelocity_in_cm_per_s" in header:
        # Gadget-4 can run with or without h in its units. Its Hubble constant holds for both.
        velocity = _first(header, "Hubble") * _first(header, "UnitVelocity_in_cm_per_s")
        return velocity / HUBBLE_VELOCITY or None
    length = _first(header, "UnitLength_in_cm") or _first(coordinates, "to_cgs")
    power_of_h = 1 + _first(coordinates, "h_scaling", -1)
    return _in_megaparsecs(length) * _first(header, "HubbleParam") ** power_of_h or None


def _in_megaparsecs(centimetres: float) -> float:
    """A length in Mpc. Codes differ in the parsec's sixth digit, so powers of ten are restored."""
    length = centimetres / MEGAPARSEC
    if length <= 0:
        return 0.0
    decade = 10.0 ** round(math.log10(length))
    return decade if math.isclose(length, decade, rel_tol=1e-3) else length

"""Finding the files that a likelihood's options name, and telling when they change or overlap."""

import glob
import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import astuple
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from .datafile import load, only_part
from .geometry import CUBE
from .parts import Survey
from .paths import EXAMPLE_PREFIX, resolve, where_sought
from .record import Measurement

__all__ = ["EXAMPLE_PREFIX", "checksum", "read", "read_all", "resolve", "same_field"]

SAME_PHASES = 0.55  # independent fields give 0 ± 0.09


def read(name: str | Path) -> Measurement:
    """As `read_any`, for a file of one measurement."""
    return only_part(read_any(name), name)


def read_any(name: str | Path) -> Measurement | Survey:
    """Load a data file or an example. Cobaya asks for each several times, so reads are cached."""
    path = resolve(name)
    return _read(path, hashlib.sha256(path.read_bytes()).digest()) if path.is_file() else load(path)


@lru_cache(maxsize=4096)
def _read(path: Path, _digest: bytes) -> Measurement | Survey:
    return load(path)


def read_all(patterns: str | Path | Sequence[str | Path] | None) -> list[Measurement]:
    """Load the data files in folders or matching glob patterns."""
    return list(map(read, find_all(patterns)))


def find_all(patterns: str | Path | Sequence[str | Path] | None) -> list[Path]:
    """Their paths, in sorted order, each once."""
    paths: set[Path] = set()
    for pattern in [patterns] if isinstance(patterns, str | Path) else patterns or ():
        path = resolve(pattern)
        if not (matches := {match.resolve() for match in _matches(path)}):
            raise FileNotFoundError(f"no data files match {pattern}{where_sought(path)}")
        paths |= matches
    return sorted(paths)


def _matches(path: Path) -> Iterable[Path]:
    if path.is_dir():
        return path.glob("[!.]*.fits")
    return [path] if path.is_file() else map(Path, glob.glob(str(path)))  # noqa: PTH207


def checksum(measurements: Iterable[Measurement]) -> str:
    """A digest of the set-ups and the fitted numbers, which rewriting a file leaves alone.

    Chains store it, so it must be the same in every release.
    """
    digest = hashlib.sha256()
    for measurement in measurements:
        setup, geometry = measurement.setup, measurement.setup.geometry
        words: tuple[str, ...] = (geometry.boundary, geometry.assignment, setup.discreteness)
        scalars = [*geometry.shape, geometry.cell_size, geometry.known_mean, geometry.coarsening]
        scalars += [setup.redshift, setup.mean_count or 0, *setup.delta_edges, *setup.k_edges]
        scalars += astuple(setup.rod) if setup.rod else ()
        scalars += geometry.aspect if geometry.aspect != CUBE else ()
        arrays: list[Any] = [scalars, measurement.fractions, measurement.auto_spectra.ravel()]
        moments = (measurement.mean_log, measurement.mean_log_squared)  # fitted by nu: measured
        numbers = np.concatenate([*arrays, *(array for array in moments if array is not None)])
        if measurement.multipoles is not None:
            window = setup.footprint.stated().values() if setup.footprint else ()
            numbers = np.concatenate([numbers, measurement.multipoles, *window], axis=None)
            words += (str(setup.line_of_sight),)
        words += (setup.solver,) if setup.solver else ()
        digest.update(" ".join([*words, *(f"{number:.5e}" for number in numbers)]).encode())
    return f"sha256:{digest.hexdigest()[:16]}"


def same_field(first: Measurement, second: Measurement) -> bool:
    """Whether two measurements share their initial conditions, whatever their cells or redshift."""
    if first.long_modes is None or second.long_modes is None:
        return np.array_equal(first.auto_spectra, second.auto_spectra, equal_nan=True)
    if first.long_modes.shape != second.long_modes.shape:
        return False
    agreement = np.cos(np.angle(first.long_modes) - np.angle(second.long_modes)).mean()
    return bool(abs(agreement) > SAME_PHASES)

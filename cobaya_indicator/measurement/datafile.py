"""Measurements as SACC files. The format is described in docs/reference/data-file.md."""

import os
import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING

from ..common.output import atomic_output
from ..version import __version__
from .parts import Survey
from .paths import resolve, where_sought
from .record import Measurement
from .sacc_layout import (
    BIN_MEANS,
    FRACTION,
    LONG_MODE,
    MATTER_POWER,
    SPECTRUM,
    from_sacc,
    to_sacc,
)

if TYPE_CHECKING:
    import sacc

__all__ = [
    "BIN_MEANS",
    "FORMAT_NAME",
    "FORMAT_VERSION",
    "FRACTION",
    "LONG_MODE",
    "MATTER_POWER",
    "SPECTRUM",
    "load",
    "save",
]

FORMAT_NAME = "cobaya_indicator"
FORMAT_VERSION = 4  # the latest
GROWTH_FORMAT, EXPORT_FORMAT = "cobaya_indicator_growth", "cobaya_indicator_export"
KINDS = {
    FORMAT_NAME: "a measurement, for IndicatorLikelihood",
    GROWTH_FORMAT: "the output of `compress`, for CompressedLikelihood",
    EXPORT_FORMAT: "exported statistics, for other programs",
}


class OtherKind(ValueError):
    """The file is a sound one of this package, of another kind than is needed."""


def version_for(measurement: Measurement | Survey) -> int:
    """The format that `save` writes it in, which is the latest for every measurement."""
    return FORMAT_VERSION


def save(
    measurement: Measurement | Survey, path: str | os.PathLike[str], overwrite: bool = False
) -> None:
    """Write a measurement to a SACC FITS file, whole or not at all."""
    write_sacc(to_sacc(measurement), path, overwrite, FORMAT_NAME, version_for(measurement))


def write_sacc(
    data: sacc.Sacc, path: str | os.PathLike[str], overwrite: bool, name: str, version: int
) -> None:
    """With the `name` and the `version` of its format."""
    written_by = f"cobaya_indicator {__version__}"
    data.metadata.update(format=name, format_version=version, written_by=written_by)
    with atomic_output(path, overwrite) as temporary:
        data.save_fits(str(temporary))


def load(path: str | os.PathLike[str]) -> Measurement | Survey:
    """Read a file written by `save` or by `cobaya-indicator measure`, or `example:NAME`.

    A survey in several parts gives a `Survey`.
    """
    return load_with_version(path)[0]


def load_with_version(path: str | os.PathLike[str]) -> tuple[Measurement | Survey, int]:
    """As `load`, and the format that the file is in."""
    return read_sacc(path, FORMAT_NAME, FORMAT_VERSION, from_sacc)


def read_sacc[Contents](
    path: str | os.PathLike[str], name: str, latest: int, convert: Callable[[sacc.Sacc], Contents]
) -> tuple[Contents, int]:
    """A file of the format `name`, and its version. `convert` may raise KeyError."""
    import sacc  # it takes a second

    if not (file := resolve(path)).is_file():
        raise FileNotFoundError(f"the data file {path} does not exist{where_sought(file)}")
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("error", "(?s).*(truncated|corrupted|Error validating)")
            data = sacc.Sacc.load_fits(str(file))
    except Exception as error:  # sacc and astropy raise many types for a damaged file
        maker = "`cobaya-indicator measure` or `survey`" if name == FORMAT_NAME else "`compress`"
        raise ValueError(f"{path} is not a whole SACC file ({error}); {maker} makes one") from error
    if (found := data.metadata.get("format")) != name:
        if found in KINDS:
            raise OtherKind(f"{path} holds {KINDS[found]}, and this needs {KINDS[name]}")
        raise ValueError(f"{path} is cut short, or is a SACC file of another package")
    if (version := data.metadata.get("format_version")) not in range(1, latest + 1):
        raise ValueError(
            f"{path} has format version {version}, and this release reads 1 to {latest}: "
            "upgrade cobaya_indicator"
        )
    try:
        return convert(data), int(version)
    except KeyError as error:
        raise ValueError(f"{path} is incomplete: it lacks {error}") from error
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from error


def load_one(path: str | os.PathLike[str]) -> Measurement:
    """As `load`, where a survey in several parts will not do."""
    return only_part(load(path), path)


def only_part(data: Measurement | Survey, path: str | os.PathLike[str]) -> Measurement:
    if isinstance(data, Survey):
        raise ValueError(
            f"{path} holds a survey in {len(data.parts)} parts, and one is needed here: "
            f"in Python, save(load(path)['{data.parts[0].name}'], other_path) writes one"
        )
    return data

"""Measurements as SACC files. The format is described in docs/reference/data-file.md."""

import os
import warnings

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


def version_for(measurement: Measurement | Survey) -> int:
    """The format that `save` writes it in, which is the latest for every measurement."""
    return FORMAT_VERSION


def save(
    measurement: Measurement | Survey, path: str | os.PathLike[str], overwrite: bool = False
) -> None:
    """Write a measurement to a SACC FITS file, whole or not at all."""
    data = to_sacc(measurement)
    data.metadata.update(
        format=FORMAT_NAME,
        format_version=version_for(measurement),
        written_by=f"cobaya_indicator {__version__}",
    )
    with atomic_output(path, overwrite) as temporary:
        data.save_fits(str(temporary))


def load(path: str | os.PathLike[str]) -> Measurement | Survey:
    """Read a file written by `save` or by `cobaya-indicator measure`, or `example:NAME`.

    A survey in several parts gives a `Survey`.
    """
    return load_with_version(path)[0]


def load_with_version(path: str | os.PathLike[str]) -> tuple[Measurement | Survey, int]:
    """As `load`, and the format that the file is in."""
    import sacc  # it takes a second

    if not (file := resolve(path)).is_file():
        raise FileNotFoundError(f"the data file {path} does not exist{where_sought(file)}")
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("error", "(?s).*(truncated|corrupted|Error validating)")
            data = sacc.Sacc.load_fits(str(file))
    except Exception as error:  # sacc and astropy raise many types for a damaged file
        raise ValueError(
            f"{path} is not a whole SACC file ({error}); `cobaya-indicator measure` or `survey` "
            "makes one"
        ) from error
    if data.metadata.get("format") != FORMAT_NAME:
        raise ValueError(f"{path} is cut short, or is a SACC file of another package")
    if (version := data.metadata.get("format_version")) not in range(1, FORMAT_VERSION + 1):
        raise ValueError(
            f"{path} has format version {version}, and this release reads 1 to {FORMAT_VERSION}: "
            "upgrade cobaya_indicator"
        )
    try:
        return from_sacc(data), int(version)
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

"""A likelihood's options as a chain records them, and the files and parameters that they name."""

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import chdir, suppress
from pathlib import Path
from typing import Any

import numpy as np
from cobaya.model import Model

from ..common.units import WAVENUMBER, plain
from ..measurement import Measurement, sources
from ..model.matter.local_bias import BIAS_PARAMETERS
from .galaxies.fiducial import starting_entries
from .galaxies.priors import PRIORS, SYMBOLS

Options = Mapping[str, Any]

FILE_OPTIONS = ("data_file", "mocks")
BIAS_PRIORS = {  # limits, starting point and symbol
    "bias": ((0.2, 5.0), 1.3, "b"),
    "bias_curvature": ((-0.8, 0.8), 0.0, "c"),
}


def recordable(name: str, value: Any) -> Any:
    """An option in YAML's own types. Cobaya writes any other object to a chain's files as `true`.

    What cannot be converted is left for the likelihood to refuse.
    """
    if name == "k_cut":
        with suppress(ValueError):
            value = plain(name, value, WAVENUMBER)
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, Mapping):
        return {key: recordable("", item) for key, item in value.items()}
    if type(value) is np.ndarray:
        return recordable("", value.tolist())
    if isinstance(value, list | tuple | set | frozenset):
        return [recordable("", item) for item in value]
    return value


def check_file_option(name: str, value: Any) -> None:
    """Raise ValueError, with the remedy, for what is easily given in place of a file's name."""
    items = value if isinstance(value, list | tuple) else [value]
    if any(isinstance(item, Measurement) for item in items):
        raise ValueError(
            f"{name} takes the name of a file, which a chain can record, and not a Measurement: "
            "write it with cobaya_indicator.save(measurement, 'box.fits') and give that name"
        )
    if any(item is True for item in items):
        raise ValueError(
            f"{name} is `true`, which is how Cobaya writes a Python object such as a Path: put "
            "the path in its place"
        )
    if isinstance(value, Iterator):
        raise ValueError(f"{name} is an iterator, which can be read once: make it a list")


def has_relative_path(options: Options) -> bool:
    """Whether the files that the options name depend on the current folder."""
    mocks = options.get("mocks") or []
    names = [options["data_file"], *(mocks if isinstance(mocks, list | tuple) else [mocks])]
    return not all(sources.resolve(name).is_absolute() for name in names)


def read_files(options: Options) -> list[Measurement]:
    """The data and then the mocks: from the current folder, or else from `run_folder`."""

    def read() -> list[Measurement]:
        return [sources.read(options["data_file"]), *sources.read_all(options.get("mocks"))]

    try:
        return read()
    except FileNotFoundError:
        if folder := options.get("run_folder"):
            with suppress(FileNotFoundError), chdir(folder):
                return read()
        raise


def matches_checksum(options: Options, folder: Path) -> bool:
    """Whether the options, read in `folder`, name the data that their chain was run on."""
    with suppress(ValueError, OSError, TypeError), chdir(folder):
        return options["checksum"] in (None, sources.checksum(read_files(options)))
    return False


def redshift_space_data(options: Options) -> Measurement | None:
    """The data, if they can be read and have a line of sight. `initialize` reports bad files."""
    with suppress(ValueError, OSError, TypeError, KeyError):
        (data,) = read_files({**options, "mocks": None})
        return data if data.setup.line_of_sight else None
    return None


def bias_names(options: Options) -> dict[str, str]:
    """The sampled name of each of an instance's bias parameters."""
    stem = re.sub(r"^.*[/\\:]|\.fits$", "", str(options.get("data_file")))
    suffix = re.sub(r"\W", "_", str(options.get("bias_suffix") or stem), flags=re.ASCII)
    in_real_space = BIAS_PARAMETERS.get(str(options.get("bias_model")), ())
    kinds = tuple(PRIORS) if redshift_space_data(options) else in_real_space
    return {kind: f"{kind}_{suffix}" for kind in kinds}


def bias_params(options: Options) -> dict[str, dict[str, Any]]:
    """Their default entries in Cobaya's `params` block.

    Those of galaxies have no `ref`: Cobaya wants instances that share a parameter to give it equal
    defaults, and where to start depends on the data. `start_from_data` sets it later.
    """
    params = {}
    for kind, name in bias_names(options).items():
        if kind in PRIORS:
            entry, symbol = {"prior": dict(PRIORS[kind])}, SYMBOLS[kind]
        else:
            (low, high), start, symbol = BIAS_PRIORS[kind]
            entry = {"prior": {"min": low, "max": high}, **starting_at(start, 0.02)}
        label = name.removeprefix(f"{kind}_").replace("_", r"\,")
        params[name] = {**entry, "latex": rf"{symbol}_\mathrm{{{label}}}"}
    return params


def starting_at(value: float, step: float) -> dict[str, Any]:
    """The part of a parameter's entry that says where a sampler starts, and how far it steps."""
    return {"ref": {"dist": "norm", "loc": value, "scale": step}, "proposal": step}


def start_from_data(
    model: Model, names: Mapping[str, str], data: Measurement, gravity: bool
) -> None:
    """Start the galaxies' parameters that have no `ref` at a rough match to the data.

    The counts hold them so tightly that a start from the prior would be lost.
    """
    sampled = model.parameterization.sampled_params_info()
    free = {
        kind: name
        for kind, name in names.items()
        if kind in PRIORS and name in sampled and sampled[name].get("ref") is None
    }
    if not free:
        return
    entries = starting_entries(data, gravity)
    bounds = dict(zip(sampled, model.prior.bounds(), strict=True))
    for kind, name in free.items():
        (_, start, step, _), (low, high) = entries[kind], bounds[name]
        # Without a proposal, Cobaya's first steps are half the width of the reference.
        width = min(2 * step, (high - low) / 4)
        start = np.clip(start, low + width, high - width)
        model.prior.set_reference({name: starting_at(float(start), float(width))["ref"]})

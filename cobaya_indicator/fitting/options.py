"""A likelihood's options as a chain records them, and the files and parameters that they name."""

import os
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import chdir, suppress
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from cobaya.model import Model

from ..common.units import WAVENUMBER, plain
from ..measurement import Measurement, sources
from ..measurement.parts import Part, Survey, joined, parts_of
from ..model.choice import AnyModel
from ..model.galaxies.choice import GalaxyModel
from ..model.matter.local_bias import BIAS_PARAMETERS
from .galaxies.fiducial import starting_entries
from .galaxies.priors import PRIORS, SYMBOLS

Options = Mapping[str, Any]

GROWTH = "indicator_fsigma8"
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
    items = _listed(value)
    if any(isinstance(item, Measurement | Survey) for item in items):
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


def _listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]


def has_relative_path(options: Options) -> bool:
    """Whether the files that the options name depend on the current folder."""
    names = [*_listed(options["data_file"]), *_listed(options.get("mocks") or [])]
    return not all(sources.resolve(name).is_absolute() for name in names)


class Files(NamedTuple):
    """The parts that are fitted, each with its parameters' suffix as its sample; and the mocks."""

    parts: list[Part]
    mocks: list[Measurement]

    def checksum(self) -> str:
        return sources.checksum([*(part.measurement for part in self.parts), *self.mocks])


def read_files(options: Options) -> Files:
    """From the current folder, or else from `run_folder`."""

    def read() -> Files:
        return Files(_read_parts(options), sources.read_all(options.get("mocks")))

    try:
        return read()
    except FileNotFoundError:
        if folder := options.get("run_folder"):
            with suppress(FileNotFoundError), chdir(folder):
                return read()
        raise


def stem_of(name: object) -> str:
    """A file's name as a word."""
    return _word(re.sub(r"^.*[/\\:]|\.fits$", "", str(name)))


def _word(text: object) -> str:
    return re.sub(r"\W", "_", str(text), flags=re.ASCII)


def _suffixes(options: Options) -> list[str]:
    """That of each data file."""
    stems, given = list(map(stem_of, _listed(options.get("data_file")))), options.get("bias_suffix")
    if not given and len(set(stems)) < len(stems):
        raise ValueError(
            "two data files have one name: give bias_suffix a list of one word for each"
        )
    if isinstance(given, list | tuple) and len(given) != len(stems):
        raise ValueError(f"bias_suffix lists {len(given)} words for {len(stems)} data files")
    return (
        list(map(_word, _listed(given))) * (len(stems) // len(_listed(given))) if given else stems
    )


def _read_parts(options: Options) -> list[Part]:
    names, suffixes, parts = _listed(options["data_file"]), _suffixes(options), []
    for number, (name, suffix) in enumerate(zip(names, suffixes, strict=True), start=1):
        title = (suffix + str(number) * (suffixes.count(suffix) > 1)) * (len(names) > 1)
        for part in parts_of(sources.read_any(name)):
            own = part.sample if options.get("share_nuisance", True) else part.name
            parts.append(Part(joined(title, part.name), joined(suffix, own), part.measurement))
    if not (patterns := options.get("parts")):
        return parts
    for pattern in _listed(patterns):
        if not any(fnmatchcase(part.name, pattern) for part in parts):
            known = ", ".join(part.name for part in parts) or "none, since they are one measurement"
            raise ValueError(f"parts: no part matches {pattern}; the data have {known}")
    return [part for part in parts if any(fnmatchcase(part.name, x) for x in _listed(patterns))]


def matches_checksum(options: Options, folder: Path) -> bool:
    """Whether the options, read in `folder`, name the data that their chain was run on."""
    with suppress(ValueError, OSError, TypeError), chdir(folder):
        return options["checksum"] in (None, read_files(options).checksum())
    return False


def galaxy_parts(options: Options) -> list[Part]:
    """The data, if they can be read and have a line of sight. `initialize` reports bad files."""
    with suppress(ValueError, OSError, TypeError, KeyError):
        parts = read_files({**options, "mocks": None}).parts
        return parts if all(part.measurement.setup.line_of_sight for part in parts) else []
    return []


def bias_names(options: Options) -> dict[str, dict[str, str]]:
    """For each sample's suffix, the sampled name of each kind of bias parameter."""
    kinds: Iterable[str] = PRIORS
    if not (suffixes := [part.sample for part in galaxy_parts(options)]):
        kinds = BIAS_PARAMETERS.get(str(options.get("bias_model")), ())
        suffixes = [_word(options.get("bias_suffix") or stem_of(options.get("data_file")))]
    return {suffix: {kind: f"{kind}_{suffix}" for kind in kinds} for suffix in suffixes}


def growth_names(options: Options) -> dict[str, str]:
    """For each sample of galaxies, the name of its derived f σ8."""
    samples = dict.fromkeys(part.sample for part in galaxy_parts(options))
    return {sample: joined(GROWTH, sample * (len(samples) > 1)) for sample in samples}


def growth_params(options: Options) -> dict[str, dict[str, Any]]:
    """Their entries in Cobaya's `params` block."""
    return {
        name: {
            "derived": True,
            "latex": r"f\sigma_8" if name == GROWTH else _label(r"(f\sigma_8)", x),
        }
        for x, name in growth_names(options).items()
    }


def _label(symbol: str, suffix: str) -> str:
    words = suffix.replace("_", r"\,")
    return rf"{symbol}_\mathrm{{{words}}}"


def bias_params(options: Options) -> dict[str, dict[str, Any]]:
    """Their default entries in Cobaya's `params` block.

    Those of galaxies have no `ref`: Cobaya wants instances that share a parameter to give it equal
    defaults, and where to start depends on the data. `start_from_data` sets it later.
    """
    params = {}
    for suffix, names in bias_names(options).items():
        for kind, name in names.items():
            if kind in PRIORS:
                entry, symbol = {"prior": dict(PRIORS[kind])}, SYMBOLS[kind]
            else:
                (low, high), start, symbol = BIAS_PRIORS[kind]
                entry = {"prior": {"min": low, "max": high}, **starting_at(start, 0.02)}
            params[name] = {**entry, "latex": _label(symbol, suffix)}
    return params


def starting_at(value: float, step: float) -> dict[str, Any]:
    """The part of a parameter's entry that says where a sampler starts, and how far it steps."""
    return {"ref": {"dist": "norm", "loc": value, "scale": step}, "proposal": step}


def start_from_data(
    model: Model, names: Mapping[str, str], data: Measurement, theory: AnyModel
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
    if not free or not isinstance(theory, GalaxyModel):
        return
    entries = starting_entries(data, theory)
    bounds = dict(zip(sampled, model.prior.bounds(), strict=True))
    for kind, name in free.items():
        (_, start, step, _), (low, high) = entries[kind], bounds[name]
        # Without a proposal, Cobaya's first steps are half the width of the reference.
        width = min(2 * step, (high - low) / 4)
        start = np.clip(start, low + width, high - width)
        model.prior.set_reference({name: starting_at(float(start), float(width))["ref"]})

"""A likelihood's options as a chain records them, and the files and parameters that they name."""

import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import chdir, suppress
from fnmatch import fnmatchcase
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from cobaya.model import Model

from ..common.units import WAVENUMBER, plain
from ..measurement import Measurement, sources
from ..measurement.parts import Part, Survey, joined, parts_of
from ..measurement.record import difference
from ..model.choice import AnyModel
from ..model.galaxies.choice import DISTANCES, GalaxyModel
from ..model.galaxies.choice import GROWTH as FREE_GROWTH
from ..model.matter.local_bias import BIAS_PARAMETERS
from .galaxies.fiducial import starting_entries
from .galaxies.priors import FREED, PRIORS, SYMBOLS

Options = Mapping[str, Any]
Data = Measurement | Survey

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
    if name in ("k_cut", "k_min"):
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
    items = listed(value)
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


def listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]


def has_relative_path(options: Options) -> bool:
    """Whether the files that the options name depend on the current folder."""
    names = [*listed(options["data_file"]), *listed(options.get("mocks") or [])]
    return not all(sources.resolve(name).is_absolute() for name in names)


class Files(NamedTuple):
    """The parts that are fitted, each with its parameters' suffix as its sample; and its mocks."""

    parts: list[Part]
    mocks: list[list[Measurement]]

    def checksum(self) -> str:
        return sources.checksum([*(part.measurement for part in self.parts), *chain(*self.mocks)])


def read_files(options: Options) -> Files:
    """From the current folder, or else from `run_folder`."""

    def read() -> Files:
        parts, mocks = _read_parts(options), read_mocks(options.get("mocks")).values()
        return Files(parts, [mocks_of(part, list(mocks), len(parts) == 1) for part in parts])

    try:
        return read()
    except FileNotFoundError:
        if folder := options.get("run_folder"):
            with suppress(FileNotFoundError), chdir(folder):
                return read()
        raise


def read_mocks(given: Any) -> dict[str, Data]:
    """By their files' names, from folders or patterns. In Python they may be measurements."""
    items = listed(given or [])
    if items and all(isinstance(item, Data) for item in items):
        return {str(number): item for number, item in enumerate(items)}
    return {str(path): sources.read_any(path) for path in sources.find_all(given)}


def mocks_of(part: Part, mocks: Sequence[Data], alone: bool) -> list[Measurement]:
    """The counterpart of a part in each mock that has one. Other mocks are of other data files."""
    found = [x for mock in mocks if (x := counterpart(part, mock, alone))]
    if mocks and not found:
        first = parts_of(mocks[0])[0].measurement
        cause = difference(part.measurement.setup, first.setup) or "its parts' names"
        raise ValueError(
            f"no mock was measured like {part.name or 'the data'}; the first differs in {cause}. "
            "Measure them with --like and the data's file"
        )
    return found


def counterpart(part: Part, mock: Data, alone: bool) -> Measurement | None:
    """The measurement in a mock that stands for a part. If that is `alone`, any single one does."""
    if alone and isinstance(mock, Measurement):
        return mock
    named = (x for name, _, x in parts_of(mock) if not name or f"_{part.name}".endswith(f"_{name}"))
    return next((x for x in named if not difference(part.measurement.setup, x.setup)), None)


def read_data(item: Any) -> Data:
    """A file, or in Python what it holds."""
    return item if isinstance(item, Data) else sources.read_any(item)


def stem_of(name: object) -> str:
    """A file's name as a word."""
    if isinstance(name, Data):
        return "data"
    return _word(re.sub(r"^.*[/\\:]|\.fits$", "", str(name)))


def _word(text: object) -> str:
    return re.sub(r"\W", "_", str(text), flags=re.ASCII)


def _suffixes(options: Options) -> list[str]:
    """That of each data file."""
    items, given = listed(options.get("data_file")), options.get("bias_suffix")
    numbered = [isinstance(item, Data) and len(items) > 1 for item in items]
    stems = [stem_of(item) + str(n + 1) * numbered[n] for n, item in enumerate(items)]
    if not given and len(set(stems)) < len(stems):
        raise ValueError(
            "two data files have one name: give bias_suffix a list of one word for each"
        )
    if isinstance(given, list | tuple) and len(given) != len(stems):
        raise ValueError(f"bias_suffix lists {len(given)} words for {len(stems)} data files")
    return list(map(_word, listed(given))) * (len(stems) // len(listed(given))) if given else stems


def _read_parts(options: Options) -> list[Part]:
    names, suffixes, parts = listed(options["data_file"]), _suffixes(options), []
    for number, (name, suffix) in enumerate(zip(names, suffixes, strict=True), start=1):
        title = (suffix + str(number) * (suffixes.count(suffix) > 1)) * (len(names) > 1)
        for part in parts_of(read_data(name)):
            own = part.sample if options.get("share_nuisance", True) else part.name
            parts.append(Part(joined(title, part.name), joined(suffix, own), part.measurement))
    if not (patterns := options.get("parts")):
        return parts
    for pattern in listed(patterns):
        if not any(fnmatchcase(part.name, pattern) for part in parts):
            known = ", ".join(part.name for part in parts) or "none, since they are one measurement"
            raise ValueError(f"parts: no part matches {pattern}; the data have {known}")
    return [part for part in parts if any(fnmatchcase(part.name, x) for x in listed(patterns))]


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


def freed_kinds(options: Options) -> list[str]:
    """The parameters of galaxies that the options take from the cosmology."""
    growth, distances = (options.get(name) is True for name in ("free_growth", "free_distances"))
    return [*[FREE_GROWTH] * growth, *DISTANCES * distances]


def bias_names(options: Options) -> dict[str, dict[str, str]]:
    """For each sample's suffix, the sampled name of each kind of parameter that is its own."""
    kinds: Iterable[str] = [*freed_kinds(options), *PRIORS]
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
            elif kind in FREED:
                entry, symbol = {"prior": dict(FREED[kind][0])}, FREED[kind][2]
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
        if kind in PRIORS | FREED and name in sampled and sampled[name].get("ref") is None
    }
    if not free or not isinstance(theory, GalaxyModel):
        return
    entries = starting_entries(data, theory)
    bounds = dict(zip(sampled, model.prior.bounds(), strict=True))
    for kind, name in free.items():
        (start, step), (low, high) = entries[kind], bounds[name]
        # Without a proposal, Cobaya's first steps are half the width of the reference.
        width = min(2 * step, (high - low) / 4)
        start = np.clip(start, low + width, high - width)
        model.prior.set_reference({name: starting_at(float(start), float(width))["ref"]})

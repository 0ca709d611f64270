"""Measurements as SACC files. The format is described in docs/data-file.md."""

import json
import os
import warnings
from itertools import combinations_with_replacement, pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from ._paths import resolve, where_sought
from .geometry import Geometry
from .measurement import Measurement, Setup
from .output import atomic_output
from .version import __version__

if TYPE_CHECKING:  # sacc takes a second to import, so the functions that need it import it
    import sacc

FORMAT_NAME = "cobaya_indicator"
FORMAT_VERSION = 1

FRACTION = "indicator_fraction"
SPECTRUM = "indicator_power"
MATTER_POWER = "matter_power"
LONG_MODE = "matter_longMode"
BIN_MEANS = {
    "mean_delta": "indicator_meanDelta",
    "mean_log": "indicator_meanLog",
    "mean_log_squared": "indicator_meanLogSquared",
}


def save(measurement: Measurement, path: str | os.PathLike[str], overwrite: bool = False) -> None:
    """Write a measurement to a SACC FITS file, whole or not at all."""
    with atomic_output(path, overwrite) as temporary:
        _to_sacc(measurement).save_fits(str(temporary))


def load(path: str | os.PathLike[str]) -> Measurement:
    """Read a file written by `save` or by `cobaya-indicator measure`, or `example:NAME`."""
    import sacc

    if not (file := resolve(path)).is_file():
        raise FileNotFoundError(f"the data file {path} does not exist{where_sought(file)}")
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("error", "(?s).*(truncated|corrupted|Error validating)")
            data = sacc.Sacc.load_fits(str(file))
    except Exception as error:  # sacc and astropy raise many types for a damaged file
        raise ValueError(
            f"{path} is not a whole SACC file ({error}); `cobaya-indicator measure` makes one"
        ) from error
    if data.metadata.get("format") != FORMAT_NAME:
        raise ValueError(f"{path} is cut short, or is a SACC file of another package")
    if (version := data.metadata.get("format_version")) != FORMAT_VERSION:
        raise ValueError(
            f"{path} has format version {version}, and this release reads {FORMAT_VERSION}: "
            "upgrade cobaya_indicator"
        )
    try:
        return _from_sacc(data)
    except KeyError as error:
        raise ValueError(f"{path} is incomplete: it lacks {error}") from error
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from error


def _to_sacc(measurement: Measurement) -> "sacc.Sacc":
    import sacc

    setup, geometry = measurement.setup, measurement.setup.geometry
    data = sacc.Sacc()
    names = [f"bin{i}" for i in range(setup.n_bins)]
    for name, (low, high) in zip(names, pairwise(setup.delta_edges), strict=True):
        data.add_tracer("Misc", name, metadata={"delta_min": low, "delta_max": high})
    data.add_tracer("Misc", "matter", metadata={"delta_min": -1.0, "delta_max": np.inf})

    for attribute, data_type in {"fractions": FRACTION, **BIN_MEANS}.items():
        if (values := getattr(measurement, attribute)) is not None:
            for name, value in zip(names, values, strict=True):
                data.add_data_point(data_type, (name,), value)

    k_tags = [
        {"k_bin": b, "k": setup.k[b], "k_min": low, "k_max": high, "n_modes": setup.n_modes[b]}
        for b, (low, high) in enumerate(pairwise(setup.k_edges))
    ]
    spectra = [
        (SPECTRUM, (names[i], names[j]), measurement.spectra[i, j])
        for i, j in combinations_with_replacement(range(setup.n_bins), 2)
    ]
    if measurement.matter_power is not None:
        spectra.append((MATTER_POWER, ("matter", "matter"), measurement.matter_power))
    for data_type, tracers, values in spectra:
        for value, tags in zip(values, k_tags, strict=True):
            if not np.isnan(value):
                data.add_data_point(data_type, tracers, value, **tags)
    for mode in () if measurement.long_modes is None else measurement.long_modes:
        data.add_data_point(LONG_MODE, ("matter",), mode.real, imaginary=mode.imag)

    data.metadata.update(
        format=FORMAT_NAME,
        format_version=FORMAT_VERSION,
        written_by=f"cobaya_indicator {__version__}",
        units="Mpc/h",
        n_points=len(data),
        **{f"cells_{axis}": n for axis, n in zip("xyz", geometry.shape, strict=True)},
        **{f"box_size_{axis}": side for axis, side in zip("xyz", geometry.sides, strict=True)},
        cell_size=geometry.cell_size,
        boundary=geometry.boundary,
        known_mean=geometry.known_mean,
        assignment=geometry.assignment,
        coarsening=geometry.coarsening,
        redshift=setup.redshift,
        k_edges=" ".join(map(repr, setup.k_edges)),
        discreteness=setup.discreteness,
        mean_count=setup.mean_count or 0.0,
    )
    if measurement.cosmology:
        data.metadata["cosmology"] = json.dumps(dict(measurement.cosmology), default=float)
    return data


def _setup_from_sacc(data: "sacc.Sacc") -> Setup:
    meta = data.metadata
    geometry = Geometry(
        shape=tuple(meta[f"cells_{axis}"] for axis in "xyz"),
        cell_size=meta["cell_size"],
        boundary=str(meta["boundary"]),
        known_mean=bool(meta["known_mean"]),
        assignment=str(meta["assignment"]),
        coarsening=int(meta["coarsening"]),
    )
    bins = [data.tracers[f"bin{i}"] for i in range(len(data.tracers) - 1)]
    return Setup(
        geometry,
        redshift=meta["redshift"],
        delta_edges=tuple(tracer.metadata["delta_min"] for tracer in bins),
        k_edges=tuple(map(float, meta["k_edges"].split())),
        discreteness=str(meta["discreteness"]),
        mean_count=meta["mean_count"] or None,
    )


def _from_sacc(data: "sacc.Sacc") -> Measurement:
    if len(data) != data.metadata["n_points"]:
        raise ValueError(f"it holds {len(data)} of its {data.metadata['n_points']} data points")
    setup = _setup_from_sacc(data)
    index = {f"bin{i}": i for i in range(setup.n_bins)}
    arrays: dict[str, Any] = {}
    for attribute, data_type in {"fractions": FRACTION, **BIN_MEANS}.items():
        values = {p.tracers[0]: p.value for p in data.data if p.data_type == data_type}
        if values or attribute == "fractions":
            arrays[attribute] = [values[name] for name in index]
    spectra = np.full((setup.n_bins, setup.n_bins, len(setup.k)), np.nan)
    matter, modes = {}, []
    for point in data.data:
        if point.data_type == SPECTRUM:
            i, j = (index[name] for name in point.tracers)
            spectra[i, j, point["k_bin"]] = spectra[j, i, point["k_bin"]] = point.value
        elif point.data_type == MATTER_POWER:
            matter[int(point["k_bin"])] = point.value
        elif point.data_type == LONG_MODE:
            modes.append(complex(point.value, point["imaginary"]))
    if matter:
        arrays["matter_power"] = [matter[b] for b in range(len(setup.k))]
    if "cosmology" in data.metadata:
        arrays["cosmology"] = json.loads(data.metadata["cosmology"])
    return Measurement(
        setup, spectra=spectra, long_modes=np.array(modes) if modes else None, **arrays
    )

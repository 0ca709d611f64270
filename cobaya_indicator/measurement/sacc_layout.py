"""Where each part of a measurement stands in a SACC data set; see docs/reference/data-file.md."""

import json
from collections.abc import Iterator
from copy import copy
from dataclasses import asdict
from itertools import combinations_with_replacement, pairwise
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ..common.types import Array
from .account import Account
from .footprint import Footprint, Recipe, SkySummary
from .geometry import MULTIPOLES, Geometry, Rod
from .parts import Part, Survey, parts_of
from .record import AngularPart, Blinding, Measurement, Setup

if TYPE_CHECKING:  # sacc takes a second to import, so the functions that need it import it
    import sacc

FRACTION = "cell_indicator_fraction"
SPECTRUM = "matter_indicator_pk"
MATTER_POWER = "matter_density_pk"
LONG_MODE = "cell_density_longMode"
BIN_MEANS = {
    "mean_delta": "cell_density_meanDelta",
    "mean_log": "cell_density_meanLog",
    "mean_log_squared": "cell_density_meanLogSquared",
}
RENAMED = {  # from formats 1 to 3, whose names sacc cannot parse
    "indicator_fraction": FRACTION,
    "indicator_power": SPECTRUM,
    "matter_power": MATTER_POWER,
    "matter_longMode": LONG_MODE,
    "indicator_meanDelta": BIN_MEANS["mean_delta"],
    "indicator_meanLog": BIN_MEANS["mean_log"],
    "indicator_meanLogSquared": BIN_MEANS["mean_log_squared"],
}
MULTIPOLE_TYPES = (  # by how many of the two tracers are the galaxy field
    "galaxy_indicator_pk_multipole",
    "galaxy_indicatorDensity_pk_multipole",
    "galaxy_density_pk_multipole",
)
ANGULAR_TYPES = tuple(f"{name}Angular" for name in MULTIPOLE_TYPES)


class _Contents(NamedTuple):
    """One part's share of a data set, with no prefix on its names."""

    points: list[Any]
    tracers: dict[str, Any]
    metadata: dict[str, Any]


def to_sacc(measured: Measurement | Survey) -> sacc.Sacc:
    """The tracers, the data points, and the metadata that describe the field."""
    data = empty_sacc()
    for name, _, measurement in parts_of(measured):
        _add(data, measurement, name and f"{name}/")
    data.metadata.update(units="Mpc/h", n_points=len(data))
    if isinstance(measured, Survey):
        data.metadata["parts"] = json.dumps({part.name: part.sample for part in measured.parts})
        data.metadata["left_out"] = json.dumps(measured.left_out)
    return data


def add_tracers(data: sacc.Sacc, setup: Setup, prefix: str) -> list[str]:
    """One for each density bin, and last the whole field. It returns their names."""
    names = [prefix + name for name in _tracer_names(setup)]
    ranges = [*pairwise(setup.delta_edges), (-1.0, np.inf)]
    for name, (low, high) in zip(names, ranges, strict=True):
        data.add_tracer("Misc", name, metadata={"delta_min": low, "delta_max": high})
    return names


def k_tags(setup: Setup) -> list[dict[str, Any]]:
    """The tags of a spectrum's point in each k bin."""
    return [
        {"k_bin": b, "k": setup.k[b], "k_min": low, "k_max": high, "n_modes": setup.n_modes[b]}
        for b, (low, high) in enumerate(pairwise(setup.k_edges))
    ]


def _add(data: sacc.Sacc, measurement: Measurement, prefix: str) -> None:
    setup = measurement.setup
    *bins, whole = names = add_tracers(data, setup, prefix)
    for attribute, data_type in {"fractions": FRACTION, **BIN_MEANS}.items():
        if (values := getattr(measurement, attribute)) is not None:
            for name, value in zip(bins, values, strict=True):
                data.add_data_point(data_type, (name,), value)

    for data_type, (i, j), values, own_tags in _spectra(measurement):
        for value, tags in zip(values, k_tags(setup), strict=True):
            if not np.isnan(value):
                data.add_data_point(data_type, (names[i], names[j]), value, **own_tags, **tags)
    for mode in () if measurement.long_modes is None else measurement.long_modes:
        data.add_data_point(LONG_MODE, (whole,), mode.real, imaginary=mode.imag)
    if prefix:  # a FITS table has at most 999 columns, so a part has one entry
        data.metadata[f"part_{prefix[:-1]}"] = _as_json(_metadata(measurement))
    else:
        data.metadata.update(_metadata(measurement))


def empty_sacc() -> sacc.Sacc:
    import sacc

    class Repeatable(sacc.Sacc):
        """sacc orders columns as a set does, which differs from one process to the next."""

        def to_tables(self) -> list[Any]:
            return [table[sorted(table.colnames, key=_rank)] for table in super().to_tables()]

    return Repeatable()


def _rank(column: str) -> tuple[bool, str]:
    """sacc reads the tracers and the value by their places, which must be the first."""
    return column not in ("tracer_0", "tracer_1", "value"), column


def _tracer_names(setup: Setup) -> list[str]:
    whole = "galaxies" if setup.line_of_sight else "matter"
    return [*(f"bin{i}" for i in range(setup.n_bins)), whole]


def _spectra(
    measurement: Measurement,
) -> Iterator[tuple[str, tuple[int, int], Array, dict[str, int]]]:
    """Each spectrum's type, the numbers of its tracers, its values and its tags."""
    whole = measurement.setup.n_bins
    if measurement.multipoles is not None:
        kinds: dict[tuple[str, ...], Array] = {MULTIPOLE_TYPES: measurement.multipoles}
        if measurement.angular:
            kinds[ANGULAR_TYPES] = measurement.angular.multipoles
        for types, multipoles in kinds.items():
            for pair in combinations_with_replacement(range(whole + 1), 2):
                for ell, power in zip(MULTIPOLES, multipoles, strict=True):
                    yield types[pair.count(whole)], pair, power[pair], {"ell": ell}
        return
    for pair in combinations_with_replacement(range(whole), 2):
        yield SPECTRUM, pair, measurement.spectra[pair], {}
    if measurement.matter_power is not None:
        yield MATTER_POWER, (whole, whole), measurement.matter_power, {}


def _metadata(measurement: Measurement) -> dict[str, Any]:
    setup, geometry = measurement.setup, measurement.setup.geometry
    always = {
        **{f"cells_{axis}": n for axis, n in zip("xyz", geometry.shape, strict=True)},
        **{f"box_size_{axis}": side for axis, side in zip("xyz", geometry.sides, strict=True)},
        "cell_size": geometry.cell_size,
        "boundary": geometry.boundary,
        "known_mean": geometry.known_mean,
        "assignment": geometry.assignment,
        "coarsening": geometry.coarsening,
        "redshift": setup.redshift,
        "k_edges": " ".join(map(repr, setup.k_edges)),
        "discreteness": setup.discreteness,
        "mean_count": setup.mean_count or 0.0,
    }
    cosmology = measurement.cosmology
    optional = {
        "cosmology": cosmology and json.dumps(dict(cosmology), default=float),
        "line_of_sight": setup.line_of_sight,
        "solver": setup.solver,
        "rod": setup.rod and _as_json(asdict(setup.rod)),
        "footprint": setup.footprint and _as_json(setup.footprint.stated()),
        "sky": measurement.sky and _as_json(asdict(measurement.sky)),
        "angular_white": measurement.angular and json.dumps(measurement.angular.white.tolist()),
        "warnings": measurement.warnings and json.dumps(measurement.warnings),
        "blinding": measurement.blinding and _as_json(asdict(measurement.blinding)),
    }
    return always | {key: value for key, value in optional.items() if value}


def _as_json(values: dict[str, Any]) -> str:
    """Python writes each float with the digits that restore it exactly."""
    return json.dumps(values, default=lambda array: array.tolist(), separators=(",", ":"))


def _from_json(kind: type, text: str | None) -> Any:
    if text is None:
        return None
    values = json.loads(text)
    try:
        if values.get("account"):
            values["account"] = Account(**values["account"])
        if values.get("recipe"):
            values["recipe"] = _from_json(Recipe, json.dumps(values["recipe"]))
        return kind(**{k: np.array(v) if isinstance(v, list) else v for k, v in values.items()})
    except TypeError as error:
        raise ValueError(f"its {kind.__name__} has other fields than expected ({error})") from None


def from_sacc(data: sacc.Sacc) -> Measurement | Survey:
    """The inverse of `to_sacc`. A missing entry raises KeyError."""
    if len(data) != data.metadata["n_points"]:
        raise ValueError(f"it holds {len(data)} of its {data.metadata['n_points']} data points")
    points = list(map(copy, data.data))
    for point in points:
        point.data_type = RENAMED.get(point.data_type, point.data_type)
    whole = _Contents(points, data.tracers, data.metadata)
    if "parts" not in data.metadata:
        return _read(whole)
    samples, left_out = (json.loads(data.metadata[key]) for key in ("parts", "left_out"))
    parts = (Part(name, sample, _read(_part(whole, name))) for name, sample in samples.items())
    return Survey(tuple(parts), tuple(left_out))


def _part(data: _Contents, name: str) -> _Contents:
    prefix = f"{name}/"
    points = [copy(point) for point in data.points if point.tracers[0].startswith(prefix)]
    for point in points:
        point.tracers = tuple(tracer.removeprefix(prefix) for tracer in point.tracers)
    tracers = {k.removeprefix(prefix): x for k, x in data.tracers.items() if k.startswith(prefix)}
    return _Contents(points, tracers, json.loads(data.metadata[f"part_{name}"]))


def _read(data: _Contents) -> Measurement:
    setup = _read_setup(data)
    arrays = _read_spectra(data, setup)
    for attribute, data_type in {"fractions": FRACTION, **BIN_MEANS}.items():
        values = {p.tracers[0]: p.value for p in data.points if p.data_type == data_type}
        if values or attribute == "fractions":
            arrays[attribute] = [values[name] for name in _tracer_names(setup)[:-1]]
    if modes := [complex(p.value, p["imaginary"]) for p in data.points if p.data_type == LONG_MODE]:
        arrays["long_modes"] = modes
    if "cosmology" in data.metadata:
        arrays["cosmology"] = json.loads(data.metadata["cosmology"])
    if "angular_white" in data.metadata:
        white = np.array(json.loads(data.metadata["angular_white"]))
        arrays["angular"] = AngularPart(_read_multipoles(data, setup, ANGULAR_TYPES), white)
    arrays["warnings"] = tuple(json.loads(data.metadata.get("warnings", "[]")))
    arrays["blinding"] = _from_json(Blinding, data.metadata.get("blinding"))
    return Measurement(setup, sky=_from_json(SkySummary, data.metadata.get("sky")), **arrays)


def _read_setup(data: _Contents) -> Setup:
    meta = data.metadata
    geometry = Geometry(
        shape=tuple(meta[f"cells_{axis}"] for axis in "xyz"),
        cell_size=meta["cell_size"],
        boundary=str(meta["boundary"]),
        known_mean=bool(meta["known_mean"]),
        assignment=str(meta["assignment"]),
        coarsening=int(meta["coarsening"]),
        aspect=tuple(meta[f"box_size_{a}"] / meta[f"cells_{a}"] / meta["cell_size"] for a in "xyz"),
    )
    bins = [data.tracers[f"bin{i}"] for i in range(len(data.tracers) - 1)]
    return Setup(
        geometry,
        redshift=meta["redshift"],
        delta_edges=tuple(tracer.metadata["delta_min"] for tracer in bins),
        k_edges=tuple(map(float, meta["k_edges"].split())),
        discreteness=str(meta["discreteness"]),
        mean_count=meta["mean_count"] or None,
        line_of_sight=str(meta["line_of_sight"]) if "galaxies" in data.tracers else None,
        footprint=_from_json(Footprint, meta.get("footprint")),
        solver=str(meta["solver"]) if "solver" in meta else None,
        rod=_from_json(Rod, meta.get("rod")),
    )


def _read_multipoles(data: _Contents, setup: Setup, types: tuple[str, ...]) -> Array:
    index = {name: i for i, name in enumerate(_tracer_names(setup))}
    order = {ell: i for i, ell in enumerate(MULTIPOLES)}
    power = np.full((len(order), len(index), len(index), len(setup.k)), np.nan)
    for point in data.points:
        if point.data_type in types:
            i, j = (index[name] for name in point.tracers)
            ell, k_bin = order[point.get_tag("ell", 0)], point["k_bin"]
            power[ell, i, j, k_bin] = power[ell, j, i, k_bin] = point.value
    return power


def _read_spectra(data: _Contents, setup: Setup) -> dict[str, Any]:
    power = _read_multipoles(data, setup, (SPECTRUM, MATTER_POWER, *MULTIPOLE_TYPES))
    whole = power[0, -1, -1]
    unmeasured = np.isnan(whole).any() if setup.line_of_sight else np.isnan(whole).all()
    return {
        "spectra": power[0, :-1, :-1],
        "matter_power": None if unmeasured else whole,
        "multipoles": power if setup.line_of_sight else None,
    }

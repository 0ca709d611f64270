"""Each slice's growth and distances, and their file. See docs/reference/data-file.md."""

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ..common.types import Array
from .datafile import GROWTH_FORMAT, OtherKind, read_sacc, write_sacc
from .sacc_layout import empty_sacc

if TYPE_CHECKING:
    import sacc

FORMAT_VERSION = 1
TYPES = {
    "fsigma8": "galaxy_shapefit_fsigmas8",
    "alpha_par": "galaxy_shapefit_alphaPar",
    "alpha_perp": "galaxy_shapefit_alphaPerp",
    "slope": "galaxy_shapefit_m",
}


class Slice(NamedTuple):
    """One sample of galaxies, and what the template's cosmology has at its redshift.

    Attributes:
        z_min, z_max: Its range. In a box both are its redshift.
        distance: The template's comoving angular diameter distance in Mpc/h. It is zero for a box,
            whose lengths are the true ones.
        expansion_rate, fsigma8: The template's H/H0 and f σ8.
    """

    name: str
    redshift: float
    z_min: float
    z_max: float
    distance: float
    expansion_rate: float
    fsigma8: float


@dataclass(frozen=True, eq=False)
class Growth:
    """What `compress` returns.

    Attributes:
        slices: In the order of the rows.
        values: f σ_s8, α∥, α⊥ and the slope m of each slice, one row each.
        covariance: Of `values.ravel()`.
        cosmology, sound_horizon: The template's parameters, and its r_d in Mpc/h.
        k, power: Its linear spectrum at the first slice, in h/Mpc and (Mpc/h)³.
        warnings: What a user of these numbers should know.
        blinded: Whether they hold a hidden shift.
    """

    slices: tuple[Slice, ...]
    values: Array
    covariance: Array
    cosmology: Mapping[str, float]
    sound_horizon: float
    k: Array
    power: Array
    warnings: tuple[str, ...] = ()
    blinded: bool = False

    def __post_init__(self) -> None:
        size = len(self.slices) * len(TYPES)
        if (
            self.values.shape != (len(self.slices), len(TYPES))
            or self.covariance.shape != (size,) * 2
        ):
            raise ValueError(
                f"it must hold {len(TYPES)} values for each slice, and their covariance"
            )
        if not (np.isfinite(self.values).all() and np.isfinite(self.covariance).all()):
            raise ValueError("it holds NaN or infinite values")
        if not size or np.linalg.eigvalsh(self.covariance)[0] <= 0:
            raise ValueError("its covariance is not positive definite")

    @property
    def errors(self) -> Array:
        """Laid out as `values`."""
        return np.sqrt(self.covariance.diagonal()).reshape(self.values.shape)


def save_growth(growth: Growth, path: str | os.PathLike[str], overwrite: bool = False) -> None:
    data = empty_sacc()
    for (name, *about), row in zip(growth.slices, growth.values, strict=True):
        data.add_tracer("Misc", name, metadata=dict(zip(Slice._fields[1:], about, strict=True)))
        for data_type, value in zip(TYPES.values(), row, strict=True):
            data.add_data_point(data_type, (name,), value, z=about[0])
    data.add_covariance(growth.covariance)
    data.metadata.update(
        slices=json.dumps([x.name for x in growth.slices]),
        template_cosmology=json.dumps(dict(growth.cosmology)),
        template_power=json.dumps([growth.k.tolist(), growth.power.tolist()]),
        sound_horizon=growth.sound_horizon,
        warnings=json.dumps(growth.warnings),
        blinded=growth.blinded,
    )
    write_sacc(data, path, overwrite, GROWTH_FORMAT, FORMAT_VERSION)


def load_growth(path: str | os.PathLike[str]) -> Growth:
    """Read a file of `cobaya-indicator compress`."""
    return read_sacc(path, GROWTH_FORMAT, FORMAT_VERSION, _from_sacc)[0]


def growth_in(path: str | os.PathLike[str]) -> Growth | None:
    """As `load_growth`, but None for another of this package's files."""
    try:
        return load_growth(path)
    except OtherKind:
        return None


def _from_sacc(data: sacc.Sacc) -> Growth:
    meta, names = data.metadata, json.loads(data.metadata["slices"])
    places = {(point.tracers[0], point.data_type): i for i, point in enumerate(data.data)}
    order = [places[name, data_type] for name in names for data_type in TYPES.values()]
    if not data.has_covariance():
        raise KeyError("covariance")
    about = ([float(data.tracers[x].metadata[key]) for key in Slice._fields[1:]] for x in names)
    k, power = np.array(json.loads(meta["template_power"]))
    return Growth(
        tuple(Slice(name, *own) for name, own in zip(names, about, strict=True)),
        data.mean[order].reshape(len(names), -1),
        data.covariance.dense[np.ix_(order, order)],
        json.loads(meta["template_cosmology"]),
        float(meta["sound_horizon"]),
        k,
        power,
        tuple(json.loads(meta["warnings"])),
        bool(meta["blinded"]),
    )

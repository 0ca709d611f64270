"""What a measurement is: its set-up, and the numbers measured."""

from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..common.checks import check_choice, checked_number
from ..common.types import Array
from ..common.units import PURE, VOLUME, WAVENUMBER, plain
from .footprint import Footprint, SkySummary
from .geometry import CUBE, MULTIPOLES, Geometry, Rod

DISCRETENESS = ("none", "full", "poisson")
SOLVERS = ("exact", "approximate")
MAX_BINS = 64
AXES = ("x", "y", "z")
MIN_REDSHIFT_SPACE_CELLS = 12


@dataclass(frozen=True)
class Setup:
    """All that a prediction needs to know about a measurement. Hashable.

    Attributes:
        geometry: The lattice.
        redshift: Redshift of the field.
        delta_edges: Bin i holds edge i ≤ δ < edge i+1. The bins cover every density: -1 and
            infinity are added where they are missing.
        k_edges: Edges of the k bins in h/Mpc; empty for the geometry's default.
        discreteness: "none" for a smooth field, "full" for a simulation's whole particle load,
            "poisson" for a random sample or galaxies.
        mean_count: Particles a cell at δ = 0; None for a smooth field.
        line_of_sight: For galaxies in redshift space, an axis of a periodic box ("x", "y" or "z"),
            or "radial" for a survey. None in real space.
        footprint: A survey's volume. Its `geometry` is then the cube that was transformed.
        solver: How a simulation found gravity: "exact" with a short-range force, "approximate"
            for a mesh alone, or None if that is not known.
        rod: For galaxies, the cell in which they are counted, if that is no cube of the geometry.
            The geometry is then the mesh that was transformed, and δ is not smoothed.
    """

    geometry: Geometry
    redshift: float
    delta_edges: tuple[float, ...]
    k_edges: tuple[float, ...] = ()
    discreteness: str = "none"
    mean_count: float | None = None
    line_of_sight: str | None = None
    footprint: Footprint | None = None
    solver: str | None = None
    rod: Rod | None = None

    def __post_init__(self) -> None:
        check_choice("discreteness", self.discreteness, DISCRETENESS)
        check_choice("solver", self.solver, (None, *SOLVERS))
        if (self.discreteness == "none") != (self.mean_count is None):
            raise ValueError(
                "discreteness 'full' and 'poisson' need a mean count a cell, and 'none' takes none"
            )
        if self.discreteness == "poisson" and self.geometry.assignment != "ngp":
            raise ValueError("a Poisson sample must be counted in cells (assignment 'ngp')")
        redshift = plain("redshift", self.redshift, PURE)
        k_edges = plain("k_edges", self.k_edges, WAVENUMBER)
        self._check_line_of_sight()
        if self.solver and self.line_of_sight:
            raise ValueError("solver is for matter: the model of galaxies is the same for any")
        if not len(k_edges):
            geometry = self.geometry
            k_edges = geometry.default_k_edges()
            if self.line_of_sight:
                k_edges = geometry.rod_k_edges() if self.rod else geometry.multipole_k_edges()
        for name, value in {
            "redshift": checked_number("redshift", redshift, allow_zero=True),
            "delta_edges": complete_edges(self.delta_edges),
            "k_edges": _increasing("k edges", k_edges),
        }.items():
            object.__setattr__(self, name, value)
        if len(self.k_edges) < 2 or self.k_edges[0] < 0 or np.isinf(self.k_edges[-1]):
            raise ValueError(f"k edges must be two or more finite numbers from 0; got {k_edges}")
        if self.mean_count is not None:
            object.__setattr__(self, "mean_count", checked_number("mean_count", self.mean_count))

    def __hash__(self) -> int:
        """A footprint is left out, since it is long and a sampler asks at every step."""
        return hash((self.geometry, self.redshift, self.mean_count, self.rod))

    def _check_line_of_sight(self) -> None:
        check_choice(
            "line_of_sight", self.line_of_sight, ("radial",) if self.footprint else (None, *AXES)
        )
        if self.geometry.aspect != CUBE and self.line_of_sight not in AXES:
            raise ValueError(
                "cubical cells do not fill this box, and only a box in redshift space may have "
                "others: choose cells so that they do"
            )
        if self.line_of_sight is None:
            if self.rod:
                raise ValueError("rods lie along a line of sight: give --line-of-sight")
            return
        if self.discreteness != "poisson":
            raise ValueError(
                "redshift space is for counts of galaxies or haloes: give --discreteness poisson"
            )
        if not (self.geometry.periodic or self.footprint):
            raise ValueError(
                "a line of sight along an axis needs a whole periodic box; measure part of a "
                "universe with `cobaya-indicator survey`"
            )
        if min(self.geometry.shape) < MIN_REDSHIFT_SPACE_CELLS:
            raise ValueError(
                f"redshift space needs {MIN_REDSHIFT_SPACE_CELLS} cells a side or more; got "
                f"{self.geometry.shape}"
            )

    @property
    def n_cells(self) -> int:
        """The cells that are measured."""
        return (self.footprint or self.geometry).n_cells

    @property
    def number_density(self) -> float:
        """Of the particles or galaxies, in (h/Mpc)³; zero for a smooth field."""
        return (self.mean_count or 0) / (self.rod.volume if self.rod else self.geometry.cell_volume)

    @property
    def volume(self) -> float:
        """That is measured, in (Mpc/h)³."""
        return self.n_cells * self.geometry.cell_volume

    @property
    def cell(self) -> str:
        """The cells in which densities are found, in words."""
        return str(self.rod or f"cells of {self.geometry.cell_size:.4g} Mpc/h")

    @property
    def n_bins(self) -> int:
        """The number of density bins."""
        return len(self.delta_edges) - 1

    @property
    def whole_counts(self) -> bool:
        """Whether each cell holds a whole number of particles."""
        return self.mean_count is not None and self.geometry.assignment == "ngp"

    @property
    def count_edges(self) -> Array:
        """The smallest whole count in each density bin but the first."""
        if self.mean_count is None:
            raise ValueError("a smooth field has no counts")
        return np.ceil(self.mean_count * (1 + np.array(self.delta_edges[1:-1])) * (1 - 1e-12))

    @cached_property
    def _modes(self) -> tuple[Array, Array]:
        return self.geometry.modes(np.array(self.k_edges))

    @property
    def n_modes(self) -> Array:
        """Modes in each k bin, k and -k counted apart."""
        return self._modes[0]

    @property
    def k(self) -> Array:
        """Mean wavenumber of each k bin's modes, in h/Mpc."""
        return self._modes[1]

    def describe_bin(self, index: int) -> str:
        low, high = self.delta_edges[index : index + 2]
        return f"density bin {index} ({low:.4g} <= delta < {high:.4g})"


def _increasing(name: str, values: ArrayLike) -> tuple[float, ...]:
    array = np.asarray(values, dtype=float)
    if array.ndim != 1 or np.isnan(array).any() or not (array[1:] > array[:-1]).all():
        raise ValueError(f"{name} must be a list of increasing numbers; got {array.tolist()}")
    return tuple(array.tolist())


def complete_edges(delta_edges: ArrayLike) -> tuple[float, ...]:
    """δ edges that start at -1 and end at infinity."""
    edges = _increasing("delta edges", plain("delta edges", delta_edges, PURE))
    if any(-np.inf < edge < -1 for edge in edges):
        raise ValueError(f"delta edges cannot lie below -1; got {edges[0]:g}")
    inner = [edge for edge in edges if -1 < edge < np.inf]
    if not 1 <= len(inner) < MAX_BINS:
        raise ValueError(f"delta edges must make 2 to {MAX_BINS} bins; got {len(inner) + 1}")
    return (-1.0, *inner, np.inf)


@dataclass(frozen=True, eq=False)
class AngularPart:
    """What a survey's modes across the line of sight, which depend on angle alone, contribute.

    Attributes:
        multipoles: Their part of `Measurement.multipoles`.
        white: Their part of the multipoles 0 to 8 of white noise of unit power, one row each.
    """

    multipoles: Array
    white: Array


@dataclass(frozen=True)
class Blinding:
    """What blinded data record. None of it tells the hidden shift.

    Attributes:
        key: A fingerprint of the key and the range. Data with the same one have the same shift.
        range: The largest shift that could have been drawn, as a share of σ8.
        sealed: The true numbers, encrypted with the key.
    """

    key: str
    range: float
    sealed: str

    def __str__(self) -> str:
        return (
            "the data are blinded: sigma8 and f sigma8 have a hidden shift of up to "
            f"{100 * self.range:g} %"
        )


@dataclass(frozen=True, eq=False)
class Measurement:
    """Counts in cells and indicator spectra of one field. Spectra are in (Mpc/h)³.

    Attributes:
        setup: How it was measured.
        fractions: Fraction 𝒫_i of the cells in each density bin.
        spectra: P_ij(k) of the fields I_i/𝒫_i - 1, shape (bins, bins, k bins); NaN where a
            spectrum was not measured.
        matter_power: Spectrum of δ, with no window or shot-noise correction.
        mean_delta, mean_log, mean_log_squared: Means of δ, A = ln(1+δ) and A² in each density
            bin. In A, an empty cell counts as half the smallest density above zero.
        long_modes: Complex amplitudes of δ's longest Fourier modes. They show when two
            measurements are of the same field.
        multipoles: In redshift space, the monopole, quadrupole and hexadecapole of each pair among
            the bins' fields and, last, δ; shape (3, bins + 1, bins + 1, k bins), and NaN where not
            measured. `spectra` and `matter_power` repeat its monopoles.
        sky: For a survey, what is shown of it.
        cosmology: What is known of the simulation's parameters, named as `--cosmology` names
            them. It is that option's default, and never changes a likelihood.
        angular: For a survey, the part of the multipoles that flaws on the sky can reach.
        warnings: Those that were given when it was measured.
        blinding: None unless its statistics hide the growth of structure.
    """

    setup: Setup
    fractions: Array
    spectra: Array
    matter_power: Array | None = None
    mean_delta: Array | None = None
    mean_log: Array | None = None
    mean_log_squared: Array | None = None
    long_modes: Array | None = None
    cosmology: Mapping[str, float] | None = None
    multipoles: Array | None = None
    sky: SkySummary | None = None
    angular: AngularPart | None = None
    warnings: tuple[str, ...] = ()
    blinding: Blinding | None = None

    def __post_init__(self) -> None:
        bins, k_bins = self.setup.n_bins, len(self.setup.k)
        shapes = {"spectra": (bins, bins, k_bins), "matter_power": (k_bins,)}
        shapes["multipoles"] = (len(MULTIPOLES), bins + 1, bins + 1, k_bins)
        if (self.multipoles is None) != (self.setup.line_of_sight is None):
            raise ValueError("a measurement has multipoles if, and only if, it has a line of sight")
        for name, value in self._arrays().items():
            numbers = plain(name, value, VOLUME if name in shapes else PURE)
            array = np.array(numbers, dtype=complex if name == "long_modes" else float)
            expected = (array.size,) if name == "long_modes" else shapes.get(name, (bins,))
            if array.shape != expected:
                raise ValueError(f"{name} must have shape {expected}; got {array.shape}")
            if np.isinf(array).any() or (
                name not in ("spectra", "multipoles") and np.isnan(array).any()
            ):
                raise ValueError(f"{name} holds NaN or infinite values")
            object.__setattr__(self, name, array)
        if self.angular is not None and np.shape(self.angular.multipoles) != shapes["multipoles"]:
            raise ValueError(f"the angular part must have shape {shapes['multipoles']}")
        if self.fractions.min() <= 0:
            empty = self.setup.describe_bin(int(self.fractions.argmin()))
            raise ValueError(f"{empty} is empty: merge it with a neighbour")
        if abs(self.fractions.sum() - 1) > 1e-4:
            raise ValueError(f"the fractions must sum to one; got {self.fractions.sum():.6g}")
        # A survey's have had noise subtracted, so a band of few modes may fall below zero.
        if (self.auto_spectra < 0).any() and not self.setup.footprint:
            raise ValueError("an auto-spectrum is negative: give it with no shot noise subtracted")

    def _arrays(self) -> dict[str, Array]:
        values = {field.name: getattr(self, field.name) for field in fields(self)[1:]}
        others = "cosmology", "sky", "angular", "warnings", "blinding"
        return {name: x for name, x in values.items() if x is not None and name not in others}

    @property
    def auto_spectra(self) -> Array:
        """P_ii(k), shape (bins, k bins)."""
        return np.einsum("iik->ik", self.spectra)


def check_alike(setup: Setup, other: Setup, name: str) -> None:
    """Raise ValueError unless `other`, called `name`, was measured in the same way as `setup`."""
    if found := difference(setup, other):
        raise ValueError(f"{name} differs in {found}")


def difference(setup: Setup, other: Setup) -> str:
    """The first way in which `other` was not measured as `setup` was, or nothing.

    Mean counts may differ by 5 %, as those of Poisson samples do. The volume of a survey follows
    its own n(z) and weights, so it may differ by a tenth, and its effective redshift by 0.01.
    """
    ours, on_sky = setup.geometry, bool(setup.footprint)
    geometry = replace(other.geometry, cell_size=ours.cell_size, aspect=ours.aspect)

    def close(a: ArrayLike, b: ArrayLike, rtol: float = 1e-6) -> bool:
        return np.shape(a) == np.shape(b) and np.allclose(a, b, rtol=rtol, atol=1e-9)

    def sides(rod: Rod | None) -> tuple[float, ...]:
        return astuple(rod) if rod else ()

    in_counts = setup.line_of_sight and other.line_of_sight
    same = {
        "geometry": geometry == ours and close(other.geometry.spacing, ours.spacing),
        "rod": close(sides(other.rod), sides(setup.rod)),
        "redshift": abs(other.redshift - setup.redshift) < (0.01 if on_sky else 1e-3),
        "delta_edges": close(other.delta_edges, setup.delta_edges)
        or (in_counts and close(other.count_edges, setup.count_edges)),
        "k_edges": close(other.k_edges, setup.k_edges),
        "discreteness": other.discreteness == setup.discreteness,
        "line_of_sight": other.line_of_sight == setup.line_of_sight,
        "solver": other.solver == setup.solver,
        "mean_count": close(other.mean_count or 0, setup.mean_count or 0, rtol=0.05),
        "volume": close(other.volume, setup.volume, rtol=0.1),
    }
    field = next((field for field, agrees in same.items() if not agrees), None)
    return f"{field}: {getattr(other, field)} against {getattr(setup, field)}" if field else ""


def mean_measurement(measurements: Sequence[Measurement]) -> Measurement:
    """The mean of measurements that were made alike."""
    if not measurements:
        raise ValueError("no measurements to average")
    setup = measurements[0].setup
    for number, measurement in enumerate(measurements):
        check_alike(setup, measurement.setup, f"measurement {number}")
    if any(measurement.blinding for measurement in measurements):
        raise ValueError(
            "blinded measurements cannot be averaged: their mean could not be unblinded"
        )
    arrays = [measurement._arrays() for measurement in measurements]
    shared = set.intersection(*map(set, arrays)) - {"long_modes"}
    means: dict[str, Any] = {name: np.mean([a[name] for a in arrays], axis=0) for name in shared}
    cosmology = measurements[0].cosmology
    alike = all(measurement.cosmology == cosmology for measurement in measurements)
    if len(parts := [astuple(m.angular) for m in measurements if m.angular]) == len(measurements):
        means["angular"] = AngularPart(*(np.mean(x, axis=0) for x in zip(*parts, strict=True)))
    return Measurement(setup, cosmology=cosmology if alike else None, **means)

"""Measurements from the counts and spectra of another pipeline."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from ..common.log import keeps_warnings
from ..common.types import Array
from ..common.units import VOLUME, WAVENUMBER, plain
from ..measurement import Measurement, Setup
from ..measurement.box import box_sides, lattice, lattice_shape
from .contradictions import check_shot_noise, check_sum_rule
from .simulation import checked_cosmology, little_h

EDGE_TOLERANCE = 1e-4


@keeps_warnings
def from_arrays(
    fractions: ArrayLike,
    spectra: ArrayLike | None,
    box_size: ArrayLike,
    redshift: float,
    *,
    cells: int,
    edges: ArrayLike,
    k_edges: ArrayLike | None = None,
    n_modes: ArrayLike | None = None,
    matter_power: ArrayLike | None = None,
    discreteness: str | None = None,
    mean_count: float | None = None,
    assignment: str = "ngp",
    boundary: str = "periodic",
    known_mean: bool = False,
    cosmology: Mapping[str, float] | str | None = None,
    solver: str | None = None,
) -> Measurement:
    """Make a measurement of numbers that were measured elsewhere.

    Args:
        fractions: The fraction 𝒫_i, or the number, of cells in each density bin.
        spectra: Spectra of I_i/𝒫_i - 1 in (Mpc/h)³, with no window or shot noise removed: shape
            (bins, k bins) for auto-spectra, or (bins, bins, k bins). None for counts alone.
        box_size: One side or three, in Mpc/h.
        redshift: Redshift of the field.
        cells: The number of cells along the first side.
        edges: δ edges; -1 and infinity are added where they are missing.
        k_edges: Edges of the k bins in h/Mpc. Needed with spectra.
        n_modes: Modes in each k bin, with k and -k counted apart or as one. They are compared
            with the lattice's, which shows whether the k bins have been understood.
        matter_power: The spectrum of δ in the same k bins, with nothing removed.
        discreteness: "full", "poisson" or "none"; by default "full" if `mean_count` is given.
        mean_count: Particles a cell at δ = 0.
        assignment: "ngp", "cic", "tsc" or "pcs".
        boundary: "periodic" or "cutout".
        known_mean: For a cut-out, whether δ refers to the universe's mean density.
        cosmology, solver: What is known of the simulation, as for `measure`.
    """
    known = checked_cosmology(cosmology)
    h = little_h(known)
    k_edges = plain("k_edges", k_edges, WAVENUMBER, h, strict=False)
    spectra = plain("spectra", spectra, VOLUME, h, strict=False)
    matter_power = plain("matter_power", matter_power, VOLUME, h, strict=False)
    sides = box_sides(box_size, h)
    geometry = lattice(sides, lattice_shape(sides, cells), boundary, known_mean, assignment)
    if k_edges is None and (spectra is not None or matter_power is not None):
        raise ValueError("spectra need k_edges")
    setup = Setup(
        geometry,
        np.asarray(redshift).item(),
        tuple(np.atleast_1d(edges)),
        () if k_edges is None else _unrounded(np.atleast_1d(k_edges).astype(float), sides),
        discreteness or ("none" if mean_count is None else "full"),
        mean_count,
        solver=solver,
    )
    if n_modes is not None:
        _check_modes(np.asarray(n_modes), setup)
    measurement = Measurement(
        setup,
        _fractions(np.asarray(fractions, dtype=float), setup),
        _all_pairs(spectra, setup),
        None if matter_power is None else np.asarray(matter_power),
        cosmology=known or None,
    )
    _check_normalisation(measurement)
    check_sum_rule(measurement)
    check_shot_noise(measurement)
    return measurement


def _unrounded(k_edges: Array, sides: Array) -> tuple[float, ...]:
    """Restore edges that are rounded multiples of the fundamental, since modes lie on those."""
    fundamental = 2 * np.pi / sides.max()
    nearest = fundamental * np.rint(k_edges / fundamental)
    if np.allclose(k_edges, nearest, rtol=EDGE_TOLERANCE, atol=0.01 * fundamental):
        return tuple(nearest)
    return tuple(k_edges)


def _fractions(values: Array, setup: Setup) -> Array:
    geometry, total = setup.geometry, values.sum()
    if values.shape != (setup.n_bins,):
        raise ValueError(
            f"the edges make {setup.n_bins} density bins from -1 to infinity, but the counts in "
            f"cells have shape {values.shape}"
        )
    if not (abs(total - 1) < 1e-3 or total == geometry.n_cells):
        raise ValueError(
            f"the counts in cells must sum to 1, or to the {geometry.n_cells} cells of the grid; "
            f"got {total:.6g}"
        )
    if (least := values @ setup.delta_edges[:-1] / total) > 0.01 and not geometry.known_mean:
        raise ValueError(
            f"the counts in cells make the mean overdensity {least:.3g} or more, and it must be 0: "
            "the edges must be those of delta, not of 1 + delta or of counts"
        )
    return values / total


def _all_pairs(spectra: ArrayLike | None, setup: Setup) -> Array:
    """P_ij with shape (bins, bins, k bins), and NaN for the pairs that are not given."""
    shape = (setup.n_bins, setup.n_bins, len(setup.k))
    if spectra is None:
        return np.full(shape, np.nan)
    given = np.asarray(spectra, dtype=float)
    if given.shape == shape[1:]:
        return np.where(np.eye(setup.n_bins, dtype=bool)[:, :, None], given, np.nan)
    if given.shape != shape:
        raise ValueError(f"spectra must have shape {shape[1:]} or {shape}; got {given.shape}")
    given = np.where(np.isnan(given), given.swapaxes(0, 1), given)
    if not np.allclose(given, given.swapaxes(0, 1), rtol=1e-4, equal_nan=True):
        raise ValueError("the cross-spectra P_ij and P_ji differ")
    return given


def _check_modes(n_modes: Array, setup: Setup) -> None:
    if n_modes.shape != setup.n_modes.shape:
        raise ValueError(f"n_modes must have shape {setup.n_modes.shape}; got {n_modes.shape}")
    # Up to seven modes on the Nyquist planes are their own opposites.
    apart, as_one = n_modes != setup.n_modes, np.abs(2 * n_modes - setup.n_modes) > 7
    if apart.any() and as_one.any():
        b = int(np.argmax(apart if apart.sum() < as_one.sum() else as_one))
        raise ValueError(
            f"k bin {b} is said to hold {n_modes[b]:g} modes, but this lattice has "
            f"{setup.n_modes[b]} there (k and -k apart): check the k edges, box size and cells"
        )


def _check_normalisation(measurement: Measurement) -> None:
    """By Parseval's theorem the mean of P_ii over all modes is δV (1/𝒫_i - 1).

    So no set of k bins can hold more than that sum, and none falls far below the mean.
    """
    setup, geometry = measurement.setup, measurement.setup.geometry
    mean_power = geometry.cell_volume * (1 / measurement.fractions - 1)
    for i, power in enumerate(measurement.auto_spectra):
        modes = setup.n_modes * ~np.isnan(power)
        total = np.nansum(modes * power) / mean_power[i]
        if total > 1.02 * geometry.n_cells or total < 0.1 * modes.sum():
            raise ValueError(
                f"the spectrum of {setup.describe_bin(i)} is {total / modes.sum():.3g} times the "
                "mean that its share of the cells implies. Give the spectrum of I/<I> - 1 in "
                "(Mpc/h)^3, with no window or shot noise removed"
            )

"""Properties that each declared kind of field must have, and warnings for data that lack them.

Each test allows for the noise of its own statistic, so a small or sparse grid passes untested.
"""

import math

import numpy as np

from ..common.log import MeasurementLog
from ..common.types import Array
from ..measurement import Measurement
from ..measurement.geometry import Geometry
from .holes import check_filled

PLANE_SAMPLE = 32  # cells along each side of a plane
BLOCK_SAMPLE = 64
MIN_PLANES = 8
MANY_CELLS = 50
SIGNIFICANCE = 5
LINEAR_K, LEAST_QUADRUPOLE = 0.12, 0.2  # h/Mpc; and Kaiser's P_2/P_0 for f/b = 0.16
FINGERS_K = 0.2  # h/Mpc
LEAST_SHOT_NOISE = 0.7  # of the Poisson value; haloes exclude each other and fall a little short

log = MeasurementLog(__name__)


def check_grid(density: Array, geometry: Geometry, mean: float, mean_count: float | None) -> None:
    """Warn if a grid does not fill its volume, or does not fit its boundary or known mean.

    A cell whose value is `mean` holds `mean_count` particles, if that is known.
    """
    filled = check_filled(density, geometry.sides, mean_count and mean_count / mean)
    if filled and min(density.shape) >= MIN_PLANES:
        _check_faces([_planes(density, axis) for axis in range(3)], geometry.periodic)
    if geometry.known_mean:
        _check_mean(_octants(density), mean)


def _planes(density: Array, axis: int) -> Array:
    """A sample of the cells in each plane across an axis, shape (planes, cells)."""
    moved = np.moveaxis(density, axis, 0)
    first, second = (math.ceil(n / PLANE_SAMPLE) for n in moved.shape[1:])
    return moved[:, ::first, ::second].reshape(len(moved), -1).astype(float)


def _octants(density: Array) -> list[Array]:
    blocks = [density[tuple(slice(None, None, math.ceil(n / BLOCK_SAMPLE)) for n in density.shape)]]
    for axis in range(3):
        blocks = [half for block in blocks for half in np.array_split(block, 2, axis)]
    return blocks


def _check_faces(planes: list[Array], periodic: bool) -> None:
    """In a periodic box, opposite faces are as alike as any two neighbouring planes."""
    for axis, cells in enumerate(planes):
        repeated = np.count_nonzero(cells[0]) >= MANY_CELLS and np.array_equal(cells[0], cells[-1])
        if repeated and len(np.unique(cells, axis=0)) == len(cells) - 1:  # a lattice repeats more
            log.warning(
                "The first and last planes across axis %d are the same. If the grid repeats its "
                "boundary, drop the last plane of each axis.",
                axis,
            )
            return
    faces, inner, noise = np.transpose([_neighbour_correlations(cells) for cells in planes])
    shortfall = (inner - faces) / noise
    broken = (faces < inner / 2) & (shortfall > SIGNIFICANCE + 1)
    together = faces.sum() < inner.sum() / 2 and shortfall.sum() > SIGNIFICANCE * math.sqrt(3)
    if periodic and (broken.any() or together):
        worst = shortfall.argmax()
        log.warning(
            "The field does not look periodic: across axis %d, opposite faces have a correlation "
            "of %.2f and neighbouring planes one of %.2f. If it is part of a larger volume, give "
            "--boundary cutout; otherwise check the box size.",
            *(worst, faces[worst], inner[worst]),
        )
    if not periodic and ((faces > 0.7 * inner) & (faces > SIGNIFICANCE * noise)).all():
        log.warning(
            "The field continues across opposite faces, as a whole periodic box does. If it is "
            "one, leave out --boundary cutout."
        )


def _neighbour_correlations(cells: Array) -> tuple[float, float, float]:
    """The correlation of the two faces, and the median and scatter of that of inner neighbours."""
    field = np.log1p(cells / (0.1 * cells.mean() or 1))
    field -= field.mean(axis=1, keepdims=True)
    field /= np.linalg.norm(field, axis=1, keepdims=True).clip(min=1e-30)
    faces, *inner = np.sum(field * np.roll(field, 1, axis=0), axis=1)
    return faces, float(np.median(inner)), max(float(np.std(inner)), cells.shape[1] ** -0.5)


def _check_mean(octants: list[Array], mean: float) -> None:
    """A volume's density departs from the universe's by less than its octants' from each other."""
    means = np.array([block.mean(dtype=float) for block in octants]) / mean
    if means.any() and abs(math.log(means.mean())) > 0.02 + 4 * means.std(ddof=1) / means.mean():
        log.warning(
            "The volume's own density is %.3g times mean_density, though its octants differ by "
            "only %.2g %%. Check the units of mean_density, and its powers of h.",
            *(means.mean(), 100 * means.std(ddof=1) / means.mean()),
        )


def check_shot_noise(measurement: Measurement) -> None:
    """Warn if a Poisson sample has less small-scale power than its sampling alone gives."""
    setup, power = measurement.setup, measurement.matter_power
    if setup.discreteness != "poisson" or power is None or setup.mean_count is None:
        return
    upper = slice(len(power) // 2, None)
    modes = setup.n_modes[upper]
    ratio = np.average(power[upper], weights=modes) * setup.mean_count / setup.geometry.cell_volume
    if ratio < min(LEAST_SHOT_NOISE, 1 - SIGNIFICANCE * math.sqrt(2 / modes.sum())):
        log.warning(
            "The power on small scales is %.2g of the shot noise, and a Poisson sample's cannot "
            "be so low. For all the particles of a simulation give --discreteness full; for a "
            "grid that was smoothed or assigned, give --assignment.",
            ratio,
        )


def check_anisotropy(measurement: Measurement) -> None:
    """Warn if the large scales lack the quadrupole that redshift space gives to any galaxies."""
    if measurement.multipoles is None:
        return
    if lacks_quadrupole(quadrupole_bands(measurement)):
        log.warning(
            "The quadrupole on large scales is well below the 0.3 of the monopole that redshift "
            "space gives. Check the line of sight, and give --velocities if the "
            "positions are in real space."
        )


def quadrupole_bands(measurement: Measurement) -> Array:
    """Each band's k, the inverse variance of its P_2/P_0, and that times the ratio."""
    setup = measurement.setup
    assert measurement.multipoles is not None
    monopole, quadrupole = measurement.multipoles[:2, -1, -1]
    clustering = (monopole - 1 / setup.number_density).clip(min=0)
    # A survey fills only a share of the box whose modes were counted.
    modes = setup.n_modes * (setup.n_cells / setup.geometry.n_cells)
    weight = modes * clustering / (10 * monopole**2)
    bands = np.nan_to_num([setup.k, weight * clustering, weight * quadrupole])
    return bands[:, setup.k < FINGERS_K]


def lacks_quadrupole(bands: Array, least_signal: float = 0.0) -> bool:
    """Whether P_2/P_0 on large scales is too low for redshift space. Its value would unblind.

    Strong fingers of God can cancel it there, but then it falls with k. Nothing is tested unless
    a ratio of one would be `least_signal` times its error.
    """
    k, information, found = bands
    total = information[k < LINEAR_K].sum()
    if not total or total < least_signal**2:
        return False
    ratio, error = found[k < LINEAR_K].sum() / total, total**-0.5
    trend = k**2 - np.average(k**2, weights=information)
    fingers = trend @ found < -2 * np.sqrt(trend**2 @ information) - 1e-9
    return bool(ratio + 2 * error < LEAST_QUADRUPOLE and not fingers)


def check_sum_rule(measurement: Measurement) -> None:
    """Warn of spectra that no field can have.

    The indicators add up to one, so the fields 𝒫_i δ_i add up to zero: no amplitude exceeds the
    sum of the others, and each row of 𝒫_i 𝒫_j P_ij sums to zero.
    """
    weights = np.outer(measurement.fractions, measurement.fractions)[:, :, None]
    power = weights * measurement.spectra
    amplitudes = np.sqrt(np.einsum("iik->ik", power))
    broken = (
        (amplitudes > 1.1 * (amplitudes.sum(0) - amplitudes))
        | (np.abs(power.sum(1)) > 0.05 * np.abs(power).sum(1))
        | (np.abs(power) > 1.05 * amplitudes * amplitudes[:, None]).any(1)
    )
    if broken.any():
        index, k_bin = np.argwhere(broken)[0]
        log.warning(
            "The spectra of density bin %d in k bin %d do not fit the other bins' and their "
            "fractions, given that the indicators add up to one. Check the order of the bins, "
            "and that no shot noise was removed.",
            *(index, k_bin),
        )

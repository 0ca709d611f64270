"""The power that a survey's fields lose with the smooth radial modes that n(z) can imitate.

Those modes end sharply at the survey's near and far sides, so they reach to high k. What they take
there is the power of long waves, which is several times that of the k bin itself.
"""

import numpy as np
from scipy.interpolate import BSpline

from ...common.types import Array
from ...measurement.footprint import Footprint
from ...measurement.geometry import MULTIPOLES
from .nodes import legendre, mu_weights, x_weights
from .window import ESTIMATOR

STEP, TOP = 0.5, 5.0  # in cells and their inverse: of the radii, and the shortest wave
IN_BIN = 12


def cubic_splines(radii: Array, ends: tuple[float, float], intervals: int) -> Array:
    """With evenly spaced knots; shape (radii, splines). They are constant beyond the ends."""
    knots = np.pad(np.linspace(ends[0] - 1e-6, ends[1] + 1e-6, intervals + 1), 3, "edge")
    return BSpline.design_matrix(radii.clip(*ends), knots, 3).toarray()


def radial_loss(footprint: Footprint, edges: Array) -> Array:
    """From a spectrum at the nodes to what the bands lose. The `edges` are in units of 1/cell.

    The modes are even across the sight, so this is worked out for waves along it, in one dimension.
    """
    depth, removed = footprint.depth, np.array(footprint.removed)
    radii = (np.arange(size := round(depth / STEP)) + 0.5) * depth / size
    modes = np.linalg.qr(cubic_splines(radii, (0, depth), footprint.intervals))[0]
    step = min(0.02, 1 / depth)
    waves = np.arange(step / 2, TOP, step)
    before = np.exp(1j * np.outer(radii, waves))
    taken = modes @ (amplitudes := modes.T @ before)
    x = edges[:-1, None] + np.diff(edges)[:, None] * (np.arange(IN_BIN) + 0.5) / IN_BIN
    along = np.zeros((len(x), len(waves)))
    for sign in (1, -1):
        transform = np.exp(sign * 1j * np.outer(x, radii))
        lost = np.abs(transform @ before) ** 2 - np.abs(transform @ (before - taken)) ** 2
        along += lost.reshape(*x.shape, -1).sum(axis=1)
    # The sides of the survey put some of every mode across the sight.
    sources = np.vstack([along, np.sum(np.abs(amplitudes) ** 2, axis=0)])
    k = np.hypot(waves, 3 * np.sqrt(depth / footprint.n_cells))
    at_nodes = np.einsum("qx,qm->qxm", x_weights(k).toarray(), mu_weights(waves / k))
    power = sources / sources.sum(axis=1, keepdims=True) @ at_nodes.reshape(len(k), -1)
    across = np.clip(2 * (removed[0] - removed[1] / ESTIMATOR[1]) / 3, 0, removed[0].clip(min=0))
    across = ESTIMATOR * legendre(MULTIPOLES, np.zeros(1)) * across
    return (removed - across)[..., None] * power[:-1] + across[..., None] * power[-1]

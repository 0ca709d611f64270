"""The rod that suits a sample: as wide as its density allows, and as long as its fingers of God."""

import numpy as np
from scipy.spatial import KDTree

from ...common.types import Array

WIDTH, DENSITY = 6.25, 2.5e-4  # Mpc/h, and (h/Mpc)³
DENSEST = 3e-3  # (h/Mpc)³; a denser sample is thinned
WIDTHS, LENGTHS = (4.3, 7.7), (20.0, 34.0)  # Mpc/h
ACROSS, ALONG = 3.0, 40.0  # Mpc/h; pairs closer than this show the fingers
FINGERS_IN_ROD = 7.3
MOST_GALAXIES = 100_000


def advised_width(density: float) -> float:
    """In Mpc/h, for a number density in (h/Mpc)³."""
    return float(np.clip(WIDTH * (density / DENSITY) ** (-1 / 7), *WIDTHS))


def advised_length(fingers: float) -> float:
    """In Mpc/h, for what `finger_size` gives."""
    return float(np.clip(FINGERS_IN_ROD * fingers, *LENGTHS))


def typical_finger_size(sigma_v2: float) -> float:
    """Roughly what `finger_size` gives for galaxies with this nuisance parameter."""
    return 2.3 + 0.5 * max(sigma_v2, 0) ** 0.5


def finger_size(across: Array, depth: Array, radial: bool = False) -> float:
    """The median separation along the sight of the close pairs that chance does not explain.

    `across` has a row for each galaxy: its place across the sight in Mpc/h, or if `radial`, its
    direction. `depth` is its place along the sight.
    """
    some = np.argsort(across[:, np.ptp(across, axis=0).argmax()])[:MOST_GALAXIES]
    across, depth = across[some] * (np.median(depth) if radial else 1), depth[some]
    tree = KDTree(np.column_stack([across, depth * ACROSS / ALONG]), balanced_tree=False)
    a, b = tree.query_pairs(ACROSS * 2**0.5, output_type="ndarray").T
    close = np.linalg.norm(across[a] - across[b], axis=1) < ACROSS
    found, edges = np.histogram(np.abs(depth[a] - depth[b])[close], 80, (0, ALONG))
    excess = np.maximum.accumulate(np.cumsum([0, *(found - found[-20:].mean())]))
    return float(np.interp(excess[-1] / 2, excess, edges))

"""Galaxies outside the calibration's family, for the blind tests."""

import numpy as np
from scipy.special import ndtr


def on_particles(catalogue, hosts, means, rng):
    """As `Hosts.populate`, but each satellite is a particle of its halo, with its own velocity.

    Two satellites of one halo are not the same particle, while the catalogue has enough of them.
    """
    centres = np.flatnonzero(rng.random(len(means[0])) < means[0])
    stored = catalogue["particles"]
    numbers = np.minimum(rng.poisson(means[1]), stored)
    host = np.repeat(np.arange(len(stored)), numbers)
    rank = np.arange(len(host)) - np.repeat(np.cumsum(numbers) - numbers, numbers)
    chosen = (np.cumsum(stored) - stored)[host] + (rng.integers(stored)[host] + rank) % stored[host]
    return tuple(
        np.vstack([own[centres], own[host] + catalogue[name][chosen]])
        for own, name in ((hosts.position, "particle_offset"), (hosts.shift, "particle_shift"))
    )


def emission_line_means(hosts, density, satellite_share, peak, width, slope):
    """Centrals in a Gaussian of log mass, cut off below its `peak`; satellites in a power law."""
    excess = (hosts.log_mass - peak) / width
    shapes = (
        np.exp(-(excess**2) / 2) * ndtr(5 * excess),
        (10 ** (width * excess) - 1).clip(0) ** slope,
    )
    numbers = density * hosts.box_size**3 * np.array([1 - satellite_share, satellite_share])
    return [number * shape / shape.sum() for number, shape in zip(numbers, shapes, strict=True)]

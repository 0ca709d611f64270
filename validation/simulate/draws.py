"""Random numbers for haloes and galaxies, which runs with the same phases can share.

Each method takes integer labels, and gives a fresh number, or a vector of three, for each.
"""

from functools import lru_cache

import numpy as np
from scipy.spatial import KDTree
from scipy.special import gammaincinv, ndtri

QUANTILES = 4096  # of the tabulated gamma distribution
REACH = 3.0  # Mpc/h; haloes of two runs that are further apart are not the same
MASS_DISTANCE = 1.0  # Mpc/h; what an e-fold in the rank by mass adds to that distance


class InOrder:
    """A generator's numbers as they come, whatever the labels."""

    def __init__(self, rng):
        self._rng = rng

    def uniform(self, labels):
        return self._rng.random(len(labels))

    def vectors(self, labels, dtype=float):
        """Of unit Gaussians."""
        return self._rng.standard_normal((len(labels), 3), dtype)

    def gamma(self, labels, variance):
        """With a mean of one."""
        return self._rng.gamma(1 / variance, variance, len(labels))

    def poisson(self, labels, means):
        return self._rng.poisson(means)


class ByLabel:
    """The same distributions, from a hash of the label and of the generator's next number."""

    def __init__(self, rng):
        self._rng = rng

    def uniform(self, labels):
        """The hash is SplitMix64's."""
        x = labels.astype("u8") * np.uint64(0x9E3779B97F4A7C15)
        x += self._rng.integers(2**64, dtype="u8")
        for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
            x ^= x >> np.uint64(shift)
            x *= np.uint64(factor)
        return ((x >> np.uint64(32)) + 0.5) / 2**32

    def vectors(self, labels, dtype=float):
        return ndtri(np.column_stack([self.uniform(labels) for _ in range(3)])).astype(dtype)

    def gamma(self, labels, variance):
        return _gamma_quantiles(variance)[(QUANTILES * self.uniform(labels)).astype(int)]

    def poisson(self, labels, means):
        numbers, left = np.zeros(len(means), int), self.uniform(labels)
        going, log_chance, number = np.arange(len(means)), -means, 0
        while len(going):
            left = left - np.exp(log_chance)
            more, number = left > 0, number + 1
            going, left = going[more], left[more]
            log_chance = log_chance[more] + np.log(means[going] / number)
            numbers[going] = number
        return numbers


@lru_cache(maxsize=1)
def _gamma_quantiles(variance):
    return variance * gammaincinv(1 / variance, (np.arange(QUANTILES) + 0.5) / QUANTILES)


def ranks(halo):
    """For members that are listed halo by halo, the place of each in its own, from zero."""
    return np.arange(len(halo)) - np.searchsorted(halo, halo)


def member_labels(labels, halo):
    """For such members, labels that differ from each other and from the haloes' own."""
    return labels[halo] + 2**32 * (1 + ranks(halo))


def shared_labels(catalogue, leader):
    """For each halo, the index of the same one in another run of its phases, or else a new number.

    A halo is sought where the other run's amplitude would have moved it, by Zel'dovich's rule.
    """
    side = float(leader["box_size"])
    own, other = (np.float32(c["shift"]) / c["growth_rate"] for c in (catalogue, leader))
    moved = catalogue["position"] + (other.std() / own.std() - 1) * own

    def points(position, members):
        rank = np.argsort(np.argsort(-members, kind="stable"))
        return np.column_stack([position, MASS_DISTANCE * np.log(rank + 1)]) % side

    tree = KDTree(points(leader["position"], leader["members"]), boxsize=side, balanced_tree=False)
    distance, found = tree.query(points(moved, catalogue["members"]), distance_upper_bound=REACH)
    order = np.argsort(distance)[: np.isfinite(distance).sum()]
    nearest = order[np.unique(found[order], return_index=True)[1]]
    labels = tree.n + np.arange(len(moved))
    labels[nearest] = found[nearest]
    return labels

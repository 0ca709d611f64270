"""Galaxies in the project's haloes, from a family of occupations much wider than any one sample."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri
from scipy.stats import rankdata

from .draws import ByLabel, InOrder, member_labels, ranks

GRAVITATIONAL_CONSTANT = 4.301e-9  # (km/s)² Mpc/M☉
CRITICAL_DENSITY = 2.775e11  # (M☉/h)/(Mpc/h)³
RAREST_CENTRAL = 0.1  # conformity raises a halo's satellites by at most one over this
PROPERTIES = ("environment", "shear", "dispersion")
CLUSTER, CLUSTER_WIDTH = 13.8, 0.25  # log10 of the mass at which centrals begin to be lost, and dex


@dataclass(frozen=True)
class Occupation:
    """The centrals' threshold and the satellites' amplitude follow from the first three.

    Attributes:
        density: Of the sample, in (h/Mpc)³.
        completeness: The share of its parent that the sample keeps, at random.
        satellite_share: Of all galaxies.
        width: Of the centrals' threshold, in dex.
        quenching: Centrals thin out as this power of the mass above the threshold.
        slope, cutoff: Satellites number (M - M_0)^slope; M_0 is `cutoff` dex above the threshold.
        clumping: The variance, over their mean squared, of the number that a halo expects.
        secondary: The property in PROPERTIES on which the assembly bias depends.
        central_assembly, satellite_assembly: The dex of mass that one σ of it is worth.
        central_velocity, satellite_velocity: Dispersions, in units of the halo's virial one.
        infall: The satellites' mean inward speed, in the same units.
        extent: Their greatest distance from the centre, in virial radii.
        redshift_error: In Mpc/h.
        velocity_scale: Multiplies the haloes' velocities, as another growth rate would.
        conformity: The share of the satellites that lie only in haloes with a central.
        mass_scatter: Centrals and satellites both follow a proxy of the mass, so many dex off it.
        by_dispersion: The weight in that proxy of the mass that the halo's dispersion suggests.
        lost_centrals: The share of the centrals that clusters lack.
        regularity: The share of the haloes whose satellites are not Poisson, but number one of the
            two integers about their mean.
        on_particles: Satellites are particles of their halo, whose velocities in it are multiplied
            by `satellite_velocity`. `extent` and `infall` then do nothing.
        velocity_tails: The scatter of ln dispersion between galaxies, at a fixed variance. The
            kurtosis of their drawn velocities is 3 exp(4 tails²).
        outlier_share, outlier_error: So many redshifts have a further error, in Mpc/h.
    """

    density: float
    completeness: float
    satellite_share: float
    width: float
    quenching: float
    slope: float
    cutoff: float
    clumping: float
    secondary: int
    central_assembly: float
    satellite_assembly: float
    central_velocity: float
    satellite_velocity: float
    infall: float
    extent: float
    redshift_error: float
    velocity_scale: float
    conformity: float = 0.0
    mass_scatter: float = 0.0
    by_dispersion: float = 0.0
    lost_centrals: float = 0.0
    regularity: float = 0.0
    on_particles: bool = False
    velocity_tails: float = 0.0
    outlier_share: float = 0.0
    outlier_error: float = 0.0


def _sometimes(rng, probability, low, high):
    return rng.uniform(low, high) * (rng.random() < probability)


def draw_occupation(rng, density):
    sometimes = partial(_sometimes, rng)
    return Occupation(
        density=density,
        completeness=1 - 0.75 * rng.random() ** 2,
        satellite_share=0.02 + 0.33 * rng.random() ** 1.5,
        width=rng.uniform(0.02, 0.5),
        quenching=sometimes(0.25, 0, 0.8),
        slope=rng.uniform(0.6, 1.35),
        cutoff=rng.uniform(-1, 0.6),
        clumping=sometimes(0.3, 0, 0.3),
        secondary=rng.choice(3, p=(0.5, 0.25, 0.25)),
        central_assembly=rng.uniform(-0.15, 0.15),
        satellite_assembly=rng.uniform(-0.3, 0.3),
        central_velocity=rng.uniform(0, 0.5),
        satellite_velocity=rng.uniform(0.5, 1.4),
        infall=sometimes(0.3, 0, 0.5),
        extent=rng.uniform(0.5, 1.6),
        redshift_error=sometimes(0.3, 0, 1.5),
        velocity_scale=rng.uniform(0.8, 1.2),
    )


def draw_any_occupation(rng, density, emission_lines=0.3):
    """A wider family, of which a share is like emission-line galaxies: rare in light hosts."""
    drawn = replace(
        draw_occupation(rng, density),
        conformity=rng.random() * (rng.random() < 0.3),
        extent=0.5 * 5 ** rng.random() ** 1.5,
    )
    if rng.random() > emission_lines:
        return drawn
    return replace(
        drawn,
        completeness=0.03 * 20 ** rng.random(),
        satellite_share=0.02 + 0.23 * rng.random() ** 1.5,
        quenching=rng.uniform(0.5, 3),
        width=rng.uniform(0.02, 0.3),
        slope=rng.uniform(0.1, 1),
        conformity=rng.random() * (rng.random() < 0.5),
        central_assembly=rng.uniform(-0.25, 0.15),
    )


def draw_wide_occupation(rng, density, emission_lines=0.3):
    """The widest family: any of the above, with each further habit of real galaxies by chance."""
    drawn, sometimes = draw_any_occupation(rng, density, emission_lines), partial(_sometimes, rng)
    clumping, outlier_share = drawn.clumping + sometimes(0.15, 0, 0.7), sometimes(0.25, 0.005, 0.08)
    return replace(
        drawn,
        mass_scatter=sometimes(0.4, 0, 0.3),
        by_dispersion=min(sometimes(0.35, 0.1, 1.3), 1),
        lost_centrals=sometimes(0.3, 0, 0.8),
        clumping=clumping,
        regularity=sometimes(0.35, 0.2, 1) * (not clumping),
        on_particles=rng.random() < 0.5,
        velocity_tails=sometimes(0.4, 0, 0.6),
        outlier_share=outlier_share,
        outlier_error=rng.uniform(2, 12) * bool(outlier_share),
    )


def along_each_axis(position, shift):
    """Positions in redshift space, shape (3, galaxies), with each line of sight in turn last."""
    for axis in range(3):
        yield np.roll(position + shift * (np.arange(3) == axis), 2 - axis, axis=1).T


class Hosts:
    """A catalogue of `halo_boxes`, with the haloes' virial radii and dispersions in Mpc/h.

    Haloes of different runs that have the same `labels` can get the same random numbers.
    """

    def __init__(self, catalogue, labels=None):
        self._catalogue = catalogue
        self.labels = np.arange(len(catalogue["members"])) if labels is None else labels
        self.box_size = float(catalogue["box_size"])
        self.position, self.shift = catalogue["position"], np.float32(catalogue["shift"])
        members = catalogue["members"]
        mass = members * float(catalogue["particle_mass"])
        a, omega_m = 1 / (1 + float(catalogue["redshift"])), float(catalogue["omega_m"])
        self.log_mass = np.log10(mass)
        self.radius = np.cbrt(3 * mass / (800 * np.pi * CRITICAL_DENSITY * omega_m))
        conformal_hubble = 100 * np.sqrt(omega_m / a + (1 - omega_m) * a**2)
        self.dispersion = np.sqrt(GRAVITATIONAL_CONSTANT * mass / (2 * a * self.radius))
        self.dispersion /= conformal_hubble
        groups = np.array_split(np.argsort(members, kind="stable"), 30)
        self.secondary = {}
        for index, name in enumerate(PROPERTIES):
            if name in catalogue:  # as a Gaussian variable at fixed mass
                values, self.secondary[index] = np.float32(catalogue[name]), np.empty(len(mass))
                for group in groups:
                    self.secondary[index][group] = ndtri(rankdata(values[group]) / (len(group) + 1))

    @cached_property
    def _mass_by_dispersion(self):
        """log10 of the mass that has the same rank as each halo's own dispersion."""
        ranks = self._catalogue["dispersion"].argsort(kind="stable").argsort()
        return np.sort(self.log_mass)[ranks]

    def _proxy(self, o, some=slice(None)):
        """The log10 of mass that the galaxies follow. Each size of scatter has its own noise."""
        proxy = self.log_mass[some]
        if o.by_dispersion:
            proxy = proxy + o.by_dispersion * (self._mass_by_dispersion[some] - proxy)
        if o.mass_scatter:
            noise = ByLabel(np.random.default_rng(round(1e9 * o.mass_scatter)))
            proxy = proxy + o.mass_scatter * ndtri(noise.uniform(self.labels[some]))
        return proxy

    def _centrals(self, o, threshold, some=slice(None)):
        excess = self._proxy(o, some) - threshold
        threshold_passed = ndtr(
            (excess + o.central_assembly * self.secondary[o.secondary][some]) / o.width
        )
        centrals = o.completeness * threshold_passed * 10 ** (-o.quenching * excess.clip(min=0))
        if o.lost_centrals:
            centrals *= 1 - o.lost_centrals * ndtr((self.log_mass[some] - CLUSTER) / CLUSTER_WIDTH)
        return centrals

    def threshold(self, o):
        """log10 of the centrals' threshold; None if the box lacks such light haloes."""
        some = slice(None, None, 1 + len(self.log_mass) // 10_000)
        wanted = (1 - o.satellite_share) * o.density * self.box_size**3 / len(self.log_mass)

        def surplus(threshold):
            return self._centrals(o, threshold, some).mean() - wanted

        lowest = self.log_mass.min()
        return brentq(surplus, lowest, 16, xtol=1e-3) if surplus(lowest) > 0 else None

    def means(self, o, threshold):
        """The centrals and the satellites that each halo expects."""
        excess = self._proxy(o) - threshold + o.satellite_assembly * self.secondary[o.secondary]
        satellites = (10**excess - 10**o.cutoff).clip(min=0) ** o.slope * ndtr(excess / 0.3)
        satellites *= o.satellite_share * o.density * self.box_size**3 / satellites.sum()
        return self._centrals(o, threshold), satellites

    def populate(self, o, means, rng, shared=False):
        """Positions, and shifts into redshift space along each axis, in Mpc/h.

        If `shared`, a halo's random numbers depend only on `rng` and on its label.
        """
        draws = ByLabel(rng) if shared else InOrder(rng)
        centres, orbiting = self._occupied(o, *means, draws)
        host, first = np.concatenate([centres, orbiting]), len(centres)
        labels = np.append(self.labels[centres], member_labels(self.labels, orbiting))
        place = self._on_particles if o.on_particles else self._in_spheres
        offset, motion, random_speed = place(o, orbiting, labels[first:], draws)
        position, shift = self.position[host], o.velocity_scale * self.shift[host]
        position[first:] += offset
        speed = np.repeat([o.central_velocity, random_speed], [first, len(orbiting)])
        if tails := o.velocity_tails:
            speed = speed * np.exp(tails * ndtri(draws.uniform(labels)) - tails**2)
        spread = np.hypot(speed * self.dispersion[host], o.redshift_error)
        if o.outlier_share:
            spread = np.hypot(spread, o.outlier_error * (draws.uniform(labels) < o.outlier_share))
        shift += spread[:, None] * draws.vectors(labels, np.float32)
        shift[first:] += motion
        return position, shift

    def _occupied(self, o, centrals, satellites, draws):
        """The halo of each central, and that of each satellite."""
        if o.clumping:
            satellites = satellites * draws.gamma(self.labels, o.clumping)
        centres = np.flatnonzero(draws.uniform(self.labels) < centrals)
        if o.conformity:
            beside = np.zeros(len(satellites))
            beside[centres] = satellites[centres] / centrals[centres].clip(min=RAREST_CENTRAL)
            beside *= satellites.sum() / max(beside.sum(), 1e-9)
            satellites = (1 - o.conformity) * satellites + o.conformity * beside
        numbers = draws.poisson(self.labels, satellites)
        if o.regularity:
            nearest = (satellites + draws.uniform(self.labels)).astype(int)
            numbers = np.where(draws.uniform(self.labels) < o.regularity, nearest, numbers)
        if o.on_particles:
            numbers = np.minimum(numbers, self._catalogue["particles"])
        return centres, np.repeat(np.arange(len(numbers)), numbers)

    def _in_spheres(self, o, orbiting, labels, draws):
        """The satellites' offsets, their motions, and their further dispersion over the halo's."""
        outward = draws.vectors(labels)
        outward /= np.linalg.norm(outward, axis=1, keepdims=True)
        distance = o.extent * self.radius[orbiting] * draws.uniform(labels)  # ρ ∝ r⁻²
        inward = -o.infall * self.dispersion[orbiting, None] * outward
        return distance[:, None] * outward, inward, o.satellite_velocity

    def _on_particles(self, o, orbiting, labels, draws):
        """The same for satellites that are each another of the particles that were stored."""
        stored = self._catalogue["particles"]
        start = (draws.uniform(self.labels)[orbiting] * stored[orbiting]).astype(int)
        chosen = (np.cumsum(stored) - stored)[orbiting] + (start + ranks(orbiting)) % stored[
            orbiting
        ]
        offset, motion = (
            np.float32(self._catalogue[name][chosen])
            for name in ("particle_offset", "particle_shift")
        )
        return offset, o.satellite_velocity * motion, 0

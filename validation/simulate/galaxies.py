"""Galaxies in the project's haloes, from a family of occupations much wider than any one sample."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri
from scipy.stats import rankdata

GRAVITATIONAL_CONSTANT = 4.301e-9  # (km/s)² Mpc/M☉
CRITICAL_DENSITY = 2.775e11  # (M☉/h)/(Mpc/h)³
RAREST_CENTRAL = 0.1  # conformity raises a halo's satellites by at most one over this
PROPERTIES = ("environment", "shear", "dispersion")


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


def draw_occupation(rng, density):
    def sometimes(probability, low, high):
        return rng.uniform(low, high) * (rng.random() < probability)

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


def along_each_axis(position, shift):
    """Positions in redshift space, shape (3, galaxies), with each line of sight in turn last."""
    for axis in range(3):
        yield np.roll(position + shift * (np.arange(3) == axis), 2 - axis, axis=1).T


class Hosts:
    """A catalogue of `halo_boxes`, with the haloes' virial radii and dispersions in Mpc/h."""

    def __init__(self, catalogue):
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

    def _centrals(self, o, threshold, some=slice(None)):
        excess = self.log_mass[some] - threshold
        threshold_passed = ndtr(
            (excess + o.central_assembly * self.secondary[o.secondary][some]) / o.width
        )
        return o.completeness * threshold_passed * 10 ** (-o.quenching * excess.clip(min=0))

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
        excess = self.log_mass - threshold + o.satellite_assembly * self.secondary[o.secondary]
        satellites = (10**excess - 10**o.cutoff).clip(min=0) ** o.slope * ndtr(excess / 0.3)
        satellites *= o.satellite_share * o.density * self.box_size**3 / satellites.sum()
        return self._centrals(o, threshold), satellites

    def populate(self, o, means, rng):
        """Positions, and shifts into redshift space along each axis, in Mpc/h."""
        centrals, satellites = means
        if o.clumping:
            satellites = satellites * rng.gamma(1 / o.clumping, o.clumping, len(satellites))
        centres = np.flatnonzero(rng.random(len(centrals)) < centrals)
        if o.conformity:
            beside = np.zeros(len(satellites))
            beside[centres] = satellites[centres] / centrals[centres].clip(min=RAREST_CENTRAL)
            beside *= satellites.sum() / max(beside.sum(), 1e-9)
            satellites = (1 - o.conformity) * satellites + o.conformity * beside
        orbiting = np.repeat(np.arange(len(satellites)), rng.poisson(satellites))
        host = np.concatenate([centres, orbiting])
        outward = rng.standard_normal((len(orbiting), 3))
        outward /= np.linalg.norm(outward, axis=1, keepdims=True)
        distance = o.extent * self.radius[orbiting] * rng.random(len(orbiting))  # ρ ∝ r⁻²
        position = self.position[host]
        position[len(centres) :] += distance[:, None] * outward
        speed = np.repeat([o.central_velocity, o.satellite_velocity], [len(centres), len(orbiting)])
        spread = np.hypot(speed * self.dispersion[host], o.redshift_error)
        shift = o.velocity_scale * self.shift[host]
        shift += spread[:, None] * rng.standard_normal(shift.shape, np.float32)
        shift[len(centres) :] -= o.infall * self.dispersion[orbiting, None] * outward
        return position, shift

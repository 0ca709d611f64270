"""Galaxies from the published occupations in halotools, with its NFW orbits. Needs halotools."""

import warnings

import numpy as np
from halotools.empirical_models import PrebuiltHodModelFactory
from halotools.sim_manager import UserSuppliedHaloCatalog

# The thresholds are high enough for the boxes' lightest haloes to matter little.
RECIPES = {
    "zheng07": {"threshold": -21.5},
    "leauthaud11": {"threshold": 10.95},
    "hearin15": {"threshold": 10.95},
    "tinker13": {"threshold": 10.9},
    "zu_mandelbaum15": {"threshold": 10.95},
    "cacciato09": {"threshold": 10.5},
}


def _catalogue(haloes, hosts, speed):
    """Assembly bias in halotools follows the concentration, which here follows the environment."""
    ids, mass = np.arange(len(hosts.position)), 10**hosts.log_mass
    columns = {
        **{f"halo_{a}": hosts.position[:, i] % hosts.box_size for i, a in enumerate("xyz")},
        **{f"halo_v{a}": hosts.shift[:, i] * speed for i, a in enumerate("xyz")},
        **dict.fromkeys(("halo_mvir", "halo_m200m", "halo_m180b"), mass),
        **dict.fromkeys(("halo_rvir", "halo_r200m", "halo_r180b"), hosts.radius),
        "halo_nfw_conc": np.clip(6 * 10 ** (0.1 * hosts.secondary[0]), 2, 18),
    }
    return UserSuppliedHaloCatalog(
        Lbox=hosts.box_size,
        particle_mass=float(haloes["particle_mass"]),
        redshift=round(float(haloes["redshift"]), 4),
        halo_id=ids,
        halo_hostid=ids,
        halo_upid=np.full(len(ids), -1),
        **columns,
    )


def galaxies_of(name, boxes, draws=1):
    """Positions and shifts for each box and draw."""
    a, omega_m = 1 / (1 + boxes.redshift), float(boxes.catalogues[0]["omega_m"])
    speed = 100 * np.sqrt(omega_m / a + (1 - omega_m) * a**2)  # km/s for a shift of 1 Mpc/h
    warnings.simplefilter("ignore")
    model = PrebuiltHodModelFactory(name, redshift=boxes.redshift, **RECIPES[name])
    each = list(zip(boxes.catalogues, boxes.hosts, strict=True))
    for seed, (haloes, hosts) in enumerate(draws * each):
        model.populate_mock(_catalogue(haloes, hosts, speed), seed=seed, Num_ptcl_requirement=0)
        found = model.mock.galaxy_table
        yield (
            np.column_stack([found[axis] for axis in "xyz"]),
            np.column_stack([found[f"v{axis}"] for axis in "xyz"]) / speed,
        )

import numpy as np
import pytest


@pytest.fixture(scope="session")
def catalogue():
    """Haloes at rest and at random places, with the columns of `halo_boxes`."""
    rng, number, side = np.random.default_rng(0), 20_000, 250.0
    members = np.int32(10 * (1 + rng.pareto(1.0, number)).clip(max=300))
    stored = 4 + members // 8
    return {
        "box_size": side,
        "redshift": 0.6,
        "omega_m": 0.31,
        "growth_rate": 0.79,
        "particle_mass": 2e11,
        "members": members,
        "position": np.float32(side * rng.random((number, 3))),
        "shift": np.zeros((number, 3), "f2"),
        "environment": np.float16(rng.standard_normal(number)),
        "shear": np.float16(rng.random(number)),
        "dispersion": np.float16(np.cbrt(members) * rng.lognormal(0, 0.3, number)),
        "particles": stored,
        "particle_offset": np.float16(rng.normal(0, 0.3, (stored.sum(), 3))),
        "particle_shift": np.float16(rng.normal(0, 3, (stored.sum(), 3))),
    }

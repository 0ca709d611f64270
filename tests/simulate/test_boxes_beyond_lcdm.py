"""The longest waves of a box beyond ΛCDM grow, against its twin's, as linear theory says."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

pytest.importorskip("numba", reason="the particle mesh needs numba")

from validation.simulate import halo_boxes, initial
from validation.simulate.expansion import Expansion
from validation.simulate.halo_design import BEYOND, CENTRAL, Run

# In so large a box gravity is linear, and neutrinos cluster in the longest waves.
TWIN = Run("test", 1, 1000, *CENTRAL, sign=0, side=32, redshifts=(1.0, 0.6))
K, A = 2 * np.pi / TWIN.box_size, 1 / (1 + np.array(TWIN.redshifts))
TOLERANCE = 1e-3


@pytest.fixture(scope="module", autouse=True)
def quick_spectra():
    """CAMB stops early, and runs once for all the boxes without neutrinos."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(initial, "K_MAX", 1.0)
        spectrum = initial.linear_power(TWIN)
        patch.setattr(halo_boxes, "_power", lambda run: spectrum)
        patch.setattr(halo_boxes, "_neutrinos", halo_boxes.Neutrinos)
        yield


@cache
def longest_waves(run):
    """At each redshift: their density and velocity, and the amplitude and f that are recorded."""
    lattice = (np.indices((run.side,) * 3).reshape(3, -1).T + 1 / 8) / run.side
    waves, found = np.exp(-2j * np.pi * lattice), []
    for snapshot, k, power, rate in halo_boxes.snapshots(run):
        moved = snapshot.positions - lattice, snapshot.shifts
        amplitudes = [np.linalg.norm(np.mean(x * waves, axis=0)) for x in moved]
        found.append([*amplitudes, np.interp(K, k, power) ** 0.5, rate])
    return np.transpose(found)


def over_the_twins(role):
    return longest_waves(replace(TWIN, **BEYOND[role])) / longest_waves(TWIN)


@pytest.mark.parametrize("role", ["stronger", "weaker", "thawing"])
def test_gravity_and_dark_energy(role):
    changed, usual = Expansion(TWIN.omega_m, **BEYOND[role]), Expansion(TWIN.omega_m)
    d, f = changed.growth(A) / usual.growth(A), changed.growth_rate(A) / usual.growth_rate(A)
    assert np.abs(d - 1).min() > 5 * TOLERANCE
    np.testing.assert_allclose(over_the_twins(role), [d, f * d, d, f], rtol=TOLERANCE)


def test_neutrinos_against_camb():
    def by_camb(mnu):
        """The amplitude at K, and f at K and at the pivot, of cold matter and baryons."""
        redshifts = 1 / np.outer(A, np.exp([-0.01, 0, 0.01])) - 1
        results = initial.camb_results(TWIN, mnu=mnu, redshifts=redshifts.ravel())
        cold = "delta_nonu"
        power = results.get_matter_power_spectrum(K, halo_boxes.PIVOT, 3, cold, cold)[2][:, ::2]
        before, now, after = np.sqrt(power[::-1]).reshape(len(A), 3, 2).transpose(1, 2, 0)
        return np.array([now[0], *np.log(after / before)])

    d, f, at_pivot = by_camb(0.3) / by_camb(0)
    assert np.abs(f - at_pivot).min() > 5 * TOLERANCE
    np.testing.assert_allclose(over_the_twins("neutrinos"), [d, f * d, d, at_pivot], rtol=TOLERANCE)

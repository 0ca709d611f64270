"""The series for rods, interlopers, and what the likelihood makes of both."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import yaml
from cobaya import get_model
from numpy.testing import assert_allclose
from scipy.stats import poisson

from cobaya_indicator import Analysis, Geometry, load, measure, mock_field, predict
from cobaya_indicator.cli import main
from cobaya_indicator.covariance.whitening import whitener
from cobaya_indicator.fitting.galaxies.selection import data_vector
from cobaya_indicator.fitting.galaxies.validity import assess
from cobaya_indicator.forecast import forecast, planned_galaxies, planned_rods
from cobaya_indicator.forecast.galaxies import PlannedGalaxies
from cobaya_indicator.measurement import mean_measurement
from cobaya_indicator.measurement.geometry import Rod
from cobaya_indicator.model.cosmology import growth_rate, reference_power
from cobaya_indicator.model.galaxies.nodes import MU_SQUARED, X_SQUARED
from cobaya_indicator.model.galaxies.rods.geometry import rod_geometry
from cobaya_indicator.model.galaxies.rods.shape import Rods

POWER, RATE = reference_power(0.5), growth_rate({}, 0.5)
TYPICAL = Rods.typical
RODS = planned_rods(1000, 0.5, 2.5e-4)


def predicted(setup, *interlopers, **options):
    bias = *TYPICAL, *interlopers
    return predict(setup, POWER.k, POWER.power, bias=bias, growth_rate=RATE, **options)


def test_the_variance_in_a_rod_is_an_integral_over_its_window():
    def spectrum(k_squared, along_squared):
        return np.exp(-4 * k_squared) * (1 + along_squared / k_squared) ** 2

    x, y, z = np.meshgrid(*[(np.arange(80) + 0.5) / 40] * 3, sparse=True)
    window = (np.sinc(x / 2 / np.pi) * np.sinc(y / 2 / np.pi) * np.sinc(4 * z / 2 / np.pi)) ** 2
    expected = np.sum(window * spectrum(x**2 + y**2 + z**2, z**2)) / (40 * np.pi) ** 3
    found = rod_geometry(Rod(5, 20), 5).to_lags[0] @ spectrum(X_SQUARED, X_SQUARED * MU_SQUARED)
    assert found == pytest.approx(expected, rel=0.01)


def test_the_mesh_does_not_change_the_prediction():
    coarser = replace(RODS, geometry=Geometry((125,) * 3, 8.0))
    first, second = predicted(RODS), predicted(coarser)
    assert_allclose(first.fractions, second.fractions, rtol=1e-3)
    scale = np.sqrt(np.einsum("iik,jjk->ijk", *[first.multipoles[0]] * 2))
    assert_allclose(first.multipoles[:2] / scale, second.multipoles[:2] / scale, atol=0.004)


def test_interlopers_in_cubes_are_random_points_added_to_the_galaxies():
    model = {"bias": TYPICAL, "line_of_sight": "z", "growth_rate": RATE, "mean_count": 1.6}
    rng, options = np.random.default_rng(0), {"line_of_sight": "z", "edges": (-0.75, 0.25)}
    fields = (mock_field(POWER.k, POWER.power, 640, 32, seed, **model) for seed in range(30))
    boxes = [measure(x + rng.poisson(0.4, x.shape), 640, 0.5, **options) for x in fields]
    found = mean_measurement([replace(box, setup=boxes[0].setup) for box in boxes])
    setup = replace(found.setup, mean_count=2.0)
    expected, without = (predicted(setup, *share, gravity=False) for share in ([0.2], []))
    assert_allclose(found.fractions, expected.fractions, rtol=0.01)
    measured, mixed, pure = (x.multipoles[0] @ setup.n_modes for x in (found, expected, without))
    assert_allclose(measured, mixed, rtol=0.025)
    assert pure[-1, -1] > 1.2 * mixed[-1, -1]


def test_interlopers_dilute_rods_as_they_must():
    share, count = 0.2, RODS.mean_count
    own = replace(RODS, mean_count=count * (1 - share), delta_edges=(2.0, 6.0))
    mixed, pure = predicted(RODS, share), predicted(own)
    assert list(own.count_edges) == [1, 2]
    added = poisson.pmf([0, 1], share * count)
    assert_allclose(mixed.fractions[:2], np.convolve(pure.fractions, added)[:2], rtol=1e-4)
    clustering = [x.multipoles[0, -1, -1] - 1 / x.setup.number_density for x in (mixed, pure)]
    assert_allclose(clustering[0], (1 - share) ** 2 * clustering[1], rtol=1e-3)


def test_the_theory_error_grows_smoothly_beyond_the_calibration():
    def at(density):
        setup = planned_galaxies(Geometry((32,) * 3, 20.0), 0.5, density * 20**3)
        return assess(setup, TYPICAL, "0.3.0")

    inside, edge, outside = at(0.76e-4), at(0.748e-4), at(0.5e-4)
    assert inside.error_factor == 1 < edge.error_factor < 1.01 and not edge.warnings
    assert 1.3 < outside.error_factor < 2 and len(outside.warnings) == 1


def test_rods_beat_cubes_and_the_velocities_alone_give_less():
    cubes = planned_galaxies(Geometry((80,) * 3, 12.5), 0.5, 2.5e-4 * 12.5**3)
    assert forecast(RODS).covs[0][0, 0] < 0.9**2 * forecast(cubes).covs[0][0, 0]

    plan = PlannedGalaxies(RODS)
    data, _ = plan.noiseless(truth := plan.point(plan.completed({}, ())))
    table, rate = truth.power, truth.background.growth_rate
    chi2 = []
    for velocities_only in (False, True):
        analysis = Analysis(data, fiducial=truth, velocities_only=velocities_only)
        same_fsigma8 = analysis.predict(
            table.k, 1.21 * table.power, TYPICAL, growth_rate=rate / 1.1
        )
        chi2.append(analysis.chi2(same_fsigma8))
        assert ("velocities alone" in analysis.summary()) == velocities_only
    assert chi2[1] < min(0.1, chi2[0] / 5)


def test_mocks_scatter_as_the_covariance_that_they_are_drawn_from():
    """This tests the drawing. The covariance itself meets N-body boxes in test_rods_in_boxes.py."""
    setup = planned_rods(400, 0.5, 2.5e-4)
    plan, mean = PlannedGalaxies(setup), predicted(setup)
    exact = Analysis(plan.drawn({}, 0), theory_error=0, fiducial=TYPICAL._asdict())
    residuals = [
        (data_vector(plan.drawn({}, seed)) - mean.vector)[exact.indices] for seed in range(12)
    ]
    squares = np.square(residuals @ whitener(exact.covariance).T)
    assert np.nanmean(squares) == pytest.approx(1, abs=3 * np.sqrt(2 / squares.size))


def test_from_a_mock_to_a_likelihood_with_interlopers(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    box = "--box-size 1000 --redshift 0.5 --line-of-sight z --number-density 2.5e-4"
    assert not main(f"forecast {box}".split()) and RODS.cell in capsys.readouterr().out
    assert not main(f"mock {box} --seed 1 -o mock.fits".split())
    assert_allclose(load("mock.fits").multipoles, PlannedGalaxies(RODS).drawn({}, 1).multipoles)

    assert not main(["init", "mock.fits", "--cosmology", "planck", "-o", "run.yaml"])
    info = yaml.safe_load(Path("run.yaml").read_text())
    point = {"sigma8": 0.834} | {f"{name}_mock": x for name, x in TYPICAL._asdict().items()}
    plain = get_model(info).loglike(point)[0]
    info["params"]["interloper_fraction_mock"] = {"prior": {"min": 0, "max": 0.2}}
    model = get_model(info)
    none, some = (model.loglike(point | {"interloper_fraction_mock": x})[0] for x in (0, 0.1))
    assert none == pytest.approx(plain) and some < plain - 10

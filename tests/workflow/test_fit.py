"""The fitter, against grids and against the posterior that Cobaya samples."""

import json
from dataclasses import replace

import numpy as np
import pytest
import sacc
from cobaya import get_model
from scipy.stats import multivariate_t

import cobaya_indicator as ci
from cobaya_indicator.cli import main
from cobaya_indicator.fitting.galaxies.selection import data_vector, with_vector
from cobaya_indicator.model.cosmology import PLANCK

CMASS, LRG = "example:boss_cmass_south_rods", "example:sdss_dr7_lrg"


def test_matter_matches_a_grid(example, planck):
    analysis, grid = ci.Analysis(example), np.linspace(0.78, 0.88, 51)
    powers = np.outer((grid / PLANCK["sigma8"]) ** 2, planck.power)
    chi2 = np.array([analysis.chi2(analysis.predict(planck.k, power)) for power in powers])
    weights = np.exp((chi2.min() - chi2) / 2)
    error, found = np.cov(grid, aweights=weights, ddof=0) ** 0.5, ci.fit(example)
    assert found.sigma8.mean == pytest.approx(np.average(grid, weights=weights), abs=0.02 * error)
    assert found.sigma8.error == pytest.approx(error, rel=0.01)
    assert found.chi2[0].chi2 == pytest.approx(chi2.min(), abs=0.1)


@pytest.mark.parametrize("jeffreys", [True, False])
def test_galaxies_match_importance_sampling_of_cobayas_posterior(jeffreys):
    found = ci.fit(CMASS, jeffreys=jeffreys)
    model = get_model(
        {
            "theory": {"camb": None, "cobaya_indicator.IndicatorTheory": None},
            "likelihood": {
                "cobaya_indicator.IndicatorLikelihood": {"data_file": CMASS, "jeffreys": jeffreys}
            },
            "params": PLANCK | {"sigma8": {"prior": [0.3, 1.5]}},
        }
    )
    proposal = multivariate_t(found.peak.point.x, 1.1 * found.peak.covariance, df=8, seed=1)
    points = proposal.rvs(1500)
    logs = [model.logpost(dict(zip(found.best, x, strict=True))) for x in points]
    weights = np.exp(logs - proposal.logpdf(points) - np.max(logs))
    assert weights.sum() ** 2 / (weights @ weights) > 400
    error = np.cov(points[:, 0], aweights=weights) ** 0.5
    assert found.sigma8.mean == pytest.approx(np.average(points[:, 0], 0, weights), abs=0.1 * error)
    assert found.sigma8.error == pytest.approx(error, rel=0.08)


def test_the_command_gives_each_parts_chi2_as_json(capsys):
    assert main(["fit", LRG, "--k-cut", "0.2", "--k-min", "0.03", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    rows = {(row["part"], row["statistic"]): row for row in found["chi2"]}
    for name, _, part in ci.load(LRG).parts:
        k = part.setup.k[[x.k_bin for x in ci.Analysis(part).labels if x.k_bin is not None]]
        assert rows[name, "all"]["points"] == 2 + np.sum((k >= 0.03) & (k <= 0.2))
        assert 0 < rows[name, "galaxy multipoles"]["probability"] < 1
    assert rows["all", "all"]["points"] == sum(rows[x, "all"]["points"] for x in ("z1", "z2"))
    assert len(found["growth"]) == 2 and not found["blinded"]


def test_free_growth_is_the_velocities_alone(cmass):
    ((_, free),) = ci.fit(cmass, free_growth=True).growth.values()
    ((_, tied),) = ci.fit(cmass, velocities_only=True).growth.values()
    assert (free.mean, free.error) == pytest.approx((tied.mean, tied.error), rel=0.01)


def test_a_cut_beyond_the_data_and_a_prior_that_cuts_the_posterior_are_told(cmass, cmass_fit):
    found = ci.fit(cmass, k_cut=0.4, sigma8_range=(0.7, 1.5))
    new = " ".join(set(found.warnings) - set(cmass_fit.warnings))
    assert "k_cut" in new and "cut off by its prior, 0.7 to 1.5" in new
    assert "with a chain" in str(ci.fit(LRG, k_cut=0.12).warnings) and "with a chain" not in new


@pytest.mark.parametrize(
    ("data", "options", "cause"),
    [
        ([], {}, "no data"),
        ([CMASS, CMASS], {}, "given twice"),
        (CMASS, {"kcut": 0.1}, "kcut"),
        (CMASS, {"k_min": 0.3}, "k_min"),
        (CMASS, {"sigma8_range": (1, 0.5)}, "must rise"),
        (CMASS, {"cosmology": "planck,ns"}, "not KEY=NUMBER"),
        ("example:exact_z0", {"free_growth": True}, "for galaxies in redshift space"),
        ("example:boss_sdss_growth", {}, "CompressedLikelihood"),
    ],
)
def test_bad_input_names_its_cause(data, options, cause):
    with pytest.raises(ValueError, match=cause):
        ci.fit(data, **options)


def test_the_export_holds_the_fitted_data_and_their_covariance(cmass):
    ci.export(cmass, "out.fits", k_cut=0.15)
    found, analysis = sacc.Sacc.load_fits("out.fits"), ci.Analysis(cmass, k_cut=0.15)
    mean, covariance = found.mean, found.covariance.dense
    # Neither depends on the units.
    np.testing.assert_allclose(
        mean / covariance.diagonal() ** 0.5, analysis.data / analysis.covariance.diagonal() ** 0.5
    )
    expected = analysis.data @ np.linalg.solve(analysis.covariance, analysis.data)
    assert mean @ np.linalg.solve(covariance, mean) == pytest.approx(expected)
    quadrupole = found.get_mean("galaxy_density_pk_multipole", ell=2)
    bins = found.get_tag("k_bin", "galaxy_density_pk_multipole", ell=2)
    assert bins == [1, 2, 3, 4, 5, 6]
    np.testing.assert_allclose(quadrupole, cmass.multipoles[1, -1, -1, bins])
    with pytest.raises(FileExistsError):
        ci.export(cmass, "out.fits")
    with pytest.raises(ValueError, match="exported statistics"):
        ci.load("out.fits")


def mocks_of(data, options, factor):
    """Fourteen, whose mean is `factor` times the data; and each part's fitted statistics."""
    rng, mocks, fitted = np.random.default_rng(1), [], []
    for part in data.parts:
        analysis = ci.Analysis(part.measurement, **options)
        noise = rng.multivariate_normal(0 * analysis.data, analysis.covariance, 14)
        fitted.append(factor * analysis.data + noise - noise.mean(axis=0))
        vectors = np.tile(data_vector(part.measurement), (14, 1))
        vectors[:, analysis.indices] = fitted[-1]
        mocks.append([part._replace(measurement=with_vector(part.measurement, x)) for x in vectors])
    return [replace(data, parts=parts) for parts in zip(*mocks, strict=True)], fitted


def test_each_part_takes_its_covariance_from_its_own_mocks_and_warns_of_their_flaws():
    data, options = ci.load(LRG), {"statistics": "galaxy_multipoles", "k_cut": 0.1}
    mocks, fitted = mocks_of(data, options | {"theory_error": 0}, 1.6)
    found = ci.fit(data, mocks=mocks, theory_error=0, **options)
    for part, own in zip(found.parts.values(), fitted, strict=True):
        np.testing.assert_allclose(part.covariance, np.cov(own.T))
    assert "unlike the data" in str(found.warnings) and "14 mocks" in str(found.warnings)


def test_data_that_equal_their_mocks_mean_give_the_mocks_truth():
    data, options = ci.load(LRG), {"statistics": "galaxy_multipoles", "theory_error": 0}
    options |= {"jeffreys": False}
    mocks = mocks_of(data, {"statistics": "galaxy_multipoles"}, 1)[0]
    found = ci.fit(data, mocks=mocks, mock_covariance=False, mock_truth={"sigma8": 1.1}, **options)
    assert found.best["sigma8"] == pytest.approx(1.1, abs=0.02)
    assert ci.fit(data, **options).best["sigma8"] < 0.95

import numpy as np
import pytest
from cobaya import get_model
from getdist.gaussian_mixtures import GaussianND

from cobaya_indicator import Analysis, Geometry, Measurement, measure, mock_field, predict
from cobaya_indicator.fitting.galaxies.priors import PRIORS, TYPICAL
from cobaya_indicator.forecast import Unconstrained, forecast, planned_galaxies, planned_setup
from cobaya_indicator.model.cosmology import PLANCK, growth_rate, reference_power


def error(result):
    return np.sqrt(result.covs[0].diagonal())


def test_linear_power_gives_the_error_of_counting_modes(example):
    result = forecast(example.setup, fiducial={"sigma8": 0.8}, statistics="linear")
    assert isinstance(result, GaussianND)
    assert (result.names, result.means.tolist()) == (["sigma8"], [[0.8]])
    assert error(result) == pytest.approx(0.8 / np.sqrt(2 * (18 + 62 + 98 + 210)))


def test_it_agrees_with_the_posterior_of_cobayas_likelihood(example):
    """The posterior of an N-body box is summed on a grid, in place of a noisy chain."""
    names = ["sigma8", "ns"]
    expected = forecast(example.setup, names).covs[0]
    info = {
        "theory": {
            "camb": {"extra_args": {"num_massive_neutrinos": 0}},
            "cobaya_indicator.IndicatorTheory": None,
        },
        "likelihood": {
            "cobaya_indicator.IndicatorLikelihood": {
                "data_file": "example:pysco_fine_z0",
                "fiducial": PLANCK,
            }
        },
        "params": PLANCK | {name: {"prior": [0.5, 1.5]} for name in names},
    }
    steps = np.mgrid[-6:7, -6:7].reshape(2, -1).T
    points = [PLANCK[name] for name in names] + steps * np.sqrt(expected.diagonal())
    with get_model(info) as model:
        log_posterior = np.array([model.logpost(dict(zip(names, p, strict=True))) for p in points])
    found = np.cov(points.T, aweights=np.exp(log_posterior - log_posterior.max()), ddof=0)
    assert np.sqrt(expected.diagonal()) == pytest.approx(np.sqrt(found.diagonal()), rel=0.1)
    alone = error(forecast(example.setup))
    assert alone == pytest.approx(np.linalg.inv(found)[0, 0] ** -0.5, rel=0.1)


def test_less_information_gives_a_larger_error(example):
    both = error(forecast(example.setup))
    assert error(forecast(example.setup, statistics="counts")) > both
    assert error(forecast(example.setup, statistics="spectra")) > both
    assert error(forecast(example.setup, k_cut=0.06)) > both
    assert error(forecast(example.setup, theory_error=0)) < both


def test_it_warns_as_the_likelihood_does(example):
    warnings = []
    forecast(example.setup, theory_error=0, log=warnings.append)
    assert any("theory error is reduced or off" in warning for warning in warnings)


@pytest.mark.parametrize("count", [None, 3])
def test_the_planned_bins_are_those_that_measure_chooses(planck, count):
    discreteness = "poisson" if count else "none"
    grid = mock_field(planck.k, planck.power, 640, 64, seed=2, mean_count=count)
    measured = measure(grid, 640, 0, discreteness=discreteness).setup
    planned = planned_setup(measured.geometry, 0, discreteness=discreteness, mean_count=count)
    if count:  # a quantile midway between two whole counts may go to either
        assert np.abs(planned.count_edges - measured.count_edges).sum() <= 1
    else:
        assert 1 + np.array(planned.delta_edges) == pytest.approx(
            1 + np.array(measured.delta_edges), rel=0.03
        )


def test_a_tracers_bias_is_marginalised(example):
    fiducial = {"bias": 1.5}
    setup = planned_setup(Geometry((16,) * 3, 16), 0, fiducial, bins=4)
    result = forecast(setup, fiducial=fiducial)
    assert result.names == ["sigma8", "bias"]
    assert result.covs[0][0, 1] / error(result).prod() < -0.9
    with pytest.raises(Unconstrained, match="sigma8, bias"):
        forecast(setup, fiducial=fiducial, statistics="linear")


@pytest.mark.parametrize(
    ("parameters", "message"),
    [("w", "w has no fiducial value"), ("mnu", "about zero"), ([], "at least one")],
)
def test_parameters_that_cannot_be_varied_are_named(example, parameters, message):
    with pytest.raises(ValueError, match=message):
        forecast(example.setup, parameters, statistics="linear")


@pytest.fixture(scope="module")
def galaxies():
    return planned_galaxies(Geometry((16,) * 3, 20), 0.5, 2, bins=3)


def test_galaxies_agree_with_the_curvature_of_the_posterior(galaxies):
    """A step of x error bars along any of seven independent directions raises -2 ln P by x²."""
    result = forecast(galaxies, theory_error=0)
    assert result.names == ["sigma8", *TYPICAL._fields]
    power, rate = reference_power(0.5), growth_rate({}, 0.5)
    mean = predict(galaxies, power.k, power.power, bias=TYPICAL, growth_rate=rate)
    data = Measurement(galaxies, mean.fractions, mean.spectra, multipoles=mean.multipoles)
    analysis = Analysis(data, theory_error=0, fiducial=TYPICAL._asdict())
    widths = np.array([prior.get("scale", np.inf) for prior in PRIORS.values()])

    def rise(step):
        sigma8, *nuisance = result.means[0] + step
        scaled = power.power * (sigma8 / PLANCK["sigma8"]) ** 2
        chi2 = analysis.chi2(analysis.predict(power.k, scaled, nuisance, growth_rate=rate))
        return chi2 + np.sum((step[1:] / widths) ** 2)

    for direction in np.linalg.cholesky(result.covs[0]).T:
        assert rise(direction / 100) + rise(-direction / 100) == pytest.approx(2e-4, rel=0.02)


def test_fsigma8_may_stand_in_for_sigma8(galaxies):
    by_sigma8, by_growth = (forecast(galaxies, name) for name in ("sigma8", "fsigma8"))
    truth = growth_rate({}, 0.5) * reference_power(0.5).sigma8()
    assert by_growth.means[0][0] == pytest.approx(truth)
    assert error(by_growth)[0] / truth == pytest.approx(error(by_sigma8)[0] / PLANCK["sigma8"])
    with pytest.raises(ValueError, match="cannot be free beside it"):
        forecast(galaxies, ["sigma8", "fsigma8"])


def test_each_space_refuses_what_belongs_to_the_other(galaxies, example):
    with pytest.raises(ValueError, match=r"statistics must be one of.*galaxy_multipoles"):
        forecast(galaxies, statistics="linear")
    with pytest.raises(ValueError, match="fsigma8 is for galaxies in redshift space"):
        forecast(example.setup, "fsigma8")


@pytest.mark.parametrize("count", [0.5, 4])
def test_the_planned_bins_of_galaxies_are_those_that_measure_chooses(count):
    power, space = reference_power(0.5), {"line_of_sight": "y"}
    model = {"mean_count": count, "bias": TYPICAL, "growth_rate": growth_rate({}, 0.5)}
    counts = mock_field(power.k, power.power, 640, 32, seed=2, **model, **space)
    measured = measure(counts, 640, 0.5, discreteness="poisson", **space).setup
    planned = planned_galaxies(measured.geometry, 0.5, count, **space)
    assert planned.k_edges == measured.k_edges
    assert len(set(planned.count_edges) ^ set(measured.count_edges)) <= 2  # one edge may move

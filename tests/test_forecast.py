import numpy as np
import pytest
from cobaya import get_model
from getdist.gaussian_mixtures import GaussianND

from cobaya_indicator import Geometry, measure, mock_field
from cobaya_indicator.forecast import Unconstrained, forecast, planned_setup
from cobaya_indicator.model.cosmology import PLANCK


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

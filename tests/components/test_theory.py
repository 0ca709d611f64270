"""The theory's products for other likelihoods, and its cache."""

from dataclasses import replace
from itertools import takewhile
from textwrap import dedent

import numpy as np
import pytest
from cobaya import Likelihood, LoggedError, get_model
from inputs import THEORY, linear_power, plain, table_input, table_model

from cobaya_indicator import Geometry, IndicatorTheory, Setup, predict
from cobaya_indicator.model.matter import choice

SETUP = Setup(Geometry((16, 16, 24), 12.0), redshift=0.5, delta_edges=(-0.4, 0, 0.6))
OTHER = Setup(Geometry((12, 12, 12), 20.0), redshift=0, delta_edges=(0,))
PRODUCTS = ("fractions", "log_density", "mean_nu", "bias", "spectra", "constant")
FREE = {"prior": {"min": -1e3, "max": 1e3}}


def documented_likelihood():
    """The example in the theory's docstring."""
    example = IndicatorTheory.__doc__.split("::\n")[1]
    code = "\n".join(
        takewhile(lambda line: not line or line[0] == " ", dedent(example).split("\n"))
    )
    names = {"Likelihood": Likelihood, "Setup": Setup, "Geometry": Geometry, "__name__": __name__}
    exec(dedent(code), names)
    return names["VoidFraction"]


def asking_for(request):
    return {"external": lambda _self: 0.0, "requires": {"indicator_spectra": request}}


@pytest.fixture
def model():
    likelihoods = {"one_box": asking_for({"setup": SETUP}), "other": asking_for({"setup": OTHER})}
    return table_model(likelihoods, sigma8=FREE, tilt=FREE, h=FREE)


def visit(model, sigma8=0.8, tilt=0.0, h=0.7):
    return model.loglike({"sigma8": sigma8, "tilt": tilt, "h": h}, return_derived=False)


def assert_fresh(model, /, sigma8=0.8, tilt=0.0, **options):
    for setup in (SETUP, OTHER):
        found = model.provider.get_indicator_spectra(setup, **options)
        expected = predict(setup, *linear_power(sigma8, tilt, setup.redshift), **options)
        for name in PRODUCTS:
            np.testing.assert_allclose(
                getattr(found, name), getattr(expected, name), rtol=1e-8, atol=1e-9, err_msg=name
            )


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"pdf": "lognormal", "order": 1},
        {"pdf": "gev", "order": 2},
        {"model": "paper"},
        {"bias": (1.5, 0.1), "gravity": False},
    ],
    ids=str,
)
def test_products_are_those_of_predict(model, options):
    visit(model)
    assert_fresh(model, **options)


def test_another_likelihood_shares_the_theory(box_file, box_analysis):
    model = table_model({"voids": documented_likelihood(), **plain(box_file)})
    voids, ours = model.loglikes({"sigma8": 0.8})[0]
    fraction = predict(model.likelihood["voids"].setup, *linear_power(0.8, 0, 0.5)).fractions[0]
    assert voids == pytest.approx(-0.5 * ((fraction - 0.05) / 0.002) ** 2)
    assert ours == pytest.approx(-box_analysis.chi2(box_analysis.predict(*linear_power(0.8))) / 2)


def test_a_set_up_can_be_requested_after_the_model_has_run():
    model = table_model({"one_box": asking_for({"setup": SETUP})})
    model.loglike({"sigma8": 0.8})
    model.add_requirements({"indicator_spectra": {"setup": OTHER}})
    model.loglike({"sigma8": 0.8})
    assert_fresh(model)


def test_the_answer_does_not_depend_on_the_history(model):
    rng = np.random.default_rng(0)
    for _ in range(40):
        sigma8, tilt = rng.choice([0.6, 0.8, 0.8001, 1.1]), rng.choice([0, 1e-6, 0.1, -0.2])
        visit(model, sigma8, tilt, h=rng.choice([0.5, 0.7]))
        assert_fresh(model, sigma8, tilt)


def test_steps_in_amplitude_need_no_transform_even_when_dragged(model, monkeypatch):
    transforms = []
    field_for = choice.field_for
    monkeypatch.setattr(choice, "field_for", lambda *a: transforms.append(a) or field_for(*a))
    for sigma8 in np.linspace(0.7, 0.9, 10):
        visit(model, sigma8, tilt=0)
        visit(model, sigma8, tilt=0.1)
    assert len(transforms) == 4  # two shapes on two lattices


@pytest.mark.parametrize(
    ("point", "reason"),
    [
        ({"sigma8": 0}, "finite and positive"),
        ({"sigma8": 1e-9}, "linear variance"),
        ({"sigma8": 100}, "linear variance"),
    ],
)
@pytest.mark.parametrize("cached", [False, True])
def test_a_point_outside_the_model_is_rejected_with_one_warning(
    model, point, reason, cached, caplog
):
    if cached:
        visit(model)
    assert visit(model, **point) == visit(model, **point, tilt=0.1) == -np.inf
    assert caplog.text.count(reason) == 1
    assert visit(model, 0.9) == 0
    assert_fresh(model, 0.9)


def test_a_fault_in_a_step_stops_the_run(model, monkeypatch):
    monkeypatch.setattr(choice, "field_for", lambda *arguments: [][0])
    with pytest.raises(IndexError):
        visit(model)


@pytest.mark.parametrize("request_", [{}, {"setup": "box.fits"}, {"setup": SETUP, "order": 1}])
def test_a_malformed_request_is_refused(request_):
    with pytest.raises(LoggedError, match="'setup': Setup"):
        table_model({"one_box": asking_for(request_)})


def test_a_mistake_in_the_getter_is_no_silent_rejection(model):
    """Cobaya turns any error but a LoggedError into -inf, unless the caller has stop_at_error."""
    visit(model)
    with pytest.raises(LoggedError, match="not requested"):
        model.provider.get_indicator_spectra(replace(SETUP, redshift=1))
    with pytest.raises(LoggedError, match="pdf must be one of"):
        model.provider.get_indicator_spectra(SETUP, pdf="normal")
    with pytest.raises(LoggedError, match="ordre"):
        model.provider.get_indicator_spectra(SETUP, ordre=1)


def test_matter_is_checked():
    info = table_input({"one_box": asking_for({"setup": SETUP})})
    info["theory"][THEORY] = {"matter": "cdm"}
    with pytest.raises(LoggedError, match="matter must be one of cb, total"):
        get_model(info)

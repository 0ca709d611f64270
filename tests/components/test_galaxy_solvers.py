"""Growth rates and distances through Cobaya, against CAMB called directly and closed forms."""

from dataclasses import replace

import camb
import numpy as np
import pytest
from cobaya import LoggedError, get_model
from inputs import EXACT, GALAXIES, THEORY, alias, plain
from scipy.integrate import quad

from cobaya_indicator import Geometry, Setup, predict
from cobaya_indicator.measurement.footprint import Footprint
from cobaya_indicator.model.background import background_of
from cobaya_indicator.model.cosmology import PLANCK, camb_power, growth_rate
from cobaya_indicator.model.galaxies import choice

SHAPE = {name: value for name, value in PLANCK.items() if name != "sigma8"}
CLASS_SHAPE = {"H0": 67.11, "omega_b": 0.02207, "omega_cdm": 0.12093, "n_s": 0.9624}
CLASS = {"classy": {"extra_args": {"non_linear": "none"}}}
AMPLITUDE = 2.3e-9
REDSHIFTS = (1.0, 0.5, 0.0)
BOXES = {z: Setup(Geometry((16,) * 3, 20), z, (0.0,), (), "poisson", 2, "z") for z in REDSHIFTS}


def called_directly(**changes):
    """sigma8 today, and f sigma8 at each redshift."""
    settings = camb.set_params(**SHAPE | changes, As=AMPLITUDE, redshifts=REDSHIFTS, WantCls=False)
    settings.Transfer.kmax = 2
    results = camb.get_results(settings)
    return results.get_sigma8_0(), dict(zip(REDSHIFTS, results.get_fsigma8(), strict=True))


@pytest.fixture(scope="module")
def direct():
    return called_directly()


def asking_for(**requests):
    return {"external": lambda _self: 0.0, "requires": requests}


def model_of(solver, params, setups, **partners):
    likelihoods = {
        f"box{i}": asking_for(indicator_spectra={"setup": setup}) for i, setup in enumerate(setups)
    }
    theory = {THEORY: None, **solver}
    info = {"theory": theory, "likelihood": likelihoods | partners, "params": params}
    return get_model(info | {"stop_at_error": True})


def fields(solver, params, redshifts, **partners):
    model = model_of(solver, params, [BOXES[z] for z in redshifts], **partners)
    assert model.loglike({}, return_derived=False) == 0
    return {z: model.provider.get_indicator_spectra(BOXES[z], GALAXIES).field for z in redshifts}


def assert_growth(found, direct, tolerance):
    for z, field in found.items():
        assert field.fsigma8 == pytest.approx(direct[1][z], rel=tolerance)
        assert field.growth_rate == pytest.approx(growth_rate({}, z), rel=4e-3)


def test_the_derived_parameter_is_cambs_and_steps_reuse_the_field(galaxy_file, direct, monkeypatch):
    nuisance = {f"{kind}_red": value for kind, value in GALAXIES._asdict().items()}
    likelihoods = plain(galaxy_file, bias_suffix="red", **EXACT)
    likelihoods["again"] = alias(galaxy_file, bias_suffix="red", **EXACT)
    params = SHAPE | nuisance | {"sigma8": {"prior": [0.1, 2]}, "indicator_fsigma8_again": None}
    theory = {"camb": None, THEORY: None}
    model = get_model({"theory": theory, "likelihood": likelihoods, "params": params})
    built, build = [], choice.anisotropic_field
    monkeypatch.setattr(choice, "anisotropic_field", lambda *a: built.append(a) or build(*a))
    for sigma8 in np.linspace(0.3, 1.4, 40):
        derived = model.loglikes({"sigma8": sigma8}, as_dict=True)[1]
        found = derived["indicator_fsigma8"], derived["indicator_fsigma8_again"]
        assert found == pytest.approx([model.provider.get_fsigma8(0.5)[0]] * 2, rel=1e-5)
        assert found[0] == pytest.approx(direct[1][0.5] * sigma8 / direct[0], rel=1e-3)
    assert len(built) == 1


@pytest.mark.parametrize("redshift", [0.0, 0.5])
def test_camb_with_the_primordial_amplitude(redshift, direct):
    assert_growth(fields({"camb": None}, SHAPE | {"As": AMPLITUDE}, [redshift]), direct, 1e-3)


def test_camb_with_a_partner_at_other_redshifts(direct):
    partner = asking_for(fsigma8={"z": [0.3, 0.501, 2]}, sigma8_z={"z": [0.7]})
    found = fields({"camb": None}, SHAPE | {"sigma8": direct[0]}, REDSHIFTS, partner=partner)
    assert_growth(found, direct, 1e-3)


def test_class_today_with_sigma8(direct):
    pytest.importorskip("classy")
    assert_growth(fields(CLASS, CLASS_SHAPE | {"sigma8": direct[0]}, [0.0]), direct, 2e-3)


def test_class_with_the_primordial_amplitude_and_a_partner(direct):
    pytest.importorskip("classy")
    partner = asking_for(fsigma8={"z": [0.3, 0.501]}, sigma8_z={"z": [0.7]})
    found = fields(CLASS, CLASS_SHAPE | {"A_s": AMPLITUDE}, [0.5, 1.0], partner=partner)
    assert_growth(found, direct, 2e-3)


def test_with_massive_neutrinos_both_solvers_give_the_cold_matters_growth():
    """That is the derivative of its sigma8. All matter's growth rate is 0.7 per cent higher."""
    pytest.importorskip("classy")
    cosmology = SHAPE | {"mnu": 0.6, "As": AMPLITUDE}
    settings = camb.set_params(**cosmology, redshifts=[0.55, 0.45], kmax=2, WantCls=False)
    early, late = camb.get_results(settings).get_sigmaR(8, None, "delta_nonu", "delta_nonu")
    expected, rate = 1.5 * (late - early) / 0.1, 1.5 * np.log(late / early) / 0.1
    neutrinos = {"N_ncdm": 1, "N_ur": 2.0308, "m_ncdm": 0.6}
    solver = {"classy": {"extra_args": {"non_linear": "none", **neutrinos}}}
    for theory, params in (({"camb": None}, cosmology), (solver, CLASS_SHAPE | {"A_s": AMPLITUDE})):
        field = fields(theory, params, [0.5])[0.5]
        assert field.growth_rate == pytest.approx(rate, rel=2e-3)
        assert field.fsigma8 == pytest.approx(expected, rel=4e-3)
    assert growth_rate(cosmology, 0.5) == pytest.approx(rate, rel=2e-3)


def flat_distances(omegam, z=0.5):
    """The comoving distance in Mpc/h, and H/H0."""

    def rate(z):
        return np.sqrt(omegam * (1 + z) ** 3 + 1 - omegam)

    return 2997.92458 * quad(lambda z: 1 / rate(z), 0, z)[0], rate(z)


@pytest.fixture(scope="module")
def survey():
    """A ball of cells, at the distances of Omega_m = 0.31."""
    box, separations = BOXES[0.5], np.arange(1.0, 13)
    x = separations / 12
    pair_shares = np.outer([1, 0, 0], 1 - 1.5 * x + 0.5 * x**3)
    removed, assumed = np.zeros((3, len(box.k))), flat_distances(0.31)
    footprint = Footprint(900, separations, pair_shares, (1, 0, 0), (1,), removed, *assumed)
    return replace(box, line_of_sight="radial", footprint=footprint)


@pytest.mark.parametrize("solver", ["camb", "classy"])
def test_a_survey_is_stretched_by_the_sampled_cosmology_and_a_box_is_not(solver, survey):
    pytest.importorskip(solver)
    theory, fixed, cdm = {
        "camb": ({"camb": None}, SHAPE, "omch2"),
        "classy": (CLASS, CLASS_SHAPE, "omega_cdm"),
    }[solver]
    free = {"H0": {"prior": [50, 90]}, cdm: {"prior": [0.05, 0.3]}}
    model = model_of(theory, fixed | free | {"sigma8": PLANCK["sigma8"]}, [survey, BOXES[0.5]])
    assumed = survey.footprint.distance, survey.footprint.expansion_rate
    for h, omch2 in ((0.75, 0.11), (0.62, 0.13)):
        model.loglike({"H0": 100 * h, cdm: omch2})
        point, true = {"H0": 100 * h, "omch2": omch2}, flat_distances((omch2 + 0.02207) / h**2)
        stretch = true[0] / assumed[0], assumed[1] / true[1]
        assert background_of(point, survey).stretch == pytest.approx(stretch, rel=3e-4)
        table = camb_power(point, 0.5, 2.5)
        options = {"bias": GALAXIES, "gravity": False, "growth_rate": growth_rate(point, 0.5)}
        for setup, factors in ((survey, stretch), (BOXES[0.5], (1, 1))):
            found = model.provider.get_indicator_spectra(setup, GALAXIES, gravity=False)
            expected = predict(setup, table.k, table.power, stretch=factors, **options)
            np.testing.assert_allclose(found.field.k, expected.field.k, rtol=3e-4)
            tolerance = 2e-3 * expected.multipoles[0, -1, -1].max()  # hexadecapoles cross zero
            np.testing.assert_allclose(found.multipoles, expected.multipoles, atol=tolerance)


def test_galaxies_do_not_follow_the_neutrinos():
    with pytest.raises(LoggedError, match="galaxies follow cold matter"):
        model_of({"camb": None, THEORY: {"matter": "total"}}, PLANCK, [BOXES[0.5]])

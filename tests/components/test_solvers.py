"""CAMB and CLASS through Cobaya, against CAMB called directly. `-s` prints the differences."""

import numpy as np
import pytest
from cobaya import get_model
from inputs import LIKELIHOOD, THEORY, alias, plain

from cobaya_indicator import Analysis
from cobaya_indicator.measurement import sources
from cobaya_indicator.model.cosmology import PLANCK, camb_power

EXAMPLES = {"z0": "example:pysco_fine_z0", "z1": "example:large_z1"}
CAMB = {"camb": {"extra_args": {"num_massive_neutrinos": 0}}}
CLASS = {"classy": {"extra_args": {"non_linear": "none"}}}
SHAPE = {name: value for name, value in PLANCK.items() if name != "sigma8"}
CLASS_SHAPE = {"omega_b": PLANCK["ombh2"], "omega_cdm": PLANCK["omch2"], "n_s": PLANCK["ns"]}
TOLERANCE = 0.1  # of the error bar


@pytest.fixture(scope="module")
def analyses():
    return {name: Analysis(sources.read(file)) for name, file in EXAMPLES.items()}


@pytest.fixture(scope="module")
def direct(analyses):
    """Predictions from CAMB called directly, up to k = 5 h/Mpc."""

    def predict(names=EXAMPLES, k_max=5, **changes):
        cosmology = (SHAPE if "As" in changes else PLANCK) | changes
        tables = {n: camb_power(cosmology, analyses[n].setup.redshift, k_max) for n in names}
        return {n: analyses[n].predict(table.k, table.power) for n, table in tables.items()}

    return predict


@pytest.fixture(scope="module")
def reference(direct):
    return direct()


@pytest.fixture(scope="module")
def alone():
    return predictions(evaluated(CAMB, PLANCK))


@pytest.fixture
def distance(analyses, request):
    """√Δχ² between two sets of predictions: no parameter moves by more of its error bar."""

    def measure(found, expected):
        distances = []
        for name, prediction in found.items():
            analysis = analyses[name]
            change = analysis.expected(prediction) - analysis.expected(expected[name])
            distances.append(np.sqrt(change @ np.linalg.solve(analysis.covariance, change)))
            rms = np.sqrt(prediction.field.variance / expected[name].field.variance) - 1
            print(f"\n{request.node.name} {name}: rms {rms:+.1e}, {distances[-1]:.2g} sigma")
        return max(distances)

    return measure


def evaluated(solver, params, names=EXAMPLES, partner=None, matter="cb"):
    likelihoods = {name: alias(EXAMPLES[name]) for name in names}
    if partner:
        likelihoods["partner"] = {"external": lambda _self: 0.0, "requires": partner}
    theory = {**solver, THEORY: {"matter": matter}}
    model = get_model(
        {"theory": theory, "likelihood": likelihoods, "params": params, "stop_at_error": True}
    )
    assert np.isfinite(model.loglike({}, return_derived=False))
    return model


def predictions(model):
    return {name: like.prediction() for name, like in model.likelihood.items() if name in EXAMPLES}


def test_camb_agrees_with_a_direct_call(alone, reference, distance):
    assert distance(alone, reference) < TOLERANCE


def test_units_hold_at_another_hubble_constant(direct, reference, distance):
    found = predictions(evaluated(CAMB, PLANCK | {"H0": 85}))
    assert distance(found, direct(H0=85)) < TOLERANCE < 1 < distance(found, reference)


def test_hubble_constant_may_come_from_theta(direct, distance):
    params = {name: value for name, value in PLANCK.items() if name != "H0"}
    model = evaluated(CAMB, params | {"cosmomc_theta": 0.0106, "H0": None}, ["z1"])
    hubble = model.loglikes({}, as_dict=True)[1]["H0"]
    assert hubble > 70
    assert distance(predictions(model), direct(["z1"], H0=hubble)) < TOLERANCE


@pytest.mark.parametrize("name", EXAMPLES)
def test_sigma8_and_the_equivalent_amplitude_agree(name, distance):
    """With As nothing else asks for z = 0, so the grid holds a single redshift."""
    by_sigma8 = evaluated(CAMB, PLANCK | {"As": None}, [name])
    logp, derived = by_sigma8.loglikes({}, as_dict=True)
    by_amplitude = evaluated(CAMB, SHAPE | {"As": derived["As"]}, [name])
    assert len(by_amplitude.provider.get_Pk_grid(("delta_nonu",) * 2, nonlinear=False)[1]) == 1
    assert by_amplitude.loglike({})[0] == pytest.approx(logp[name], abs=2e-3)
    assert distance(predictions(by_amplitude), predictions(by_sigma8)) < 2e-3


def test_derived_sigma8_is_todays_for_data_at_a_higher_redshift(direct, distance):
    model = evaluated(CAMB, SHAPE | {"As": 2.3e-9, "sigma8": None}, ["z1"])
    sigma8 = model.loglikes({}, as_dict=True)[1]["sigma8"]
    assert distance(predictions(model), direct(["z1"], sigma8=sigma8)) < TOLERANCE


LINEAR = {"k_max": 1, "nonlinear": False, "vars_pairs": [["delta_nonu", "delta_nonu"]]}
PARTNERS = {  # each one's request, and how far it may move the prediction
    "close redshifts": ({"Pk_grid": LINEAR | {"z": [0.001, 0.999, 1.000001, 1.001]}}, 2e-3),
    "k_max": ({"Pk_grid": LINEAR | {"z": [0], "k_max": 20}}, TOLERANCE),
    "non-linear": ({"Pk_interpolator": LINEAR | {"z": [0, 0.5, 1, 2], "nonlinear": True}}, 0.02),
    "Cl": ({"Cl": {"tt": 300}}, TOLERANCE),
}


@pytest.mark.parametrize("partner", PARTNERS)
def test_a_partners_request_leaves_the_prediction(partner, alone, distance):
    request, limit = PARTNERS[partner]
    assert distance(predictions(evaluated(CAMB, PLANCK, partner=request)), alone) < limit


def test_the_sampling_of_the_wiggles_has_converged(alone, distance):
    finer = {"camb": {"extra_args": {"num_massive_neutrinos": 0, "k_per_logint": 50}}}
    assert distance(alone, predictions(evaluated(finer, PLANCK))) < TOLERANCE


def test_k_max_has_converged(direct, distance, monkeypatch):
    """At fixed As, with the spectrum read ten times further before a power law continues it."""
    found = predictions(evaluated(CAMB, SHAPE | {"As": 2.1e-9}, ["z0"]))
    for module in ("linear_field", "lattice"):
        monkeypatch.setattr(f"cobaya_indicator.model.{module}.k_top", lambda geometry: 20.0)
    assert distance(found, direct(["z0"], k_max=25, As=2.1e-9)) < TOLERANCE


def test_the_solvers_arrays_are_left_alone():
    model = evaluated(CAMB, PLANCK)
    grid = model.provider.get_Pk_grid(("delta_nonu",) * 2, nonlinear=False)
    for array in grid:
        array.flags.writeable = False
    state = {}
    assert model.theory[THEORY].calculate(state)
    for field in state["indicator_fields"].values():
        assert not any(np.shares_memory(a, b) for a in vars(field).values() for b in grid)


@pytest.fixture(scope="module")
def with_neutrinos(analyses):
    """Both linear fields for 0.3 eV, from CAMB with sigma8 that of all matter."""
    import camb

    settings = camb.set_params(**SHAPE | {"mnu": 0.3}, redshifts=[1, 0], kmax=3, WantCls=False)
    results = camb.get_results(settings)
    scale = (PLANCK["sigma8"] / results.get_sigma8_0()) ** 2
    expected = {}
    for matter, variable in {"cb": "delta_nonu", "total": "delta_tot"}.items():
        k, _, power = results.get_linear_matter_power_spectrum(variable, variable)
        rows = zip(analyses.items(), scale * power, strict=True)
        expected[matter] = {name: analysis.predict(k, row) for (name, analysis), row in rows}
    return expected


@pytest.mark.parametrize(("matter", "other"), [("cb", "total"), ("total", "cb")])
def test_massive_neutrinos(matter, other, with_neutrinos, distance):
    found = predictions(evaluated({"camb": None}, PLANCK | {"mnu": 0.3}, matter=matter))
    assert distance(found, with_neutrinos[matter]) < TOLERANCE
    assert distance(found, with_neutrinos[other]) > 1


def test_evolving_dark_energy(direct, reference, distance):
    solver = {"camb": {"extra_args": {"num_massive_neutrinos": 0, "dark_energy_model": "ppf"}}}
    found = predictions(evaluated(solver, PLANCK | {"w": -0.6, "wa": -0.5}, ["z1"]))
    expected = direct(["z1"], w=-0.6, wa=-0.5, dark_energy_model="ppf")
    assert distance(found, expected) < TOLERANCE < 1 < distance(found, reference)


def test_a_missing_amplitude_is_pointed_out(caplog):
    def warns(solver, params):
        caplog.clear()
        likelihood = plain(EXAMPLES["z0"])
        get_model({"theory": {**solver, THEORY: None}, "likelihood": likelihood, "params": params})
        return "neither sigma8 nor As" in caplog.text

    logarithm = {"logA": {"value": 3.04, "drop": True}, "As": "lambda logA: 1e-10 * np.exp(logA)"}
    assert warns(CAMB, SHAPE)
    assert not warns(CAMB, SHAPE | logarithm)
    assert not warns({"camb": {"extra_args": {"As": 2e-9}}}, SHAPE)


@pytest.mark.parametrize(
    ("names", "params"),
    [(["z0"], {"H0": 67.11}), (["z1"], {"h": 0.6711}), (["z0", "z1"], {"h": 0.6711})],
    ids=["z0 H0", "z1 h", "both h"],
)
def test_class_with_sigma8(names, params, reference, distance):
    pytest.importorskip("classy")
    model = evaluated(CLASS, CLASS_SHAPE | params | {"sigma8": PLANCK["sigma8"]}, names)
    assert distance(predictions(model), reference) < TOLERANCE


def test_class_with_its_defaults_and_the_primordial_amplitude(direct, distance):
    """Away from CLASS's default H0, which it would use if the parameter never reached it."""
    pytest.importorskip("classy")
    model = evaluated({"classy": None}, CLASS_SHAPE | {"H0": 80, "A_s": 2e-9})
    assert distance(predictions(model), direct(H0=80, As=2e-9)) < TOLERANCE


def test_class_with_massive_neutrinos(with_neutrinos, distance):
    pytest.importorskip("classy")
    neutrinos = {"N_ncdm": 1, "N_ur": 2.0308, "m_ncdm": 0.3}
    solver = {"classy": {"extra_args": {"non_linear": "none", **neutrinos}}}
    model = evaluated(solver, CLASS_SHAPE | {"H0": 67.11, "sigma8": PLANCK["sigma8"]})
    assert distance(predictions(model), with_neutrinos["cb"]) < TOLERANCE


def test_the_corners_of_a_wide_prior_give_a_number_or_a_rejection():
    wide = {"H0": (20, 300), "omch2": (0.005, 0.9), "ns": (0.1, 2.5), "sigma8": (0, 20)}
    params = PLANCK | {name: {"prior": limits} for name, limits in wide.items()}
    likelihood = plain(EXAMPLES["z0"])
    model = get_model({"theory": CAMB | {THEORY: None}, "likelihood": likelihood, "params": params})
    for hubble, cold in [(20, 0.005), (130, 0.9), (300, 0.12)]:
        for ns in wide["ns"]:
            for sigma8 in (0, 0.01, 2, 20):
                point = {"H0": hubble, "omch2": cold, "ns": ns, "sigma8": sigma8}
                logp = model.loglikes(point, as_dict=True)[0][LIKELIHOOD]
                # At h = 3 the table, which is requested in 1/Mpc, ends too soon.
                rejected = sigma8 in (0, 20) or hubble == 300
                assert logp == -np.inf if rejected else -np.inf < logp < -1000

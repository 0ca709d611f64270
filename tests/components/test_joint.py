"""Several measurements of galaxies in one likelihood."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from cobaya import get_model
from cobaya.log import LoggedError
from scipy.linalg import block_diag

import cobaya_indicator as ci
from cobaya_indicator.fitting.galaxies.priors import STEPS, WIDTHS
from cobaya_indicator.fitting.galaxies.subject import cosmology_at, prediction_at
from cobaya_indicator.forecast import planned_rods
from cobaya_indicator.forecast.galaxies import PlannedGalaxies
from cobaya_indicator.joint import JointAnalysis
from cobaya_indicator.measurement.parts import Part
from cobaya_indicator.model.cosmology import PLANCK
from cobaya_indicator.model.galaxies.rods.shape import RODS

LIKELIHOOD = "cobaya_indicator.IndicatorLikelihood"


@cache
def drawn(density=2.5e-4, redshift=0.5, seed=0):
    return PlannedGalaxies(planned_rods(700, redshift, density)).drawn({}, seed)


@cache
def analysis_of(*arguments, **options):
    truth = replace(cosmology_at({}, drawn(*arguments).setup), bias=RODS.typical)
    return ci.Analysis(drawn(*arguments), fiducial=truth, log=lambda _: None, **options)


def slopes(analysis):
    """Of the data, with ln σ8 and the nuisance parameters."""
    point, steps = analysis.fiducial, np.append(1e-3, STEPS / 10)
    moved = [replace(point, power=point.power.rescaled(1.001))]
    moved += [replace(point, bias=tuple(point.bias + step)) for step in np.diag(steps[1:])]
    centre, *others = (
        analysis.expected(prediction_at(analysis.model, analysis.setup, x)) for x in (point, *moved)
    )
    return (others - centre).T / steps


def error(design, covariance):
    priors = np.append(0, np.resize(WIDTHS**-2.0, design.shape[1] - 1))
    return (
        np.linalg.inv(design.T @ np.linalg.solve(covariance, design) + np.diag(priors))[0, 0] ** 0.5
    )


def separate_error(analyses, covariance):
    each = list(map(slopes, analyses))
    design = np.column_stack(
        [np.hstack([x[:, 0] for x in each]), block_diag(*(x[:, 1:] for x in each))]
    )
    return error(design, covariance)


def test_four_parts_of_a_sample_give_the_error_of_their_whole_volume():
    one, sample = analysis_of(), analysis_of(theory_error=0).covariance
    joint = JointAnalysis(dict.fromkeys("abcd", one), dict.fromkeys("abcd", "red"))
    whole = error(slopes(one), one.covariance - 0.75 * sample)
    assert error(np.vstack([slopes(one)] * 4), joint.covariance) == pytest.approx(whole, rel=1e-4)
    assert whole > 1.15 * error(slopes(one), one.covariance / 4)
    assert "measures the same field" in joint.warnings[0]


def test_unlike_samples_share_most_of_their_error_and_more_data_never_hurt():
    parts = {"a": analysis_of(), "b": analysis_of(1.5e-4, 0.8, 1), "c": analysis_of(6e-4, 0.3, 2)}
    joints = [
        JointAnalysis(dict(list(parts.items())[:n]), {x: x for x in parts}) for n in (1, 2, 3)
    ]
    errors = [separate_error(joint.parts.values(), joint.covariance) for joint in joints]
    assert errors[0] > errors[1] > errors[2]
    leaks = []
    for part in parts.values():
        weights = np.linalg.solve(part.covariance, slopes(part))
        leaks.append(part.theory_modes() @ weights @ np.linalg.inv(slopes(part).T @ weights)[0])
    directions = leaks / np.linalg.norm(leaks, axis=1, keepdims=True)
    assert (directions[1:] @ directions[0]).min() > 0.6


def test_the_kept_shares_give_the_chi2_of_a_direct_solution():
    parts = {"a": analysis_of(), "b": analysis_of(1.5e-4, 0.8, 1)}
    joint, rng = JointAnalysis(parts, {x: x for x in parts}), np.random.default_rng(0)
    choices = [
        [
            prediction_at(x.model, x.setup, replace(x.fiducial, power=x.fiducial.power.rescaled(a)))
            for a in (0.9, 1, 1.1)
        ]
        for x in parts.values()
    ]
    for _ in range(20):
        predictions = [own[rng.integers(3)] for own in choices]
        residual = joint.data - np.hstack(
            list(map(ci.Analysis.expected, parts.values(), predictions, strict=True))
        )
        direct = residual @ np.linalg.solve(joint.covariance, residual)
        assert joint.chi2(predictions) == pytest.approx(direct, rel=1e-6)


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """Two boxes, and a survey whose parts repeat the example in cubes."""
    folder, sky = tmp_path_factory.mktemp("joint"), ci.load("example:boss_cmass_south")
    ci.save(drawn(), folder / "red.fits")
    ci.save(drawn(1.5e-4, 0.8, 1), folder / "far.fits")
    names = ("north_z1", "z1"), ("south_z1", "z1"), ("north_z2", "z2")
    ci.save(ci.Survey(tuple(Part(*name, sky) for name in names)), folder / "sky.fits")
    return {path.stem: str(path) for path in folder.iterdir()}


def model_of(params=None, **options):
    return get_model(
        {
            "theory": {"camb": None, "cobaya_indicator.IndicatorTheory": None},
            "likelihood": {LIKELIHOOD: options},
            "params": PLANCK | (params or {}),
        }
    )


def test_a_list_of_files_has_each_ones_parameters_and_the_joint_chi2(files):
    model = model_of({"interloper_fraction_far": 0.05}, data_file=[files["red"], files["far"]])
    point = {f"{k}_{x}": v for x in ("red", "far") for k, v in RODS.typical._asdict().items()}
    _, derived = model.loglikes(point, as_dict=True)
    joint = model.likelihood[LIKELIHOOD].analysis
    predictions = [
        prediction_at(x.model, x.setup, replace(cosmology_at({}, x.setup), bias=(*RODS.typical, q)))
        for x, q in zip(joint.parts.values(), (0, 0.05), strict=True)
    ]
    assert derived["indicator_chi2"] == pytest.approx(joint.chi2(predictions), rel=2e-3)
    growth = [derived[f"indicator_fsigma8_{name}"] for name in ("red", "far")]
    assert growth == pytest.approx([x.field.fsigma8 for x in predictions], rel=1e-3)


@pytest.mark.parametrize(
    ("options", "suffixes"),
    [
        ({}, ["sky_z1", "sky_z2"]),
        ({"share_nuisance": False}, ["sky_north_z1", "sky_south_z1", "sky_north_z2"]),
        ({"parts": "south_*", "bias_suffix": "red"}, ["red_z1"]),
    ],
)
def test_each_slice_has_its_own_parameters(options, suffixes, files):
    sampled = model_of(data_file=files["sky"], **options).parameterization.sampled_params()
    assert [n[len("sigma_v2_") :] for n in sampled if n.startswith("sigma_v2")] == suffixes


def test_parts_that_overlap_and_instances_that_should_be_one_are_warned_of(files):
    model = model_of(data_file=files["sky"], parts=["north_z1", "north_z2"])
    assert "north_z1 shares 0.33 (Gpc/h)^3" in model.likelihood[LIKELIHOOD].warnings[-1]
    info = model.info() | {"params": PLANCK}
    info["likelihood"] = {x: {"class": LIKELIHOOD, "data_file": files[x]} for x in ("red", "far")}
    assert "list both in one data_file" in get_model(info).likelihood["far"].warnings[-1]


@pytest.mark.parametrize(
    ("names", "options", "message"),
    [
        (["red", "example:large_z1"], {}, "an instance of its own"),
        (["red", "red"], {}, "two data files have one name"),
        (["red", "far"], {"bias_suffix": ["a"]}, "lists 1 words for 2"),
        (["sky"], {"parts": "east"}, "north_z1, south_z1, north_z2"),
        (["sky"], {"mocks": "example:boss_cmass_south"}, "north_z1, .* is the data itself"),
    ],
)
def test_bad_options_are_named(names, options, message, files):
    with pytest.raises(LoggedError, match=message):
        model_of(data_file=[files.get(name, name) for name in names], **options)

"""The χ² of each shipped example of galaxies at a fixed point, with Cobaya and without.

A commit that moves one of these numbers must say why.
"""

import pytest
from cobaya import get_model

import cobaya_indicator as ci
from cobaya_indicator.fitting.galaxies.subject import cosmology_at
from cobaya_indicator.joint import JointAnalysis
from cobaya_indicator.measurement.parts import joined, parts_of
from validation.check.galaxies.reduced import stored

COSMOLOGY = {"H0": 67.36, "ombh2": 0.02237, "omch2": 0.12, "ns": 0.9649, "mnu": 0.06, "sigma8": 0.8}
NAMES = "bias_sigma8", "sigma_v2", "shot_noise", "bias_k2", "count_skewness", "count_kurtosis"
POINTS = {
    "galaxies": (1.25, 9.5, 1.48, -0.43, -0.5, 0.034),
    "boss_cmass_south": (1.09, 10.0, 1.28, -0.08, -0.36, 0.028),
    "boss_cmass_south_rods": (1.13, 2.9, 1.18, 0.17, -0.41, 0.054),
    "sdss_dr7_lrg_z1": (1.47, 1.7, 1.16, -0.11, -0.39, 0.038),
    "sdss_dr7_lrg_z2": (1.45, 0.4, 1.15, -0.02, -0.38, 0.045),
    "boxes": (1.27, 1.0, 1.2, 0.2, -0.5, 0.025),
}
PINS = {  # without Cobaya; with it, where CAMB has other settings; and by the calibration 0.3.0
    "galaxies": (227.384, 227.384, 228.447),
    "boss_cmass_south": (273.841, 273.843, 279.668),
    "boss_cmass_south_rods": (112.338, 112.336, 111.571),
    "sdss_dr7_lrg": (226.129, 226.129, 229.465),
    "boss_cmass_south_rods sdss_dr7_lrg": (339.243, 339.241, 343.405),
}
TOLERANCE = 3e-4  # the cubes' covariance has parts in single precision


def without_cobaya(files, samples, **options):
    parts, owners = {}, {}
    for number, (file, sample) in enumerate(zip(files, samples, strict=True)):
        for name, _, data in parts_of(ci.load(file)):
            parts[f"{number}{name}"] = ci.Analysis(data, log=lambda _: None, **options)
            owners[f"{number}{name}"] = joined(sample, name)
    predictions = []
    for analysis, sample in zip(parts.values(), owners.values(), strict=True):
        point = cosmology_at(COSMOLOGY, analysis.setup)
        table, background = point.power, point.background._asdict()
        predictions.append(analysis.predict(table.k, table.power, POINTS[sample], **background))
    if len(parts) == 1:
        return analysis.chi2(predictions[0])
    return JointAnalysis(parts, owners).chi2(predictions)


def with_cobaya(files, samples):
    options = {"data_file": files, "bias_suffix": samples}
    model = get_model(
        {
            "theory": {"camb": None, "cobaya_indicator.IndicatorTheory": None},
            "likelihood": {"cobaya_indicator.IndicatorLikelihood": options},
            "params": COSMOLOGY,
        }
    )
    values = {f"{n}_{sample}": x for sample in POINTS for n, x in zip(NAMES, POINTS[sample])}  # noqa: B905
    point = {name: values[name] for name in model.parameterization.sampled_params()}
    return model.loglikes(point, as_dict=True)[1]["indicator_chi2"]


def three_ways(*data):
    return without_cobaya(*data), with_cobaya(*data), without_cobaya(*data, calibration="0.3.0")


@pytest.mark.parametrize("examples", PINS)
def test_chi2(examples):
    found = three_ways([f"example:{name}" for name in examples.split()], examples.split())
    assert found == pytest.approx(PINS[examples], rel=TOLERANCE)


def test_chi2_of_two_parts_of_one_sample(tmp_path):
    files = [str(tmp_path / name) for name in ("a.fits", "b.fits")]
    for box, file in zip(stored("pairs")[::6], files, strict=False):
        ci.save(box, file)
    found = three_ways(files, ["boxes"] * 2)
    assert found == pytest.approx((290.552, 290.556, 315.797), rel=TOLERANCE)

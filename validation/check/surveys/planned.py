"""The real surveys, measured with no range or cell given. All but σ8 is fixed at Planck 2018."""

from dataclasses import replace
from functools import cache, partial

import numpy as np

import cobaya_indicator as ci
from cobaya_indicator.estimators.rods.statistics import delta_edges
from cobaya_indicator.estimators.survey.rod_volume import RodVolume
from cobaya_indicator.fitting.galaxies.subject import cosmology_at
from cobaya_indicator.forecast import forecast
from cobaya_indicator.measurement.parts import parts_of
from cobaya_indicator.model.cosmology import PLANCK_2018
from cobaya_indicator.model.galaxies.spectrum import Nuisance
from validation.check.galaxies.posteriors import Problem
from validation.check.markdown import head, line

from . import sky
from .peaks import analyses_of, goodness_of, joint_fit

COSMOLOGY = PLANCK_2018
TILINGS = 12


@cache
def measured(folder, name):
    return ci.measure_survey(**sky.whole_surveys(folder)[name])


def thinning_cost(analysis):
    """The error, over that of the same volume at its mean density with no thinning."""
    setup, bias = analysis.setup, Nuisance(*analysis.fiducial.bias)
    factor = np.mean(1 / np.array(setup.footprint.kept_shares))
    count, footprint = factor * setup.mean_count, replace(setup.footprint, kept_shares=(1.0,))
    whole = replace(setup, mean_count=count, delta_edges=delta_edges(count), footprint=footprint)
    denser = bias._replace(shot_noise=1 + factor * (bias.shot_noise - 1))
    thinned, unthinned = (
        forecast(x, fiducial=values._asdict(), log=lambda _: None).covs[0][0, 0]
        for x, values in ((setup, bias), (whole, denser))
    )
    return np.sqrt(thinned / unthinned)


def planned(data):
    """Each part alone, and with those above it."""
    head("data", "z", "volume", "n", "kept", "cost", "σ8", "χ²/dof", "σ8 with those above")
    figures, warned = {}, 0
    for name in sky.whole_surveys(data / "surveys"):
        parts = parts_of(measured(data / "surveys", name))
        analyses = analyses_of(parts)
        fit = partial(joint_fit, analyses=analyses, truth=partial(cosmology_at, COSMOLOGY))
        for number, part in enumerate(parts, start=1):
            setup, alone = part.measurement.setup, fit([part])
            together = fit(parts[:number]) if number > 1 else alone
            alone_, figures[name] = map(_sigma8, (alone, together))
            line(
                name * (number == 1),
                "{:g} to {:g}".format(*part.measurement.sky.redshift_range),
                *(f"{setup.volume / 1e9:.3f}", f"{setup.number_density:.2g}"),
                f"{100 / np.mean(1 / np.array(setup.footprint.kept_shares)):.0f} %",
                f"{100 * thinning_cost(analyses[part.name]) - 100:.0f} %",
                *(
                    alone_,
                    f"{alone.chi2:.2f}",
                    figures[name] * (number > 1),
                ),
            )
            warned += len(analyses[part.name].warnings) > len(part.measurement.warnings)
    print(f"\nParts that are outside the calibration, or get a warning from the fit: {warned}.")
    return figures


def misfits(data):
    """The goodness of each part's fit, with the theory error and without."""
    head("data", "z", "theory error", "σ8", "χ²", "dof", "expected", "λ", "probability")
    for name in sky.whole_surveys(data / "surveys"):
        for part in parts_of(measured(data / "surveys", name)):
            for scale in (1, 0):
                analyses = analyses_of([part], theory_error=scale)
                fit = joint_fit([part], analyses, partial(cosmology_at, COSMOLOGY))
                chi2, dof, expected, share, chance = goodness_of(fit)
                where = name, "{:g} to {:g}".format(*part.measurement.sky.redshift_range)
                found = (
                    f"{chi2:.0f}",
                    dof,
                    f"{expected:.0f}",
                    f"{share:.2f}" * scale,
                    f"{chance:.2g}",
                )
                line(*(x * scale for x in where), ("off", "on")[scale], _sigma8(fit), *found)


def _sigma8(fit):
    return f"{COSMOLOGY['sigma8'] * (1 + fit.bias):.3f} ± {COSMOLOGY['sigma8'] * fit.error:.3f}"


def volume_of(part):
    site = part.site
    return RodVolume(replace(site.coverage, least_density=part.densities[1]), site.distances)


def tilings(data):
    """CMASS South in one part, with each plane of rods tiled from other origins."""
    (part,) = ci.plan_survey(**sky.whole_surveys(data / "surveys")["CMASS South"], slices=1).parts
    volume, site = volume_of(part), part.site
    found = [volume.measure(site.positions, site.weights, seed) for seed in range(TILINGS)]
    problem = Problem(found, COSMOLOGY)
    ratio = problem.linear_shifts(found)[0].std(ddof=1) / problem.linear_errors()[0]
    print(f"Over {TILINGS} tilings, the σ8 of CMASS South moves by {ratio:.2f} of its error, rms.")

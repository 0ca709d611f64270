"""Surveys of two caps, each a cone from its own box, measured and fitted as a user would."""

import sys
from dataclasses import replace
from functools import cache
from itertools import islice
from statistics import mode

import healpy
import numpy as np
from scipy.stats import kstest

import cobaya_indicator as ci
from cobaya_indicator.covariance.whitening import whitener
from cobaya_indicator.estimators.survey.radial import Distances
from cobaya_indicator.fitting.fiducial import Fiducial
from cobaya_indicator.fitting.galaxies.subject import prediction_at
from cobaya_indicator.joint import JointAnalysis
from cobaya_indicator.measurement.parts import parts_of
from cobaya_indicator.model.background import Background
from cobaya_indicator.model.cosmology import growth_rate, linear_power
from validation.check.galaxies.posteriors import Problem
from validation.check.galaxies.samples import STANDARD, load_boxes
from validation.check.galaxies.scatter import widest_direction
from validation.check.markdown import head, line

from . import cut_surveys
from .peaks import analyses_of, goodness_of, joint_fit

DENSITY, SLICES, SURVEYS = 3.5e-4, 3, 72
CONES, RANDOMS = 18, 280_000


def mask():
    """That of `cut_surveys`, and the same half a turn away."""
    ra, dec = healpy.pix2ang(cut_surveys.NSIDE, np.arange(12 * cut_surveys.NSIDE**2), lonlat=True)
    return (
        cut_surveys.mask()
        + cut_surveys.mask()[healpy.ang2pix(cut_surveys.NSIDE, ra + 180, dec, lonlat=True)]
    )


def catalogues(boxes, seed=7):
    """Pairs of tables. Three in a row see the same places from three directions."""
    rng, distances = np.random.default_rng(seed), Distances(boxes.cosmology, 0.7)
    for _ in range(100):
        parents = boxes.galaxies(replace(STANDARD, density=DENSITY), rng)
        for pair in zip(parents, parents, strict=True):
            cones = [list(cut_surveys.cuts(*x, boxes.size, distances, rng)) for x in pair]
            for south, north in zip(*cones, strict=True):
                yield [north | {"ra": north["ra"] + 180}, south]


def measured(tables, boxes, slices=SLICES):
    options = {"redshift_range": cut_surveys.REDSHIFTS, "cosmology": boxes.cosmology}
    return parts_of(ci.measure_survey(tables, mask=mask(), slices=slices, **options))


@cache
def surveys(data):
    """Each one's parts, their analyses, and the figures of their joint fit.

    The boxes do not evolve along a cone, so each part meets the theory at their redshift.
    """
    boxes, found = load_boxes(data / "haloes", "planck", 0.5), []
    z = boxes.cosmology, boxes.redshift
    truth = Fiducial(linear_power(*z), (), Background(growth_rate(*z)))
    for tables in islice(catalogues(boxes), SURVEYS):
        analyses = analyses_of(sliced := measured(tables, boxes))
        fit = joint_fit(sliced, analyses, lambda _: truth)
        figures = fit.bias, fit.error, fit.rank, fit.best, fit.whole.sample_error
        found.append((sliced, analyses, (*figures, goodness_of(fit))))
        print(found[-1][-1], file=sys.stderr)
    return found


def parts(data):
    """Two caps in three slices, against the same galaxies in their boxes."""
    sliced, _, fits = zip(*surveys(data), strict=True)
    shift, error, rank, best, sample = np.transpose([fit[:-1] for fit in fits])
    noise = shift.reshape(-1, 3).mean(axis=1).std(ddof=1) / (len(fits) / 3) ** 0.5
    bias, inside = (
        f"{100 * shift.mean():+.1f} ± {100 * noise:.1f}",
        np.sum(abs(rank - 0.5) < 0.3413),
    )
    head("data", "fits", "bias, %", "at the peak", "error, %", "scatter / sample error", "in 68 %")
    middle = f"{100 * best.mean():+.1f}", f"{100 * error.mean():.1f}"
    scatter = f"{shift.std(ddof=1) / np.sqrt(np.mean(sample**2)):.2f}"
    line("two caps in three slices", len(fits), bias, *middle, scatter, inside)
    boxes = load_boxes(data / "haloes", "planck", 0.5)
    fit = _in_boxes(boxes, [part.measurement.setup for part in sliced[-1]])
    middle = f"{100 * fit.best:+.1f}", f"{100 * fit.error:.1f}"
    line("the boxes' mean, for that volume", "", f"{100 * fit.bias:+.1f}", *middle, "", "")
    return {"bias": bias, "coverage": f"{inside} of {len(fits)} in 68 %"}


def goodness(data):
    """The probability of χ² over those surveys, and their parts' scatter about their mean."""
    _, analyses, fits = zip(*surveys(data), strict=True)
    each = [part for survey in analyses for part in survey.values()]
    alone = [
        JointAnalysis({"": x}, {"": ""})
        .residuals([prediction_at(x.model, x.setup, x.fiducial)])
        .goodness
        for x in each
    ]
    head("data", "fits", "χ²/dof", "mean probability", "below 0.05", "above 0.95", "uniform")
    for label, found in {"one part": alone, "six parts": [x[-1] for x in fits]}.items():
        chi2, dof, _, _, chance = np.transpose(found)
        tails = np.sum(chance < 0.05), np.sum(chance > 0.95)
        uniform = f"{kstest(chance, 'uniform').pvalue:.2g}"
        line(
            label, len(found), f"{np.mean(chi2 / dof):.2f}", f"{chance.mean():.2f}", *tails, uniform
        )
    # Three surveys in a row share two boxes, and the twelve boxes come round in turn.
    by_box = [analyses[i] for i in np.argsort(np.arange(len(fits)) // 3 % 6, kind="stable")]
    slices = (
        [x for survey in by_box for name, x in survey.items() if name.endswith(str(n + 1))]
        for n in range(SLICES)
    )
    chi2, widest = np.transpose([_scatter(parts) for parts in slices])
    print(
        f"\nAbout their mean, and with no theory error, the parts of a slice have a χ² of "
        f"{chi2.min():.2f} to {chi2.max():.2f} for each statistic. Their widest direction has "
        f"{widest.max():.1f} times its variance."
    )


def _scatter(parts):
    """Each is compared with the model for its own window, at the mean of their fiducial points."""
    bias = tuple(np.mean([part.fiducial.bias for part in parts], axis=0))
    point, edges = replace(parts[0].fiducial, bias=bias), mode(x.setup.k_edges for x in parts)
    parts = [part for part in parts if part.setup.k_edges == edges]  # they follow a slice's depth
    predictions = [prediction_at(x.model, x.setup, point) for x in parts]
    residuals = np.array(
        [x.data - x.expected(at) for x, at in zip(parts, predictions, strict=True)]
    )
    covariance = np.mean([part.sample_covariance for part in parts], axis=0)
    white = (residuals - residuals.mean(axis=0)) @ whitener(covariance).T
    white *= np.sqrt(len(white) / (len(white) - 1))
    return np.mean(white**2), widest_direction(white, 6)


def few_randoms(data):
    """Cones measured with the fewest randoms that `survey` accepts, against their mask."""
    boxes, rng = load_boxes(data / "haloes", "planck", 0.5), np.random.default_rng(2)
    options, found = {"redshift_range": cut_surveys.REDSHIFTS, "cosmology": boxes.cosmology}, []
    for _, (_, cone) in zip(range(CONES), catalogues(boxes), strict=False):
        ra, sine = rng.uniform([-17, -0.26], [17, 0.26], (RANDOMS, 2)).T
        dec = np.degrees(np.arcsin(sine))
        kept = rng.random(RANDOMS) < mask()[healpy.ang2pix(cut_surveys.NSIDE, ra, dec, lonlat=True)]
        found.append(exact := ci.measure_survey(cone, mask=cut_surveys.mask(), **options))
        randoms = {"ra": ra[kept], "dec": dec[kept]}
        found.append(ci.measure_survey(cone, randoms, like=exact, **options))
    sets = found[::2], found[1::2]
    problems = [Problem(x, boxes.cosmology) for x in sets]
    shifts = [problem.linear_shifts(x)[0] for problem, x in zip(problems, sets, strict=True)]
    change, error = 100 * (shifts[1] - shifts[0]), 100 * problems[0].linear_errors()[0]
    print(
        f"With {kept.sum() / len(cone['z']):.0f} randoms a galaxy, σ8 moves from that with the "
        f"mask by {change.mean():+.1f} ± {change.std(ddof=1) / CONES**0.5:.1f} %, and scatters by "
        f"{change.std(ddof=1) / error:.2f} of its error."
    )


def _in_boxes(boxes, setups):
    """The same galaxies at the parts' density, fitted as one part with the volume of them all."""
    rng, share = np.random.default_rng(1), np.mean([x.number_density for x in setups]) / DENSITY
    parents = boxes.galaxies(replace(STANDARD, density=DENSITY), rng, 8)
    thinned = ((x[kept], v[kept]) for x, v in parents for kept in [rng.random(len(x)) < share])
    return Problem(boxes.measure(thinned), boxes.cosmology).fit(sum(x.volume for x in setups))

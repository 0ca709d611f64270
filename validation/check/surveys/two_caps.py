"""Surveys of two caps, each a cone from its own box, measured and fitted as a user would."""

import sys
from dataclasses import astuple, replace

import healpy
import numpy as np

import cobaya_indicator as ci
from cobaya_indicator.fitting.fiducial import Fiducial
from cobaya_indicator.measurement.parts import parts_of
from cobaya_indicator.measuring.survey.radial import Distances
from cobaya_indicator.model.background import Background
from cobaya_indicator.model.cosmology import growth_rate, linear_power
from validation.check.galaxies.posteriors import Problem
from validation.check.galaxies.samples import STANDARD, load_boxes
from validation.check.markdown import head, line

from . import cut_surveys
from .peaks import analyses_of, joint_fit

DENSITY, SLICES, SURVEYS = 3.5e-4, 3, 30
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


def parts(data):
    """Two caps in three slices, and each cap alone.

    The boxes do not evolve along a cone, so each part meets the theory at their redshift.
    """
    boxes, found = load_boxes(data / "haloes", "planck", 0.5), {}
    z = boxes.cosmology, boxes.redshift
    truth = Fiducial(linear_power(*z), (), Background(growth_rate(*z)))
    for _, tables in zip(range(SURVEYS), catalogues(boxes), strict=False):
        sliced = measured(tables, boxes)
        analyses = analyses_of(sliced)
        caps = [[p for p in sliced if p.name.startswith(cap)] for cap in ("north", "south")]
        for label, groups in {"two caps": [sliced], "one cap": caps}.items():
            found.setdefault(label, []).append(
                [joint_fit(x, analyses, lambda _: truth) for x in groups]
            )
        print(found["two caps"][-1], file=sys.stderr)
    head(
        "data", "fits", "bias, %", "at the peak", "error, %", "scatter / error", "in 68 %", "χ²/dof"
    )
    figures = {}
    for label, fits in found.items():
        shift, error, rank, chi2, best = np.transpose([astuple(x) for row in fits for x in row])
        noise = shift.reshape(SURVEYS // 3, -1).mean(axis=1).std(ddof=1) / (SURVEYS / 3) ** 0.5
        bias, inside = (
            f"{100 * shift.mean():+.1f} ± {100 * noise:.1f}",
            np.sum(abs(rank - 0.5) < 0.3413),
        )
        scatter = f"{shift.std(ddof=1) / error.mean():.2f}"
        middle = f"{100 * best.mean():+.1f}", f"{100 * error.mean():.1f}", scatter, inside
        line(f"{label} in three slices", len(shift), bias, *middle, f"{chi2.mean():.2f}")
        figures = figures or {"bias": bias, "coverage": f"{inside} of {len(shift)} in 68 %"}
    fit = _in_boxes(boxes, [part.measurement.setup for part in sliced])
    middle = f"{100 * fit.best:+.1f}", f"{100 * fit.error:.1f}", "", "", ""
    line("the boxes' mean, for that volume", "", f"{100 * fit.bias:+.1f}", *middle)
    return figures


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
    parents = boxes.galaxies(replace(STANDARD, density=DENSITY), rng, 3)
    thinned = ((x[kept], v[kept]) for x, v in parents for kept in [rng.random(len(x)) < share])
    return Problem(boxes.measure(thinned), boxes.cosmology).fit(sum(x.volume for x in setups))

"""Surveys of two caps, each a cone from its own box, measured and fitted as a user would."""

from dataclasses import replace

import healpy
import numpy as np

import cobaya_indicator as ci
from cobaya_indicator.fitting.fiducial import Fiducial
from cobaya_indicator.measurement.parts import parts_of
from cobaya_indicator.measuring.survey.radial import Distances
from cobaya_indicator.model.background import Background
from cobaya_indicator.model.cosmology import growth_rate, linear_power
from validation.check.galaxies.samples import STANDARD, load_boxes
from validation.check.markdown import head, line

from . import cut_surveys
from .peaks import analyses_of, joint_fit

DENSITY, SLICES, SURVEYS = 3.5e-4, 3, 36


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
    """Two caps in three slices, and the same data in other groups.

    The boxes do not evolve along a cone, so each part meets the theory at their redshift.
    """
    boxes, found = load_boxes(data / "haloes", "planck", 0.5), {}
    z = boxes.cosmology, boxes.redshift
    truth = Fiducial(linear_power(*z), (), Background(growth_rate(*z)))
    for _, tables in zip(range(SURVEYS), catalogues(boxes), strict=False):
        sliced = measured(tables, boxes)
        analyses = analyses_of(sliced)
        caps = [[p for p in sliced if p.name.startswith(cap)] for cap in ("north", "south")]
        slices = [[p for p in sliced if p.name.endswith(f"z{i + 1}")] for i in range(SLICES)]
        for label, groups in {
            "two caps in three slices": [sliced],
            "one cap in three slices": caps,
            "two caps in one of the slices": slices,
        }.items():
            found.setdefault(label, []).append(
                [joint_fit(x, analyses, lambda _: truth) for x in groups]
            )
    head("data", "fits", "bias, %", "error, %", "scatter / error", "in 68 %", "χ²/dof")
    figures = {}
    for label, fits in found.items():
        shift, error, chi2 = np.moveaxis(fits, 2, 0)
        noise = shift.reshape(SURVEYS // 3, -1).mean(axis=1).std(ddof=1) / (SURVEYS / 3) ** 0.5
        bias, scatter = f"{100 * shift.mean():+.1f} ± {100 * noise:.1f}", shift.std() / error.mean()
        inside = f"{100 * np.mean(np.abs(shift) < error):.0f} %"
        line(
            label,
            shift.size,
            bias,
            f"{100 * error.mean():.1f}",
            f"{scatter:.2f}",
            inside,
            f"{chi2.mean():.2f}",
        )
        figures = figures or {"bias": bias, "scatter": f"{scatter:.2f}"}
    neighbours = np.corrcoef(shift[:, 1:].ravel(), shift[:, :-1].ravel())[0, 1]
    noise = shift[:, 1:].size ** -0.5
    print(f"\nNeighbouring slices' shifts have a correlation of {neighbours:+.2f} ± {noise:.2f}.")
    return figures

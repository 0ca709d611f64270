"""Surveys of two caps, each a cone from its own box, measured and fitted as a user would."""

from dataclasses import replace

import healpy
import numpy as np

import cobaya_indicator as ci
from cobaya_indicator.fitting.galaxies.priors import BOUNDS, STEPS, TYPICAL, WIDTHS
from cobaya_indicator.fitting.peak import Value, find_peak
from cobaya_indicator.joint import JointAnalysis
from cobaya_indicator.measurement.parts import parts_of
from cobaya_indicator.measuring.survey.radial import Distances
from cobaya_indicator.model.background import Background
from cobaya_indicator.model.cosmology import growth_rate, linear_power
from validation.check.galaxies.samples import STANDARD, load_boxes
from validation.check.markdown import head, line

from . import cut_surveys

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


def joint_fit(parts, analyses, boxes):
    """The shift of σ8 at the peak, its error, the sample's part of that, and χ²/dof.

    The boxes do not evolve along a cone, so every part is compared with the theory at their redshift.
    """
    analyses = {part.name: analyses[part.name] for part in parts}
    joint = JointAnalysis(analyses, {part.name: part.sample for part in parts})
    truth = (
        linear_power(boxes.cosmology, boxes.redshift),
        Background(growth_rate(boxes.cosmology, boxes.redshift)),
    )
    fields = [x.model.field(x.setup, *truth) for x in analyses.values()]
    starts = {part.sample: analyses[part.name].fiducial.bias for part in parts}

    def evaluate(x):
        bias = x[1:].reshape(len(starts), -1)
        own = dict(zip(starts, bias, strict=True))
        with np.errstate(all="ignore"):
            predictions = [
                a.model.predict(a.setup, field.scaled(x[0] ** 2), own[part.sample])
                for part, a, field in zip(parts, analyses.values(), fields, strict=True)
            ]
            return Value(np.append(joint.whitened(predictions), (bias - TYPICAL) / WIDTHS))

    start, steps = np.append(1, list(starts.values())), np.append(0.03, np.tile(STEPS, len(starts)))
    peak = find_peak(evaluate, start, steps, np.array([(0.2, 3), *BOUNDS * len(starts)]))
    chi2 = np.sum(peak.value.residuals[: len(joint.data)] ** 2) / (len(joint.data) - len(start))
    return peak.point[0] - 1, peak.covariance[0, 0] ** 0.5, chi2


def parts(data):
    """Two caps in three slices, and the same data in other groups."""
    boxes, found = load_boxes(data / "haloes", "planck", 0.5), {}
    for _, tables in zip(range(SURVEYS), catalogues(boxes), strict=False):
        sliced = measured(tables, boxes)
        analyses = {name: ci.Analysis(x, log=lambda _: None) for name, _, x in sliced}
        caps = [[p for p in sliced if p.name.startswith(cap)] for cap in ("north", "south")]
        slices = [[p for p in sliced if p.name.endswith(f"z{i + 1}")] for i in range(SLICES)]
        for label, groups in {
            "two caps in three slices": [sliced],
            "one cap in three slices": caps,
            "two caps in one of the slices": slices,
        }.items():
            found.setdefault(label, []).append([joint_fit(x, analyses, boxes) for x in groups])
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
    print(
        f"\nThe shifts of neighbouring slices have a correlation of {neighbours:+.2f} ± {shift[:, 1:].size ** -0.5:.2f}."
    )
    return figures

"""Boxes fitted as the parts of one survey: python -m validation.check.galaxies.parts HALOES.

HALOES is a folder with the boxes planck_*.
"""

from dataclasses import replace

import numpy as np

from cobaya_indicator.fitting.galaxies.subject import cosmology_at
from cobaya_indicator.measurement.parts import Part
from validation.check.markdown import head, line, run_tables
from validation.check.posteriors import quiet
from validation.check.surveys.peaks import analyses_of, joint_fit
from validation.record import RODS

from .posteriors import Problem
from .samples import STANDARD, load_boxes
from .scatter import judged

KINDS = {
    "like CMASS": STANDARD,
    "n = 10⁻⁴": replace(STANDARD, density=1e-4),
    "25 % of satellites": replace(STANDARD, satellite_share=0.25),
}
PARTS, FITS = 8, 30


def of_their_mean(measurements, truth, boxes=PARTS, **options):
    """The fit of one part with their mean statistics, and the covariance of so many `boxes`."""
    part = Part("", "", Problem.mean(measurements))
    analysis = quiet(part.measurement, **options).for_volume(boxes * part.measurement.setup.volume)
    return joint_fit([part], {"": analysis}, truth)


def compared(views, cosmology, fits=FITS, slices=(1, PARTS), **options):
    """For each number of samples, the fits in parts; and last those of the same boxes' means."""
    rng, true_point = np.random.default_rng(0), cosmology_at(cosmology, views[0].setup)
    analyses, found = {}, []
    for _ in range(fits):
        chosen = 3 * rng.permutation(len(views) // 3)[:PARTS] + rng.integers(3, size=PARTS)
        new = [Part(str(i), "", views[i]) for i in chosen if str(i) not in analyses]
        analyses |= analyses_of(new, **options)
        splits = (
            [Part(str(i), str(n % x), views[i]) for n, i in enumerate(chosen)] for x in slices
        )
        row = [joint_fit(parts, analyses, lambda _: true_point) for parts in splits]
        mean = of_their_mean([views[i] for i in chosen], lambda _: true_point, **options)
        found.append([*row, mean])
    return list(zip(*found, strict=True))


def eight_boxes(folder):
    boxes, notes = load_boxes(folder, "planck", 0.5), []
    titles = "mean shift, %", "rms, %", "error / the mean's"
    head("galaxies", "sets of nuisance parameters", *titles)
    for label, occupation in KINDS.items():
        views = boxes.measure(boxes.galaxies(occupation, np.random.default_rng(1)))
        *splits, means = compared(views, boxes.cosmology)
        for number, fits in zip((1, PARTS), splits, strict=True):
            shift = 100 * np.array([a.bias - b.bias for a, b in zip(fits, means, strict=True)])
            error = np.mean([a.error / b.error for a, b in zip(fits, means, strict=True)])
            noise, rms = shift.std(ddof=1) / FITS**0.5, np.sqrt(np.mean(shift**2))
            line(
                label,
                number,
                f"{shift.mean():+.1f} ± {noise:.1f}",
                f"{rms:.1f}",
                f"{error:.3f}",
            )
        notes.append(f"{judged(views, boxes.cosmology)[1]:.1f}")
    print(f"\nIn these boxes the widest direction has {', '.join(notes)} times its variance.")


if __name__ == "__main__":
    run_tables(__spec__.name, __doc__, {eight_boxes: RODS}, "HALOES")

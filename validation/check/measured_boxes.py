"""Measurements of the test boxes, small enough for the repository.

`python -m validation.check.measured_boxes DATA` remakes measured_boxes.npz from the boxes, which
are particle-mesh simulations run for this project (docs/method/validation.md). The file holds what
a fit reads: bin edges, fractions and auto-spectra. It also holds the counts of one box, so that the
step from a grid to those numbers can be checked.
"""

import sys
from functools import cache
from itertools import product
from pathlib import Path

import numpy as np

import cobaya_indicator as ci

from .boxes import MILLENNIUM, load_suite, true_power
from .posteriors import fit_alike, fit_sigma8, measure_alike, quiet

FILE = Path(__file__).with_suffix(".npz")
BOX_SIZE = 250
CELLS = (32, 16)
REDSHIFTS = (0, 0.5, 1)
GROUPS = {"fine": ("fine_planck", "fine_millennium"), "ensemble": ("ensemble",)}
STORED = (  # suite, cells a side, redshift, and whether bins are each box's own or shared
    *product(GROUPS["fine"], CELLS, REDSHIFTS, ["own"]),
    *product(GROUPS["ensemble"], CELLS, REDSHIFTS, ["shared"]),
    *product(GROUPS["fine"], [16], [1], ["shared"]),
)


@cache
def stored():
    with np.load(FILE) as file:
        return dict(file)


def _key(name, cells, redshift, bins):
    return f"{name}_{cells}_z{redshift:g}_{bins}"


def mean_count(name, cells):
    """Particles a cell in a suite's boxes."""
    return int(stored()[f"{name}_particles"]) / cells**3


def measurements(name, cells, redshift, bins):
    """One suite's measurements, without the cross-spectra and bin means, which are not fitted."""
    key, geometry = _key(name, cells, redshift, bins), ci.Geometry((cells,) * 3, BOX_SIZE / cells)
    load = mean_count(name, cells)
    columns = (stored()[f"{key}_{column}"] for column in ("edges", "fractions", "spectra"))
    found = []
    for edges, fractions, auto_spectra in zip(*columns, strict=True):
        setup = ci.Setup(geometry, redshift, tuple(edges), discreteness="full", mean_count=load)
        spectra = np.where(np.eye(setup.n_bins, dtype=bool)[..., None], auto_spectra, np.nan)
        found.append(ci.Measurement(setup, fractions, spectra))
    return found


@cache
def fits(group, cells, redshift, bins, theory_error):
    """The fit of each box in a group.

    With its own bins a box gets its own covariance, as it would from a user. With shared bins,
    one covariance serves a whole suite, and saves some seconds a box.
    """
    found = []
    for name in GROUPS[group]:
        boxes = measurements(name, cells, redshift, bins)
        cosmology = dict(zip(MILLENNIUM, stored()[f"{name}_cosmology"].tolist(), strict=True))
        truth = true_power(redshift, **cosmology)
        if bins == "own":
            found += [fit_sigma8(quiet(box, theory_error=theory_error), truth) for box in boxes]
        else:
            found += fit_alike(boxes, truth, theory_error=theory_error)
    return found


def tabulate(folder):
    arrays = {}
    for name, cells, redshift, bins in STORED:
        suite, key = load_suite(folder, name, redshift), _key(name, cells, redshift, bins)
        if bins == "own":
            boxes = [ci.measure(grid, BOX_SIZE, redshift, cells=cells) for grid in suite.counts]
        else:
            boxes = measure_alike(suite.counts, BOX_SIZE, redshift, cells=cells)
        arrays[f"{key}_edges"] = [box.setup.delta_edges for box in boxes]
        arrays[f"{key}_fractions"] = [box.fractions for box in boxes]
        arrays[f"{key}_spectra"] = np.float32([box.auto_spectra for box in boxes])
        arrays[f"{name}_particles"] = suite.counts[0].sum()
        arrays[f"{name}_cosmology"] = [suite.cosmology[parameter] for parameter in MILLENNIUM]
    first = load_suite(folder, "fine_planck", 0).counts[0]
    arrays["fine_planck_z0_first_counts"] = np.int32(first.reshape((32, 2) * 3).sum(axis=(1, 3, 5)))
    return arrays


if __name__ == "__main__":
    np.savez_compressed(FILE, **tabulate(Path(sys.argv[1])))

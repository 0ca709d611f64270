"""σ8 from the test boxes with exact gravity: python -m validation.check.exact_boxes [DATA].

It fits stored measurements, which `python -m validation.check.exact_boxes --boxes FOLDER` remakes,
with the example `exact_z0`, from the output of validation.simulate.exact_boxes.
"""

import sys
from dataclasses import astuple, replace
from itertools import product
from pathlib import Path

import numpy as np

import cobaya_indicator as ci
from cobaya_indicator.covariance.matter import sample_covariance
from cobaya_indicator.covariance.matter_theory_error import theory_covariance
from cobaya_indicator.forecast import planned_setup
from cobaya_indicator.measurement import mean_measurement
from cobaya_indicator.model.cosmology import reference_power
from cobaya_indicator.model.linear_field import field_for
from cobaya_indicator.model.linear_power import LinearPower
from cobaya_indicator.model.matter.choice import Model
from validation.calibrate.constants import DATA
from validation.check.markdown import head, line, run_tables
from validation.record import EXACT
from validation.simulate.exact_design import REDSHIFTS, held_out_runs

from .boxes import load_suite
from .posteriors import fit_alike, fit_sigma8, headline, measure_alike, quiet, row, table

FILE = Path(__file__).with_name("exact_boxes.npz")
EPOCHS = (0.0, 1.0, 2.0)
PLACES = ((0, 0, 0), (0, 2, 2), (2, 0, 2), (2, 2, 0), (1, 1, 1), (1, 3, 3), (3, 1, 3), (3, 3, 1))


def groups():
    """Runs that share their bins: a pair, or the Gaussian boxes of one size."""
    found = {}
    for run in held_out_runs():
        found.setdefault(f"pair_{run.seed}" if run.sign else f"single_{run.box_size:g}", []).append(
            run
        )
    return found


def cell_counts(run):
    return (16, 32, 64) if run.side > 128 else (16, 32)


def tabulate(folder):
    """A pair is stored as its mean over placements of the grid, and a single box as it is."""
    from validation.calibrate.exact.tabulate import placed_grids  # it needs numba

    arrays = {}
    for name, runs in groups().items():
        files, first = [dict(np.load(run.path(folder))) for run in runs], runs[0]
        arrays[f"{name}_k"] = np.float32(files[0]["k"][::4])
        for redshift, cells in product(EPOCHS, cell_counts(first)):
            epoch, key = REDSHIFTS.index(redshift), f"{name}_{cells}_z{redshift:g}"
            geometry = ci.Geometry((cells,) * 3, first.box_size / cells)
            placed = [placed_grids(file["counts"][epoch], geometry) for file in files]
            grids = [box[p].astype(int) for box in placed for p in PLACES[: 8 if first.sign else 1]]
            found = measure_alike(grids, first.box_size, redshift, solver="exact")
            found = [mean_measurement(found)] if first.sign else found
            arrays[f"{key}_power"] = np.float32(files[0]["power"][epoch, ::4])
            arrays[f"{key}_edges"] = found[0].setup.delta_edges
            arrays[f"{key}_fractions"] = [box.fractions for box in found]
            arrays[f"{key}_spectra"] = np.float32([box.auto_spectra for box in found])
    np.savez_compressed(FILE, **arrays)
    counts = np.load(held_out_runs()[0].path(folder))["counts"][REDSHIFTS.index(0)]
    example = ci.measure(counts, 250, 0, cells=32, solver="exact", cosmology="planck")
    ci.save(example, DATA / "exact_z0.fits", overwrite=True)


def stored(name, cells, redshift):
    """A group's measurements, and the true spectrum."""
    run, key = groups()[name][0], f"{name}_{cells}_z{redshift:g}"
    with np.load(FILE) as file:
        geometry, load = ci.Geometry((cells,) * 3, run.box_size / cells), (run.side / cells) ** 3
        edges = tuple(file[f"{key}_edges"])
        setup = ci.Setup(geometry, redshift, edges, (), "full", load, solver="exact")
        diagonal = np.eye(setup.n_bins, dtype=bool)[..., None]
        boxes = [
            ci.Measurement(setup, fractions, np.where(diagonal, spectra, np.nan))
            for fractions, spectra in zip(
                file[f"{key}_fractions"], file[f"{key}_spectra"], strict=True
            )
        ]
        return boxes, LinearPower(file[f"{name}_k"], file[f"{key}_power"])


def _pairs(box_size):
    return [name for name, (run, *_) in groups().items() if run.sign and run.box_size == box_size]


def pair_biases(box_size, cells, redshift):
    """For each pair of that size: its bias with the theory error on, and with it off."""
    cases = [stored(name, cells, redshift) for name in _pairs(box_size)]
    return np.array([[fit_alike(*case, theory_error=x)[0].bias for x in (1, 0)] for case in cases])


def undeclared(name, cells, redshift, **options):
    """The fit of a pair whose file does not say that its gravity is exact."""
    (box,), truth = stored(name, cells, redshift)
    box = replace(box, setup=replace(box.setup, solver=None))
    return fit_alike([box], truth, **options)[0]


def errors():
    """From the Fisher matrix. The largest volume is nearly all theory error."""
    head(
        "cell size",
        "particles a cell",
        "no theory error",
        "with it",
        "with it, 64 times the volume",
    )
    power = reference_power(0)
    for size, load in ((15.6, 512), (7.8, 512), (7.8, 64), (3.9, 512), (1.95, 512)):
        setup = planned_setup(ci.Geometry((32,) * 3, size), 0, discreteness="full", mean_count=load)
        setup, model = replace(setup, solver="exact"), Model()
        field = field_for(setup, power)
        up, down = (model.predict(setup, field.scaled(a**2)).vector[1:] for a in (1.005, 0.995))
        sample = sample_covariance(model, setup, power)[1:, 1:]
        theory = theory_covariance(model, setup, field)[1:, 1:]
        matrices = sample, sample + theory, sample / 64 + theory
        line(
            size,
            load,
            *(f"{((up - down) @ np.linalg.solve(m, up - down)) ** -0.5:.2f}" for m in matrices),
        )


def pairs():
    head(
        "cell size",
        "particles a cell",
        "z",
        "bias, %",
        "with no theory error, %",
        "undeclared: bias / error, %",
    )
    for (size, cells), redshift in product(((250, 16), (125, 16), (250, 32), (125, 32)), EPOCHS):
        biases = 100 * pair_biases(size, cells, redshift).T
        figures = (f"{x.mean():+.2f} ± {x.std(ddof=1) / len(x) ** 0.5:.2f}" for x in biases)
        old = undeclared(_pairs(size)[0], cells, redshift)
        labels = f"{size / cells:.1f}", (128 // cells) ** 3, f"{redshift:g}"
        line(*labels, *figures, f"{100 * old.bias:+.2f} / {100 * old.error:.2f}")


def singles():
    print(table("box", "cell size", "particles a cell", "z"))
    pooled = []
    for name, (run, *_) in groups().items():
        for cells, redshift in product(cell_counts(run) * (not run.sign), EPOCHS[::2]):
            labels = f"{run.box_size:g}", f"{run.box_size / cells:.1f}", (run.side // cells) ** 3
            pooled += (found := fit_alike(*stored(name, cells, redshift)))
            print(row(found, *labels, f"{redshift:g}"), flush=True)
    return headline(pooled)


def millennium(folder):
    suite = load_suite(folder, "milli_millennium", 0)
    head("cell size", "σ8", "χ²/dof", "warnings")
    for cells in (32, 16):
        analysis = quiet(ci.measure(suite.counts[0], 62.5, 0, cells=cells, solver="exact"))
        bias, error, _, chi2 = astuple(fit_sigma8(analysis, suite.power))
        found = f"{0.9 * (1 + bias):.3f} ± {0.9 * error:.3f}"
        line(f"{62.5 / cells:.2f}", found, f"{chi2:.2f}", len(analysis.warnings))


if __name__ == "__main__":
    if sys.argv[1:2] == ["--boxes"]:
        tabulate(Path(sys.argv[2]))
    else:
        run_tables(
            __spec__.name, __doc__, dict.fromkeys((errors, pairs, singles, millennium), EXACT)
        )

"""The blind tests of rods: python -m validation.check.galaxies.blind BOXES [TABLE ...].

BOXES is where `python -m validation.simulate.halo_boxes BOXES blind cones` wrote. Satellites are
particles of their haloes, but in the recipes of halotools. Shifts and errors are in per cent.
"""

from dataclasses import replace
from functools import cache, partial

import numpy as np

from validation.check.markdown import head, line, run_tables
from validation.check.surveys import assignment
from validation.check.surveys.cones import Cones, difference
from validation.record import RODS
from validation.simulate.halo_design import blind_runs, cone_runs
from validation.simulate.unlike_galaxies import emission_line_means, on_particles

from .posteriors import VOLUME, Problem
from .samples import STANDARD, Boxes, load_boxes

VOLUMES = VOLUME, 10 * VOLUME
DRAWS, CONES = 4, 72
PAIRS = [run for run in blind_runs() if run.sign > 0]
EXACT = [run for run in PAIRS if run.solver == "exact" and run.box_size == 500]
LIGHT = [run for run in PAIRS if run.box_size == 250]
OCCUPATIONS = {  # the redshift, and what differs from the standard galaxies
    "like CMASS": (0.6, {}),
    "like CMASS, at z = 1": (1.0, {}),
    "n = 10⁻⁴": (0.6, {"density": 1e-4}),
    "n = 5 × 10⁻⁴": (0.6, {"density": 5e-4, "completeness": 1, "width": 0.1}),
    "25 % of satellites": (0.6, {"satellite_share": 0.25}),
}
IN_MESH = [name for name in OCCUPATIONS if name != "n = 5 × 10⁻⁴"]  # it has too few haloes for that
EMISSION_LINES = {  # the redshift, and the arguments of `emission_line_means`
    "emission lines, z = 1": (1.0, (8e-4, 0.08, 12.0, 0.4, 0.8)),
    "emission lines, z = 1.5": (1.5, (5e-4, 0.15, 12.0, 0.2, 0.5)),
}


def occupied(boxes, rng, draws=DRAWS, means=None, **changes):
    """Galaxies of each box and draw. `means` gives each halo's, or else the standard occupation."""
    occupation = replace(STANDARD, **changes)
    threshold = means or boxes.hosts[0].threshold(occupation)
    for catalogue, hosts in zip(boxes.catalogues, boxes.hosts, strict=True):
        expected = means(hosts) if means else hosts.means(occupation, threshold)
        yield from (on_particles(catalogue, hosts, expected, rng) for _ in range(draws))


def fitted(folder, run, redshift, galaxies):
    """n, b σ8, σ_v², and the shift and error for each of VOLUMES, in one pair of boxes."""
    boxes = load_boxes(folder, run.pair, redshift)
    problem = Problem(boxes.measure(galaxies(boxes)), boxes.cosmology)
    fits = [(fit.bias, fit.error) for fit in map(problem.fit, VOLUMES)]
    return problem.data.setup.number_density, *problem.fiducial.bias[:2], *100 * np.ravel(fits)


@cache
def of_occupation(folder, run, name):
    redshift, changes = OCCUPATIONS[name]
    return fitted(folder, run, redshift, partial(occupied, rng=_rng(run), **changes))


def _rng(run):
    return np.random.default_rng(run.seed)


def _with_noise(values):
    return f"{np.mean(values):+.1f} ± {np.std(values, ddof=1) / len(values) ** 0.5:.1f}"


def _show(name, rows):
    density, bias, fingers, shift, error, large_shift, large_error = np.transpose(rows)
    line(
        *(name, f"{density.mean():.1e}", f"{bias.mean():.2f}", f"{fingers.mean():.0f}"),
        *(_with_noise(shift), f"{error.mean():.1f}"),
        *(_with_noise(large_shift), f"{large_error.mean():.1f}"),
    )


def _head():
    head("galaxies", "n", "b σ8", "σ_v²", "shift", "error", "shift at 10 (Gpc/h)³", "error")


def recipes(folder):
    """Four pairs of boxes by exact gravity. The noise is from the scatter between them."""
    from .halotools_recipes import RECIPES, galaxies_of

    _head()
    found = []
    for name in OCCUPATIONS:
        found.append([of_occupation(folder, run, name) for run in EXACT])
        _show(name, found[-1])
    for name in RECIPES:
        galaxies = partial(galaxies_of, name, draws=DRAWS // 2)
        found.append([fitted(folder, run, 0.6, galaxies) for run in EXACT])
        _show(f"`{name}`", found[-1])
    shifts, errors = np.array(found)[..., 3::2], np.mean(found, axis=1)[:, 4::2]
    ratios = np.sqrt(np.mean((shifts.mean(axis=1) / errors) ** 2, axis=0))
    bias = _with_noise(shifts[..., 0].mean(axis=0))
    print(
        f"\nThe mean shift is {bias} %. The rms shift is {ratios[0]:.2f} of the error for ", end=""
    )
    print(f"1 (Gpc/h)³, and {ratios[1]:.2f} for 10.")
    return {"bias": bias, "rms": f"{ratios[0]:.2f}"}


def emission_lines(folder):
    """Four pairs of small boxes by the mesh, and the first again by exact gravity."""
    _head()
    for name, (redshift, arguments) in EMISSION_LINES.items():
        means = partial(lambda values, hosts: emission_line_means(hosts, *values), arguments)
        *mesh, exact = (
            fitted(folder, run, redshift, partial(occupied, rng=_rng(run), draws=16, means=means))
            for run in LIGHT
        )
        _show(name, mesh)
        changes = (f"{exact[column] - mesh[0][column]:+.1f}" for column in (3, 5))
        line("exact gravity less its twin", "", "", "", next(changes), "", next(changes), "")


def cosmologies(folder):
    """The mean over the occupations, in each pair. The first and the last two share phases."""
    head("Ω_m", "σ8", "shift by the mesh", "by exact gravity")
    changes, shared = [], []
    for run in (run for run in PAIRS if run.solver == "mesh" and run.box_size == 500):
        twins = [twin for twin in (run, replace(run, solver="exact")) if twin in PAIRS]
        shifts = np.array([[of_occupation(folder, t, x)[3] for x in IN_MESH] for t in twins])
        line(
            run.omega_m, run.sigma8, *[f"{x.mean():+.1f}" for x in shifts], *[""][len(twins) - 1 :]
        )
        changes += [np.diff(shifts, axis=0).mean()] if len(twins) > 1 else []
        if run.seed == PAIRS[0].seed:
            shared.append(np.log(run.sigma8 * np.append(1, 1 + shifts[0] / 100)))
    truth, *found = np.transpose(shared)
    slopes = np.polyfit(truth, np.transpose(found), 1)[0]
    slope = f"{slopes.mean():.2f} ± {slopes.std(ddof=1) / len(slopes) ** 0.5:.2f}"
    print(
        f"\nExact gravity moves σ8 by {_with_noise(changes)} %. The fit follows the true σ8 ",
        end="",
    )
    print(f"with a slope of {slope}.")


def scatter(folder):
    """Single boxes at z = 0.6, along each axis, weighted as for 1 (Gpc/h)³."""
    head("box size", "n", "boxes", "shift", "scatter / sample error", "χ²/dof")
    everything, ratios = load_boxes(folder, "blind_8[34]??", 0.6), []
    for size, density in ((250, 2.5e-4), (160, 1e-3), (160, 2e-3)):
        chosen = [i for i, hosts in enumerate(everything.hosts) if hosts.box_size == size]
        boxes = Boxes(*([x[i] for i in chosen] for x in (everything.catalogues, everything.hosts)))
        changes = {"density": density, "completeness": 1, "width": 0.1}
        views = boxes.measure(occupied(boxes, np.random.default_rng(size), 1, **changes))
        problem = Problem(views, boxes.cosmology)
        shifts, error = problem.linear_shifts(views, volume=VOLUME)
        chi2 = np.mean([problem.fit(data=view).chi2 for view in views[::3]])
        ratios.append(shifts.std(ddof=1) / error)
        by_box = 100 * shifts.reshape(-1, 3).mean(axis=1)
        line(size, density, len(chosen), _with_noise(by_box), f"{ratios[-1]:.2f}", f"{chi2:.2f}")
    return {"scatter": f"{min(ratios):.2f} to {max(ratios):.2f}"}


def cones(folder):
    """Cones from a further pair of exact boxes, with a fibre assignment, for 1 (Gpc/h)³."""
    run = cone_runs()[0]
    sky, rng = Cones(load_boxes(folder, run.pair, 0.6), "deep", rods=True), np.random.default_rng(4)
    periodic = of_occupation(folder, run, "like CMASS")[3:5]
    head("data", "shift", "error")
    line("the periodic boxes", f"{periodic[0]:+.1f}", f"{periodic[1]:.1f}")
    parent = sky.fitted(sky.measure(map(sky.catalogue, range(CONES))))
    noise = 100 * parent[1].reshape(-1, 3).mean(axis=1).std(ddof=1) / (CONES / 3) ** 0.5
    line(
        "complete cones",
        f"{100 * parent[0].bias:+.1f} ± {noise:.1f}",
        f"{100 * parent[0].error:.1f}",
    )
    targets = [assignment.with_competitors(sky, number) for number in range(CONES)]
    figures = {}
    for share in (0.8, 0.6):
        side = assignment.patch_for(targets[0], share)
        fit = sky.fitted(sky.measure(assignment.assigned(t, side, rng) for t in targets))
        label = f"{100 * share:.0f} % observed, less the complete"
        line(label, difference(fit, parent), f"{100 * fit[0].error:.1f}")
        figures.setdefault("bias", difference(fit, parent))
    return figures


if __name__ == "__main__":
    tables = recipes, emission_lines, cosmologies, scatter, cones
    run_tables(__spec__.name, __doc__, dict.fromkeys(tables, RODS), "BOXES")

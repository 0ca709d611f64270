"""The compressed likelihood against the full one."""

import tempfile
from dataclasses import replace
from itertools import islice, product
from pathlib import Path

import numpy as np
from cobaya import get_model

import cobaya_indicator as ci
from cobaya_indicator.common.log import quiet as silently
from cobaya_indicator.fitting.function_surface import FunctionSurface, Value
from cobaya_indicator.fitting.galaxies.selection import with_vector
from cobaya_indicator.fitting.galaxies.subject import prediction_at
from cobaya_indicator.fitting.peak import find_peak
from cobaya_indicator.joint import JointAnalysis
from cobaya_indicator.measurement.growth import save_growth
from cobaya_indicator.model.cosmology import PLANCK, PLANCK_2018, changed, in_cambs_names
from cobaya_indicator.model.galaxies.choice import GalaxyModel
from cobaya_indicator.model.galaxies.rods.shape import RODS
from cobaya_indicator.workflow.compress import compressed, describe
from cobaya_indicator.workflow.cosmology import linear_theory, shape_of_cosmology
from cobaya_indicator.workflow.fit import Fit
from cobaya_indicator.workflow.surface import DataSurface, Group
from validation.check.galaxies.posteriors import Problem
from validation.check.galaxies.samples import load_boxes
from validation.check.markdown import head, line
from validation.check.posteriors import quiet
from validation.check.surveys import cut_surveys, two_caps

OTHER = changed(PLANCK_2018, {"omegam": 0.285, "H0": 70.0, "sigma8": 0.76})
NODES = np.linspace(-3, 3, 7)  # in errors, along each principal axis of Ω_m and H0
CONES = 72
AMPLITUDES = np.linspace(0.3, 1.5, 121)


def _model(path):
    free = {name: {"prior": [0, 1000]} for name in ("sigma8", "omch2", "H0", "ombh2", "ns", "mnu")}
    likelihood = {"cobaya_indicator.CompressedLikelihood": {"data_file": str(path)}}
    camb = {"extra_args": {"Transfer.high_precision": False}}
    return get_model({"theory": {"camb": camb}, "likelihood": likelihood, "params": free})


def _grid(model, truth):
    """Cosmologies about the compressed likelihood's peak, evenly spaced in Ω_m and H0."""
    (likelihood,) = model.likelihood.values()

    def at(x):
        return changed(truth, dict(zip(("omegam", "H0", "sigma8"), x, strict=True)))

    def evaluate(x):
        model.loglike(in_cambs_names(at(x)))
        return Value(likelihood.whitened(likelihood.prediction()))

    bounds = np.array([(0.15, 0.55), (50, 90), (0.3, 1.5)])
    surface = FunctionSurface(evaluate, np.array([0.01, 1, 0.03]), bounds, (0, 1))
    peak = find_peak(surface, surface.at(np.array([0.3, 68, 0.8])), tolerance=0.05)
    root = np.linalg.cholesky(peak.covariance[:2, :2])
    return [at([*peak.point.x[:2] + root @ u, 0.8]) for u in product(NODES, NODES)]


def _moments(grid, log_posteriors):
    """The means and errors of σ8, Ω_m and H0."""
    weights = np.exp(log_posteriors - np.max(log_posteriors))
    values = np.broadcast_arrays(
        AMPLITUDES, *([[x[name]] for x in grid] for name in ("omegam", "H0"))
    )
    means = np.array([np.average(x, weights=weights) for x in values])
    squares = np.array([np.average(x**2, weights=weights) for x in values])
    return means, np.sqrt(squares - means**2)


def _full(joint, setup, cosmology):
    """ln posterior at each of AMPLITUDES, with the nuisance parameters integrated out."""
    theory = linear_theory(shape_of_cosmology(cosmology), [setup])
    fit = Fit(DataSurface([Group(joint, theory)], PLANCK["sigma8"]), {})
    evidence = -(fit.peak.cost + np.linalg.slogdet(fit.peak.fisher)[1]) / 2
    density = np.interp(AMPLITUDES, fit.sigma8.values, fit.sigma8.weights, 0, 0) + 1e-300
    return evidence + np.log(density / density.sum())


def _light(model, cosmology):
    """The same from the compressed likelihood, whose residuals are linear in σ8."""
    (likelihood,) = model.likelihood.values()
    model.loglike(in_cambs_names(cosmology))
    found, factors = likelihood.prediction(), AMPLITUDES / cosmology["sigma8"]
    return [-np.sum(likelihood.whitened(found * [x, 1, 1, 1]) ** 2) / 2 for x in factors]


def _mean_cone(data):
    pairs = two_caps.catalogues(load_boxes(data / "haloes", "planck", 0.5))
    cones = (x for north, south in pairs for x in (north | {"ra": north["ra"] - 180}, south))
    first, *others = islice(cones, CONES + 1)
    like = ci.measure_survey(first, mask=cut_surveys.mask(), redshift_range=cut_surveys.REDSHIFTS)
    with tempfile.TemporaryDirectory() as folder:
        files = ci.measure_mocks(others, like, folder, mask=cut_surveys.mask())
        return Problem.mean(list(map(ci.load, files)))


def against_full(data):
    """σ8, Ω_m and H0 with flat priors, on a grid. The full likelihood has `velocities_only`."""
    cones = _mean_cone(data)
    point = replace(linear_theory(OTHER, [cones.setup])[0], bias=RODS.typical)
    exact = with_vector(cones, prediction_at(GalaxyModel(), cones.setup, point).vector)
    sets = {
        "N-body cones": (cones, PLANCK),
        "the model, at Ω_m = 0.285 and H0 = 70": (exact, OTHER),
    }
    head("data", "(Gpc/h)³", "", "σ8", "Ω_m", "H0")
    for (label, (mock, truth)), volume in product(sets.items(), (1, 10)):
        analysis = quiet(replace(mock, angular=None), velocities_only=True).for_volume(1e9 * volume)
        joint = JointAnalysis({"": analysis}, {"": "mock"})
        template = linear_theory(shape_of_cosmology(PLANCK_2018), [mock.setup])
        with tempfile.TemporaryDirectory() as folder, silently():
            save_growth(
                compressed(Group(joint, template), PLANCK_2018), path := Path(folder, "g.fits")
            )
            grid = _grid(model := _model(path), truth)
            light = _moments(grid, [_light(model, x) for x in grid])
        means, errors = _moments(grid, [_full(joint, mock.setup, x) for x in grid])
        line(
            label,
            volume,
            "the full likelihood",
            *map("{:.4g} ± {:.2g}".format, means, errors, strict=True),
        )
        line(
            "",
            "",
            "compressed less full, in σ",
            *map("{:+.2f}".format, (light[0] - means) / errors),
        )
        line("", "", "ratio of the errors", *map("{:.2f}".format, light[1] / errors))


def shipped():
    """`example:boss_sdss_growth`, and what it gives for σ8 at the template's shape."""
    growth = ci.load_growth("example:boss_sdss_growth")
    head("slice", "z", "f σ_s8", "α∥", "α⊥", "m", "D_H/r_d", "D_M/r_d")
    for row in describe(growth).splitlines()[1:-1]:
        line(*(x.strip().replace("+-", "±") for x in row.split("   ") if x.strip()))
    precision, usual = np.linalg.inv(growth.covariance), np.tile([0, 1, 1, 0], len(growth.slices))
    slopes = np.ravel([[x.fsigma8 / growth.cosmology["sigma8"], 0, 0, 0] for x in growth.slices])
    error = (slopes @ precision @ slopes) ** -0.5
    mean = slopes @ precision @ (growth.values.ravel() - usual) * error**2
    files = ["example:boss_cmass_south_rods", "example:sdss_dr7_lrg"]
    full = ci.fit(files, "planck2018", velocities_only=True).sigma8
    print(
        f"\nWith the rest fixed at Planck 2018 they give σ8 = {mean:.3f} ± {error:.3f}. The full "
        f"likelihood with `velocities_only` gives {full.mean:.3f} ± {full.error:.3f}."
    )

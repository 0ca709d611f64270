"""σ8, Ω_m and H0 together, from cones whose distances assume the true cosmology."""

from functools import cache

import numpy as np

from cobaya_indicator.fitting.function_surface import FunctionSurface, Value
from cobaya_indicator.fitting.galaxies.priors import BOUNDS, STEPS, TYPICAL, WIDTHS
from cobaya_indicator.fitting.galaxies.subject import cosmology_at
from cobaya_indicator.fitting.peak import find_peak
from cobaya_indicator.model.cosmology import changed, omega_matter
from validation.check.galaxies.posteriors import Problem
from validation.check.markdown import head, line

from .cones import Cones

CONES = 108
NAMES = "σ8", "Ω_m", "H0"


def free_cosmology(data):
    """The mean of the cones, with the errors of the boxes' whole volume. ω_b and n_s are fixed."""
    cones = Cones.of(data, "deep", rods=True)
    boxes, found = cones.boxes, cones.measure(map(cones.catalogue, range(CONES)))
    problem, cosmology = Problem(found, boxes.cosmology), boxes.cosmology
    subject, setup = problem.subject, problem.data.setup
    indices, share = (
        subject.select("both", None)[1],
        setup.volume / (len(boxes.hosts) * boxes.size**3),
    )
    covariance = (share * problem.sample + problem.theory)[np.ix_(indices, indices)]
    whitener, vector = np.linalg.inv(np.linalg.cholesky(covariance)), subject.vector(problem.data)

    @cache
    def field(omega_m, hubble):
        point = cosmology_at(changed(cosmology, {"omegam": omega_m, "H0": hubble}), setup)
        return subject.model.field(setup, point.power, point.background)

    def evaluate(x):
        scaled = field(*x[1:3]).scaled((x[0] / cosmology["sigma8"]) ** 2)
        misfit = (subject.model.predict(setup, scaled, x[3:]).vector - vector)[indices]
        return Value(np.append(whitener @ misfit, (x[3:] - TYPICAL) / WIDTHS))

    truth = np.array([cosmology["sigma8"], omega_matter(cosmology), cosmology["H0"]])
    bounds = np.array([(0.3, 1.5), (0.1, 0.6), (50, 90), *BOUNDS])
    steps = np.append([0.03, 0.008, 1], STEPS)
    surface = FunctionSurface(evaluate, steps, bounds, (1, 2))
    peak = find_peak(surface, surface.at(np.append(truth, problem.fiducial.bias)), tolerance=0.3)
    errors = peak.covariance.diagonal() ** 0.5
    head("parameter", "truth", "fit", "shift over error")
    for name, true, value, error in zip(NAMES, truth, peak.point.x, errors, strict=False):
        line(name, f"{true:.4g}", f"{value:.4g} ± {error:.2g}", f"{(value - true) / error:+.1f}")

"""The fitter against Markov chains: python -m validation.check.fitter DATA [TABLE ...].

DATA holds haloes/. A random walk is slow on these curved posteriors, so the chains here take their
steps about the ridge. That changes how fast they converge, and not what they converge to.
"""

from itertools import islice

import numpy as np
from getdist import MCSamples
from scipy.interpolate import CubicSpline

import cobaya_indicator as ci
from cobaya_indicator.fitting.peak import find_peak
from cobaya_indicator.measurement.parts import Survey
from cobaya_indicator.model.cosmology import PLANCK_2018
from cobaya_indicator.workflow.compress import fit_of
from cobaya_indicator.workflow.fit import groups_of
from validation.record import RODS

from .galaxies.samples import load_boxes
from .markdown import head, line, run_tables
from .surveys.two_caps import catalogues, measured

CMASS = "example:boss_cmass_south_rods"
WIDER = 1.15  # than the Fisher matrix, is the Gaussian that the proposals leave unchanged


def ridge_chain(fit, steps, stride, seed=1):
    """Metropolis' method with the proposals of Cotter et al. (2013), in sheared coordinates.

    The first parameter is kept, and the others are measured from their best values for it. That
    change has a Jacobian of one. `stride` is the share of each variable that is drawn anew.
    """
    surface, peak, rng = fit.surface, fit.peak, np.random.default_rng(seed)
    centre, error = peak.point.x[0], peak.covariance[0, 0] ** 0.5
    nodes = np.unique(np.clip(centre + error * np.array([-2, -1, 0, 1, 2]), *surface.bounds[0]))
    along = peak.covariance[0] / error**2
    starts = (np.clip(peak.point.x + along * (x - centre), *surface.bounds.T) for x in nodes)
    ridge = CubicSpline(
        nodes, [find_peak(surface, surface.at(x), 0).point.x for x in starts], bc_type="natural"
    )
    root = np.linalg.cholesky(np.linalg.inv(peak.fisher[1:, 1:]))

    def place(u):
        x = ridge(centre + WIDER * error * u[0]) + np.append(0, WIDER * root @ u[1:])
        inside = (x >= surface.bounds[:, 0]).all() and (x <= surface.bounds[:, 1]).all()
        return x, (surface.at(x).cost if inside else np.inf) - u @ u

    u, samples = np.zeros(len(along)), []
    x, cost = place(u)
    for _ in range(steps):
        trial = np.sqrt(1 - stride**2) * u + stride * rng.standard_normal(len(u))
        if (found := place(trial))[1] - cost < 2 * rng.exponential():
            u, (x, cost) = trial, found
        samples.append(x)
    return MCSamples(samples=np.array(samples[steps // 20 :]), names=list(fit.best))


def _compare(label, fit, chain, name):
    own, mean, error = fit.posterior(name), chain.mean(name), chain.std(name)
    number = chain.getEffectiveSamples(chain.index[name])
    line(
        label,
        f"{own.mean:.3f} ± {own.error:.3f}",
        f"{mean:.3f} ± {error:.3f}",
        f"{(own.mean - mean) / error:+.2f} ± {number**-0.5:.2f}",
        f"{own.error / error:.2f} ± {(2 * number) ** -0.5:.2f}",
    )


def against_chains(data):
    """σ8 of one part, three and six."""
    boxes = load_boxes(data / "haloes", "planck", 0.5)
    pairs = list(islice(catalogues(boxes), 0, 9, 3))
    thin = measured(pairs[0], boxes)
    cones = [
        part._replace(name=f"{part.name}_{number}", sample=str(number))
        for number, pair in enumerate(pairs)
        for part in measured(pair, boxes, slices=1)
    ]
    head("data", "`fit`", "chain", "difference over the error", "ratio of the errors")
    for label, (given, cosmology, stride) in {
        "CMASS South": (CMASS, "planck2018", 0.7),
        "with DR7, in three slices": ([CMASS, "example:sdss_dr7_lrg"], "planck2018", 0.5),
        "six cones, in three samples": (Survey(tuple(cones)), "planck", 0.5),
        "two cones, each in three thin slices": (Survey(thin), "planck", 0.4),
    }.items():
        fit = ci.fit(given, cosmology)
        _compare(label, fit, ridge_chain(fit, 20_000, stride), "sigma8")


def compression():
    """The four parameters of CMASS South."""
    options = {"data_file": CMASS, "free_growth": True, "bias_suffix": "cmass"}
    fit = fit_of(groups_of([options], "planck2018")[0][0], PLANCK_2018)
    chain, names = ridge_chain(fit, 40_000, 0.5), list(fit.best)[:4]
    head("parameter", "`compress`", "chain", "difference over the error", "ratio of the errors")
    for label, name in zip(("f σ_s8", "α∥", "α⊥", "m"), names, strict=True):
        _compare(label, fit, chain, name)
    linear = fit.peak.covariance[:4, :4]
    apart = linear / np.sqrt(np.outer(*[linear.diagonal()] * 2)) - chain.corr()[:4, :4]
    print(f"\nThe correlation coefficients differ by {np.abs(apart).max():.2f} at most.")


if __name__ == "__main__":
    run_tables(__spec__.name, __doc__, dict.fromkeys((against_chains, compression), RODS))

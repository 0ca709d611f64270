"""Compare the forecast with Cobaya's MCMC on the shipped example. It takes two minutes."""

import logging

import numpy as np
from cobaya import run

from cobaya_indicator.forecast import forecast
from cobaya_indicator.measurement import sources
from cobaya_indicator.model.cosmology import PLANCK
from validation.check.markdown import head, line, run_tables
from validation.record import MATTER

DATA = "example:pysco_fine_z0"


def chain_covariance(names, samples):
    """The likelihood has its default options, so its covariance is matched to the data."""
    free = {
        name: {"prior": {"min": 0.5, "max": 1.4}, "ref": PLANCK[name], "proposal": 0.01}
        for name in names
    }
    info = {
        "theory": {
            "camb": {"extra_args": {"num_massive_neutrinos": 0}},
            "cobaya_indicator.IndicatorTheory": None,
        },
        "likelihood": {"cobaya_indicator.IndicatorLikelihood": {"data_file": DATA}},
        "params": PLANCK | free,
        "sampler": {"mcmc": {"max_samples": samples, "Rminus1_stop": 0, "seed": 1}},
    }
    chain = run(info)[1].samples(to_getdist=True, skip_samples=0.1)
    return chain.cov(names), chain.getEffectiveSamples(0)


def errors():
    logging.disable()
    head("free", "parameter", "forecast", "MCMC", "ratio")
    for names in (["sigma8"], ["sigma8", "ns"]):
        expected = forecast(sources.read(DATA).setup, names).covs[0]
        found, independent = chain_covariance(names, 4000 * len(names))
        for name, fisher, mcmc in zip(names, *np.sqrt([np.diag(expected), np.diag(found)])):  # noqa: B905
            ratio = f"{fisher / mcmc:.2f} ± {(2 * independent) ** -0.5:.2f}"
            line(", ".join(names), name, f"{fisher:.4f}", f"{mcmc:.4f}", ratio)


if __name__ == "__main__":
    run_tables(__spec__.name, __doc__, {errors: MATTER})

"""Compare the forecast with Cobaya's MCMC on the shipped example. It takes two minutes."""

import logging

import numpy as np
from cobaya import run

from cobaya_indicator.forecast import forecast
from cobaya_indicator.measurement import sources
from cobaya_indicator.model.cosmology import PLANCK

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


if __name__ == "__main__":
    logging.disable()
    for names in (["sigma8"], ["sigma8", "ns"]):
        expected = forecast(sources.read(DATA).setup, names).covs[0]
        found, independent = chain_covariance(names, 4000 * len(names))
        errors = np.sqrt([np.diag(expected), np.diag(found)])
        for name, fisher, mcmc in zip(names, *errors, strict=True):
            print(
                f"| {', '.join(names)} | {name} | {fisher:.4f} | {mcmc:.4f} | "
                f"{fisher / mcmc:.2f} +- {(2 * independent) ** -0.5:.2f} |"
            )

"""The joint fit of a survey's parts."""

from typing import NamedTuple

import numpy as np

import cobaya_indicator as ci
from cobaya_indicator.fitting.galaxies.posterior import amplitude_posterior
from cobaya_indicator.fitting.goodness import Goodness
from cobaya_indicator.joint import JointAnalysis


class JointFit(NamedTuple):
    """Of σ8 over the truth, less one.

    Attributes:
        bias, error, best: The posterior's mean and width, and the shift at its peak.
        rank: The probability below the truth.
        sample_error: The part of a linear fit's error that is not the theory's.
    """

    bias: float
    error: float
    rank: float
    best: float
    sample_error: float
    goodness: Goodness


def analyses_of(parts, **options):
    return {name: ci.Analysis(data, log=lambda _: None, **options) for name, _, data in parts}


def joint_fit(parts, analyses, truth, judged=True):
    """`truth` gives a set-up's `Fiducial`. Only a fit that is `judged` has its goodness."""
    samples = {part.name: part.sample for part in parts}
    joint = JointAnalysis({name: analyses[name] for name in samples}, samples)
    points = [(part, truth(part.setup)) for part in joint.parts.values()]
    fields = [x.model.field(x.setup, point.power, point.background) for x, point in points]
    found = amplitude_posterior(joint, fields)
    weights = np.linalg.pinv(joint._slopes(found.predictions))[0]
    share = 1 - weights @ joint._whitened_theory() @ weights / (weights @ weights)
    shifts = found.mean - 1, found.error, found.below(1), found.peak - 1
    return JointFit(*shifts, share**0.5 * found.error, judged and joint.goodness(found.predictions))

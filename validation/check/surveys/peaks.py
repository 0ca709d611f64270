"""The joint fit of a survey's parts."""

import numpy as np

import cobaya_indicator as ci
from cobaya_indicator.fitting.galaxies.priors import BOUNDS, STEPS, TYPICAL, WIDTHS
from cobaya_indicator.fitting.peak import Value, find_peak
from cobaya_indicator.joint import JointAnalysis
from validation.check.galaxies.posteriors import marginal


def analyses_of(parts):
    return {name: ci.Analysis(data, log=lambda _: None) for name, _, data in parts}


def joint_fit(parts, analyses, truth):
    """The marginal posterior of σ8 over the truth. `truth` gives a set-up's `Fiducial`."""
    analyses = {part.name: analyses[part.name] for part in parts}
    joint = JointAnalysis(analyses, {part.name: part.sample for part in parts})
    points = [truth(x.setup) for x in analyses.values()]
    fields = [
        x.model.field(x.setup, point.power, point.background)
        for x, point in zip(analyses.values(), points, strict=True)
    ]
    starts = {part.sample: analyses[part.name].fiducial.bias for part in parts}

    def evaluate(x):
        bias = x[1:].reshape(len(starts), -1)
        own = dict(zip(starts, bias, strict=True))
        with np.errstate(all="ignore"):
            predictions = [
                a.model.predict(a.setup, field.scaled(x[0] ** 2), own[part.sample])
                for part, a, field in zip(parts, analyses.values(), fields, strict=True)
            ]
            return Value(np.append(joint.whitened(predictions), (bias - TYPICAL) / WIDTHS))

    start, steps = np.append(1, list(starts.values())), np.append(0.03, np.tile(STEPS, len(starts)))
    peak = find_peak(evaluate, start, steps, np.array([(0.31, 1.89), *BOUNDS * len(starts)]))
    dof = len(joint.data) - len(start)
    return marginal(
        lambda x: np.nan_to_num(evaluate(x).residuals, nan=1e3), peak.point, steps / 10, dof, 7
    )

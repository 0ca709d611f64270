"""The joint fit of a survey's parts."""

from validation.check.posteriors import fit_together, quiet


def analyses_of(parts, **options):
    return {name: quiet(data, **options) for name, _, data in parts}


def joint_fit(parts, analyses, truth, **choices):
    """`truth` gives a set-up's `Fiducial`."""
    samples, truths = {x.name: x.sample for x in parts}, [truth(x.measurement.setup) for x in parts]
    return fit_together(analyses, samples, truths, **choices)


def goodness_of(fit):
    return fit.whole.residuals[0].goodness

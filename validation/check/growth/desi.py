"""A forecast for DESI's first release, beside the errors that DESI published."""

import numpy as np

from cobaya_indicator.forecast import planned_rods
from cobaya_indicator.forecast.galaxies import PlannedGalaxies
from cobaya_indicator.joint import JointAnalysis
from cobaya_indicator.model.cosmology import PLANCK_2018, distances
from cobaya_indicator.workflow.compress import fit_of
from cobaya_indicator.workflow.surface import Group
from validation.check.markdown import head, line
from validation.check.posteriors import quiet

# Redshifts, the effective one, square degrees, galaxies, and b σ8. The galaxies are from Table 1 of
# arXiv:2411.12021. The areas, which allow for the masks, and b σ8 are assumed.
SAMPLES = {
    "LRG1": ((0.4, 0.6), 0.510, 5750, 506_905, 1.25),
    "LRG2": ((0.6, 0.8), 0.706, 5750, 771_875, 1.25),
    "LRG3": ((0.8, 1.1), 0.919, 5750, 859_824, 1.25),
    "ELG2": ((1.1, 1.6), 1.317, 5900, 1_415_687, 0.68),
}
# ShapeFit alone (DESI 2024 V, arXiv:2411.12021): the variances times 10⁴ of f σ_s8, D_V/r_d,
# D_H/D_M and m + n from its Appendix A, and the first three's fiducial values from its Table 11.
# They were taken from a public transcription of those tables.
PUBLISHED = {
    "LRG1": ((41.295, 541.31, 97.250, 48.919), (0.4733, 12.8269, 1.6858)),
    "LRG2": ((28.120, 762.46, 36.344, 47.625), (0.4608, 16.4597, 1.1399)),
    "LRG3": ((22.370, 847.50, 16.251, 34.883), (0.4398, 19.7356, 0.8162)),
    "ELG2": ((13.997, 2342.5, 10.309, 43.576), (0.3944, 24.4318, 0.5029)),
}
# From ln f σ8, α∥, α⊥ and m to the same with α_iso and α_AP.
TO_DESI = np.array([[1, 0, 0, 0], [0, 1 / 3, 2 / 3, 0], [0, 1, -1, 0], [0, 0, 0, 1]])
THINNED = 0.8  # the share of a slice's galaxies that a common rate keeps


def forecast(redshift, volume, density, bias):
    """The four errors for a periodic box, from the Fisher matrix."""
    setup = planned_rods(round(volume ** (1 / 3)), redshift, density)
    plan = PlannedGalaxies(setup)
    truth = plan.point(plan.completed(PLANCK_2018 | {"bias_sigma8": bias}, ()))
    analysis = quiet(plan.noiseless(truth)[0], fiducial=truth, velocities_only=True)
    fit = fit_of(Group(JointAnalysis({"": analysis}, {"": ""}), [truth], jeffreys=False), {})
    change = TO_DESI / [fit.best["fsigma8"], 1, 1, 1]
    return np.sqrt(np.diag(change @ fit.peak.covariance[:4, :4] @ change.T))


def desi():
    """Ours, and in brackets DESI's. All but that of m are in per cent."""
    head("sample", "z", "(Gpc/h)³", "n, 10⁻⁴ (h/Mpc)³", "f σ_s8", "α_iso", "α_AP", "m")
    for name, (ends, z, area, galaxies, bias) in SAMPLES.items():
        radii = distances(PLANCK_2018, np.array(ends))[0]
        volume = np.radians(1) ** 2 * area * np.ptp(radii**3) / 3
        density, (variances, usual) = THINNED * galaxies / volume, PUBLISHED[name]
        ours, theirs = 100 * forecast(z, volume, density, bias), np.sqrt(variances) / [*usual, 1]
        cells = [f"{a:.1f} ({b:.1f})" for a, b in zip(ours[:3], theirs, strict=False)]
        slope = f"{ours[3] / 100:.3f} ({theirs[3] / 100:.3f})"
        line(name, f"{z:.2f}", f"{volume / 1e9:.1f}", f"{1e4 * density:.1f}", *cells, slope)

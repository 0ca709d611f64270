"""The default priors of the galaxies' nuisance parameters, in Cobaya's terms."""

from typing import Any

import numpy as np

from ...model.galaxies.choice import DISTANCES, GROWTH, SLOPE
from ...model.galaxies.cubes.shape import CUBES
from ...model.galaxies.spectrum import Nuisance

TYPICAL = CUBES.typical  # the centre of the priors, for any shape of cell
WIDTHS = np.array(
    [3, 50, 5, 1.0, 0.35, 0.1]
)  # the last three are 2.5 times the calibration's spread
PRIORS: dict[str, dict[str, Any]] = {
    "bias_sigma8": {"min": 0.1, "max": 4.0},
    "sigma_v2": {"min": -30.0, "max": 200.0},
    "shot_noise": {"min": -5.0, "max": 30.0},
    **{
        name: {"dist": "norm", "loc": centre, "scale": float(width)}
        for name, centre, width in list(zip(Nuisance._fields, TYPICAL, WIDTHS, strict=True))[3:]
    },
}
BOUNDS = [(prior.get("min", -np.inf), prior.get("max", np.inf)) for prior in PRIORS.values()]
STEPS = np.array([0.01, 0.5, 0.02, 0.03, 0.02, 0.01])  # about their errors with the others fixed
SYMBOLS = dict(
    zip(
        Nuisance._fields,
        (r"(b\sigma_8)", r"(\sigma_v^2)", r"(A_\mathrm{shot})", "c", "s", "t"),
        strict=True,
    )
)

# Those that can replace the cosmology's: the flat prior, a first step and the symbol. The priors
# of the distances and the slope are those of DESI's ShapeFit.
FREED = {
    GROWTH: ({"min": 0.05, "max": 1.2}, 0.01, r"(f\sigma_8)"),
    DISTANCES[0]: ({"min": 0.8, "max": 1.2}, 0.005, r"(\alpha_\parallel)"),
    DISTANCES[1]: ({"min": 0.8, "max": 1.2}, 0.005, r"(\alpha_\perp)"),
    SLOPE: ({"min": -0.8, "max": 0.8}, 0.02, "m"),
}

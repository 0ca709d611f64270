"""What is chosen, and not fitted, in each shape's calibration. It is written into its file."""

import numpy as np

from cobaya_indicator.model.galaxies.cubes.shape import CubeCalibration
from cobaya_indicator.model.galaxies.rods.shape import RodCalibration

ANY = np.inf


def _form(variables, limits, **others):
    """For each variable its centre, scale and likeness; for each limit its two ranges."""
    centres, scales, likeness = np.transpose(variables)
    tested, allowed = np.swapaxes(limits, 0, 1)
    scalings = {"centres": centres, "scales": scales, "likeness": likeness}
    return scalings | {"tested": tested, "allowed": allowed} | others


CUBES = CubeCalibration(
    _form(
        [
            (np.log(15.6), 3, 1.0),  # the cell's size
            (0.5, 1, 1.2),  # the mean count
            (np.log(1.1), 4, ANY),  # b σ8
            (0.28, 20, ANY),  # f/(b + f)
            (1 / 1.5, 1.5, 1.5),  # σ_v²
            (0.5, 3, 1.5),  # the shot noise
            (0, 2.5, ANY),  # the scale-dependent bias
            (-0.42, 8, ANY),  # the counts' skewness
            (0.02, 25, ANY),  # their kurtosis
            (0, 4, ANY),  # σ8
        ],
        [
            ((7.5, 32), (5, 45)),  # the cell's size
            ((0.3, 16), (0.1, 50)),  # the mean count
            ((0.75e-4, 3.6e-3), (2e-5, 2e-2)),  # the number density
            ((0, 1.05), (0, 2)),  # the redshift
            ((0.5, 2), (0.25, 3.5)),  # b σ8
            ((-15, 80), (-60, 200)),  # σ_v²
        ],
        used=9,
        unsquared=[3],
        held=[(7.8, 31.3), (0.3, 16)],
    )
)
RODS = RodCalibration(
    _form(
        [
            (np.log(6), 6, 1.0),  # the rod's width
            (np.log(24), 4.5, 1.2),  # its length
            (np.log(0.3), 1.4, 0.9),  # the mean count
            (np.log(1.1), 3, 1.2),  # b σ8
            (0.29, 12, ANY),  # f/(b + f)
            (0.7 / 1.5, 1.5, 0.8),  # σ_v²
            (1.5 / 1.7, 1.7, 0.8),  # the shot noise
            (0.6 / 2.5, 2.5, ANY),  # the scale-dependent bias
            (-0.45, 5, ANY),  # the counts' skewness
            (0.03, 20, ANY),  # their kurtosis
            (np.log(0.58), 3.7, ANY),  # σ8
        ],
        [
            ((3.9, 8.6), (3, 11)),  # the rod's width
            ((18, 38), (14, 48)),  # its length
            ((0.6e-4, 3.2e-3), (2e-5, 1e-2)),  # the number density
            ((0, 1.6), (0, 2.5)),  # the redshift
            ((0.45, 2.1), (0.25, 3.5)),  # b σ8
            ((-10, 50), (-40, 150)),  # σ_v²
        ],
        used=11,
        unsquared=[4],
    )
)

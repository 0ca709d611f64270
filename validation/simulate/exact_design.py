"""How a box with exact gravity is named, and which are set aside for tests."""

from dataclasses import dataclass, replace
from itertools import product

from .initial import OMBH2

REDSHIFTS = (2.0, 1.0, 0.5, 0.0)
# The starting redshift of each way to run a box. "glass" also starts with first-order
# displacements, as Millennium and IllustrisTNG did. "refined" has half the softening and three
# times the steps.
VARIANTS = {"standard": 49, "refined": 49, "early": 127, "late": 19, "glass": 127}


@dataclass(frozen=True)
class Cosmology:
    omega_m: float
    h: float
    ns: float
    sigma8: float
    ombh2: float = OMBH2


@dataclass(frozen=True)
class Run:
    """One box. A `sign` of ±1 fixes the amplitudes, and 0 leaves them Gaussian."""

    role: str
    seed: int
    box_size: float
    cosmology: Cosmology
    side: int = 128
    variant: str = "standard"
    sign: int = 1

    @property
    def pair(self):
        return f"{self.role}_{self.seed}_n{self.side}_{self.variant}"

    def path(self, folder):
        return folder / f"{self.pair}_{('gaussian', 'plus', 'minus')[self.sign]}.npz"


def held_out_runs():
    """Boxes that are in no fit. The first is the shipped example."""
    planck = Cosmology(0.3175, 0.6711, 0.9624, 0.834, 0.049 * 0.6711**2)
    others = Cosmology(0.29, 0.7, 0.97, 0.8), Cosmology(0.27, 0.71, 0.98, 0.86)
    pairs = [
        Run("test", 9201 + i, size, cosmology)
        for i, (size, cosmology) in enumerate(product((250, 125), (planck, *others)))
    ]
    return [
        Run("test", 9200, 250, planck, 256, sign=0),
        *(replace(run, sign=sign) for run in pairs for sign in (1, -1)),
        *(Run("test", 9210 + i, 62.5, planck, sign=0) for i in range(24)),
    ]

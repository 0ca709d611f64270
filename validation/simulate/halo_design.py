"""The boxes of haloes: which calibrate the galaxy model, and which are set aside to test it."""

from dataclasses import dataclass, replace
from itertools import product

from scipy.stats import qmc

REDSHIFTS = (1.5, 1.0, 0.6, 0.25, 0.0)
BOX_SIZES = (500, 250, 500, 360, 500, 500, 250, 500, 360, 500, 500, 250, 500, 360, 500, 500)
LIGHT_BOX_SIZES = (180,) * 4
SOLVERS = ("mesh", "exact")
CENTRAL = 0.31, 0.68, 0.965, 0.82  # Ω_m, h, n_s and σ8


@dataclass(frozen=True)
class Run:
    """One box. A `sign` of ±1 fixes the amplitudes, and 0 leaves them Gaussian.

    Runs that differ only in `solver` or `sigma8` share their phases.
    """

    role: str
    seed: int
    box_size: float
    omega_m: float
    h: float
    ns: float
    sigma8: float
    sign: int = 1
    side: int = 256
    solver: str = "mesh"
    redshifts: tuple[float, ...] = REDSHIFTS

    @property
    def pair(self):
        return f"{self.role}_{self.seed}_{self.sigma8:.3f}" + "_exact" * (self.solver == "exact")

    @property
    def name(self):
        return self.pair + ("", "_plus", "_minus")[self.sign]

    def path(self, folder, redshift):
        return folder / f"{self.name}_z{redshift:g}.npz"


def _paired(runs):
    return [replace(run, sign=sign) for run in runs for sign in (1, -1)]


def _singles(role, seed, number, box_size):
    return [
        Run(role, seed + i, box_size, *CENTRAL, sign=0, side=128, redshifts=(0.6,))
        for i in range(number)
    ]


def calibration_runs():
    """Pairs over a Halton sequence of cosmologies. The smallest resolve the lightest hosts."""
    sizes = BOX_SIZES + LIGHT_BOX_SIZES
    points = qmc.scale(
        qmc.Halton(4, seed=2).random(len(sizes)), [0.23, 0.62, 0.9, 0.68], [0.41, 0.76, 1.04, 1]
    ).round(3)
    return _paired(
        Run("light" if size in LIGHT_BOX_SIZES else "calibration", 7000 + i, size, *map(float, p))
        for i, (size, p) in enumerate(zip(sizes, points, strict=True))
    )


def twin_runs():
    """Small boxes by either solver, which show what the mesh does to the haloes."""
    return _paired(
        Run("twin", seed, 250, *CENTRAL, side=128, solver=solver, redshifts=(0.6,))
        for seed, solver in product(range(7100, 7104), SOLVERS)
    )


def ensemble_runs():
    """Boxes whose scatter sizes the mode coupling."""
    return _singles("ensemble", 8100, 100, 250)


def inspected_runs():
    """Pairs that are in no fit, but that informed the model's form."""
    runs = [Run("test", 8000, 500, 0.3, 0.69, 0.965, 0.82 * a) for a in (0.88, 1, 1.12)]
    runs += [Run("test", 8001, 500, 0.25, 0.73, 1.0, 0.9)]
    runs += [Run("test", 8002, 500, 0.37, 0.64, 0.93, 0.75)]
    return _paired(runs)


def blind_runs():
    """Boxes to be looked at once, when the constants are final."""
    cosmologies = CENTRAL, CENTRAL, (0.26, 0.72, 0.98, 0.89), (0.36, 0.65, 0.94, 0.74)
    large = [
        Run("blind", 8200 + i, 500, *cosmology, redshifts=(1.0, 0.6))
        for i, cosmology in enumerate(cosmologies)
    ]
    light = [Run("blind", 8210 + i, 250, *CENTRAL, redshifts=(1.5, 1.0)) for i in range(4)]
    amplitudes = [replace(large[0], sigma8=sigma8) for sigma8 in (0.71, 0.93)]
    exact = [replace(run, solver="exact") for run in (*large, light[0])]
    return [
        *_paired([*large, *amplitudes, *light, *exact]),
        *_singles("blind", 8300, 48, 250),
        *_singles("blind", 8400, 48, 160),
    ]


def cone_runs():
    """The blind test of lost fibres, whose error term came after a failure on `blind_runs`."""
    return _paired([Run("cones", 8220, 500, *CENTRAL, solver="exact", redshifts=(0.6,))])


def all_runs():
    kinds = calibration_runs, twin_runs, ensemble_runs, blind_runs, cone_runs, inspected_runs
    return [run for kind in kinds for run in kind()]

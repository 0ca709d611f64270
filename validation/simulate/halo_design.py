"""The boxes of haloes: which calibrate the galaxy model, and which are set aside to test it."""

from dataclasses import dataclass, replace
from itertools import product

from scipy.stats import qmc

REDSHIFTS = (1.5, 1.0, 0.6, 0.25, 0.0)
BOX_SIZES = (500, 250, 500, 360, 500, 500, 250, 500, 360, 500, 500, 250, 500, 360, 500, 500)
LIGHT_BOX_SIZES = (180,) * 4
SOLVERS = ("mesh", "exact")
CENTRAL = 0.31, 0.68, 0.965, 0.82  # Ω_m, h, n_s and σ8
LOWEST, HIGHEST = (0.23, 0.62, 0.9, 0.68), (0.41, 0.76, 1.04, 1)  # of the calibrations' cosmologies
# Every step of the mesh from z = 1 to 0.25, from which a light cone can be put together.
SHELLS = (1.0, 7 / 9, 0.6, 19 / 41, 31 / 89, 0.25)
BEYOND = {  # what differs from the twin in ΛCDM
    "stronger": {"mu0": 0.6},
    "weaker": {"mu0": -0.6},
    "thawing": {"w0": -0.75, "wa": -0.9},
    "neutrinos": {"mnu": 0.3},
}


@dataclass(frozen=True)
class Run:
    """One box. A `sign` of ±1 fixes the amplitudes, and 0 leaves them Gaussian.

    Runs with one `seed` share their phases. With `w0`, `wa`, `mu0` or `mnu`, the primordial
    amplitude is the one that gives `sigma8` without them.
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
    w0: float = -1.0
    wa: float = 0.0
    mu0: float = 0.0
    mnu: float = 0.0

    def __post_init__(self):
        changed = (self.w0, self.wa, self.mu0) != (-1, 0, 0)
        if self.solver == "exact" and (changed or self.mnu):
            raise ValueError("only the mesh runs boxes beyond ΛCDM")
        if changed and self.mnu:
            raise ValueError("a box with massive neutrinos cannot also have w0, wa or mu0")

    @property
    def pair(self):
        return f"{self.role}_{self.seed}_{self.sigma8:.3f}" + "_exact" * (self.solver == "exact")

    @property
    def name(self):
        return self.pair + ("", "_plus", "_minus")[self.sign]

    def path(self, folder, redshift):
        return folder / f"{self.name}_z{redshift:.3g}.npz"


def _paired(runs):
    return [replace(run, sign=sign) for run in runs for sign in (1, -1)]


def _singles(role, seed, number, box_size, redshifts=(0.6,)):
    return [
        Run(role, seed + i, box_size, *CENTRAL, sign=0, side=128, redshifts=redshifts)
        for i in range(number)
    ]


def _cosmologies(number, seed):
    """A Halton sequence of Ω_m, h, n_s and σ8."""
    return qmc.scale(qmc.Halton(4, seed=seed).random(number), LOWEST, HIGHEST).round(3).tolist()


def _with_sigma8(runs, *factors):
    return [replace(run, sigma8=round(x * run.sigma8, 3)) for run in runs for x in factors]


def calibration_runs():
    """Pairs over a Halton sequence of cosmologies. The smallest resolve the lightest hosts."""
    sizes = BOX_SIZES + LIGHT_BOX_SIZES
    return _paired(
        Run("light" if size in LIGHT_BOX_SIZES else "calibration", 7000 + i, size, *p)
        for i, (size, p) in enumerate(zip(sizes, _cosmologies(len(sizes), 2), strict=True))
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


def scatter_runs():
    """Gaussian boxes that show what the sample covariance lacks. The smaller hold dense samples."""
    sets = (10_000, 96, 250), (10_200, 64, 125)
    sets += (10_700, 48, 250, (1.0, 0.25)), (10_800, 96, 160, (1.5, 1.0, 0.25))
    return [run for x in sets for run in _singles("scatter", *x)]


def scatter_test_runs():
    """More of them, at two redshifts, which test that covariance and are in no fit."""
    redshifts = 0.6, 0.25
    sets = (10_400, 64, 250), (10_600, 32, 125)
    return [run for x in sets for run in _singles("coverage", *x, redshifts)]


def training_runs():
    """The wide calibration: 15 (Gpc/h)³ in large boxes, and smaller ones for dense samples.

    Each set of phases is run with two values of σ8, and some with a second cosmology too.
    """
    sizes, runs = (500, 500, 250, 500, 500, 360, 500, 500, 180) * 4, []
    points = iter(_cosmologies(2 * len(sizes), 4))
    for i, size in enumerate(sizes):
        first, second = (Run("training", 11_000 + i, size, *next(points)) for _ in range(2))
        other = 0.85 if first.sigma8 > (LOWEST[3] + HIGHEST[3]) / 2 else 1.18
        runs += _with_sigma8([first], 1, other) + [second] * (size == 500 and i % 3 != 0)
    return _paired(runs)


def development_runs():
    """Pairs that are in no fit, and may be looked at freely: 4 (Gpc/h)³ of one cosmology.

    The first three also have a lower and a higher σ8. The small boxes hold dense samples.
    """
    large = [Run("development", 12_000 + i, 500, *CENTRAL, redshifts=SHELLS) for i in range(16)]
    amplitudes = _with_sigma8([replace(run, redshifts=(1.0, 0.6)) for run in large[:3]], 0.87, 1.13)
    small = [Run("development", 12_100 + i, 250, *CENTRAL) for i in range(3)]
    return _paired([*large, *amplitudes, *small])


def beyond_runs():
    """Six pairs of each model in BEYOND, with the phases of the first development boxes."""
    twins = [run for run in development_runs() if run.seed < 12_006 and run.sigma8 == CENTRAL[3]]
    return [
        replace(run, role=role, redshifts=(1.0, 0.6), **changes)
        for role, changes in BEYOND.items()
        for run in twins
    ]


def sealed_runs():
    """The blind test of the wide calibration: 12 (Gpc/h)³ of four cosmologies, and small boxes.

    No galaxies of these boxes are fitted until its constants are final, but for the difference
    between the eight twins by exact gravity and their mesh's. Four pairs are run with three σ8.
    """
    others = (0.27, 0.71, 0.98, 0.88), (0.35, 0.655, 0.945, 0.75), (0.33, 0.7, 0.93, 0.86)
    large = [
        Run("sealed", 13_000 + i, 500, *(CENTRAL, *others)[i % 4], redshifts=(1.0, 0.6))
        for i in range(48)
    ]
    large[::4] = [replace(run, redshifts=SHELLS) for run in large[::4]]
    short = [replace(run, redshifts=(1.0, 0.6)) for run in large[:8]]
    exact = [replace(run, solver="exact") for run in short]
    small = [Run("sealed", 13_100 + i, 250, *(CENTRAL, *others)[i % 4]) for i in range(8)]
    return _paired([*large, *_with_sigma8(short[:4], 0.87, 1.13), *exact, *small])


def all_runs():
    kinds = calibration_runs, twin_runs, ensemble_runs, blind_runs, cone_runs, inspected_runs
    kinds += scatter_runs, scatter_test_runs
    kinds += development_runs, beyond_runs, training_runs, sealed_runs
    return [run for kind in kinds for run in kind()]

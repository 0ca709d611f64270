"""Which galaxies the wide calibration and its tests measure, and in which rods.

Nothing here depends on a run's cosmology, so runs that share their phases get the same samples.
"""

from dataclasses import dataclass, replace
from itertools import cycle, islice

import numpy as np

from cobaya_indicator.estimators.rods.choice import LENGTHS, advised_width
from validation.check.galaxies.samples import STANDARD
from validation.simulate.galaxies import Occupation, draw_wide_occupation
from validation.simulate.halo_design import BEYOND

from .tabulate_rods import PLANS, SPREAD

SMALLEST, LARGEST = (3.9, 18), (8.6, 38)  # a rod's width and length, in Mpc/h
RODS_OF_SAMPLES = (3, 1, 2, 1, 2, 1, 2, 1, 2)  # how many each training sample gets, in turn
TRIALS = 400  # occupations that are tried, to find so many that the boxes resolve
# By the box's size: the training samples at a redshift, and how often each is drawn in a box.
TRAINING = {500: (9, 2), 360: (16, 2), 250: (18, 4), 180: (18, 5)}
NAMED_DRAWS = {500: 4, 250: 20}


@dataclass(frozen=True)
class Sample:
    """Galaxies, and the widths and lengths of the rods that they are measured in.

    Attributes:
        number: With the seed and the redshift, it fixes the sample's random numbers.
        kind: Its name in KINDS; empty if it was drawn from the family.
        draws: How often each box is populated.
    """

    number: int
    kind: str
    occupation: Occupation
    rods: list[tuple[float, float]]
    draws: int


CMASS = replace(STANDARD, on_particles=True)
EMISSION_LINES = replace(
    CMASS, density=5e-4, completeness=0.3, satellite_share=0.1, width=0.1, quenching=1.2, slope=0.7
)
KINDS = {  # a new kind goes last, since the order fixes the random numbers
    "like CMASS": CMASS,
    "satellites in spheres": STANDARD,
    "sparse": replace(CMASS, density=1e-4),
    "many satellites": replace(CMASS, satellite_share=0.25),
    "complete": replace(CMASS, density=1.5e-4, completeness=1),
    "thinned": replace(CMASS, density=1.5e-4, completeness=0.5),
    "ranked on dispersion": replace(CMASS, by_dispersion=1, width=0.1),
    "outside the old family": replace(
        STANDARD,
        density=2e-4,
        width=0.05,
        mass_scatter=0.2,
        by_dispersion=0.5,
        lost_centrals=0.5,
        regularity=0.7,
        velocity_tails=0.4,
        redshift_error=0.4,
        outlier_share=0.03,
        outlier_error=6,
    ),
    "emission lines": EMISSION_LINES,
    "emission lines in groups": replace(
        EMISSION_LINES, satellite_share=0.2, conformity=0.8, clumping=0.5
    ),
    "dense": replace(CMASS, density=1e-3, satellite_share=0.2),
    "very dense": replace(CMASS, density=2.5e-3, completeness=1, satellite_share=0.25),
}
LENGTH = 22  # Mpc/h; their usual rod has the advised width and this length, near the advised ones
# Widths and lengths beside the usual rod. None keeps the usual one's.
SIDES = (4.6, None), (8.3, None), (None, 19), (None, 34)
CORNERS = (4.0, 37), (8.5, 18.5)
NAMED = {  # by the box's size and the redshift: the kinds, each with its further rods
    (500, 1.0): dict.fromkeys(
        ("like CMASS", "sparse", "many satellites", "outside the old family"), ()
    ),
    (500, 0.6): {
        "like CMASS": SIDES + CORNERS,
        "sparse": SIDES,
        "many satellites": SIDES,
        "outside the old family": SIDES,
        **dict.fromkeys(
            ("satellites in spheres", "complete", "thinned", "ranked on dispersion"), ()
        ),
    },
    (500, 0.25): dict.fromkeys(("like CMASS", "outside the old family"), ()),
    (250, 1.5): {"emission lines": ()},
    (250, 1.0): {"emission lines": SIDES + CORNERS, "emission lines in groups": SIDES},
    (250, 0.6): dict.fromkeys(("like CMASS", "emission lines", "dense"), ()),
    (250, 0.25): {"dense": SIDES + CORNERS, "very dense": SIDES},
}


def _named(run, redshift):
    """Boxes beyond ΛCDM are measured in the usual rod alone."""
    for kind, others in NAMED.get((run.box_size, redshift), {}).items():
        width, others = advised_width(KINDS[kind].density), others * (run.role not in BEYOND)
        rods = [(width, LENGTH), *((across or width, along or LENGTH) for across, along in others)]
        yield Sample(list(KINDS).index(kind), kind, KINDS[kind], rods, NAMED_DRAWS[run.box_size])


def _drawn(run, redshift, resolved, draws):
    """The first and third rods lie anywhere in the range, and the second is like an advised one."""
    densities, emission_lines, *_ = PLANS[run.box_size, 256]
    wanted = cycle(RODS_OF_SAMPLES)
    for number in range(TRIALS):
        rng = np.random.default_rng([run.seed, round(1000 * redshift), number])
        occupation = draw_wide_occupation(rng, _log_uniform(rng, *densities), emission_lines)
        if resolved(occupation):
            width = advised_width(occupation.density) * np.exp(rng.uniform(-SPREAD, SPREAD))
            rods = [tuple(_log_uniform(rng, SMALLEST, LARGEST)) for _ in range(2)]
            rods.insert(1, (np.clip(width, SMALLEST[0], LARGEST[0]), _log_uniform(rng, *LENGTHS)))
            yield Sample(number, "", occupation, rods[: next(wanted)], draws)


def _log_uniform(rng, low, high):
    return np.exp(rng.uniform(np.log(low), np.log(high)))


def samples(run, redshift, resolved):
    """`resolved(occupation)` says whether the boxes have light enough haloes for it."""
    if run.role != "training":
        return list(_named(run, redshift))
    number, draws = TRAINING[run.box_size]
    return list(islice(_drawn(run, redshift, resolved, draws), number))

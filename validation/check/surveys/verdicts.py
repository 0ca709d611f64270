"""What `check` and `--blind` do to cones: python -m validation.check.surveys.verdicts DATA.

The first cone stands for the data, and the others are measured like it. They are kept in the
folder CONES of the temporary directory, so that the tables share them.
"""

import tempfile
from dataclasses import replace
from functools import cache
from itertools import islice
from pathlib import Path

import numpy as np

import cobaya_indicator as ci
from cobaya_indicator.estimators.survey.radial import Distances
from cobaya_indicator.model.cosmology import PLANCK
from cobaya_indicator.workflow.blinding import Key
from cobaya_indicator.workflow.check import LEVEL
from validation.check.galaxies.samples import STANDARD, load_boxes
from validation.check.markdown import head, line, run_tables
from validation.record import RODS

from . import cut_surveys
from .two_caps import DENSITY

NUMBER, FLAWED, BLINDED = 100, 12, 12
ARRANGEMENTS = 6  # of the boxes, for each draw of their galaxies
CONES = Path(tempfile.gettempdir(), f"indicator_cones_{ci.__version__}")
STRIPES = 0.15, 0.3  # the amplitudes of the planted flaw, in the number of galaxies
CAUSES = {"by χ²": "chi2", "by a shift": "worst", "by the angular power": "angular"}
PLANTED = 0.2  # the planted bias


def _cones(data):
    """From eight different boxes side by side.

    A cone is wider than one box. Were that repeated, the cone would hold its galaxies 1.5 times on
    average, and σ8 would scatter by 1.15 times its error.
    """
    boxes, rng = load_boxes(data / "haloes", "planck", 0.5), np.random.default_rng(7)
    corners, distances = boxes.size * np.indices((2, 2, 2)).reshape(3, -1).T, Distances(PLANCK, 0.7)
    while True:
        drawn = list(boxes.galaxies(replace(STANDARD, density=DENSITY), rng))
        for _ in range(ARRANGEMENTS):
            places, speeds = zip(*(drawn[i] for i in rng.permutation(len(drawn))[:8]), strict=True)
            whole = np.vstack([x + corner for x, corner in zip(places, corners, strict=True)])
            yield from cut_surveys.cuts(whole, np.vstack(speeds), 2 * boxes.size, distances, rng)


@cache
def measured(data):
    """The first cone, and the files of NUMBER others."""
    first, *others = islice(_cones(data), NUMBER + 1)
    like = ci.measure_survey(first, mask=cut_surveys.mask(), redshift_range=cut_surveys.REDSHIFTS)
    return like, ci.measure_mocks(others, like, CONES, mask=cut_surveys.mask())


def _striped(cone, size, rng):
    """Stripes five degrees apart lose galaxies, and no weight makes up for them."""
    chance = 1 + size * np.sin(np.radians(72 * (cone["dec"] - cone["ra"] % 360 / 5)))
    kept = rng.random(len(chance)) < chance / chance.max()
    return {name: column[kept] for name, column in cone.items()}


def _failures(checks):
    causes = [test.name.split()[0] for x in checks for test in x.failures]
    return len(checks), sum(not x.passed for x in checks), *map(causes.count, CAUSES.values())


def flaws(data):
    """Cones with stripes, and the shift of σ8 from the same cones without them."""
    cones, rng = list(islice(_cones(data), FLAWED)), np.random.default_rng(1)
    options = {"mask": cut_surveys.mask(), "redshift_range": cut_surveys.REDSHIFTS}
    usual = [ci.fit(ci.measure_survey(x, **options)).sigma8 for x in cones]
    head("stripes", "shift of σ8 over its error", "number", "failed", *CAUSES)
    for size in STRIPES:
        found = [ci.check(ci.measure_survey(_striped(x, size, rng), **options)) for x in cones]
        shifts = [(a.fit.sigma8.mean - b.mean) / b.error for a, b in zip(found, usual, strict=True)]
        shift = f"{np.mean(shifts):+.1f} ± {np.std(shifts, ddof=1) / FLAWED**0.5:.1f}"
        line(f"±{100 * size:.0f} %", shift, *_failures(found))


def verdicts(data):
    """Each cone is checked by itself, with no mocks."""
    checks = [ci.check(file) for file in measured(data)[1]]
    head("cones", "number", "failed", *CAUSES)
    line("sound", *_failures(checks))
    spreads = np.sqrt(np.mean([[row.deviation**2 for row in x.rows] for x in checks], axis=0))
    rows = (f"{row.label}, {x:.2f}" for row, x in zip(checks[0].rows, spreads, strict=True))
    print(
        f"\nThe stated level is {100 * LEVEL:g} %. Over the sound cones, the rms of each row's "
        f"shift over its expected value is: {'; '.join(rows)}."
    )


def with_mocks(data):
    """The first cone with the others as its mocks; then with a truth that is too high."""
    (like, files), true = measured(data), PLANCK["sigma8"]
    checks = [
        ci.check(like, mocks=files, truth={"sigma8": x}) for x in (true, true / (1 - PLANTED))
    ]
    head(
        "test", "found", "expected", "probability", f"with a bias of −{100 * PLANTED:.0f} % planted"
    )
    for test, planted in zip(*(x.tests for x in checks), strict=True):
        words = (
            x.replace("+-", "±").replace("sigma8", "σ8").replace("chi2", "χ²") for x in test[:3]
        )
        line(*words, f"{test.probability:.2g}", f"{planted.probability:.2g}")
    line("verdict", "", "", *("passed" if x.passed else "failed" for x in checks))


def blinding(data):
    """Each is blinded with a key of its own, and checked before and after."""
    sets = {
        "cones": measured(data)[1][:BLINDED],
        "CMASS South": ["example:boss_cmass_south_rods"] * 4,
    }
    titles = "largest hidden shift", "shift of σ8 over it", "largest change of χ²"
    head("data", "keys", *titles, "of a row's shift, in its σ")
    with tempfile.TemporaryDirectory() as folder:
        for label, files in sets.items():
            found = []
            for number, file in enumerate(files):
                (key := Path(folder, "key")).write_text(f"the key number {number} of {label}")
                before, after = ci.check(file), ci.check(ci.blind(file, key))
                rows = zip(before.rows, after.rows, strict=True)
                moved = max(abs(a.shift - b.shift) / a.sigma8.error for a, b in rows)
                chi2 = after.fit.chi2[0].chi2 - before.fit.chi2[0].chi2
                shift = after.fit.sigma8.mean - before.fit.sigma8.mean
                found.append((Key.made(key).shift, shift, chi2, moved))
            hidden, shift, *_ = np.transpose(found)
            most = np.abs(found).max(axis=0)
            slope = f"{shift @ hidden / (hidden @ hidden):.2f}"
            line(label, len(files), f"{most[0]:.3f}", slope, f"{most[2]:.1f}", f"{most[3]:.2f}")


def cmass():
    """With all but σ8 fixed at Planck 2018."""
    found = ci.check("example:boss_cmass_south_rods", cosmology="planck2018")
    for name in ("robustness", "tests"):
        print(found.tables[name].markdown().partition("\n\n")[0], end="\n\n")
    print(found.verdict)


if __name__ == "__main__":
    tables = dict.fromkeys((cmass, verdicts, flaws, with_mocks, blinding), RODS)
    run_tables(__spec__.name, __doc__, tables)

"""From a catalogue to a paper: python -m benchmarks.workflow DATA [TABLE ...].

DATA holds haloes/. Each command is a process of its own, so its imports are timed too.
"""

import logging
import tempfile
from itertools import islice
from pathlib import Path

import numpy as np
from astropy.table import Table

import cobaya_indicator as ci
from validation.check.galaxies.samples import load_boxes
from validation.check.markdown import head, line, run_tables
from validation.check.surveys import cut_surveys, two_caps, verdicts

from .likelihood import DoNothing, model_of, step_times
from .survey import command_cost

MOCKS = 4


def seconds(*words):
    return command_cost(*words)[0]


def _write_surveys(data, folder):
    np.save(folder / "mask.npy", two_caps.mask())
    surveys = two_caps.catalogues(load_boxes(data / "haloes", "planck", 0.5))
    for number, caps in enumerate(islice(surveys, 1 + MOCKS)):
        whole = {name: np.concatenate([cap[name] for cap in caps]) for name in caps[0]}
        Table(whole).write(folder / f"{number}.fits")
    return [folder / f"{number}.fits" for number in range(1 + MOCKS)]


def commands(data):
    """Against the time of `survey` for a mock of two caps in three slices."""
    with tempfile.TemporaryDirectory() as scratch:
        first, *others = _write_surveys(data, folder := Path(scratch))
        six, one, mask = folder / "six.fits", folder / "one.fits", ("--mask", folder / "mask.npy")
        plan = "--redshift-range", *map(str, cut_surveys.REDSHIFTS), "--slices", "3"
        times = {"`survey`, six parts": seconds("survey", first, *mask, *plan, "-o", six)}
        alone, many = (
            seconds("survey", *x, *mask, "--like", six, "-o", f"{folder}/{len(x)}/")
            for x in (others[:1], others)
        )
        times["`survey --like`, the first mock"] = alone
        times["each further mock"] = (many - alone) / (MOCKS - 1)
        times["`fit`, CMASS South"] = seconds("fit", "example:boss_cmass_south_rods")
        times["`fit`, six parts"] = seconds("fit", six)
        times["`compress`, six parts"] = seconds("compress", six, "-o", folder / "growth.fits")
        like, mocks = verdicts.measured(data)
        ci.save(like, one)
        times[f"`check`, one part and {len(mocks)} mocks"] = seconds(
            "check", one, "--mocks", mocks[0].parent, "--truth", "planck", "-o", folder / "checks"
        )
    head("command", "time")
    for label, time in times.items():
        line(label, f"{time / next(iter(times.values())):.2f}× ({time:.1f} s)")


def compressed():
    """A step in σ8, against a likelihood that asks for the same P(k) and ignores it."""
    logging.disable(logging.WARNING)
    growth = {"cobaya_indicator.CompressedLikelihood": {"data_file": "example:boss_sdss_growth"}}
    z = tuple(x.redshift for x in ci.load_growth("example:boss_sdss_growth").slices)
    models = model_of(growth), model_of({"nothing": {"external": DoNothing, "k_max": 1, "z": z}})
    for name, steps in {"σ8": ("sigma8", 1000), "Ω_c h²": ("omch2", 10)}.items():
        ours, bare = step_times(models, *steps)
        print(f"- A step in {name} takes {ours / bare:.2f} times as long ({1e3 * ours:.2f} ms).")


if __name__ == "__main__":
    run_tables(__spec__.name, __doc__, {commands: (), compressed: ()})

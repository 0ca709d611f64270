"""Time and memory of `cobaya-indicator survey`: python -m benchmarks.survey [TABLE ...].

The galaxies are not clustered, which changes neither. It needs 2 GB of temporary disk.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from astropy.table import Table

from cobaya_indicator.estimators.survey.radial import Distances
from validation.check.markdown import head, line, run_tables

FILES = 10
# West, east, south and north in degrees. The latter two cover 14,000 square degrees, as DESI does.
BOSS = [(100, 300, 0, 60.5)]
DESI = [(105, 275, -5, 68), (-50, 55, -15, 28)]


def write(path, number, areas, redshifts, seed):
    """The density is even, but falls by three over the last third of the depth."""
    rng, distances = np.random.default_rng(seed), Distances({}, redshifts[1])
    limits = np.array([(*area[:2], *np.sin(np.radians(area[2:]))) for area in areas])
    sizes = np.diff(limits)[:, ::2].prod(axis=1)
    west, east, south, north = limits[rng.choice(len(areas), number, p=sizes / sizes.sum())].T
    radii = np.linspace(*distances.at(redshifts), 1000)
    below = np.cumsum(radii**2 * np.interp(np.arange(1000), (667, 1000), (1, 1 / 3)))
    columns = {
        "RA": rng.uniform(west, east) % 360,
        "DEC": np.degrees(np.arcsin(rng.uniform(south, north))),
        "Z": np.interp(rng.uniform(below[0], below[-1], number), below, distances.redshift(radii)),
    }
    Table({name: np.float32(x) for name, x in columns.items()}).write(path)
    return path


def catalogues(folder, galaxies, randoms, *sky):
    files = [
        write(Path(folder, f"randoms{i}.fits"), randoms // FILES, *sky, i) for i in range(FILES)
    ]
    return [write(Path(folder, "galaxies.fits"), galaxies, *sky, FILES), "--randoms", *files]


def command_cost(*words):
    """Of `cobaya-indicator`: CPU seconds on one thread, and peak resident GB."""
    program = "import sys; from cobaya_indicator.cli import main; sys.exit(main())"
    process = subprocess.Popen(
        [sys.executable, "-c", program, *words],
        env=os.environ | {"OMP_NUM_THREADS": "1"},
        stdout=subprocess.DEVNULL,
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"{words[0]} failed")
    return np.array([usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e9])


def cost(words):
    return command_cost("survey", *words, "--overwrite", "-o", words[0].with_name("survey.fits"))


def sizes():
    """The whole command on one thread."""
    head("galaxies", "randoms", "redshifts", "cells", "time", "memory")
    with tempfile.TemporaryDirectory() as folder:
        words = catalogues(folder, 10**6, 5 * 10**7, BOSS, (0.45, 0.7))
        words += ["--redshift-range", "0.45", "0.7"]
        cubes = cost([*words, "--cell-size", "16"])
        rows = [("10⁶", "5 × 10⁷", "0.45 to 0.7", "cubes of 16 Mpc/h", cubes)]
        rows.append((*rows[0][:3], "rods", cost(words)))
    with tempfile.TemporaryDirectory() as folder:
        words = catalogues(folder, 2 * 10**6, 10**8, DESI, (0.4, 1.1))
        rows.append(("2 × 10⁶", "10⁸", "0.4 to 1.1, in two caps", "as planned", cost(words)))
    for *labels, (seconds, memory) in rows:
        line(
            *labels,
            f"{seconds / cubes[0]:.1f}× ({seconds:.0f} s)",
            f"{memory / cubes[1]:.1f}× ({memory:.1f} GB)",
        )


if __name__ == "__main__":
    run_tables(__spec__.name, __doc__, {sizes: ()})

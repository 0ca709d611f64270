"""Time and memory of `cobaya-indicator survey` in cubes and rods: python benchmarks/survey.py.

A million galaxies fill 10,000 square degrees at 0.45 < z < 0.7. It needs 1 GB of temporary disk.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from astropy.table import Table

FILES, RANDOMS, GALAXIES = 10, 5 * 10**6, 10**6


def write(path, number, seed):
    x, y, z = np.random.default_rng(seed).random((3, number), np.float32)
    radial = np.cbrt(0.45**3 + (0.7**3 - 0.45**3) * z)
    Table({"RA": 100 + 200 * x, "DEC": np.degrees(np.arcsin(0.87 * y)), "Z": radial}).write(path)
    return path


def cost(galaxies, randoms, cells):
    """CPU seconds on one thread, and peak resident GB."""
    program = "import sys; from cobaya_indicator.cli import main; sys.exit(main())"
    words = ["--redshift-range", "0.45", "0.7", *cells, "--overwrite", "-o"]
    command = [sys.executable, "-c", program, "survey", galaxies, "--randoms", *randoms, *words]
    process = subprocess.Popen(
        [*command, galaxies.with_name("survey.fits")],
        env=os.environ | {"OMP_NUM_THREADS": "1"},
        stderr=subprocess.DEVNULL,
    )
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError("the command failed")
    return np.array([usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e9])


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        galaxies = write(Path(folder, "galaxies.fits"), GALAXIES, FILES)
        randoms = [write(Path(folder, f"randoms{i}.fits"), RANDOMS, i) for i in range(FILES)]
        print("| cells | randoms | time | memory |\n|---|---|---|---|")
        first = None
        for name, number in (("cubes", 10), ("cubes", 2), ("rods", 10)):
            found = cost(galaxies, randoms[:number], ["--cell-size", "16"] * (name == "cubes"))
            first = found if first is None else first
            (seconds, memory), ratios = found, found / first
            print(
                f"| {name} | {number * RANDOMS:.0e} | {ratios[0]:.2f}× ({seconds:.0f} s) | "
                f"{ratios[1]:.2f}× ({memory:.1f} GB) |"
            )

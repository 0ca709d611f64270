"""Writing fitted constants into the package, and comparing them with those that are there."""

from pathlib import Path

import numpy as np

import cobaya_indicator
from cobaya_indicator.common.output import atomic_output

DATA = Path(cobaya_indicator.__file__).with_name("data")


def write(name, constants):
    with atomic_output(DATA / name, overwrite=True) as temporary:
        np.savez_compressed(temporary, **constants)


def check(name, constants):
    with np.load(DATA / name) as shipped:
        for key, values in constants.items():
            old = shipped[key].astype(float)
            tolerance = 0.01 * np.abs(old[np.isfinite(old)]).max()
            if old.shape != values.shape or not np.allclose(old, values, 0, tolerance):
                raise SystemExit(f"The shipped {key} differs from what the tables give.")
    print("The shipped constants are those of the tables.\n")

"""Write the reference spectrum and the example measurements that ship in the package."""

from pathlib import Path

import numpy as np

import cobaya_indicator
from cobaya_indicator.model.cosmology import PLANCK, camb_power

from .check.boxes import data_folder, load_suite

DATA = Path(cobaya_indicator.__file__).with_name("data")
EXAMPLES = (("pysco_fine", 0), ("large", 1))  # independent boxes of one cosmology

if __name__ == "__main__":
    folder = data_folder(__doc__)
    power = camb_power(PLANCK, redshift=0, k_max=20)
    header = f"k [h/Mpc] and linear P(k) [(Mpc/h)^3] at z = 0, from CAMB\n{PLANCK}"
    np.savetxt(DATA / "reference_power.txt", np.c_[power.k, power.power], "%.6e", header=header)
    for name, redshift in EXAMPLES:
        suite = load_suite(folder, name, redshift)
        measurement = cobaya_indicator.measure(suite.counts[0], suite.box_size, redshift, cells=32)
        cobaya_indicator.save(measurement, DATA / f"{name}_z{redshift}.fits", overwrite=True)

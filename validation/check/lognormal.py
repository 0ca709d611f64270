"""Lognormal boxes, for which the model is exact: python -m validation.check.lognormal."""

import cobaya_indicator as ci
from cobaya_indicator.model.cosmology import reference_power
from validation.check.markdown import run_tables

from .posteriors import fit_alike, measure_alike, row, table

BOXES = 1000


def boxes():
    power = reference_power(0)
    grids = (
        ci.mock_field(power.k, power.power, 250, 32, seed, pdf="lognormal") for seed in range(BOXES)
    )
    measurements = measure_alike(grids, 250, 0)
    print(table("statistics"))
    for statistics in ("counts", "spectra", "both"):
        options = {"pdf": "lognormal", "theory_error": 0, "statistics": statistics}
        print(row(fit_alike(measurements, power, **options), statistics))


if __name__ == "__main__":
    run_tables(__spec__.name, __doc__, {boxes: ()})

"""σ8 from galaxies in N-body haloes that no constant was fitted to."""

from dataclasses import replace

import numpy as np
import pytest

from cobaya_indicator import Analysis, load
from cobaya_indicator.model.galaxies.cubes.shape import CUBES, Cuts
from validation.calibrate.galaxies.fit_rows import fit_row
from validation.calibrate.galaxies.held_out import linear_fit, trend_design
from validation.calibrate.galaxies.table import read_rows
from validation.check.galaxies.posteriors import Problem
from validation.check.galaxies.samples import STANDARD, load_boxes

CONSTANTS = CUBES.calibration("0.3.0").constants


def test_the_constants_were_fitted_to_the_present_model_and_tables():
    """`python -m validation.calibrate.galaxies --check` repeats the whole fit."""
    rows, shipped = read_rows("calibration"), CONSTANTS["variables"]
    assert len(rows) == len(shipped)
    found = [fit_row(row).variables for row in rows[::100]]
    np.testing.assert_allclose(found, shipped[::100], atol=0.01)


def test_the_boxes_that_were_set_aside():
    """The plain series must fail this, or it would test nothing."""
    rows = [row for row in read_rows("test") if row.field.cell_size < 17]
    fitted = [fit_row(row) for row in rows[::3]]

    def mean_shift(fit):
        return np.mean([linear_fit(row, fit, Cuts())[0] for row in fitted])

    trend = np.mean(trend_design(fitted) @ CONSTANTS["sigma8_trend"])
    assert abs(mean_shift(CONSTANTS) - trend) < 0.03
    plain = {name: 0 * CONSTANTS[name] for name in ("remainder", "residuals", "jackknife")}
    assert mean_shift(CONSTANTS | plain) < -0.04


def test_twelve_boxes_of_another_code(shared_data):
    boxes = load_boxes(shared_data / "haloes", "planck", 0.5)
    views = boxes.measure(boxes.galaxies(STANDARD, np.random.default_rng(1)), 32)
    fit = Problem(views, boxes.cosmology).fit(1e9)
    assert fit.error < 0.1
    assert abs(fit.bias) < 0.06  # one occupation's theory error of 4 %, and the boxes' noise of 2 %
    assert Problem(views, boxes.cosmology, gravity=False).fit(1e9, theory_error=0).bias < -0.08


def rescaled(factor=1.0, **changes):
    """The example, declared to be in a box of another size."""
    example = load("example:galaxies")
    setup = example.setup
    geometry = replace(setup.geometry, cell_size=factor * setup.geometry.cell_size)
    k_edges = tuple(np.array(setup.k_edges) / factor)
    setup = replace(setup, geometry=geometry, k_edges=k_edges, **changes)
    return replace(example, setup=setup, multipoles=factor**3 * example.multipoles)


def test_the_example_is_inside_the_range_of_validity():
    assert not Analysis(load("example:galaxies")).warnings


def test_data_outside_the_range_get_a_warning_and_then_a_refusal():
    assert "the redshift, 1.3, is outside" in Analysis(rescaled(redshift=1.3)).warnings[0]
    with pytest.raises(ValueError, match=r"cell size .* too far .* Cells of \d+ Mpc/h suit"):
        Analysis(rescaled(0.25))

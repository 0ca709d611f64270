"""The default analysis on N-body boxes that it was not fitted to, and the calibration's source."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from validation.check.boxes import load_suite
from validation.check.posteriors import fit_alike, measure_alike

REPOSITORY = Path(__file__).resolve().parents[1]


def fits_of(folder, name, redshift, cells, **options):
    suite = load_suite(folder, name, redshift)
    measurements = measure_alike(suite.counts, suite.box_size, redshift, cells=cells)
    fits = fit_alike(measurements, suite.power, **options)
    return np.array([[fit.bias, fit.error, fit.rank, fit.chi2] for fit in fits]).T


@pytest.mark.parametrize(("redshift", "cells"), [(0, 32), (1, 16)])
def test_fine_boxes_are_unbiased(shared_data, redshift, cells):
    names = "fine_planck", "fine_millennium"
    bias, error, _, chi2 = np.hstack([fits_of(shared_data, n, redshift, cells) for n in names])
    assert abs(bias.mean()) <= 0.007
    assert chi2.mean() == pytest.approx(1, abs=0.15)
    assert cells != 32 or error.max() <= 0.015


@pytest.mark.parametrize("cells", [32, 16])
def test_the_error_bar_is_true_on_the_ensemble(shared_data, cells):
    bias, error, _, _ = fits_of(shared_data, "ensemble", 0, cells, theory_error=0)
    assert 0.85 <= bias.std(ddof=1) / error.mean() <= 1.15
    distance = np.abs(fits_of(shared_data, "ensemble", 0, cells)[2] - 0.5)
    assert np.mean(distance < 0.34) >= 0.6 and np.mean(distance < 0.475) >= 0.9


def test_the_tables_reproduce_the_shipped_constants():
    command = [sys.executable, "-m", "validation.calibrate.matter", "--check"]
    result = subprocess.run(command, capture_output=True, text=True, check=False, cwd=REPOSITORY)
    assert result.returncode == 0, result.stderr

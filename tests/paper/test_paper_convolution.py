import numpy as np
import pytest

from cobaya_indicator import Geometry, Setup, predict
from cobaya_indicator.paper import self_convolution


def test_a_gaussian_spectrum_gives_its_closed_form():
    k = np.geomspace(1e-3, 8, 400)
    exact = np.exp(-(k**2) / 2) / (8 * np.pi) ** 1.5
    assert self_convolution(k, np.exp(-(k**2)))[k < 4] == pytest.approx(exact[k < 4], 1e-3, 0)


def test_a_power_law_tail_gives_its_closed_form():
    """ξ = exp(-r) has P = 8π/(1 + k²)², and its square has 16π/(4 + k²)²."""
    k = np.geomspace(1e-3, 100, 150)
    found = self_convolution(k, 8 * np.pi / (1 + k**2) ** 2)
    assert found == pytest.approx(16 * np.pi / (4 + k**2) ** 2, 1e-3, 0)


def test_the_lattice_counterpart_gives_the_closed_form():
    """Narrow cells widen a Gaussian: R² → R² + ℓ²/12. Each k bin holds one value of |k|."""
    radius, cell, cells = 4.0, 1.0, 64
    modes = 2 * np.pi / (cells * cell) * np.sqrt([1, 2, 3, 4, 5, 6])
    edges = (0.9 * modes[0], *(modes * 1.01))
    setup = Setup(Geometry((cells,) * 3, cell), 0, (0,), edges)
    k = np.geomspace(1e-3, 6.5, 1500)
    field = predict(setup, k, 1e3 * np.exp(-((k * radius) ** 2)) + 1e-20, pdf="lognormal").field
    width = radius**2 + cell**2 / 12
    convolved = 1e6 * np.exp(-(modes**2) * width / 2) / (8 * np.pi * width) ** 1.5
    convolved -= 2e6 * np.exp(-(modes**2) * width) / (cells * cell) ** 3  # the box has no k = 0
    assert field.templates[1] * field.variance**2 * cell**3 == pytest.approx(convolved, 1e-3)

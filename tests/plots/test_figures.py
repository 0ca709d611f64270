import matplotlib
import numpy as np
import pytest

from cobaya_indicator import paper, plots


def test_the_slice_marks_the_cells_of_each_bin():
    grid = np.full((4, 6, 5), 10)
    grid[3, 1, 2], grid[0, 4, 2], grid[1, 1, 0] = 50, 1, 50
    _, _, *indicators = plots.plot_slice(grid, [8, 12, 10], edges=[-0.5, 1], plane=2).axes
    low, middle, high = (np.argwhere(axes.images[0].get_array()).tolist() for axes in indicators)
    assert (low, len(middle), high) == ([[4, 0]], 22, [[1, 3]])


def test_the_bias_figure_shows_the_fitted_bias(example, planck):
    settings = dict(matplotlib.rcParams)
    (axes,) = plots.plot_bias(example, planck.k, planck.power).axes
    x, y = axes.containers[0].lines[0].get_data()
    bias = paper.effective_bias(example, planck.k, planck.power, subtract_constant=True)
    assert np.array([x, y], float) == pytest.approx(
        np.array([example.mean_log, bias.against_linear])
    )
    assert dict(matplotlib.rcParams) == settings


def test_each_spectrum_has_its_own_panel(example, planck):
    panels = plots.plot_spectra(example, planck.k, planck.power).axes
    drawn = [axes.containers[0].lines[0].get_ydata() for axes in panels]
    assert np.array(drawn, float) == pytest.approx(example.auto_spectra)
    assert panels[0].get_title() == rf"$\delta < {example.setup.delta_edges[1]:.3g}$"


def test_the_usable_region_is_drawn_against_k_cubed(example, planck):
    cuts = paper.find_k_cut(example, planck.k, planck.power)
    region = plots.plot_cuts(cuts).axes[0]
    assert np.cbrt(region.patches[0].get_data().values) == pytest.approx(cuts.k_cut)
    assert region.get_xlim()[1] > cuts.k_cut.max() ** 3

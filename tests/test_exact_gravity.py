"""Matter from simulations with a short-range force: the force, the declaration, and σ8."""

from dataclasses import replace

import numpy as np
import pytest

import cobaya_indicator as ci
from cobaya_indicator.cli import main
from cobaya_indicator.measurement.sources import checksum
from cobaya_indicator.model.cosmology import reference_power
from validation.check.boxes import load_suite
from validation.check.exact_boxes import pair_biases, undeclared
from validation.check.posteriors import fit_sigma8
from validation.simulate.exact_force import ExactForce

COUNTS = np.random.default_rng(0).poisson(np.random.default_rng(1).gamma(2, 256, (8, 8, 8)))


def declared(solver, **changes):
    example = ci.load("example:exact_z0")
    return replace(example, setup=replace(example.setup, solver=solver, **changes))


@pytest.mark.parametrize("solver", ["exact", "approximate", None])
def test_the_declaration_is_stored(solver, tmp_path, capsys):
    np.save(tmp_path / "a.npy", COUNTS)
    words = ["measure", str(tmp_path / "a.npy"), "--box-size", "100", "--redshift", "0", "-o"]
    assert not main([*words, str(tmp_path / "a.fits"), *(["--solver", solver] if solver else [])])
    assert ci.load(tmp_path / "a.fits").setup.solver == solver
    main(["info", str(tmp_path / "a.fits")])
    assert f"solver        {solver or 'not declared'}" in capsys.readouterr().out


def test_it_is_checked_and_guards_a_chain():
    with pytest.raises(ValueError, match="solver must be"):
        ci.measure(COUNTS, 100, 0, solver="treepm")
    with pytest.raises(ValueError, match="differs in solver"):
        ci.Analysis(
            declared("exact"), mocks=[declared(None)] * 3, mock_truth={}, mock_covariance=False
        )
    assert checksum([declared("exact")]) != checksum([declared(None)])


def test_the_example_is_tighter_for_its_declaration_and_true_with_any():
    fits = {s: fit_sigma8(ci.Analysis(declared(s)), reference_power(0)) for s in ("exact", None)}
    assert fits["exact"].error < 0.0085 < 0.01 < fits[None].error
    assert all(abs(fit.bias) < 2.5 * fit.error for fit in fits.values())


def test_the_range_of_validity():
    assert not ci.Analysis(declared("exact", redshift=2.0)).warnings
    assert "the redshift, 3, is outside" in ci.Analysis(declared("exact", redshift=3.0)).warnings[0]


def test_the_pairs_that_were_set_aside():
    """At 7.8 Mpc/h, with 512 particles a cell and with Quijote's 64."""
    assert np.abs(pair_biases(125, 16, 0.0).mean(axis=0)).max() < 0.003
    assert np.abs(pair_biases(250, 32, 0.0).mean(axis=0)).max() < 0.007


def test_undeclared_they_are_biased_but_covered():
    assert undeclared("pair_9201", 32, 0.0, theory_error=0).bias < -0.007
    covered = undeclared("pair_9201", 32, 0.0)
    assert abs(covered.bias) < covered.error


def test_milli_millennium_at_the_papers_cell_size(shared_data):
    suite = load_suite(shared_data, "milli_millennium", 0)
    analysis = ci.Analysis(ci.measure(suite.counts[0], 62.5, 0, solver="exact"))
    fit = fit_sigma8(analysis, suite.power)
    assert not analysis.warnings
    assert abs(fit.bias) < 2 * fit.error


def test_the_force_is_newtons_between_two_particles():
    """On a lattice, which pulls no one, a particle that is moved leaves a hole and a mass."""
    if not np._core._multiarray_umath.__cpu_features__.get("AVX2"):
        pytest.skip("the force's loops need a processor with AVX2")

    side = 24
    positions = np.indices((side,) * 3, dtype="f4").reshape(3, -1).T.copy()
    hole = np.ravel_multi_index((12, 12, 12), (side,) * 3)
    before = positions[hole].copy()
    positions[hole] += (0.6, 0.3, 0.1)
    found = ExactForce(side, softening=0.1)(positions)

    near = (np.linalg.norm(positions - before, axis=1) < 3.1) & (np.arange(side**3) != hole)
    to_mass, to_hole = (point - positions[near] for point in (positions[hole], before))
    newton = sum(
        sign * r / (4 * np.pi * np.linalg.norm(r, axis=1, keepdims=True) ** 3)
        for sign, r in ((1, to_mass), (-1, to_hole))
    )
    np.testing.assert_allclose(found[near], newton, atol=0.02 * np.abs(newton).max())

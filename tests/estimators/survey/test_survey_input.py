"""Catalogues, masks and weights as observers have them, and the mistakes that they make."""

import numpy as np
import pytest
from astropy.table import Table
from numpy.testing import assert_allclose
from skies import GALAXIES, mask, measured, points

from cobaya_indicator import load, save
from cobaya_indicator.cli import main

RA, DEC, Z = GALAXIES.values()
ONES = np.ones(len(Z))


@pytest.fixture(scope="module")
def plain():
    return measured()


@pytest.fixture(scope="module")
def randoms():
    return points(600_000, seed=1)


def assert_same(found, expected):
    assert found.setup.n_cells == expected.setup.n_cells
    assert_allclose(found.fractions, expected.fractions, rtol=1e-5)
    assert_allclose(found.multipoles, expected.multipoles, atol=1e-4 * expected.spectra.max())


def test_names_units_and_order_make_no_difference(plain):
    columns = {"TARGET_RA": RA % 360, "Dec": DEC, "cz": 299792.458 * Z, "WEIGHT_FKP": Z}
    assert_same(measured({name: column[::-1] for name, column in columns.items()}), plain)
    assert not plain.warnings


def test_imaging_weights_do_what_the_mask_does(plain):
    weighted = GALAXIES | {"weight_systot": np.where(RA > 0, 1 / 0.6, 1)}
    found, ignored = (measured(table, mask=1.0 * (mask() > 0)) for table in (weighted, GALAXIES))
    assert found.matter_power[0] == pytest.approx(plain.matter_power[0], rel=0.3)
    assert ignored.matter_power[0] > 3 * plain.matter_power[0]


def test_randoms_do_what_the_mask_does(plain, randoms):
    found = measured(randoms=randoms, like=plain)
    assert found.setup.n_cells == pytest.approx(plain.setup.n_cells, rel=0.06)
    assert_allclose(found.fractions, plain.fractions, atol=0.01)
    assert_allclose(found.matter_power[1:], plain.matter_power[1:], rtol=0.12)


def test_the_commands(randoms, tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Table(GALAXIES).write("galaxies.fits")
    for part in range(2):
        Table(randoms)[part::2].write(f"randoms{part}.fits")
    words = "survey galaxies.fits --randoms randoms0.fits randoms1.fits --redshift-range 0.1 0.2"
    for name in ("a.fits", "b.fits"):
        assert not main([*words.split(), "--cell-size", "24", "--cosmology", "planck", "-o", name])
    assert (tmp_path / "a.fits").read_bytes() == (tmp_path / "b.fits").read_bytes()
    assert_same(load("a.fits"), measured(randoms=randoms))
    assert not main(["info", "a.fits"])
    said = capsys.readouterr().out
    facts = "volume used", "galaxies kept", "(effective)", "Power across the line of sight"
    assert all(fact in said for fact in facts)
    assert not main(["plot", "survey", "a.fits", "-o", "a.png"])
    assert (tmp_path / "a.png").stat().st_size > 10_000


def test_the_volume_and_the_effective_redshift(plain, tmp_path):
    save(plain, tmp_path / "a.fits")
    setup = load(tmp_path / "a.fits").setup
    z = np.linspace(0.1, 0.2, 101)
    radius = 2997.9 * z * (1 - 0.75 * 0.3175 * z)
    volume = 4 * np.pi / 3 * np.ptp(radius**3) * np.mean(mask() > 0)
    assert 0.65 < setup.n_cells * 24**3 / volume < 1
    assert setup.redshift == pytest.approx(np.average(z, weights=radius**2), abs=0.004)


@pytest.mark.parametrize(
    ("columns", "options", "cause"),
    [
        ({"ra": np.radians(RA), "dec": np.radians(DEC)}, {}, "radians"),
        ({"ra": RA % 360 / 15}, {}, "hours"),
        ({"ra": RA + 40}, {}, "do not match the mask"),
        ({"dec": DEC * np.nan}, {}, "not a finite number"),
        ({"weight_cp": -ONES}, {}, "negative"),
        ({"weight_cp": np.full(len(Z), "")}, {}, "one number a row"),
        ({"weight_fkp": ONES}, {"weights": ["weight_fkp"]}, "FKP"),
        ({}, {"redshift_range": (0.5, 0.6)}, "is empty"),
        ({}, {"redshift_range": (0.2, 0.1)}, "is empty"),
        ({}, {"redshift_range": (30_000, 60_000)}, "km/s"),
        ({}, {"cell_size": 60}, "smaller cells"),
        ({}, {"mask": None}, "footprint is needed"),
        ({}, {"mask": np.ones(100)}, "12 NSIDE"),
        ({}, {"cosmology": {"omk": 0.1}}, "flat"),
    ],
)
def test_mistakes_are_named(columns, options, cause):
    with pytest.raises(ValueError, match=cause):
        measured(GALAXIES | columns, **options)


def test_stated_angles_are_converted(plain):
    assert_same(measured(GALAXIES | {"ra": RA % 360 / 15}, angle_unit="hours"), plain)


def test_bad_randoms_are_named(randoms):
    with pytest.raises(ValueError, match="too few randoms"):
        measured(randoms={name: column[:5000] for name, column in randoms.items()})
    with pytest.raises(ValueError, match="do not match the randoms"):
        measured(randoms=randoms | {"dec": randoms["dec"] + 10})

"""Each survey's columns give the chance that a galaxy is in its catalogue."""

import logging
from pathlib import Path

import numpy as np
import pytest
from astropy.table import Table
from numpy.testing import assert_allclose, assert_array_equal
from skies import (
    GALAXIES,
    OPTIONS,
    completeness,
    mask,
    measured,
    plan_of,
    points,
    read,
    rows,
    selection_of,
    value_at,
    warnings_in,
)

from cobaya_indicator.estimators.survey.sample import read_galaxies
from cobaya_indicator.readers.sky.catalogue import Reading
from validation.check.surveys.conventions import conventions

PLACES = (-17, 5), (-17, 25), (-5, 5), (-5, 25), (6, 5), (6, 25), (17, 5), (17, 25)
RNG = np.random.default_rng(5)
EVEN = 1.0 * (mask() > 0)


def uniform(number, seed):
    """Even over the mask, in whose east `points` is only 60 % complete."""
    table = points(number, seed)
    return rows(table, RNG.random(len(table["ra"])) < 0.6 / completeness(table["ra"], table["dec"]))


PARENT, RANDOMS = uniform(300_000, 1), uniform(900_000, 2)


def passes(table):
    return 1 + (table["dec"] > 15)


def crowding(table):
    return np.where(passes(table) == 1, 0.9, 0.25)


def reached(table):
    return np.where(table["ra"] > 0, 0.75, 1.0)


def imaging(table):
    return np.where(np.abs(table["ra"]) > 11, 1.2, 1.0)


def chance(table):
    return reached(table) / imaging(table) / (1 + crowding(table))


def observed():
    """Each row has its own count of competitors, whose mean is one over its chance of a fibre."""
    table = rows(PARENT, RNG.random(len(PARENT["z"])) < chance(PARENT))
    return table, 1 + RNG.poisson(crowding(table))


def desi(normalised=True):
    """As `mkclusdat`, `mkclusran` and `addnbar` of desihub/LSS write them."""
    data, competitors = observed()
    data |= {"WEIGHT_COMP": competitors, "WEIGHT_SYS": imaging(data)}
    data["WEIGHT_ZFAIL"] = 1 + 0.01 * RNG.random(len(competitors))
    data |= {"WEIGHT_SN": imaging(data), "WEIGHT_RF": imaging(data) ** 0.5}
    randoms = rows(data, RNG.integers(len(competitors), size=len(RANDOMS["z"]))) | RANDOMS
    for table, factor in ((data, 1), (randoms, reached(randoms))):
        table |= {"NTILE": passes(table), "FRAC_TLOBS_TILES": reached(table)}
        table["WEIGHT"] = (
            table["WEIGHT_COMP"] * table["WEIGHT_SYS"] * table["WEIGHT_ZFAIL"] * factor
        )
        table["WEIGHT"] /= 1 + crowding(table) * normalised
        table["WEIGHT_FKP"] = 1 / (1 + 2 / (1 + crowding(table)))
        table["PHOTSYS"] = np.where(table["dec"] > 20, "N", "S")
    return data, randoms


def sdss(extra):
    data, competitors = observed()
    ones = np.ones(len(competitors))
    return (
        data
        | {"WEIGHT_CP": competitors, "WEIGHT_NOZ": ones, "WEIGHT_SYSTOT": imaging(data)}
        | {name: column(data) for name, column in {"WEIGHT_FKP": lambda t: t["z"], **extra}.items()}
    )


def boss():
    data = sdss({"WEIGHT_STAR": imaging, "COMP": reached})
    return data, rows(RANDOMS, RNG.random(len(RANDOMS["z"])) < reached(RANDOMS))


def eboss():
    data, ones = sdss({"COMP_BOSS": reached}), np.ones(len(RANDOMS["z"]))
    return data, RANDOMS | {
        "WEIGHT_SYSTOT": reached(RANDOMS),
        "WEIGHT_CP": ones,
        "WEIGHT_NOZ": ones,
    }


def eboss_with_cmass():
    data, randoms = eboss()
    for table in (data, randoms):
        table["WEIGHT_ALL_NOFKP"] = table["WEIGHT_SYSTOT"] * table["WEIGHT_CP"]
        table["WEIGHT_FKP_EBOSS"] = table["WEIGHT_FKP_CMASS"] = table["z"]
    return data, randoms


def assert_true_chance(selection):
    found = np.array([value_at(selection, *place, radius=3.5) for place in PLACES])
    true = chance(dict(zip(("ra", "dec"), np.transpose(PLACES), strict=True)))
    assert_allclose(found / found.mean(), true / true.mean(), rtol=0.07)


@pytest.mark.parametrize(
    ("name", "catalogues"),
    [
        ("DESI", desi),
        ("DESI", lambda: desi(normalised=False)),
        ("BOSS", boss),
        ("eBOSS", eboss),
        ("eBOSS", eboss_with_cmass),
    ],
)
@pytest.mark.parametrize("footprint", ["randoms", "mask", "both"])
def test_the_selection_is_the_true_chance(name, catalogues, footprint, caplog):
    data, randoms = catalogues()
    sky = {
        "randoms": [randoms] * (footprint != "mask"),
        "mask": None if footprint == "randoms" else EVEN,
    }
    with caplog.at_level(logging.INFO, "cobaya_indicator"):
        assert_true_chance(selection_of(data, **sky))
    assert f"Galaxies: the columns follow the convention of {name}." in caplog.text
    assert all("got a fibre" in warning for warning in warnings_in(caplog))


@pytest.mark.parametrize("suffix", ["fits", "h5"])
def test_desi_from_its_files(suffix, tmp_path):
    paths = tmp_path / f"dat.{suffix}", tmp_path / f"ran.{suffix}"
    for table, path in zip(desi(), paths, strict=True):
        Table(table).write(path, **({"path": "LSS"} if suffix == "h5" else {}))
    assert_true_chance(selection_of(paths[0], randoms=paths[1:]))


def test_a_completeness_in_both_the_mask_and_the_weights_counts_once():
    data, randoms = eboss()
    assert_true_chance(
        selection_of(data, randoms=[randoms], mask=np.where(mask() == 0.6, 0.75, EVEN))
    )


@pytest.mark.parametrize("name", ["WEIGHT_COMP", "WEIGHT_CP", "WEIGHT_NOZ", "WEIGHT", "w_fc"])
def test_a_whole_weight_is_no_second_galaxy(name):
    weights = 1 + RNG.poisson(0.3, len(GALAXIES["z"]))
    found, plain = read(GALAXIES | {name: weights}), read()
    assert_array_equal(found.ra, plain.ra)
    inside = (GALAXIES["z"] >= 0.1) & (GALAXIES["z"] <= 0.2)
    assert_allclose(found.weight / found.weight.mean(), weights[inside] / weights[inside].mean())


def test_weights_of_pure_chance_leave_the_selection_even():
    weighted = GALAXIES | {"WEIGHT_COMP": 1 + RNG.poisson(0.7, len(GALAXIES["z"]))}
    found, plain = (selection_of(table, mask=mask()).values for table in (weighted, GALAXIES))
    assert np.std(found[plain > 0] / plain[plain > 0]) < 0.04  # 8 galaxies' mean scatters by 0.17


def test_weights_add_noise_to_the_covariance_and_nothing_to_the_mean():
    table, variance = points(40_000, 7), 0.7 / 1.7**2
    plain = measured(table)
    found = measured(table | {"WEIGHT_COMP": 1 + RNG.poisson(0.7, len(table["z"]))}, like=plain)
    mean_count = found.sky.galaxies_kept / found.setup.n_cells
    assert found.setup.footprint.weight_noise == pytest.approx(variance / mean_count, rel=0.15)
    power, expected = (m.multipoles[0, -1, -1] @ m.setup.n_modes for m in (found, plain))
    assert power == pytest.approx(expected, rel=0.02)


@pytest.mark.parametrize(
    ("redshift", "observed", "warned"),
    [(0.2, 0.9, False), (0.2, 0.75, True), (0.5, 0.75, False), (0.5, 0.6, True)],
)
def test_too_many_lost_fibres_are_warned_of(redshift, observed, warned, caplog):
    weights = 1 + RNG.poisson(1 / observed - 1, len(GALAXIES["z"]))
    table = GALAXIES | {"z": GALAXIES["z"] - np.median(GALAXIES["z"]) + redshift}
    read_galaxies([table | {"WEIGHT_COMP": weights}], Reading(distances=None), (0, 1))
    assert (
        f"Only {100 / weights.mean():.0f} % of the targets got a fibre" in caplog.text
    ) == warned
    assert len(warnings_in(caplog)) == warned


@pytest.mark.parametrize(
    ("flags", "good"),
    [
        ({"CATAID": [1, 2, 3, 4], "NQ": [2, 3, 4, 4], "SURVEY_CLASS": [6, 4, 6, 1]}, [0, 1, 1, 0]),
        ({"uberID": [1, 2, 3, 4], "SC": [8, 7, 6, 4]}, [1, 1, 0, 0]),
        (
            {"duplicate": [0, 1, 0, 0], "mask": [0, 0, 1, 0], "starmask": [False] * 3 + [True]},
            [1, 0, 0, 0],
        ),
        ({"ZWARN": [0, 4, 999999, 0]}, [1, 0, 0, 1]),
        ({"ZWARNING": [0, 4, 16, 0]}, [1, 0, 1, 1]),
        ({"z_quality": [1, 3, np.nan, 5]}, [0, 1, 0, 1]),
        ({"good_z": [True, False, True, True]}, [1, 0, 1, 1]),
    ],
)
def test_flagged_rows_are_left_out(flags, good, caplog):
    size = len(GALAXIES["z"])
    flagged = GALAXIES | {name: np.resize(values, size) for name, values in flags.items()}
    assert_array_equal(read(flagged).ra, read(rows(GALAXIES, np.resize(good, size) > 0)).ra)
    assert f"are flagged by {[*flags][-1]}" in warnings_in(caplog)[-1]
    assert_array_equal(read(flagged, ignore_flags=True).ra, read().ra)


@pytest.mark.parametrize(
    "name", ["zflag", "STATUS", "MASKBITS", "in_footprint", "FLAG_USE", "is_good", "SPECPRIMARY"]
)
def test_a_flag_of_unknown_meaning_is_warned_of(name, caplog):
    flag = np.resize([3, 3, 3, 1], len(GALAXIES["z"]))
    assert_array_equal(read(GALAXIES | {name: flag}).ra, read().ra)
    (warning,) = warnings_in(caplog)
    assert warning.startswith(f"{name} looks like a flag, and is not used: 25 %")


def test_columns_that_reject_no_row_draw_no_warning(caplog):
    names = "NZ", "IMATCH", "INGROUP", "ICOLLIDED", "RAN_NUM_0_1", "IS_CENTRAL", "IMAGE_DEPTH"
    read(GALAXIES | dict.fromkeys(names, GALAXIES["z"] > 0.15) | {"STATUS": 3 + 0 * GALAXIES["z"]})
    assert not warnings_in(caplog)


def test_flags_in_text_or_in_the_randoms_are_warned_of(caplog):
    randoms = RANDOMS | {"STATUS": passes(RANDOMS)}
    selection_of(
        GALAXIES | {"quality": np.resize(["A", "C"], len(GALAXIES["z"]))}, randoms=[randoms]
    )
    first, second, *_ = warnings_in(caplog)
    assert "quality looks like a flag" in first and "randoms' STATUS looks like a flag" in second


@pytest.fixture(scope="module")
def patchy(tmp_path_factory):
    """MultiDark-Patchy's two files, as fkpwin and Revolver read them. A disc is vetoed."""
    folder, paths = tmp_path_factory.mktemp("patchy"), []
    for name, table, before in (
        ("DR12NGC-COMPSAM_V6C_0001", rows(PARENT, slice(4000)), (11.3, 3e-4, 2)),
        ("Randoms-DR12NGC-COMPSAM_V6C_x10", rows(RANDOMS, slice(30_000)), (3e-4, 2)),
    ):
        veto = np.hypot(table["ra"] - 10, table["dec"] - 15) > 5
        columns = np.broadcast_arrays(*table.values(), *before, veto, 1)
        paths.append(folder / f"Patchy-Mocks-{name}.dat")
        np.savetxt(paths[-1], np.transpose(columns), fmt="%.6g")
        (folder / f"{len(paths)}.dat").symlink_to(paths[-1])
    return paths, [folder / "1.dat", folder / "2.dat"]


def patchy_plan(paths, **options):
    return plan_of(galaxies=paths[0], randoms=paths[1], **OPTIONS | options)


def test_patchy_is_vetoed_in_its_galaxies_and_its_randoms(patchy):
    numbers = {"columns": (0, 1, 2), "weights": (6, 7), "randoms_weights": (5, 6)}
    plans = patchy_plan(patchy[0]), patchy_plan(patchy[1], **numbers, randoms_columns=(0, 1))
    for plan in plans:
        site = plan.parts[0].site
        assert value_at(site.selection, 10, 15) == 0 < value_at(site.selection, 10, 25)
        assert not [warning for warning in plan.warnings if "holds no galaxies" in warning]
    assert plans[0].account.measured == plans[1].account.measured


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"weights": (6, 7)}, "no column 7 of --weights.*--randoms-weights"),
        ({"weights": (6, 7), "randoms_weights": (5, 7)}, "2.dat: it has no column '7'"),
        ({"randoms_columns": ("ra", "dec")}, "2.dat: it has no column 'ra'"),
        ({"randoms_columns": (0,)}, "must be RA, Dec and any redshift"),
    ],
)
def test_a_column_that_the_randoms_lack_is_refused(patchy, options, cause):
    with pytest.raises(ValueError, match=cause):
        patchy_plan(patchy[1], columns=(0, 1, 2), **options)


def test_a_number_that_may_mean_another_column_of_the_randoms_is_warned_of(patchy, caplog):
    with pytest.raises(ValueError, match="do not match the randoms"):
        patchy_plan(patchy[1], columns=(0, 1, 2), weights=[6])
    assert "8 columns and the randoms 7" in warnings_in(caplog)[0]


def test_the_manual_shows_the_tables_that_the_code_reads(capsys):
    conventions()
    page = Path(__file__).parents[3] / "docs/reference/conventions.md"
    assert "| `WEIGHT_COMP` |" in (table := capsys.readouterr().out)
    assert table in page.read_text()

"""Each row of a catalogue is in a part or in a group that is left out, for its true reason."""

import re
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from astropy.cosmology import FlatLambdaCDM
from skies import GALAXIES, healpy, measured, plan_of, rows

from cobaya_indicator import load, save
from cobaya_indicator.cli import main
from cobaya_indicator.estimators.survey import coverage, rod_volume

NSIDE = 64
Z = np.linspace(0, 0.4, 801)
RADIUS = FlatLambdaCDM(100, 0.3175).comoving_distance(Z).value


@pytest.fixture(autouse=True)
def rough_volumes(monkeypatch):
    """They take most of a small plan's time, and move no row."""
    monkeypatch.setattr(coverage, "POINTS", 2**11)


def field(west, south, width, height, nside=NSIDE):
    ra, dec = healpy.pix2ang(nside, np.arange(12 * nside**2), lonlat=True)
    return ((ra - west) % 360 < width) & (dec > south) & (dec < south + height)


def filled(sky, density, rng):
    """Unclustered galaxies in a boolean map. `density` is a function of z, in (h/Mpc)³."""
    counts = rng.poisson(4 * np.pi * sky.mean() * np.diff(RADIUS**3) / 3 * density(Z[1:]))
    z, nside = Z[:-1].repeat(counts) + Z[1] * rng.random(counts.sum()), healpy.get_nside(sky)
    within = (2**20 // nside) ** 2
    pixels = rng.choice(healpy.ring2nest(nside, np.flatnonzero(sky)), len(z)) * within
    angles = healpy.pix2ang(2**20, pixels + rng.integers(within, size=len(z)), True, True)
    return {"ra": angles[0], "dec": angles[1], "z": z}


def between(low, high, density=6e-4):
    return lambda z: density * ((z > low) & (z <= high))


def stacked(*tables):
    return {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}


def planned(fields, densities, **options):
    rng = np.random.default_rng(0)
    tables = [filled(sky, density, rng) for sky, density in zip(fields, densities, strict=True)]
    return tables, plan_of(galaxies=stacked(*tables), mask=1.0 * np.any(fields, axis=0), **options)


def random_survey(rng):
    """A cap, and up to three fields from stripes to caps. Each has its own depth and density."""
    sizes = [(30, 25), *rng.choice([3, 8, 15, 30], (rng.integers(4), 2))]
    fields = [field(90 * i, rng.uniform(-40, 10), *size) for i, size in enumerate(sizes)]
    near, gap, width = rng.uniform(0, 0.08), rng.uniform(0.08, 0.2), rng.choice([0, 0.012, 0.03])

    def density():
        top, far, fall = (
            10 ** rng.uniform(-3.4, -3),
            rng.uniform(0.15, 0.24),
            rng.choice([1e-3, 0.02]),
        )
        shape = np.exp(-(Z - far).clip(min=0) / fall) * (near < Z) * (abs(Z - gap) >= width / 2)
        return lambda z: top * np.interp(z, Z, shape)

    return fields, [density() for _ in fields]


@pytest.mark.parametrize("seed", range(8))
def test_every_row_of_a_random_survey_is_accounted_for(seed):
    rng = np.random.default_rng(seed)
    fields, densities = random_survey(rng)
    tables = [filled(*pair, rng) for pair in zip(fields, densities, strict=True)]
    sound = stacked(*tables)
    # A smaller field may be left out whole, and then has no say in the redshifts.
    densities = [x for x, table in zip(densities, tables, strict=True) if len(table["z"]) >= 2000]
    copies, blank, flagged = rng.integers(1, 40, 3)
    table = stacked(sound, rows(sound, slice(copies)), *[rows(sound, slice(-40, None))] * 2)
    table["ZWARN"] = np.zeros(total := len(table["z"]))
    table["z"][-blank:], table["ZWARN"][-80:][:flagged] = np.nan, 4
    options = [{}, {"cell_size": 14}, {"ra_range": (3, 300)}, {"slices": 1}][seed % 4]
    plan = plan_of(galaxies=table, mask=1.0 * np.any(fields, axis=0), **options)

    account, in_parts = plan.account, sum(part.site.rows for part in plan.parts)
    assert (account.rows, account.measured) == (total, in_parts)
    assert in_parts + sum(group.galaxies for group in account.left_out) == total
    bad = {group.reason: group.galaxies for group in account.left_out if group.what == "bad rows"}
    assert bad == {
        "they have no redshift": blank,
        "they are flagged by ZWARN": flagged,
        "they repeat another row's position and redshift": copies + 80 - blank - flagged,
    }
    for what, galaxies, reason, _ in account.left_out:
        if not what.startswith("z "):
            continue
        ends = [float(x) for x in re.findall(r"\d[\d.]*", what)]
        low, high = {"<": (0, *ends), ">": (*ends, 1), "=": ends}[what[2]]
        assert 0 < galaxies <= np.sum((sound["z"] >= low) & (sound["z"] < high))
        # A run's ends are drawn in by two shells at most, or 0.006 in z.
        inner = Z[abs(Z - (low + high) / 2) < (high - low) / 2 - 0.007]
        if "falls to" in reason:  # a running median passes over a peak of half its 72 Mpc/h
            assert all(Z[1] * np.sum(density(inner) > 1e-4) < 0.013 for density in densities)
        if "too near" in reason:
            assert np.interp(high, Z, RADIUS) < 50 + 16
    wanted = total - sum(group.galaxies for group in account.left_out if group.asked)
    warned = any("The largest group" in warning for warning in plan.warnings)
    assert warned == (in_parts < 0.8 * wanted)


def test_equal_small_fields_are_all_measured():
    fields = [field(west, 0, 16, 16) for west in range(0, 360, 72)]
    tables, plan = planned(fields, [between(0.15, 0.22, 4e-4)] * 5)
    assert max(counts := [len(table["z"]) for table in tables]) < 2000
    assert sorted(part.site.rows for part in plan.parts) == sorted(counts)
    assert not plan.account.left_out and not plan.warnings


def test_more_pieces_than_letters_are_all_kept(monkeypatch):
    monkeypatch.setattr(rod_volume, "MOST_POINTS", 2.5e4)
    (table,), plan = planned([field(0, -30, 160, 60)], [between(0.13, 0.19, 2e-4)], rod=(6, 20))
    assert len({part.name for part in plan.parts}) == len(plan.parts) > 26
    assert sum(part.site.rows for part in plan.parts) == len(table["z"])


@pytest.mark.parametrize("gap", [(0.16, 0.18), (0.165, 0.174)])
def test_both_sides_of_a_gap_are_measured(gap):
    def density(z):
        return between(0.1, gap[0])(z) + between(gap[1], 0.22)(z)

    (table,), plan = planned([field(0, 0, 30, 25)], [density])
    edges = np.ravel([part.site.redshifts for part in plan.parts])
    assert edges == pytest.approx([0.1, *gap, 0.22], abs=0.006)
    ((_, galaxies, reason, _),) = plan.account.left_out
    assert galaxies == np.sum((table["z"] > edges[1]) & (table["z"] < edges[2]))
    assert reason.startswith("a gap") and not plan.warnings


def test_a_dense_field_is_not_left_out_for_its_neighbours_depth():
    fields = field(0, 0, 70, 50), field(180, 0, 14, 14)
    tables, plan = planned(fields, [between(0.1, 0.16, 3e-4), between(0.1, 0.27, 5e-4)])
    assert plan.account.measured == sum(len(table["z"]) for table in tables)


def test_a_stripe_too_thin_for_cells_is_left_out_with_a_warning():
    fields = field(150, 0, 30, 30), field(-50, -1.2, 100, 2.4)
    (cap, stripe), plan = planned(fields, [between(0.03, 0.12, 2e-3)] * 2)
    ((what, galaxies, reason, _),) = plan.account.left_out
    assert (plan.account.measured, galaxies) == (len(cap["z"]), len(stripe["z"]))
    assert re.search(r"RA (359|0)\.", what) and "cubes of 16 Mpc/h fit inside it" in reason
    assert plan.warnings[0].startswith(f"{100 * galaxies / plan.account.rows:.0f} % of the galax")


def test_a_table_with_no_row_in_the_range_refuses_nothing():
    sky = field(0, 0, 30, 25)
    table = filled(sky, between(0.1, 0.22), np.random.default_rng(0))
    shells = [rows(table, np.digitize(table["z"], [0.101, 0.2]) == i) for i in range(3)]
    account = plan_of(galaxies=shells, mask=1.0 * sky, redshift_range=(0.1, 0.19)).account
    assert account.measured == np.sum(table["z"] < 0.19)
    assert [group.asked for group in account.left_out] == [True]


@pytest.mark.parametrize("arcseconds", [0, 0.5])
def test_rows_piled_in_one_direction_are_left_out_in_little_memory(arcseconds):
    """Their pairs alone would take 200 MB."""
    rng, sky = np.random.default_rng(0), field(0, 0, 30, 25)
    table = filled(sky, between(0.1, 0.2), rng)
    ra, dec = rng.normal(10, arcseconds / 3600, (2, 5000))
    piled = stacked(table, {"ra": ra, "dec": dec, "z": rng.uniform(0.1, 0.2, 5000)})
    tracemalloc.start()
    account = plan_of(galaxies=piled, mask=1.0 * sky, cell_size=20).account
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 6e7 and "share their RA and Dec" in account.left_out[0].reason
    assert account.left_out[0].galaxies == pytest.approx(5000, abs=50)


def test_regions_that_a_column_marks_get_their_own_density():
    """As in eBOSS's LRGpCMASS, where the deeper survey covers a part of the other."""
    rng, whole, inner = np.random.default_rng(0), field(0, 0, 50, 25), field(0, 0, 20, 25)
    table = stacked(filled(whole, between(0.1, 0.2), rng), filled(inner, between(0.15, 0.2), rng))
    table["IN_EBOSS_FOOT"] = inner[healpy.ang2pix(NSIDE, table["ra"], table["dec"], lonlat=True)]
    options = {"galaxies": table, "mask": 1.0 * whole}
    plan = plan_of(**options, slices=(0.1, 0.15, 0.2), rod=(6, 20))
    found = {part.name: part.densities[0] for part in plan.parts}
    true = {"south_out_z1": 6e-4, "south_out_z2": 6e-4, "south_in_z2": 1.2e-3}
    assert {name: found[name] for name in true} == pytest.approx(true, rel=0.1)
    border = next(group for group in plan.account.left_out if "border" in group.what)
    assert border.galaxies < 0.03 * plan.account.rows
    as_one = plan_of(**options, redshift_range=(0.1, 0.2), cell_size=20)
    assert "two regions with their own n(z)" in as_one.warnings[0]


@pytest.mark.parametrize(
    ("options", "fault"),
    [
        ({"rod": (2.5, 20)}, "--rod in Mpc/h is 2.5, and a fit takes 3 to 11"),
        ({"rod": (6, 12)}, "length is 12, and a fit takes 14 to 48"),
        ({"rod": (6, 20), "mean_count": 0.01}, "is 1.39e-05, and a fit takes 2e-05 to 0.01"),
        ({"cell_size": 10, "mean_count": 0.05}, "count a cell is 0.05, and a fit takes 0.1 to 50"),
    ],
)
def test_the_plan_warns_of_what_no_fit_takes(options, fault):
    (warning,) = planned([field(0, 0, 30, 25)], [between(0.1, 0.15)], **options)[1].warnings
    assert fault in warning


def test_tiny_cubes_are_warned_of_before_anything_is_read(caplog):
    with pytest.raises(FileNotFoundError):
        plan_of(galaxies="none.fits", mask="none.fits", cell_size=1)
    assert "--cell-size in Mpc/h is 1, and a fit takes 5 to 45" in caplog.text


def test_the_file_of_one_part_holds_the_account_for_info(tmp_path, capsys):
    save(found := replace(measured(), angular=None), tmp_path / "a.fits")
    assert load(tmp_path / "a.fits").sky.account == found.sky.account
    assert not main(["info", str(tmp_path / "a.fits")])
    total, inside = len(GALAXIES["z"]), np.sum(abs(GALAXIES["z"] - 0.15) <= 0.05)
    said = capsys.readouterr().out
    assert f"{total} rows, {inside} are measured and {total - inside} are left out" in said
    assert "outside the range that was given" in said and "format version 4" in said

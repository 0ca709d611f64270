"""The real catalogues, and how each is measured."""

import healpy
import numpy as np
from scipy.spatial import KDTree

import cobaya_indicator as ci

# Planck 2018, with one massive neutrino
PLANCK_2018 = {"H0": 67.36, "ombh2": 0.02237, "omch2": 0.12, "ns": 0.9649, "mnu": 0.06}
COLLISION = np.radians(62 / 3600)  # fibres cannot be closer


def boss_galaxies(folder, close_pairs=False):
    """With `close_pairs`, each target that lost a collision adds to its partner's weight."""
    table = np.load(folder / "boss_dr12_cmass_south_galaxies.npz")
    columns = {name: table[name] for name in ("ra", "dec", "z", "weight_systot")}
    if close_pairs:
        kept, lost = (
            healpy.ang2vec(*np.float64([table[f"{kind}ra"], table[f"{kind}dec"]]), lonlat=True)
            for kind in ("", "missing_")
        )
        distance, partner = KDTree(kept).query(lost[table["missing_kind"] == 1])
        columns["weight_cp"] = 1 + np.bincount(partner[distance < COLLISION], minlength=len(kept))
    return columns


def boss_options(folder):
    return {
        "mask": folder / "boss_dr12_cmass_south_completeness_healpix128.fits",
        "redshift_range": (0.45, 0.6),
        "cell_size": 16,
        "ra_range": (-25, 28),
        "dec_range": (-6, 90),
    }


def boss(folder, close_pairs=False, **changes):
    return ci.measure_survey(boss_galaxies(folder, close_pairs), **boss_options(folder) | changes)


def sdss_dr7(folder):
    """The mock's randoms give the footprint's angles."""
    randoms = np.load(folder / "mr19_mock_randoms.npz")
    return ci.measure_survey(
        folder / "sdss_dr7_vollim_cbp_102709.fits",
        {name: randoms[name] for name in ("ra", "dec")},
        redshift_range=(0.02, 0.107),
        cell_size=10,
    )


def mr19(folder):
    files = folder / "mr19_mock_galaxies.npz", folder / "mr19_mock_randoms.npz"
    return ci.measure_survey(*files, redshift_range=(0.02, 0.067), cell_size=10)


def whole_surveys(folder):
    """The arguments of `measure_survey` for each, with no range or cell. See `sdss_dr7`."""
    table = np.load(folder / "mr19_mock_randoms.npz")
    randoms = {name: table[name] for name in ("ra", "dec")}
    cmass = {key: boss_options(folder)[key] for key in ("mask", "ra_range", "dec_range")}
    return {
        "CMASS South": {"galaxies": boss_galaxies(folder), **cmass},
        "DR7 luminous red": {
            "galaxies": folder / "sdss_dr7_lrg.fits",
            "randoms": randoms,
            "ra_range": (100, 270),
        },
        "DR7 volume-limited": {
            "galaxies": folder / "sdss_dr7_vollim_cbp_102709.fits",
            "randoms": randoms,
        },
    }

"""The real catalogues, and how each is measured."""

import numpy as np

import cobaya_indicator as ci


def boss_galaxies(folder):
    table = np.load(folder / "boss_dr12_cmass_south_galaxies.npz")
    return {name: table[name] for name in ("ra", "dec", "z", "weight_systot")}


def boss_options(folder):
    return {
        "mask": folder / "boss_dr12_cmass_south_completeness_healpix128.fits",
        "redshift_range": (0.45, 0.6),
        "cell_size": 16,
        "ra_range": (-25, 28),
        "dec_range": (-6, 90),
    }


def boss(folder, **changes):
    return ci.measure_survey(boss_galaxies(folder), **boss_options(folder) | changes)


def whole_surveys(folder):
    """The arguments of `measure_survey` for each. A mock's randoms give DR7's footprint."""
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

"""The galaxies' multipoles on BOSS, against those of `triumvirate`, which this needs."""

import time

import numpy as np

import cobaya_indicator as ci
from validation.check.markdown import head, line

from . import sky
from .planned import volume_of

RANDOMS = 40  # for each galaxy


def _catalogues(part):
    """The galaxies in the part's volume, and randoms that follow its selection.

    Each is weighted by one over the expected density, as the cells of the galaxy field are.
    """
    from triumvirate.catalogue import ParticleCatalogue

    coverage, rng = part.site.coverage, np.random.default_rng(0)

    def within(positions):
        found = coverage.at(positions)
        inside = (found.inside > 0.5) & (found.density >= part.densities[1])
        return inside, found.density, coverage.exposure(positions, found).mean(axis=0)

    positions = coverage.axes @ part.site.positions.T
    inside, density, _ = within(positions)
    galaxies = positions[:, inside], density[inside], part.site.weights[inside]
    low, high = galaxies[0].min(axis=1) - 20, galaxies[0].max(axis=1) + 20
    number = int(RANDOMS * inside.sum() * np.prod(high - low) / part.volume)
    positions = rng.uniform(low, high, (number, 3)).T
    inside, density, exposure = within(positions)
    randoms = positions[:, inside], density[inside], (density * exposure)[inside]
    return [ParticleCatalogue(*x, nz=n, ws=w, wc=1 / n) for x, n, w in (galaxies, randoms)]


def outside(data):
    """CMASS South in one part, less shot noise. Differences are in per cent of the monopole."""
    from triumvirate.dataobjs import Binning
    from triumvirate.twopt import compute_powspec

    (part,) = ci.plan_survey(**sky.whole_surveys(data / "surveys")["CMASS South"], slices=1).parts
    start = time.process_time()
    ours = volume_of(part).measure(part.site.positions, part.site.weights)
    own_time, setup, catalogues = time.process_time() - start, ours.setup, _catalogues(part)
    edges, box = np.array(setup.k_edges), setup.geometry
    bins = Binning("fourier", "lin", bin_min=edges[1], bin_max=edges[-1], num_bins=len(edges) - 2)
    side = float(box.sides.max())  # in a cube, whole modes make round shells
    mesh = {"boxsize": [side] * 3, "ngrid": [max(box.shape)] * 3, "assignment": "pcs"}
    start, theirs = time.process_time(), []
    # It moves the catalogues into its box, so their lines of sight are taken first.
    sights = [catalogue.compute_los() for catalogue in catalogues]
    for degree in (0, 2):
        found = compute_powspec(*catalogues, *sights, degree, bins, mesh)
        theirs.append((found["pk_raw"] - found["pk_shot"]).real)
    their_time = time.process_time() - start
    own = ours.multipoles[:2, -1, -1, 1:] - [[1 / setup.number_density], [0]]
    differences = 100 * (own - theirs) / theirs[0]
    head("k, h/Mpc", *(f"{k:.2f}" for k in setup.k[1:]))
    for name, values in zip(("monopole", "quadrupole"), differences, strict=True):
        line(name, *(f"{x:+.1f}" for x in values))
    print(
        f"\nAll the statistics of rods take {own_time / their_time:.2f} times as long as its two "
        f"multipoles ({own_time:.0f} s against {their_time:.0f} s)."
    )

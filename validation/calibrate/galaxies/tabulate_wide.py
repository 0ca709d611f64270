"""Tabulate wide samples: python -m validation.calibrate.galaxies.tabulate_wide FOLDER [ROLE ...].

Each finished pair of boxes in FOLDER gives one file in rod_tables/, in which a row is one sample of
galaxies in one rod. Pairs that are done or not yet simulated are passed over, and several copies of
the command share the work.

The first run of each seed is the leader of those that share its phases. It decides which samples
are resolved, and lends its haloes' random numbers to the same haloes in the others.
"""

import argparse
from dataclasses import asdict
from pathlib import Path

import numpy as np

from cobaya_indicator.estimators.rods.choice import finger_size
from validation.simulate.draws import shared_labels
from validation.simulate.galaxies import Hosts, along_each_axis
from validation.simulate.halo_design import beyond_runs, development_runs, training_runs
from validation.simulate.sharing import unfinished

from .table import ROD_TABLES
from .tabulate import has_pair, read_pair, write_table
from .tabulate_rods import RodViews
from .wide_samples import samples

PAIRS = [run for run in development_runs() + beyond_runs() + training_runs() if run.sign > 0]


def views(pair, sample, threshold, seed, redshift):
    """Yield the box, the galaxies along one axis, and the seed that places the rods."""
    for box, hosts in enumerate(pair):
        means = hosts.means(sample.occupation, threshold)
        rng = np.random.default_rng([seed, round(1000 * redshift), sample.number, 1 + box])
        for _ in range(sample.draws):
            galaxies = hosts.populate(sample.occupation, means, rng, shared=True)
            for seen in along_each_axis(*galaxies):
                yield box, seen, rng.integers(2**31)


def observe(pair, sample, threshold, seed, redshift):
    """The columns of a sample's rows. All its rods see the same galaxies."""
    rods = [RodViews(pair[0].box_size, *sides) for sides in sample.rods]
    for box, seen, placing in views(pair, sample, threshold, seed, redshift):
        for rod in rods:
            rod.add(box, seen, placing)
    common = {
        "sample": sample.number,
        "kind": sample.kind,
        "draws": sample.draws,
        **asdict(sample.occupation),
        "threshold": threshold,
        "fingers": finger_size(seen[:2].T, seen[2]),
    }
    return [{**common, "rod_number": number, **rod.columns()} for number, rod in enumerate(rods)]


def rows_at(run, leader, folder, redshift):
    leading = read_pair(leader, folder, redshift)
    first = Hosts(leading[0])
    if not (chosen := samples(run, redshift, first.threshold)):
        return
    if run == leader:
        pair = [first, Hosts(leading[1])]
    else:
        both = zip(read_pair(run, folder, redshift), leading, strict=True)
        pair = [Hosts(own, shared_labels(own, other)) for own, other in both]
    for sample in chosen:
        if threshold := pair[0].threshold(sample.occupation):
            yield from observe(pair, sample, threshold, run.seed, redshift)


def tabulate(pairs, roles, folder, tables):
    """Write the tables that those of `pairs` with these `roles` lack, and yield each one's name."""
    leaders = {run.seed: run for run in reversed(pairs)}
    chosen = (run for role in roles for run in pairs if run.role == role)
    ready = (r for r in chosen if has_pair(r, folder) and has_pair(leaders[r.seed], folder))
    for run in unfinished(ready, lambda run: tables / f"{run.pair}.npz"):
        found = {z: list(rows_at(run, leaders[run.seed], folder, z)) for z in run.redshifts}
        redshifts = [z for z in found if found[z]]
        rows = [{"epoch": epoch, **row} for epoch, z in enumerate(redshifts) for row in found[z]]
        write_table(tables, run, folder, redshifts, rows)
        yield run.pair


if __name__ == "__main__":
    known = list(dict.fromkeys(run.role for run in PAIRS))
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("roles", nargs="*", help=f"of {', '.join(known)}; by default all")
    boxes, asked = vars(parser.parse_args()).values()
    if unknown := set(asked) - set(known):
        parser.error(f"there is no role {unknown.pop()}")
    if not boxes.is_dir():
        parser.error(f"there is no folder {boxes}")
    for name in tabulate(PAIRS, asked or known, boxes, ROD_TABLES):
        print(name, flush=True)

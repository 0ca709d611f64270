"""Galaxy samples in the test boxes, and their measurements."""

from dataclasses import dataclass
from functools import cache

import numpy as np

import cobaya_indicator as ci
from validation.simulate.galaxies import Hosts, Occupation, along_each_axis
from validation.simulate.initial import cosmology_of

# Much like BOSS CMASS: bright centrals, a tenth of satellites, and a little velocity bias.
STANDARD = Occupation(
    density=2.5e-4,
    completeness=0.85,
    satellite_share=0.12,
    width=0.2,
    quenching=0,
    slope=1,
    cutoff=0,
    clumping=0,
    secondary=0,
    central_assembly=0,
    satellite_assembly=0,
    central_velocity=0.15,
    satellite_velocity=1,
    infall=0,
    extent=1,
    redshift_error=0,
    velocity_scale=1,
)


@dataclass(frozen=True, eq=False)
class Boxes:
    """Halo catalogues of one cosmology and redshift."""

    catalogues: list[dict]
    hosts: list[Hosts]

    @property
    def size(self):
        return self.hosts[0].box_size

    @property
    def redshift(self):
        return round(float(self.catalogues[0]["redshift"]), 4)

    @property
    def cosmology(self):
        return cosmology_of(self.catalogues[0])

    def galaxies(self, occupation, rng, draws=1):
        """Positions and shifts for each box and draw; none if the haloes are too heavy."""
        if threshold := self.hosts[0].threshold(occupation):
            for hosts in self.hosts:
                means = hosts.means(occupation, threshold)
                for _ in range(draws):
                    yield hosts.populate(occupation, means, rng)

    def views(self, galaxies):
        """Positions in redshift space along each axis in turn, with that axis last."""
        return (seen.T % self.size for sample in galaxies for seen in along_each_axis(*sample))

    def measure(self, galaxies, cells=None):
        """Each view, with the bins of the first. With no number of `cells`, they are rods."""
        found = []
        for view in self.views(galaxies):
            options = {"line_of_sight": "z", "like": found[0] if found else None}
            if cells is None:
                found.append(ci.measure_particles(view, self.size, self.redshift, **options))
                continue
            cell = (view * (cells / self.size)).astype(int) % cells
            counts = np.bincount(np.ravel_multi_index(cell.T, (cells,) * 3), minlength=cells**3)
            grid = counts.reshape((cells,) * 3)
            found.append(ci.measure(grid, self.size, self.redshift, **options))
        return found


@cache
def load_boxes(folder, name, redshift):
    """Those whose names are `name`, an underscore and one more word."""
    paths = sorted(folder.glob(f"{name}_*_z{redshift:g}.npz"))
    paths = [path for path in paths if path.stem.count("_") == name.count("_") + 2]
    if not paths:
        raise FileNotFoundError(f"{folder} has no boxes {name}_* at z = {redshift:g}")
    catalogues = [dict(np.load(path)) for path in paths]
    return Boxes(catalogues, [Hosts(catalogue) for catalogue in catalogues])

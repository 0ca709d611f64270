"""Many Gaussian boxes of one size, whose haloes are all occupied by one rule."""

from dataclasses import replace

import numpy as np

from .galaxies import Hosts, along_each_axis
from .initial import cosmology_of


class Ensemble:
    """The boxes are set in a row, two sides apart, and occupied as one catalogue.

    So a box with more clusters has more satellites, as a part of a survey does.
    """

    def __init__(self, paths):
        catalogues = [dict(np.load(path)) for path in paths]
        self.first, self.number = catalogues[0], len(catalogues)
        self.size, self.redshift = float(self.first["box_size"]), float(self.first["redshift"])
        for index, catalogue in enumerate(catalogues):
            catalogue["position"][:, 0] += 2 * self.size * index
        columns = [name for name, x in self.first.items() if x.ndim and name not in ("k", "power")]
        self._hosts = Hosts(
            self.first | {name: np.concatenate([x[name] for x in catalogues]) for name in columns}
        )

    @classmethod
    def of(cls, folder, role, size, redshift):
        paths = sorted(folder.glob(f"{role}_*_z{redshift:g}.npz"))
        if not (paths := [path for path in paths if np.load(path)["box_size"] == size]):
            raise FileNotFoundError(f"{folder} has no {role} boxes of {size} at z = {redshift:g}")
        return cls(paths)

    @property
    def cosmology(self):
        return cosmology_of(self.first)

    def views(self, occupation, rng):
        """Each box along each axis, with that axis last. Empty if the haloes are too heavy."""
        occupation = replace(occupation, density=occupation.density * self.number)
        if not (threshold := self._hosts.threshold(occupation)):
            return []
        means = self._hosts.means(occupation, threshold)
        position, shift = self._hosts.populate(occupation, means, rng)
        box = (position[:, 0] + self.size / 2) // (2 * self.size)
        each = (along_each_axis(position[box == i], shift[box == i]) for i in range(self.number))
        return [seen.T % self.size for views in each for seen in views]

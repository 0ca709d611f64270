"""The cells that the pipeline keeps for one catalogue, to measure many others in them quickly."""

from dataclasses import replace

import numpy as np

import cobaya_indicator as ci
from cobaya_indicator.estimators.survey.cells import covered_cells
from cobaya_indicator.estimators.survey.radial import Distances, RadialModes, expected_counts
from cobaya_indicator.estimators.survey.regions import WHOLE_SKY
from cobaya_indicator.estimators.survey.sample import read_galaxies
from cobaya_indicator.estimators.survey.selection import Selector, Sky
from cobaya_indicator.estimators.survey.volume import Volume
from cobaya_indicator.readers.sky.catalogue import Reading


class FixedCells:
    """The arguments are those of `measure_survey`. The angular selection is taken as exact."""

    def __init__(self, galaxies, mask, redshift_range, cell_size, cosmology=None, **ranges):
        options = {"redshift_range": redshift_range, "cell_size": cell_size, **ranges}
        setup = ci.measure_survey(galaxies, mask=mask, cosmology=cosmology or {}, **options).setup
        self.limits, self.distances = redshift_range, Distances(cosmology or {}, 0.7)
        sample, _ = read_galaxies([galaxies], Reading(), redshift_range)
        radii, sky = self.distances.at(redshift_range), Sky(mask=mask, **ranges)
        selection, sample = Selector(sky, Reading(), sample, radii, cell_size).within(
            WHOLE_SKY.pixels
        )
        cells = covered_cells(selection, radii, cell_size)
        counts = cells.count(sample.positions(self.distances))
        expected = expected_counts(cells, counts, RadialModes.of(cells))
        kept = expected >= setup.mean_count
        self.expected, cells = expected[kept], replace(cells[kept], noise=np.zeros(kept.sum()))
        self.volume = Volume(
            cells, self.expected, setup.mean_count, setup.count_edges, self.distances
        )

    def measure(self, galaxies):
        """n(z) is fitted to each catalogue."""
        sample, volume = read_galaxies([galaxies], Reading(), self.limits)[0], self.volume
        counts = volume.cells.count(sample.positions(self.distances))
        return volume.measure(counts, expected_counts(volume.cells, counts, volume.modes))

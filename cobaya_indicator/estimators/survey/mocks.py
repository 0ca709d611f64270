"""Mocks of a survey, each measured in the parts, cells, bins, rate and volume of its data.

The volume follows from the randoms and from what the data file records, so it is prepared once for
all the mocks. Each mock has its own n(z) and its own weights fitted, as the data had.
"""

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np
from tqdm import tqdm

from ...common.log import MeasurementLog, keeps_warnings, noted_warnings, quietly
from ...common.output import check_not_an_input, check_output
from ...measurement import Measurement
from ...measurement.datafile import load, save
from ...measurement.footprint import Recipe
from ...measurement.parts import Part, Survey, parts_of
from ...measurement.record import difference
from ...readers.contents import naming
from ...readers.sky.catalogue import check_numbers
from ...readers.sky.healpix import healpy, pixels_at, summed, with_neighbours
from ...readers.sky.tables import Catalogue
from ...version import __version__
from ..mpi import ALONE, Team
from .cells import Cells, covered_cells
from .coverage import Coverage
from .ledger import Ledger
from .options import Options
from .part import ROUGH_CELL, Site
from .plan import SELECTION_CELL, finished
from .quadrupole import check_quadrupole
from .radial import Distances, RadialModes, expected_counts
from .regions import NSIDE
from .rod_volume import RodVolume
from .sample import Galaxies, read_galaxies
from .selection import Selector
from .store import clear_store, measured_once, store_of
from .summary import radial_density
from .volume import Volume

Mock = Sequence[Catalogue]  # the tables of one
START_AGAIN = "give --overwrite to measure all the mocks again, or use another folder"

log = MeasurementLog(__name__)


def _recipe(part: Part) -> Recipe:
    assert part.measurement.sky and part.measurement.sky.recipe
    return part.measurement.sky.recipe


class _Sky:
    """What all the parts share: the distances, and the randoms or the mask, which are read once."""

    def __init__(self, options: Options, first: Mock) -> None:
        recipe, setup = _recipe(options.repeat[0]), options.repeat[0].measurement.setup
        self.reading, self.like = options.reading, options.repeat
        ends = [x.measurement.sky.redshift_range for x in self.like if x.measurement.sky]
        self.distances = Distances(recipe.cosmology, recipe.highest)
        self.limits = float(np.min(ends)), float(np.max(ends))
        reached = self.distances.redshift(recipe.reach)
        self.limits = min(self.limits[0], reached[0]), max(self.limits[1], reached[1])
        self.size = ROUGH_CELL if setup.rod else setup.geometry.cell_size
        check_numbers(first, options.sky.randoms, options.reading)
        sample, frame = read_galaxies(first, self.reading, self.limits)
        scales = tuple(recipe.reach), self.size, frame, SELECTION_CELL if setup.rod else self.size
        self.selector = Selector(options.sky, self.reading, sample, *scales)


class _Volume:
    """One part's, with the selection that the randoms or the mask alone give."""

    def __init__(self, part: Part, sky: _Sky) -> None:
        self.part, self.sky, self.recipe = part, sky, _recipe(part)
        self.radii = float(self.recipe.radii[0]), float(self.recipe.radii[1])
        self.around = with_neighbours(summed(self.recipe.region, min(NSIDE, self.recipe.nside)) > 0)
        self.selection = sky.selector.footprint(self.around).within(self.recipe.region)
        self.cells = covered_cells(self.selection, self.radii, sky.size)
        self.table = self.recipe.distances, self.recipe.density / self.cells.exposure.mean()

    @cached_property
    def rods(self) -> RodVolume:
        setup = self.part.measurement.setup
        assert setup.rod is not None
        whole = Coverage.of(self.selection, setup.rod, self.cells.axes, self.radii, self.table)
        coverage = replace(whole, least_density=self.recipe.rate / setup.rod.volume)
        return RodVolume(coverage, self.sky.distances, setup)

    @cached_property
    def cubes(self) -> tuple[np.ndarray, Volume]:
        """Which are kept, and their volume."""
        cells, setup, rate = self.cells, self.part.measurement.setup, self.recipe.rate
        expected = cells.exposure * np.interp(cells.distance, *self.table) * cells.size**3
        layout = setup.count_edges, self.sky.distances, setup.geometry, setup.k_edges
        kept = expected >= rate
        return kept, Volume(cells[kept], expected[kept], rate, *layout)


class _MockPart:
    """One mock in one part's volume."""

    def __init__(self, volume: _Volume, sample: Galaxies) -> None:
        self._volume, self._sample, self.name = volume, sample, volume.part.name or "all"

    def digest(self) -> str:
        """Of all that its measurement depends on."""
        digest, volume = hashlib.sha256(), self._volume
        for array in (*self._sample, volume.cells.exposure, *volume.table):
            digest.update(array.tobytes())
        digest.update(repr((volume.part.measurement.setup, __version__)).encode())
        return digest.hexdigest()[:16]

    def _site(self) -> tuple[Site, np.ndarray]:
        """Also a map of its own selection over the volume's."""
        volume, data = self._volume, self._volume.part.measurement
        selection, distances, assumed = (
            volume.selection,
            volume.sky.distances,
            volume.selection.values,
        )
        own, sample = volume.sky.selector.for_sample(self._sample).within(volume.around)
        known = (assumed > 0) & (own.values > 0)
        factor = np.divide(own.values, assumed, np.ones_like(assumed), where=known)
        sample = sample.where(selection.allows(sample.ra, sample.dec))
        assert data.sky is not None
        (low, high), radius = data.sky.redshift_range, distances.at(sample.redshift)
        rows = np.sum((sample.redshift >= low) & (sample.redshift < high))
        sample = sample.where(
            (radius >= volume.radii[0] - 1e-6) & (radius <= volume.radii[1] + 1e-6)
        )
        positions, cells = (
            sample.positions(distances),
            _times(volume.cells, factor, selection.nside),
        )
        counts = cells.count(positions)
        expected = expected_counts(cells, counts, RadialModes.of(cells))
        where = selection, distances, (float(low), float(high)), volume.radii, int(rows)
        return Site(
            *where, positions, sample.weight, cells, counts, expected, data.setup.rod
        ), factor

    @keeps_warnings
    def measure(self) -> Measurement:
        volume, data, (site, factor) = self._volume, self._volume.part.measurement, self._site()
        if site.rod:
            own = volume.rods.coverage.of_a_mock(radial_density(site.cells, site.expected), factor)
            cells, found = (
                volume.rods.cells,
                volume.rods.measure(site.positions, site.weights, own=own),
            )
            rate = found.setup.mean_count or 0
        else:
            kept, cubes = volume.cubes
            weights, cells = site.cells[kept].count(site.positions, site.weights), cubes.cells
            found = cubes.measure(site.counts[kept], site.expected[kept], weights)
            rate = site.expected[kept].clip(max=volume.recipe.rate).mean()
        if rate < 0.95 * volume.recipe.rate:
            raise ValueError(
                f"it has too few galaxies for the data's rate: a cell holds {rate:.3g} "
                f"and not {volume.recipe.rate:.3g}. Give it the data's n(z) and footprint"
            )
        if unlike := difference(data.setup, found.setup):
            raise ValueError(
                f"it differs from the data in {unlike}. Check that its randoms or its mask cover "
                "the data's footprint"
            )
        assert data.sky is not None
        return replace(found, sky=site.summary(cells, data.sky.cosmology, volume.recipe))


def _times(cells: Cells, factor: np.ndarray, nside: int) -> Cells:
    """With their exposure times a smooth map."""
    ra, dec = healpy().vec2ang(cells.sight.T @ cells.axes, lonlat=True)
    return replace(cells, exposure=cells.exposure * factor[pixels_at(nside, ra, dec)])


def _measured(
    sky: _Sky, mocks: Sequence[Mock], stores: Sequence[Path | None], leads: bool = True
) -> Iterator[Measurement | Survey]:
    """One part is held in memory at a time, so no mock is finished before the last part begins."""
    done: list[list[Part]] = [[] for _ in mocks]
    quiet = len(mocks) < 2 or not leads
    with tqdm(total=len(mocks) * len(sky.like), desc="Mocks", disable=quiet or None) as bar:
        for part in sky.like if mocks else ():
            volume = _Volume(part, sky)
            for mock, store, parts in zip(mocks, stores, done, strict=True):
                with quietly(), noted_warnings() as warnings, naming(_title(mock, part)):
                    sample = read_galaxies(mock, sky.reading, sky.limits, ledger := Ledger())[0]
                    own = _MockPart(volume, sample)
                    keep = store if len(sky.like) > 1 else None
                    found = measured_once(own, keep) if keep else own.measure()
                    warned = tuple(dict.fromkeys([*warnings, *found.warnings]))
                    parts.append(part._replace(measurement=replace(found, warnings=warned)))
                bar.update()
                if len(parts) == len(sky.like):
                    yield _assembled(parts, ledger)
                    parts.clear()
            del volume


def _title(mock: Mock, part: Part) -> str:
    name = str(mock[0]) if isinstance(mock[0], str | Path) else "the mock"
    return f"{name}, part {part.name}" if part.name else name


def _assembled(parts: list[Part], ledger: Ledger) -> Measurement | Survey:
    rows = sum(x.measurement.sky.galaxies for x in parts if x.measurement.sky)
    ledger.add("the rest", ledger.unaccounted - rows, "outside the data's parts", asked=True)
    with noted_warnings() as of_all:
        account = ledger.closed(rows)
        check_quadrupole(part.measurement for part in parts)
    return finished(parts, account, of_all)


def measure_mock(options: Options, store: Path | None = None) -> Measurement | Survey:
    """The one whose tables are `options.galaxies`."""
    return next(_measured(_Sky(options, options.galaxies), [options.galaxies], [store]))


def measure_many(
    options: Options, mocks: dict[Path, Mock], overwrite: bool, team: Team = ALONE
) -> None:
    """Write each mock to its path. Those that an earlier run has written are kept."""
    waiting = team.from_leader(lambda: _waiting(options, mocks, overwrite))
    if waiting:
        sky = team.from_leader(lambda: _Sky(options, next(iter(mocks.values()))))
        with team.together():
            paths = team.share(waiting)
            own = _measured(sky, [mocks[x] for x in paths], list(map(store_of, paths)), team.leads)
            for found, path in zip(own, paths, strict=True):
                save(found, path, overwrite)
                clear_store(store_of(path))
    if team.leads:
        folder, kept = next(iter(mocks)).parent, len(mocks) - len(waiting)
        log.info("%s holds %d mocks, %d of them from an earlier run.", folder, len(mocks), kept)


def _waiting(options: Options, mocks: dict[Path, Mock], overwrite: bool) -> list[Path]:
    files = {
        path: [Path(x) for x in mock if isinstance(x, str | Path)] for path, mock in mocks.items()
    }
    for file in (file for own in files.values() for file in own if not file.exists()):
        raise FileNotFoundError(f"the mock {file} does not exist")
    check_not_an_input(mocks, (file for own in files.values() for file in own))
    next(iter(mocks)).parent.mkdir(parents=True, exist_ok=True)
    kept = [path for path in mocks if check_output(path, True).exists() and not overwrite]
    for path in kept:
        if any(file.stat().st_mtime > path.stat().st_mtime for file in files[path]):
            raise FileExistsError(
                f"{path} is older than its catalogue: delete it, or {START_AGAIN}"
            )
        if _plans(parts_of(load(path))) != _plans(options.repeat):
            raise FileExistsError(f"{path} was measured like other data: {START_AGAIN}")
    return [path for path in mocks if path not in kept]


def _plans(parts: Sequence[Part]) -> list[object]:
    recipes = [x.measurement.sky and x.measurement.sky.recipe for x in parts]
    return [x and (x.rate, x.density.tolist(), x.runs.tolist()) for x in recipes]

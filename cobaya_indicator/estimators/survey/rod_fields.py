"""A survey's rods, each pointing at the observer, and their fields on a mesh.

Each plane of rods is a sphere, tiled in rings of latitude. Only rods that hold a galaxy are listed.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.ndimage import convolve1d
from tqdm import tqdm

from ...common.types import Array
from ...measurement.geometry import ROD_EDGES
from ..rods.planes import SEED, deposit, members, origins
from .coverage import Coverage
from .thinning import probability

PLACES_AT_ONCE = 2**18
MARGIN = 2  # cells between the volume and the faces of the mesh
# The cloud of a point a quarter of a cell below its own, over the three nearest.
_QUARTER = np.array([9, 22, 1], "f4") / 32


@dataclass(frozen=True, eq=False)
class Mesh:
    """A block of points. That with `index` lies at (corner + index + 1/2) times the spacing.

    Attributes:
        places: The flat indices of those that are kept.
    """

    spacing: float
    corner: Array
    shape: tuple[int, ...]
    places: Array | None = None

    def kept(self, meshes: Array) -> Array:
        return meshes.reshape(len(meshes), -1)[:, self.places]

    def zeros(self, fields: int) -> Array:
        return np.zeros((fields, *self.shape), "f4")

    def add(self, meshes: Array, positions: Array, values: Array) -> None:
        deposit(meshes, positions / self.spacing - self.corner[:, None] - 0.5, values)


class RodFields(NamedTuple):
    """At the mesh's places. The first three hold each indicator and last δ, means included.

    Attributes:
        signal: Their means over all thinnings.
        thinning: What one random thinning adds to those.
        noise: A sample of what the weights and the selection add at random.
        mean_count: Of the rods after thinning. It differs a little from that which is expected.
        weight_noise: The variance that the weights add to δ in a cell.
    """

    signal: Array
    thinning: Array
    noise: Array
    mean_count: float
    weight_noise: float


def rod_fields(
    coverage: Coverage,
    mesh: Mesh,
    windows: Array,
    positions: Array,
    weights: Array,
    seed: int = SEED,
) -> RodFields:
    """The sample is thinned to `coverage.least_density`.

    `windows` are those of `windows_of` at the mesh's places.
    `positions` have shape (3, galaxies), and the `weights` are one on average in every direction.
    """
    order = np.argsort(np.sum(positions**2, axis=0), kind="stable")
    positions, weights, rng = positions[:, order], weights[order], np.random.default_rng(SEED)
    luck, signed = rng.random(len(order)), (weights - 1) * rng.choice((-1, 1), len(order))
    window, exposure, error = windows

    found, galaxies = coverage.at(positions), mesh.zeros(3)
    kept = coverage.least_density / found.density[inside := found.inside > 0.5]
    values = np.array([weights[inside], (luck[inside] < kept) / kept - 1, signed[inside]])
    values *= kept / (coverage.least_density * mesh.spacing**3)
    mesh.add(galaxies, positions[:, inside], values)
    galaxies = mesh.kept(galaxies)

    extra = np.array([weights - 1, signed])[: 2 * bool(signed.any())]
    rods, (*responses, count) = _indicators(coverage, mesh, positions, luck, extra, seed)
    edges, scale = len(ROD_EDGES), exposure.sum(dtype=float) / galaxies[0].sum(dtype=float)
    volume, rate = window.sum(dtype=float), coverage.least_density * coverage.rod.volume
    response = np.array(responses, "f4")[:, None] / np.float32(volume)
    excess, chance = rods[2 * edges :] if len(extra) else (0, 0)
    lacking = excess + window - exposure
    signal = rods[:edges] + response * lacking
    return RodFields(
        np.concatenate([signal, [np.float32(scale) * galaxies[0] - exposure]]),
        np.concatenate([rods[edges : 2 * edges], galaxies[1:2]]),
        np.concatenate([response * (chance + error), [galaxies[2] + error]]),
        float((count + rate * lacking.sum(dtype=float)) / volume),
        float(np.sum(values[2] ** 2) / volume),
    )


def windows_of(coverage: Coverage, mesh: Mesh, near: Array) -> Array:
    """The volume; the same times the exposure; and a sample of the latter's noise.

    They are sampled at the middle of each octant of the cells `near`.
    """
    places = np.ravel_multi_index(tuple((near - mesh.corner).T), mesh.shape)

    def sampled(offset: tuple[int, ...]) -> Array:
        if (axis := len(offset)) < 3:
            parts = ((sampled((*offset, side)), _QUARTER[::-side]) for side in (-1, 1))
            return np.add(*(convolve1d(x, cloud, axis + 1) for x, cloud in parts)) / 2
        meshes = mesh.zeros(3)
        for start in range(0, len(near), PLACES_AT_ONCE):
            part = slice(start, start + PLACES_AT_ONCE)
            positions = (near[part] + 0.5 + np.array(offset) / 4).T * mesh.spacing
            found = coverage.at(positions, mesh.spacing / 2)
            first, second = coverage.exposure(positions, found) * found.inside / 2
            meshes.reshape(3, -1)[:, places[part]] = found.inside, first + second, first - second
        return meshes

    return sampled(())


def _indicators(
    coverage: Coverage, mesh: Mesh, positions: Array, luck: Array, extra: Array, seed: int
) -> tuple[Array, Array]:
    """Meshes of the indicators, of what a thinning adds to them, and of the `extra` values' sums
    over the expected count; and the summed response to ln p of the indicators and of the count."""
    rod, edges = coverage.rod, np.array(ROD_EDGES)
    meshes, response = mesh.zeros(2 * len(edges) + len(extra)), np.zeros(len(edges) + 1)
    share = rod.volume / rod.steps / mesh.spacing**3
    for centres, number, galaxy in _occupied(coverage, positions, seed):
        found = coverage.at(centres)
        inside, density = found.inside > 0.5, found.density.clip(min=coverage.least_density)
        if not inside.any():
            continue
        counts, kept = np.bincount(number), coverage.least_density / density
        thinned = np.bincount(number, luck[galaxy] < kept[number])
        chances = np.array([probability(value, counts, kept) for value in range(edges[-1] + 1)])
        above = 1 - np.cumsum(chances, axis=0)[edges - 1]
        sums = [np.bincount(number, x[galaxy]) / (density * rod.volume) for x in extra]
        values = share * np.vstack([above, (thinned >= edges[:, None]) - above, *sums])
        mesh.add(meshes, centres[:, inside], values[:, inside])
        response += share * np.vstack([edges[:, None] * chances[edges], counts * kept]) @ inside
    return mesh.kept(meshes), response


def _occupied(
    coverage: Coverage, positions: Array, seed: int
) -> Iterator[tuple[Array, Array, Array]]:
    """A few planes at a time: the rods' centres, and the rod and galaxy of each membership."""
    radius, rod, centres = np.linalg.norm(positions, axis=0), coverage.rod, coverage.centres
    latitude = np.arcsin(positions[1] / radius)
    turn = np.arctan2(positions[0], positions[2]) / (2 * np.pi)
    origin, side = origins(len(centres), seed), rod.width / centres
    size = 2 ** int(np.ceil(np.log2(2 * np.pi / side.min() + 4)))

    def ring_of(plane: Array, ring: Array) -> tuple[Array, Array]:
        """Its latitude, and how many rods it has."""
        middle = (ring - size // 2 + 0.5 + origin[0, plane]) * side[plane]
        return middle, np.rint(2 * np.pi * np.cos(middle) / side[plane]).clip(min=1).astype(np.intp)

    with tqdm(total=len(centres), desc="Rods", delay=2, leave=False) as bar:
        for planes, plane, galaxy in members(radius, centres, rod):
            bar.update(planes.stop - planes.start)
            ring = (latitude[galaxy] / side[plane] - origin[0, plane] + size // 2).astype(np.intp)
            in_ring = ring_of(plane, ring)[1]
            place = np.floor(turn[galaxy] * in_ring - origin[1, plane]).astype(np.intp) % in_ring
            keys, number = np.unique((plane * size + ring) * size + place, return_inverse=True)
            plane, ring, place = keys // size**2, keys // size % size, keys % size
            middle, in_ring = ring_of(plane, ring)
            angle = 2 * np.pi * (place + 0.5 + origin[1, plane]) / in_ring
            across = np.cos(middle)
            directions = across * np.sin(angle), np.sin(middle), across * np.cos(angle)
            yield centres[plane] * np.array(directions), number, galaxy

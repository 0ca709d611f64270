"""The tables of galaxies in boxes: python -m validation.check.galaxies HALOES [TABLE ...].

HALOES is a folder with the boxes planck_* and dense_*.
"""

from validation.check.markdown import run_tables
from validation.record import CUBES, RODS

from .cubes import amplitudes, gains, matter_density, occupations, recipes, single_boxes
from .rods import rivals, rod_amplitudes, rod_galaxies, rod_occupations, rod_recipes

if __name__ == "__main__":
    in_cubes = gains, single_boxes, occupations, recipes, amplitudes, matter_density
    in_rods = rod_occupations, rod_galaxies, rod_recipes, rod_amplitudes
    tables = {rivals: RODS + CUBES} | dict.fromkeys(in_rods, RODS) | dict.fromkeys(in_cubes, CUBES)
    run_tables(__package__, __doc__, tables, "HALOES")

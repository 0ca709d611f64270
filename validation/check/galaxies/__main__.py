"""The tables of galaxies in boxes: python -m validation.check.galaxies HALOES [TABLE ...].

HALOES is a folder with the boxes planck_* and dense_*.
"""

from validation.check.markdown import run_tables
from validation.record import CUBES, RODS

from .cubes import gains, occupations, recipes, single_boxes
from .rods import rivals, rod_galaxies, rod_occupations

if __name__ == "__main__":
    in_cubes = gains, single_boxes, occupations, recipes
    in_rods = rod_occupations, rod_galaxies
    tables = {rivals: RODS + CUBES} | dict.fromkeys(in_rods, RODS) | dict.fromkeys(in_cubes, CUBES)
    run_tables(__package__, __doc__, tables, "HALOES")

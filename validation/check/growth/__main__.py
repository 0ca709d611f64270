"""The tables of the growth: python -m validation.check.growth [FOLDER] [TABLE ...].

For `wrong_distances`, FOLDER holds the development boxes. For `against_full` it holds haloes/.
"""

from validation.check.markdown import run_tables
from validation.record import RODS

from .beyond import beyond_lcdm, slope, wrong_distances
from .compressed import against_full, shipped
from .desi import desi

if __name__ == "__main__":
    tables = beyond_lcdm, slope, wrong_distances, against_full, shipped, desi
    run_tables(__package__, __doc__, dict.fromkeys(tables, RODS), "FOLDER")

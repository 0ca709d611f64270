"""Make a data file from text tables of counts and spectra that another pipeline measured.

The counts have the columns delta_min, delta_max and fraction (or cells). The spectra have k_min,
k_max and P_0, P_1, ..., and may have cross-spectra P_0_1, ..., P_matter and n_modes. P_i is the
spectrum of I/<I> - 1 for the indicator I of bin i, with no window or shot noise removed. Lengths
are in Mpc/h.
"""

import argparse
import logging
from pathlib import Path

from ..datafile import save
from ..measuring.external import from_arrays
from ..measuring.external_tables import read_counts_table, read_spectra_table
from ..output import check_not_an_input
from .options import add_field, add_output, field_options

log = logging.getLogger(__name__)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--counts", type=Path, required=True, metavar="TABLE")
    parser.add_argument("--spectra", type=Path, metavar="TABLE", help="omit for counts alone")
    add_output(parser, "the data file")
    field = parser.add_argument_group("the field")
    add_field(field, required=True)
    field.add_argument(
        "--known-mean",
        action="store_true",
        help="a cut-out's delta refers to the universe's mean density, not its own",
    )


def run(arguments: argparse.Namespace) -> None:
    arrays = read_counts_table(arguments.counts)
    if arguments.spectra is None:
        arrays["spectra"] = None
    else:
        arrays |= read_spectra_table(arguments.spectra, len(arrays["fractions"]))
    measurement = from_arrays(**arrays, **field_options(arguments), known_mean=arguments.known_mean)
    check_not_an_input([arguments.output], filter(None, [arguments.counts, arguments.spectra]))
    save(measurement, arguments.output, arguments.overwrite)
    log.info("Wrote %s.", arguments.output)

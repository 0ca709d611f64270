"""Make a data file from text tables of counts and spectra that another pipeline measured.

The counts have the columns delta_min, delta_max and fraction (or cells). The spectra have k_min,
k_max and P_0, P_1, ..., and may have cross-spectra P_0_1, ..., P_matter and n_modes. P_i is the
spectrum of I/<I> - 1 for the indicator I of bin i, with no window or shot noise removed. Lengths
are in Mpc/h.
"""

import argparse
import logging
from pathlib import Path

from ..common.log import keeps_warnings
from ..common.output import check_not_an_input
from ..estimators.external import from_arrays
from ..estimators.external_tables import read_counts_table, read_spectra_table
from ..estimators.files import agreed_redshift, agreed_sides
from ..estimators.simulation import checked_cosmology, little_h, with_header
from ..measurement import Measurement
from ..measurement.datafile import save
from ..readers.contents import Selection, naming
from ..readers.header import Header
from ..readers.lengths import settle_lengths
from .options import add_field, add_known_cosmology, add_output, field_options

log = logging.getLogger(__name__)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--counts", type=Path, required=True, metavar="TABLE")
    parser.add_argument("--spectra", type=Path, metavar="TABLE", help="omit for counts alone")
    add_output(parser, "the data file")
    field = parser.add_argument_group("the field")
    add_field(field, required=True)
    add_known_cosmology(field)
    field.add_argument(
        "--known-mean",
        action="store_true",
        help="a cut-out's delta refers to the universe's mean density, not its own",
    )


def run(arguments: argparse.Namespace) -> None:
    check_not_an_input([arguments.output], filter(None, (arguments.counts, arguments.spectra)))
    save(_convert(arguments), arguments.output, arguments.overwrite)
    log.info("Wrote %s.", arguments.output)


@keeps_warnings
def _convert(arguments: argparse.Namespace) -> Measurement:
    tables = [read_counts_table(arguments.counts)]
    if arguments.spectra is not None:
        tables.append(read_spectra_table(arguments.spectra, len(tables[0].arrays["fractions"])))
    cosmology = checked_cosmology(arguments.cosmology)
    options = field_options(arguments)
    options.update(spectra=None, known_mean=arguments.known_mean)
    for table in tables:
        options |= table.arrays
        cosmology = with_header(cosmology, table.header.cosmology)
        with naming(table.path):
            _check_header(table.header, arguments, little_h(cosmology))
    return from_arrays(**options, cosmology=cosmology)


def _check_header(header: Header, arguments: argparse.Namespace, h: float | None) -> None:
    """Refuse a redshift or a box size that a table's comments contradict."""
    agreed_redshift(arguments.redshift, header.redshift)
    if header.box_size is not None:
        selection = Selection.of(None, None, None, arguments.box_size, h=h)
        agreed_sides(arguments.box_size, settle_lengths(header, selection)[1], remedy="")

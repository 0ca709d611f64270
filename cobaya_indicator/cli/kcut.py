"""Find how far in k a model describes each density bin, as a k_cut for the likelihood.

The rule is that of Repp & Szapudi (2021), applied to one measurement or to the mean of several.
Give it simulations and their true cosmology. It prints a fragment of YAML.
"""

import argparse
import logging
import textwrap
from pathlib import Path

from ..common.output import atomic_output, check_not_an_input, check_output
from ..measurement import Measurement, sources
from ..measurement.parts import parts_of
from ..model.cosmology import describe_cosmology
from ..paper.formulas import check_real_space
from ..paper.k_cut import MODELS, Cuts, find_k_cut
from ..readers.contents import naming
from .cosmology_option import add_cosmology, cosmology_for, power_for

log = logging.getLogger(__name__)


def configure(parser: argparse.ArgumentParser) -> None:
    add_rule(parser)
    parser.add_argument("-o", "--output", metavar="PATH", help="also write the fragment here")
    parser.add_argument("--overwrite", action="store_true", help="replace what exists")


def add_rule(parser: argparse.ArgumentParser) -> None:
    """The inputs and options of the rule, which `plot cuts` takes too."""
    parser.add_argument("files", nargs="+", metavar="FILE", help="data files, or folders of them")
    add_cosmology(parser)
    parser.add_argument(
        "--model",
        choices=MODELS,
        default="linear",
        help="linear: first order in every bin, as in the paper (the default); "
        "paper or default: the likelihood's model of that name",
    )
    add_nu(parser)
    parser.add_argument(
        "--literal", action="store_true", help="the rule as printed, which can stop at noise"
    )


def add_nu(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--nu",
        choices=("measured", "predicted"),
        default="measured",
        help="where the paper's formulas get nu and the fractions (default: measured)",
    )


def read_real_space(name: str | Path) -> Measurement:
    """A data file that the paper's formulas describe, as they do no survey."""
    measurement = parts_of(sources.read_any(name))[0].measurement
    with naming(name):
        check_real_space(measurement.setup)
    return measurement


def apply_rule(arguments: argparse.Namespace) -> tuple[Cuts, list[Measurement]]:
    """The cuts, and the measurements that were averaged."""
    boxes = list(map(read_real_space, sources.find_all(arguments.files)))
    table = power_for(arguments, *boxes)
    options = {name: getattr(arguments, name) for name in ("model", "nu", "literal")}
    return find_k_cut(boxes, table.k, table.power, **options), boxes


def run(arguments: argparse.Namespace) -> None:
    if arguments.output:
        check_not_an_input([arguments.output], map(sources.resolve, arguments.files))
        check_output(arguments.output, arguments.overwrite)
    cuts, boxes = apply_rule(arguments)
    text = _fragment(cuts, boxes, arguments)
    if arguments.output:
        with atomic_output(arguments.output, arguments.overwrite) as path:
            path.write_text(text)
    print(text, end="")
    if len(boxes) == 1:
        log.warning(
            "These cuts come from one measurement. Do not fit that same one with them: they "
            "would pull the fit toward the cosmology used here."
        )
    if not cuts.k_cut.any():
        log.warning("The model fails in the first k bin of every density bin: no spectra are left.")


def _fragment(cuts: Cuts, boxes: list[Measurement], arguments: argparse.Namespace) -> str:
    setup, n_boxes, cosmology = cuts.setup, len(boxes), cosmology_for(arguments, *boxes)
    source = "one measurement" if n_boxes == 1 else f"the mean of {n_boxes} measurements"
    options = f"--cosmology {describe_cosmology(cosmology)} --model {arguments.model}"
    options += f" --nu {arguments.nu}" + " --literal" * arguments.literal
    header = f"In h/Mpc, from {source} in cells of {setup.geometry.cell_size:.4g} Mpc/h at "
    header += f"z = {setup.redshift:g}, with"
    rows = [f"- {cut:<10.6g}  # {setup.describe_bin(i)}" for i, cut in enumerate(cuts.k_cut)]
    return f"# {header}\n# {options}\nk_cut:\n" + textwrap.indent("\n".join(rows), "  ") + "\n"

"""Write a commented Cobaya input that fits sigma8 to data files, and runs as it is.

The other parameters are fixed, unless --free names them: at the values of --cosmology, or else at
those that the data files record, or else at Planck-like ones. The input says which is which. Beside
it goes a proposal covariance, from the Fisher matrix at the peak of the posterior.
"""

import argparse
import logging
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..common.output import atomic_output, check_not_an_input, check_output
from ..fitting.options import stem_of
from ..measurement import Measurement, sources
from ..measurement.parts import parts_of
from ..model.cosmology import PLANCK, changed, in_cambs_names, linear_power, omega_matter
from .cosmology_option import add_cosmology, cosmology_for
from .input_file import ASSUMED, BBN, FREE, GIVEN, RECORDED, Input, Instance
from .options import Words, add_output, add_parts
from .proposal import at_peak

AS_TRACER = (
    "The Poisson sample is taken for galaxies or haloes. If it is a random sample of the matter, "
    "remove bias_model and the bias parameters."
)

log = logging.getLogger(__name__)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", nargs="+", metavar="FILE", help="data files, fitted together")
    add_output(parser, "the input file for cobaya-run")
    add_cosmology(parser)
    parser.add_argument(
        "--free", action=Words, default=[], metavar="NAME", help=f"sample too: {', '.join(FREE)}"
    )
    parser.add_argument(
        "--bbn", action="store_true", help="sample ombh2, with the prior {} +- {}".format(*BBN)
    )
    parser.add_argument(
        "--likelihood",
        action=Words,
        default=[],
        metavar="NAME",
        help="other likelihoods of Cobaya's, as in bao.desi_dr2",
    )
    parser.add_argument(
        "-p", "--packages-path", type=Path, metavar="FOLDER", help="where cobaya-install put them"
    )
    add_parts(parser, "fit only these parts of the galaxies")
    parser.add_argument(
        "--separate-caps",
        action="store_true",
        help="give each region of a slice its own nuisance parameters",
    )


def run(arguments: argparse.Namespace) -> None:
    output, paths = Path(arguments.output), [sources.resolve(name) for name in arguments.file]
    if output.suffix.lower() not in (".yaml", ".yml"):
        raise ValueError(f"the output must end in .yaml, for cobaya-run; got {output}")
    if len({path.resolve() for path in paths}) < len(paths):
        raise ValueError("a data file is given twice, and would be counted twice")
    covmat = output.with_suffix(".covmat")
    check_not_an_input([output, covmat], paths)
    for path in (output, covmat):
        check_output(path, arguments.overwrite)
    data = {name: parts_of(sources.read_any(name))[0].measurement for name in arguments.file}
    recording = [measurement for measurement in data.values() if measurement.cosmology]
    known, free = cosmology_for(arguments, *recording), _free(arguments)
    values = changed(PLANCK, known)
    if "omegam" in free or "omch2" in free:
        values = in_cambs_names(values)
        values = changed(values, {"omegam": omega_matter(values)}) if "omegam" in free else values
    values = {name: FREE[name].start for name in free} | values
    values = {name: value for name, value in values.items() if name not in ("sigma8", "As")}
    linear_power(values, 0)  # what CAMB would refuse is refused here, with its cause
    packages = arguments.packages_path and arguments.packages_path.absolute()
    draft = Input(
        output,
        _instances(data, arguments.parts, arguments.separate_caps),
        arguments.likelihood,
        packages,
        values,
        {name: _origin(name, known, arguments) for name in values if name not in free},
        arguments.bbn,
        known.get("sigma8"),
    )
    final, names, covariance = at_peak(draft)
    with (
        atomic_output(output, arguments.overwrite) as text,
        atomic_output(covmat, arguments.overwrite) as matrix,
    ):
        text.write_text(replace(final, covmat=covmat.absolute()).text(), encoding="utf-8")
        np.savetxt(matrix, covariance, header=" ".join(names))
    log.info("Wrote %s and %s. Run it with\n  %s", output, covmat, final.command)
    _tell_assumptions(final, free)


def _free(arguments: argparse.Namespace) -> list[str]:
    free = [name for name in arguments.free if name != "sigma8"] + ["ombh2"] * arguments.bbn
    if unknown := [name for name in free if name not in FREE]:
        raise ValueError(f"--free takes {', '.join(FREE)}; got {unknown[0]}")
    if {"omegam", "omch2"} <= set(free):
        raise ValueError("free either omegam or omch2, not both")
    return free


def _instances(
    data: Mapping[str, Measurement], parts: list[str] | None, separate_caps: bool
) -> list[Instance]:
    """One for all the galaxies in redshift space, and one for each other file."""
    stems = [stem_of(name) for name in data]
    suffixes = {
        name: stem + f"_{number}" * (stems.count(stem) > 1)
        for number, (name, stem) in enumerate(zip(data, stems, strict=True), start=1)
    }
    galaxies = [name for name in data if data[name].setup.line_of_sight]
    if parts and not galaxies:
        raise ValueError("--parts chooses among those of a survey, and no file holds one")
    instances: list[Instance] = []
    for names in [galaxies] * bool(galaxies) + [[name] for name in data if name not in galaxies]:
        options: dict[str, Any] = {"data_file": _one_or_all([*map(_recorded_path, names)])}
        reasons = {}
        if names is not galaxies and data[names[0]].setup.discreteness == "poisson":
            options["bias_model"], reasons["bias_model"] = "curved", AS_TRACER
        if (names is galaxies or reasons) and len(set(stems)) < len(stems):
            options["bias_suffix"] = _one_or_all([suffixes[name] for name in names])
        if names is galaxies and parts:
            options["parts"] = _one_or_all(parts)
        if names is galaxies and separate_caps:
            options["share_nuisance"] = False
        instances.append(Instance(f"box_{suffixes[names[0]]}" * bool(instances), options, reasons))
    return instances


def _one_or_all(items: list[str]) -> str | list[str]:
    return items if len(items) > 1 else items[0]


def _recorded_path(name: str) -> str:
    is_example = name.startswith(sources.EXAMPLE_PREFIX)
    return name if is_example else str(sources.resolve(name).absolute())


def _origin(name: str, known: Mapping[str, float], arguments: argparse.Namespace) -> str:
    if name in arguments.cosmology or arguments.cosmology_name:
        return GIVEN
    return RECORDED if name in known else ASSUMED


def _tell_assumptions(written: Input, free: list[str]) -> None:
    values, origins = written.cosmology, written.origins
    assumed = [f"{name} = {values[name]:.8g}" for name in origins if origins[name] == ASSUMED]
    if assumed := assumed + written.unlisted:
        log.warning("Assumed: %s. To change any, use --cosmology.", ", ".join(assumed))
    for instance in written.instances:
        for name, reason in instance.reasons.items():
            log.warning("Assumed: %s: %s. %s", name, instance.options[name], reason)
    if written.others and not free:
        log.warning("Only sigma8 is sampled: for the other likelihoods to count, use --free.")

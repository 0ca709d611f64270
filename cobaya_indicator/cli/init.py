"""Write a commented Cobaya input that fits sigma8 to a data file, and runs as it is.

The other parameters are fixed: at the values of --cosmology, or else at those that the data file
records, or else at Planck-like ones. The input says which is which.
"""

import argparse
import json
import logging
import shlex
import textwrap
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from cobaya.yaml import yaml_dump

from .. import sources
from ..analysis import Analysis
from ..fitting.options import bias_params
from ..measurement import Measurement
from ..model.cosmology import NEUTRINO_MASS_SCALE, PLANCK, changed, linear_power
from ..output import atomic_output, check_not_an_input, check_output
from .cosmology_option import add_cosmology, cosmology_for
from .options import add_output

SIGMA8_PRIOR = (0.5, 1.2)  # widened for data that lie near an end
ASSUMED, GIVEN, RECORDED = "ASSUMED", "from --cosmology", "from the data file"
UNLISTED = {"omk": "flat space", "w": "a cosmological constant"}  # unless the parameter is known
TEMPLATE = r"""{header}
#
#   {run}
#   {report}
theory:
  camb:{camb}
  cobaya_indicator.IndicatorTheory:

likelihood:
  # `cobaya-doc cobaya_indicator.IndicatorLikelihood` lists the other options.
  cobaya_indicator.IndicatorLikelihood:
{likelihood}

params:
{sampled}

  # Fixed. The error on sigma8 does not allow for a wrong value here.
{fixed}

sampler:
  mcmc:
    Rminus1_stop: 0.01
    learn_every: 200d

output: {chain}
"""

log = logging.getLogger(__name__)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a data file")
    add_output(parser, "the input file for cobaya-run")
    add_cosmology(parser)


def run(arguments: argparse.Namespace) -> None:
    output, path = Path(arguments.output), sources.resolve(arguments.file)
    if output.suffix.lower() not in (".yaml", ".yml"):
        raise ValueError(f"the output must end in .yaml, for cobaya-run; got {output}")
    check_not_an_input([output], [path])
    check_output(output, arguments.overwrite)
    measurement = sources.read(arguments.file)
    known = cosmology_for(arguments, measurement)
    fixed = {n: v for n, v in changed(PLANCK, known).items() if n not in ("sigma8", "As")}
    origins = {name: _origin(name, known, arguments) for name in fixed}

    # What the likelihood or CAMB would refuse is refused here, before anything is written.
    reference = linear_power(fixed, measurement.setup.redshift)
    choices = _choices(measurement)
    options: dict[str, Any] = {name: value for name, (value, _) in choices.items()}
    analysis = Analysis(measurement, **options)
    sigma8 = PLANCK["sigma8"] * analysis.fiducial.power.sigma8() / reference.sigma8()

    is_example = arguments.file.startswith(sources.EXAMPLE_PREFIX)
    data_file = arguments.file if is_example else str(path.absolute())
    bias = bias_params({"data_file": data_file, **options})
    for entry, start in zip(bias.values(), analysis.fiducial.bias, strict=False):
        low, high = entry["prior"].values()
        entry["ref"]["loc"] = round(min(max(start, low), high), 2)

    chain, assumed = f"chains/{output.stem}", _assumed(fixed, origins)
    commands = {
        "run": shlex.join(["cobaya-run", str(output)]),
        "report": shlex.join(["cobaya-indicator", "plot", "report", chain, "-o", "report.png"]),
    }
    text = TEMPLATE.format(
        header=_comment(f"A fit of sigma8 to {path.name}. {analysis.summary()}"),
        camb="\n    extra_args: {dark_energy_model: ppf}  # lets w(a) cross -1" * ("wa" in fixed),
        likelihood=_block(_likelihood_lines(data_file, choices), depth=2),
        sampled=_block(_sampled_lines(sigma8, known.get("sigma8"), bias), depth=1),
        fixed=_block(_fixed_lines(fixed, origins), depth=1),
        chain=_quoted(chain),
        **commands,
    )
    with atomic_output(output, arguments.overwrite) as temporary:
        temporary.write_text(text, encoding="utf-8")
    log.info("Wrote %s. Run it with\n  %s", output, commands["run"])
    if assumed:
        log.warning("Assumed: %s. To change any, use --cosmology.", ", ".join(assumed))
    for name, (value, reason) in choices.items():
        log.warning("Assumed: %s: %s. %s", name, value, reason)


def _choices(measurement: Measurement) -> dict[str, tuple[Any, str]]:
    """The likelihood's options that this kind of data calls for, each with its reason."""
    choices: dict[str, tuple[Any, str]] = {}
    if measurement.setup.discreteness == "poisson":
        choices["bias_model"] = (
            "curved",
            "The Poisson sample is taken for galaxies or haloes. If it is a random sample of the "
            "matter, remove bias_model and the bias parameters.",
        )
    return choices


def _origin(name: str, known: Mapping[str, float], arguments: argparse.Namespace) -> str:
    if name in arguments.cosmology or arguments.cosmology_name:
        return GIVEN
    return RECORDED if name in known else ASSUMED


def _assumed(fixed: Mapping[str, float], origins: Mapping[str, str]) -> list[str]:
    listed = [f"{name} = {fixed[name]:.8g}" for name in fixed if origins[name] == ASSUMED]
    return listed + _unlisted(fixed)


def _unlisted(fixed: Mapping[str, float]) -> list[str]:
    names = {*fixed, *(["w"] if "wa" in fixed else [])}
    return [words for name, words in UNLISTED.items() if name not in names]


def _likelihood_lines(data_file: str, choices: Mapping[str, tuple[Any, str]]) -> Iterator[str]:
    yield f"data_file: {_quoted(data_file)}"
    for name, (value, reason) in choices.items():
        yield _comment(f"{ASSUMED}: {reason}")
        yield f"{name}: {json.dumps(value)}"


def _sampled_lines(start: float, truth: float | None, bias: Mapping[str, Any]) -> Iterator[str]:
    low = min(SIGMA8_PRIOR[0], round(0.7 * start, 2))
    high = max(SIGMA8_PRIOR[1], round(1.3 * start, 2))
    sigma8 = {
        "prior": {"min": low, "max": high},
        "ref": {"dist": "norm", "loc": round(start, 3), "scale": 0.01},
        "proposal": 0.01,
        "latex": r"\sigma_8",
    }
    yield "# Sampled, starting from a rough match to the data. sigma8 is that at z = 0."
    if truth is not None:
        yield f"# The simulation's own sigma8 is {truth:.8g}, which the fit does not use."
    yield yaml_dump({"sigma8": sigma8, **bias}, default_flow_style=None, sort_keys=False)


def _fixed_lines(fixed: Mapping[str, float], origins: Mapping[str, str]) -> Iterator[str]:
    for name, value in fixed.items():
        if name != "omegam":
            yield f"{name}: {value:.8g}  # {origins[name]}"
    if "omegam" in fixed:
        omch2 = f"omegam * (H0 / 100)**2 - ombh2 - mnu / {NEUTRINO_MASS_SCALE}"
        yield f"omegam: {{value: {fixed['omegam']:.8g}, drop: true}}  # {origins['omegam']}"
        yield f'omch2:\n  value: "lambda omegam, H0, ombh2, mnu: {omch2}"\n  derived: false'
    if unlisted := _unlisted(fixed):
        yield f"# {ASSUMED}: {' and '.join(unlisted)}."


def _block(lines: Iterator[str], depth: int) -> str:
    return textwrap.indent("\n".join(lines).rstrip(), "  " * depth)


def _comment(text: str) -> str:
    return textwrap.fill(text, 94, initial_indent="# ", subsequent_indent="# ")


def _quoted(text: str) -> str:
    """A JSON string, which YAML reads whatever characters it holds."""
    return json.dumps(text, ensure_ascii=False)

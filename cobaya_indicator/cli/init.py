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
from typing import Any, NamedTuple

from cobaya.yaml import yaml_dump

from ..analysis import Analysis
from ..common.output import atomic_output, check_not_an_input, check_output
from ..fitting.galaxies.fiducial import starting_entries
from ..fitting.options import bias_params, starting_at
from ..measurement import Measurement, sources
from ..model.cosmology import NEUTRINO_MASS_SCALE, PLANCK, changed, linear_power
from .cosmology_option import add_cosmology, cosmology_for
from .options import add_output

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
    learn_every: {learn_every}

output: {chain}
"""

NUISANCE_MEANINGS = {
    "bias_sigma8": "The linear bias times sigma8 at the data's redshift",
    "sigma_v2": "The fingers of God: a variance along the line of sight, in (Mpc/h)^2",
    "shot_noise": "The noise of the counts, over the Poisson one",
    "bias_k2": "The scale dependence of the bias",
    "count_skewness": "The skewness of the cells' expected log counts",
    "count_kurtosis": "The weight of that distribution's tails",
}

log = logging.getLogger(__name__)


class _Sampling(NamedTuple):
    """What the input says of the sampled parameters.

    Attributes:
        prior, step: Those of σ8. The prior is widened for data that lie near an end.
        bias: The entries of the other parameters, as lines of the `params` block.
        learn_every: The option of Cobaya's sampler.
    """

    prior: tuple[float, float]
    step: float
    bias: list[str]
    learn_every: str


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
    entries = bias_params({"data_file": data_file, **options})
    sampling = (_galaxies if measurement.setup.line_of_sight else _matter)(analysis, entries)

    chain, assumed = f"chains/{output.stem}", _assumed(fixed, origins)
    commands = {
        "run": shlex.join(["cobaya-run", str(output)]),
        "report": shlex.join(["cobaya-indicator", "plot", "report", chain, "-o", "report.png"]),
    }
    text = TEMPLATE.format(
        header=_comment(f"A fit of sigma8 to {path.name}. {analysis.summary()}"),
        camb="\n    extra_args: {dark_energy_model: ppf}  # lets w(a) cross -1" * ("wa" in fixed),
        likelihood=_block(_likelihood_lines(data_file, choices), depth=2),
        sampled=_block(_sampled_lines(sigma8, known.get("sigma8"), sampling), depth=1),
        fixed=_block(_fixed_lines(fixed, origins), depth=1),
        learn_every=sampling.learn_every,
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
    if measurement.setup.discreteness == "poisson" and not measurement.setup.line_of_sight:
        choices["bias_model"] = (
            "curved",
            "The Poisson sample is taken for galaxies or haloes. If it is a random sample of the "
            "matter, remove bias_model and the bias parameters.",
        )
    return choices


def _matter(analysis: Analysis, entries: Mapping[str, Any]) -> _Sampling:
    for entry, start in zip(entries.values(), analysis.fiducial.bias, strict=False):
        low, high = entry["prior"].values()
        entry["ref"]["loc"] = round(min(max(start, low), high), 2)
    return _Sampling((0.5, 1.2), 0.01, [_entry(*item) for item in entries.items()], "200d")


def _galaxies(analysis: Analysis, entries: Mapping[str, Any]) -> _Sampling:
    """Their parameters are strongly correlated, so the sampler has to learn that early."""
    lines = ["", "# The galaxies' nuisance parameters, with their default priors."]
    starts = starting_entries(analysis.measurement, gravity=True).items()
    for (name, entry), (kind, (_, start, step, _)) in zip(entries.items(), starts, strict=True):
        lines += [f"# {NUISANCE_MEANINGS[kind]}.", _entry(name, entry | starting_at(start, step))]
    return _Sampling((0.3, 1.5), 0.03, lines, "40d")


def _entry(name: str, entry: Mapping[str, Any]) -> str:
    return yaml_dump({name: entry}, default_flow_style=None, sort_keys=False).rstrip()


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


def _sampled_lines(start: float, truth: float | None, sampling: _Sampling) -> Iterator[str]:
    low = min(sampling.prior[0], round(0.7 * start, 2))
    high = max(sampling.prior[1], round(1.3 * start, 2))
    sigma8 = {
        "prior": {"min": low, "max": high},
        **starting_at(round(start, 3), sampling.step),
        "latex": r"\sigma_8",
    }
    yield "# Sampled, starting from a rough match to the data. sigma8 is that at z = 0."
    if truth is not None:
        yield f"# The simulation's own sigma8 is {truth:.8g}, which the fit does not use."
    yield _entry("sigma8", sigma8)
    yield from sampling.bias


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

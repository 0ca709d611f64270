"""The text of the Cobaya input that `init` writes."""

import json
import shlex
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from cobaya.yaml import yaml_dump

from ..fitting.options import bias_names, bias_params, galaxy_parts, starting_at
from ..forecast import LABELS
from ..model.cosmology import NEUTRINO_MASS_SCALE


class Free(NamedTuple):
    """A flat prior's ends, where to start if no value is known, and a first step."""

    low: float
    high: float
    start: float
    step: float


FREE = {
    "omegam": Free(0.1, 0.6, 0.3, 0.003),
    "omch2": Free(0.03, 0.3, 0.12, 0.001),
    "H0": Free(50, 90, 68, 0.3),
    "ombh2": Free(0.015, 0.03, 0.022, 0.0003),
    "ns": Free(0.7, 1.3, 0.96, 0.01),
    "mnu": Free(0, 2, 0.06, 0.02),
    "omk": Free(-0.3, 0.3, 0, 0.003),
    "w": Free(-3, -0.3, -1, 0.02),
    "wa": Free(-3, 1, 0, 0.1),
}
FAST = ("sigma8", "ns")  # they need no new transfer functions
BBN = 0.02218, 0.00055  # the prior on ombh2 of DESI's own fits
ASSUMED, GIVEN, RECORDED = "ASSUMED", "from --cosmology", "from the data file"
UNLISTED = {"omk": "flat space", "w": "a cosmological constant"}  # unless the parameter is known
OVERSAMPLING = 6  # of the nuisance parameters, over those that need CAMB
NUISANCE_MEANINGS = {
    "bias_sigma8": "The linear bias times sigma8 at the data's redshift",
    "sigma_v2": "The fingers of God: a variance along the line of sight, in (Mpc/h)^2",
    "shot_noise": "The noise of the counts, over the Poisson one",
    "bias_k2": "The scale dependence of the bias",
    "count_skewness": "The skewness of the cells' expected log counts",
    "count_kurtosis": "The weight of that distribution's tails",
}
LIKELIHOOD = "cobaya_indicator.IndicatorLikelihood"
TEMPLATE = r"""{header}
#
#   {run}
#   {report}
theory:
  camb:{camb}
  cobaya_indicator.IndicatorTheory:

likelihood:
  # `cobaya-doc cobaya_indicator.IndicatorLikelihood` lists the other options.
{likelihood}

params:
{sampled}

  # Fixed. The error on sigma8 does not allow for a wrong value here.
{fixed}

sampler:
  mcmc:
{sampler}

output: {chain}
"""


class Instance(NamedTuple):
    """An IndicatorLikelihood: any alias, its options, and why those that are assumed are."""

    alias: str
    options: Mapping[str, Any]
    reasons: Mapping[str, str]


@dataclass(frozen=True)
class Input:
    """What an input says.

    Attributes:
        others: The names of other likelihoods.
        cosmology: All but the amplitude. Those that have no entry in `origins` are sampled.
        truth: A simulation's own σ8.
        starts: For some of the sampled parameters, where they start and their first step.
        summary: What the likelihoods say of their data.
    """

    path: Path
    instances: Sequence[Instance]
    others: Sequence[str]
    packages: Path | None
    cosmology: Mapping[str, float]
    origins: Mapping[str, str]
    bbn: bool
    truth: float | None
    starts: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    summary: str = ""
    covmat: Path | None = None

    @property
    def command(self) -> str:
        return shlex.join(["cobaya-run", str(self.path)])

    @property
    def unlisted(self) -> list[str]:
        names = {*self.cosmology, *(["w"] if "wa" in self.cosmology else [])}
        return [words for name, words in UNLISTED.items() if name not in names]

    @property
    def has_galaxies(self) -> bool:
        return bool(galaxy_parts(self.instances[0].options))

    @property
    def free(self) -> list[str]:
        return [name for name in self.cosmology if name not in self.origins]

    @property
    def blocks(self) -> list[list[str]]:
        """Each sample's nuisance parameters, if there are several and no other likelihood."""
        samples = [x for i in self.instances for x in bias_names(i.options).values() if x]
        return [list(x.values()) for x in samples if len(samples) > 1 and not self.others]

    def text(self) -> str:
        chain = f"chains/{self.path.stem}"
        files = [x.options["data_file"] for x in self.instances]
        names = [Path(name).name for x in files for name in ([x] if isinstance(x, str) else x)]
        camb = _block(self._camb_lines(), depth=3)
        return TEMPLATE.format(
            header=_comment(f"A fit of sigma8 to {', '.join(names)}. {self.summary}"),
            run=self.command,
            report=shlex.join(["cobaya-indicator", "plot", "report", chain, "-o", "report.png"]),
            camb=("\n    extra_args:\n" + camb) * bool(camb),
            likelihood=_block(self._likelihood_lines(), depth=1),
            sampled=_block(self._sampled_lines(), depth=1),
            fixed=_block(self._fixed_lines(), depth=1),
            sampler=_block(self._sampler_lines(), depth=2),
            chain=_quoted(chain),
        ) + (f"packages_path: {_quoted(str(self.packages))}\n" if self.packages else "")

    @property
    def _slow(self) -> list[str]:
        return [name for name in self.free if name not in FAST]

    def _camb_lines(self) -> Iterator[str]:
        if "wa" in self.cosmology:
            yield "dark_energy_model: ppf  # lets w(a) cross -1"
        if self._slow and self.has_galaxies and len(self.instances) == 1:
            yield "Transfer.high_precision: false  # a third faster, and moves P(k) by 0.2 %"

    def _likelihood_lines(self) -> Iterator[str]:
        for alias, options, reasons in self.instances:
            yield f"{alias}:\n  class: {LIKELIHOOD}" if alias else f"{LIKELIHOOD}:"
            for name, value in options.items():
                if name in reasons:
                    yield textwrap.indent(_comment(f"{ASSUMED}: {reasons[name]}"), "  ")
                yield f"  {name}: {_quoted(value)}"
            if len(bias_names(options)) > 1:
                yield "  # To fit some parts alone, add `parts`. It drops the others' parameters."
                yield "  params:" + _block(self._nuisance_lines(options), depth=2)
        yield from (f"{name}:" for name in self.others)

    def _entry(self, name: str, entry: Mapping[str, Any]) -> str:
        entry = {**entry, **(starting_at(*self.starts[name]) if name in self.starts else {})}
        ordered = dict(sorted(entry.items(), key=lambda item: item[0] == "latex"))
        return yaml_dump({name: ordered}, default_flow_style=None, sort_keys=False).rstrip()

    def _sampled_lines(self) -> Iterator[str]:
        start, (low, high) = (
            self.starts["sigma8"][0],
            (0.3, 1.5) if self.has_galaxies else (0.5, 1.2),
        )
        prior = {"min": min(low, round(0.7 * start, 2)), "max": max(high, round(1.3 * start, 2))}
        yield "# Sampled, starting from the best fit. sigma8 is that at z = 0."
        if self.truth is not None:
            yield f"# The simulation's own sigma8 is {self.truth:.8g}, which the fit does not use."
        yield self._entry("sigma8", {"prior": prior, "latex": LABELS["sigma8"]})
        for name in self.free:
            entry: dict[str, Any] = {"prior": {"min": FREE[name].low, "max": FREE[name].high}}
            if name == "ombh2" and self.bbn:
                yield "# The prior is that of big-bang nucleosynthesis."
                entry = {"prior": {"dist": "norm", "loc": BBN[0], "scale": BBN[1]}}
            entry |= {"drop": True} if name == "omegam" else {}
            yield self._entry(name, entry | {"latex": LABELS.get(name, name)})
        for _, options, _ in self.instances:
            if len(bias_names(options)) == 1:
                yield from self._nuisance_lines(options)

    def _nuisance_lines(self, options: Mapping[str, Any]) -> Iterator[str]:
        meanings, entries = dict(NUISANCE_MEANINGS), bias_params(options)
        for suffix, names in bias_names(options).items():
            if names:
                yield f"\n# The nuisance parameters of {suffix}, with their default priors."
            for kind, name in names.items():
                yield from [f"# {meanings.pop(kind)}."] if kind in meanings else []
                yield self._entry(name, entries[name])

    def _fixed_lines(self) -> Iterator[str]:
        for name, origin in self.origins.items():
            value = f"{self.cosmology[name]:.8g}"
            value = f"{{value: {value}, drop: true}}" if name == "omegam" else value
            yield f"{name}: {value}  # {origin}"
        if "omegam" in self.cosmology:
            omch2 = f"omegam * (H0 / 100)**2 - ombh2 - mnu / {NEUTRINO_MASS_SCALE}"
            yield f'omch2:\n  value: "lambda omegam, H0, ombh2, mnu: {omch2}"\n  derived: false'
        if self.unlisted:
            yield f"# {ASSUMED}: {' and '.join(self.unlisted)}."

    def _sampler_lines(self) -> Iterator[str]:
        if self.covmat:
            yield f"covmat: {_quoted(str(self.covmat))}"
        yield f"Rminus1_stop: {0.02 if self.has_galaxies or self.free else 0.01}"
        yield f"learn_every: {'40d' if self.has_galaxies or self.free else '200d'}"
        if not self.blocks:
            return
        slow = self._slow
        yield _comment(
            "Each sample's parameters are a block, so that a step in them leaves the other parts' "
            "predictions as they are. A covariance that was learnt would mix the blocks. If you "
            "add a parameter, list it here, or remove both options."
        )
        yield "learn_proposal: false\nblocking:"
        yield from [f"- {_quoted([1, slow])}"] * bool(slow)
        for names in [[n for n in FAST if n in ("sigma8", *self.free)], *self.blocks]:
            yield f"- {_quoted([OVERSAMPLING if slow else 1, names])}"


def _block(lines: Iterator[str], depth: int) -> str:
    return textwrap.indent("\n".join(filter(None, lines)), "  " * depth)


def _comment(text: str) -> str:
    return textwrap.fill(text, 94, initial_indent="# ", subsequent_indent="# ")


def _quoted(value: Any) -> str:
    """As JSON, which YAML reads whatever characters it holds."""
    return json.dumps(value, ensure_ascii=False)

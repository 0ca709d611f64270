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
from ..fitting.solver import GRAVITY, SIGMA8_TODAY
from ..forecast import LABELS
from ..model.cosmology import NEUTRINO_MASS_SCALE
from .surface import SIGMA8_RANGE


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
    "w": Free(-3, 1, -1, 0.02),  # these three ranges are DESI's
    "wa": Free(-3, 2, 0, 0.1),
    "mu0": Free(-3, 3, 0, 0.05),
    "growth_index": Free(0, 1.5, 0.55, 0.02),
}
AMPLITUDES = "sigma8", "logA", "S8"
LOG_A = 1.61, 3.91  # the range of ln(10¹⁰ A_s)
FAST = (*AMPLITUDES, "ns", "mu0", "growth_index")  # they need no new transfer functions
SYMBOLS = {**LABELS, "logA": r"\ln(10^{10} A_\mathrm{s})", "S8": "S_8"}
SYMBOLS |= {"mu0": r"\mu_0", "growth_index": r"\gamma"}
BBN = 0.02218, 0.00055  # the prior on ombh2 of DESI's own fits
ASSUMED, GIVEN, RECORDED = "ASSUMED", "from --cosmology", "from the data file"
UNLISTED = {"omk": "flat space", "w": "a cosmological constant"}  # unless the parameter is known
OVERSAMPLING = 6  # of the nuisance parameters, over those that need CAMB
NUISANCE_MEANINGS = {
    "alpha_par": "True lengths along the line of sight, over the catalogue's",
    "alpha_perp": "The same across it",
    "bias_sigma8": "The linear bias times sigma8 at the data's redshift",
    "sigma_v2": "The fingers of God: a variance along the line of sight, in (Mpc/h)^2",
    "shot_noise": "The noise of the counts, over the Poisson one",
    "bias_k2": "The scale dependence of the bias",
    "count_skewness": "The skewness of the cells' expected log counts",
    "count_kurtosis": "The weight of that distribution's tails",
}
LIKELIHOOD = "cobaya_indicator.IndicatorLikelihood"
COMPRESSED = "cobaya_indicator.CompressedLikelihood"
TEMPLATE = r"""{header}
#
#   {run}
#   {report}
theory:
  camb:{camb}{theory}

likelihood:
  # `cobaya-doc {kind}` lists the other options.
{likelihood}

params:
{sampled}

  # Fixed. The error on sigma8 does not allow for a wrong value here.
{fixed}
{prior}
sampler:
  mcmc:
{sampler}

output: {chain}
"""
EARLY_MATTER = """
prior:
  early_matter: "lambda w, wa: 0 if w + wa < 0 else -np.inf"  # as in DESI's fits
"""


class Instance(NamedTuple):
    """One of our likelihoods: any alias, its options, and why those that are assumed are."""

    alias: str
    options: Mapping[str, Any]
    reasons: Mapping[str, str]
    kind: str = LIKELIHOOD


@dataclass(frozen=True)
class Input:
    """What an input says.

    Attributes:
        others: The names of other likelihoods.
        cosmology: All but the amplitude. Those that have no entry in `origins` are sampled.
        truth: A simulation's own σ8.
        amplitude: Which of AMPLITUDES is sampled.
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
    amplitude: str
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
        return self.instances[0].kind == COMPRESSED or bool(galaxy_parts(self.instances[0].options))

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
            theory="\n  cobaya_indicator.IndicatorTheory:" * (self.instances[0].kind == LIKELIHOOD),
            kind=self.instances[0].kind,
            prior=EARLY_MATTER * ("wa" in self.free and "w" in self.cosmology),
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
        for alias, options, reasons, kind in self.instances:
            yield f"{alias}:\n  class: {kind}" if alias else f"{kind}:"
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

    def _amplitude_lines(self) -> Iterator[str]:
        name, start = self.amplitude, self.starts[self.amplitude][0]
        low, high = SIGMA8_RANGE if self.has_galaxies else (0.5, 1.2)
        limits = min(low, round(0.7 * start, 2)), max(high, round(1.3 * start, 2))
        if name == "logA":
            limits = min(LOG_A[0], round(start - 0.7, 2)), max(LOG_A[1], round(start + 0.5, 2))
        entry = {"prior": dict(zip(("min", "max"), limits, strict=True)), "latex": SYMBOLS[name]}
        yield self._entry(name, entry | ({} if name == "sigma8" else {"drop": True}))
        derived = {"latex": SYMBOLS["sigma8"]}
        if name == "logA":
            yield self._entry(
                "As", {"value": "lambda logA: 1e-10 * np.exp(logA)", "derived": False}
            )
            yield self._entry("sigma8", derived)
        elif name == "S8":
            matter = f"(omch2 + ombh2 + mnu / {NEUTRINO_MASS_SCALE}) / (H0 / 100)**2"
            value = f"lambda S8, H0, ombh2, omch2, mnu: S8 / ({matter} / 0.3)**0.5"
            yield self._entry("sigma8", {"value": value, **derived})

    def _sampled_lines(self) -> Iterator[str]:
        yield "# Sampled, starting from the best fit. sigma8 is that at z = 0."
        if self.truth is not None:
            yield f"# The simulation's own sigma8 is {self.truth:.8g}, which the fit does not use."
        yield from self._amplitude_lines()
        for name in self.free:
            entry: dict[str, Any] = {"prior": {"min": FREE[name].low, "max": FREE[name].high}}
            if name == "ombh2" and self.bbn:
                yield "# The prior is that of big-bang nucleosynthesis."
                entry = {"prior": {"dist": "norm", "loc": BBN[0], "scale": BBN[1]}}
            entry |= {"drop": True} if name == "omegam" else {}
            yield self._entry(name, entry | {"latex": SYMBOLS.get(name, name)})
        if self.cosmology.keys() & set(GRAVITY):
            yield "# sigma8 is that of general relativity, and this is what the change makes of it."
            yield self._entry(SIGMA8_TODAY, {"latex": r"\sigma_8^\mathrm{today}"})
        for _, options, *_ in self.instances:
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
        for names in [[n for n in FAST if n in (self.amplitude, *self.free)], *self.blocks]:
            yield f"- {_quoted([OVERSAMPLING if slow else 1, names])}"


def _block(lines: Iterator[str], depth: int) -> str:
    return textwrap.indent("\n".join(filter(None, lines)), "  " * depth)


def _comment(text: str) -> str:
    return textwrap.fill(text, 94, initial_indent="# ", subsequent_indent="# ")


def _quoted(value: Any) -> str:
    """As JSON, which YAML reads whatever characters it holds."""
    return json.dumps(value, ensure_ascii=False)

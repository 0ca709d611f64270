"""A Cobaya chain, and each indicator likelihood's fit at the chain's best sample."""

import copy
import os
import re
from collections.abc import Iterator, Sequence
from contextlib import chdir
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, cast

import numpy as np
from cobaya.log import LoggedError
from cobaya.model import Model, get_model
from cobaya.yaml import InputSyntaxError, yaml_load_file
from getdist import MCSamples, loadMCSamples
from getdist.chains import WeightedSampleError

from ..analysis import Analysis
from ..common.log import quiet
from ..common.types import Array
from ..compressed import CompressedLikelihood
from ..fitting.fiducial import Fiducial
from ..fitting.galaxies.angular import AngularPower
from ..fitting.goodness import chi2_probability
from ..fitting.options import matches_checksum
from ..fitting.resuming import chi2_change
from ..fitting.solver import GRAVITY, SPECIES, history_of
from ..fitting.tested import solver_settings, untested
from ..joint import JointAnalysis
from ..likelihood import IndicatorLikelihood
from ..model.background import Background
from ..model.choice import AnyPrediction
from ..model.galaxies.choice import DISTANCES, GROWTH
from ..model.galaxies.prediction import INTERLOPERS, GalaxyPrediction
from ..model.modified_growth import REDSHIFTS
from ..workflow.fit import Fit as Fitted
from ..workflow.surface import DataSurface, Group
from .growth import around

MODEL_BLOCKS = ("theory", "likelihood", "params", "prior", "packages_path")
MIN_SAMPLES, MOST_SAMPLES = 20, 200  # the latter make up the curve of f σ8
GROWTH_NOISE = 1e-6  # the scatter of f σ8 in a chain whose cosmology is fixed

Ours = IndicatorLikelihood | CompressedLikelihood


@dataclass(frozen=True, eq=False)
class Fit:
    """One likelihood or part at the best sample. The arrays are laid out as `Prediction.vector` is.

    Attributes:
        name: The likelihood's name or alias, or the part's.
        analysis: Its data, cuts and covariance.
        data, expected: The measured and predicted statistics, fitted or not.
        error: The root of the covariance's diagonal; NaN where a statistic was not fitted.
        chi2, dof, probability: The χ², its degrees of freedom, and the chance of a larger one.
        warnings: What the likelihood warned of, and whether it still gives the chain's χ².
        angular: For a survey, `Analysis.angular_power` there.
        expected_chi2: For galaxies, whose theory error lowers it, the mean χ² of a good fit.
    """

    name: str
    analysis: Analysis
    data: Array
    expected: Array
    error: Array
    chi2: float
    dof: int
    probability: float
    warnings: tuple[str, ...]
    angular: tuple[AngularPower, ...] = ()
    prediction: AnyPrediction | None = None
    expected_chi2: float | None = None

    @property
    def title(self) -> str:
        return self.name.removeprefix("cobaya_indicator.")


class Total(NamedTuple):
    """A likelihood of several parts, as a whole. The attributes are those of `Fit`."""

    parts: int
    chi2: float
    dof: int
    probability: float
    warnings: tuple[str, ...]
    expected_chi2: float | None = None

    @property
    def title(self) -> str:
        return f"All {self.parts} parts"


class Alone(NamedTuple):
    """The f σ8 of one sample of galaxies by itself."""

    name: str
    redshift: float
    mean: float
    error: float


@dataclass(frozen=True, eq=False)
class Chain:
    """A chain and its fits.

    Attributes:
        samples: The samples after burn-in, weighted to follow the posterior.
        best: The sampled parameters at the sample of highest posterior.
        growth: There, each f σ8 that the chain has stored and that varies.
        fits: One for each IndicatorLikelihood, or for each of its parts.
        converged: Whether the MCMC sampler met its stopping rule; None if there is no record.
        temperature: That at which the chain was sampled.
        totals: One for each likelihood of several parts, or of compressed data.
        curve: For several parts of galaxies, z, and the joint fit's f σ8 and its error.
        slices: The f σ8 that each sample of galaxies gives alone.
        outside, causes: The share of the posterior in which the galaxy model was not tested, and
            the parameters that take it there.
        blinded: Whether any of the data are.
    """

    samples: MCSamples
    best: dict[str, float]
    growth: dict[str, float]
    fits: tuple[Fit, ...]
    converged: bool | None
    temperature: float
    totals: tuple[Total, ...] = ()
    curve: Array | None = None
    slices: tuple[Alone, ...] = ()
    outside: float = 0.0
    causes: tuple[str, ...] = ()
    blinded: bool = False


def load_chain(prefix: str | os.PathLike[str], burn_in: float) -> Chain:
    """Load a chain by its `output` prefix or one of its files, and rebuild its likelihoods."""
    if not 0 <= burn_in < 1:
        raise ValueError(f"burn_in must be a fraction from 0 to below 1; got {burn_in}")
    root = re.sub(r"\.(\d+\.txt|(updated|input)\.yaml)$", "", os.fspath(prefix))
    if not (settings := Path(f"{root}.updated.yaml")).is_file():
        raise FileNotFoundError(f"{prefix} is not a Cobaya chain: there is no {settings}")
    try:
        with quiet():
            info = yaml_load_file(str(settings))
            samples = loadMCSamples(
                str(Path(root).absolute()), no_cache=True, settings={"ignore_rows": burn_in}
            )
            if samples.numrows < MIN_SAMPLES:
                raise ValueError(f"the chain {root} has only {samples.numrows} samples")
            temperature = samples.properties.float("temperature", 1.0)
            if temperature != 1:  # the chain followed the posterior to the power 1/temperature
                samples.cool(temperature)
                samples.updateBaseStatistics()
            samples.getMargeStats()  # getdist keeps them; it would warn of the χ² columns later
            model = _rebuilt(info, settings)
    except (LoggedError, InputSyntaxError, WeightedSampleError) as error:
        raise ValueError(f"the chain {root} cannot be loaded: {error}") from error
    with model:
        values = samples.samples[samples.loglikes.argmin()]
        row = dict(zip(samples.paramNames.list(), values, strict=True))
        best = {name: float(row[name]) for name in model.parameterization.sampled_params()}
        model.loglikes(best)
        inputs = dict(model.parameterization.to_input(best))
        ours = {name: x for name, x in model.likelihood.items() if isinstance(x, Ours)}
        found = [
            _fits(x, model, best, row.get(f"chi2__{name}"))
            if isinstance(x, IndicatorLikelihood)
            else ([], _compressed_total(x, inputs, len(best) * (len(model.likelihood) == 1)))
            for name, x in ours.items()
        ]
        fits = tuple(fit for own, _ in found for fit in own)
        slices = tuple(alone for x in ours.values() for alone in _slices(x, inputs))
        tied = not any(getattr(x, "free_growth", False) for x in ours.values())
        outside = _outside(model, samples) if slices else (0.0, ())
        curve = (
            _curve(model, samples, best, slices) if tied and (len(fits) != 1 and slices) else None
        )
    if not ours:
        raise ValueError(f"the chain {root} has no IndicatorLikelihood or CompressedLikelihood")
    growth = {name: float(row[name]) for name in _growth_columns(samples)}
    blinded = any(fit.analysis.measurement.blinding for fit in fits) or any(
        x.growth.blinded for x in ours.values() if isinstance(x, CompressedLikelihood)
    )
    converged = _converged(Path(f"{root}.checkpoint"))
    totals = tuple(total for _, total in found if total)
    return Chain(
        samples,
        best,
        growth,
        fits,
        converged,
        temperature,
        totals,
        curve,
        slices,
        *outside,
        blinded,
    )


def _growth_columns(samples: MCSamples) -> Iterator[str]:
    """An alias's is given a label if it has none."""
    for column in samples.paramNames.names:
        alias = column.name.removeprefix("indicator_fsigma8")
        if alias != column.name and samples.std(column.name) > GROWTH_NOISE:
            if "sigma_8" not in column.label:
                words = alias.strip("_").replace("_", r"\,")
                column.label = rf"(f\sigma_8)_\mathrm{{{words}}}"
            yield column.name


def _rebuilt(info: dict[str, Any], settings: Path) -> Model:
    """The chain's model, set up in the folder that its relative paths start from."""
    entries = {**(info.get("theory") or {}), **info["likelihood"]}
    for name, options in entries.items():
        if (options or {}).get("external") is True:
            raise ValueError(
                f"{settings} does not say what {name} is, since Cobaya was given a Python object: "
                "put its class's name and its options there in place of `external: true`"
            )
    ours = [x for x in entries.values() if {"data_file", "checksum", "mocks"} <= set(x or ())]
    recorded = [Path(entry["run_folder"]) for entry in ours if entry.get("run_folder")]
    # The folders above the chain's find the data of a project that has been moved as a whole.
    folders = [*recorded, Path.cwd(), *settings.resolve().parents]
    found = (f for f in folders if all(matches_checksum(entry, f) for entry in ours))
    with chdir(next(found, Path.cwd())):
        return get_model({block: info[block] for block in MODEL_BLOCKS if block in info})


def _converged(checkpoint: Path) -> bool | None:
    if not checkpoint.is_file():
        return None
    return yaml_load_file(str(checkpoint)).get("sampler", {}).get("mcmc", {}).get("converged")


def _fits(
    likelihood: IndicatorLikelihood, model: Model, best: dict[str, float], stored: float | None
) -> tuple[list[Fit], Total | None]:
    """One for each of its parts, and if there are several their total."""
    whole, name = likelihood.analysis, likelihood.get_name()
    inputs = model.parameterization.to_input(best)
    chi2, warnings = whole.chi2(likelihood.prediction(**inputs)), list(whole.warnings)
    now = -2 * likelihood.logp(**inputs)
    if stored is not None and (change := chi2_change(stored, now)):
        warnings.append(f"here {change}: run the chain again")
    # In a joint fit the other data hold the shared parameters too, so only its own are counted.
    own = len(best if len(model.likelihood) == 1 else best.keys() & set(likelihood.input_params))
    predictions = likelihood.predictions(**inputs)
    if not isinstance(whole, JointAnalysis):
        return [_fit(name, whole, predictions[0], own, warnings)], None
    fits = [
        _fit(*part, prediction, round(own / len(predictions)), [])
        for part, prediction in zip(whole.parts.items(), predictions, strict=True)
    ]
    dof, goodness = len(whole.data) - own, whole.residuals(predictions).goodness
    expected = None if whole.n_mocks else goodness.expected + dof - goodness.dof
    return fits, Total(len(fits), chi2, dof, goodness.probability, tuple(warnings), expected)


def _fit(
    name: str, analysis: Analysis, prediction: AnyPrediction, free: int, warnings: list[str]
) -> Fit:
    data, chi2, dof = analysis.vector, analysis.chi2(prediction), len(analysis.data) - free
    uncut = copy.copy(analysis)
    uncut.indices = np.arange(len(data))
    error = np.full(len(data), np.nan)
    error[analysis.indices] = np.sqrt(np.diag(analysis.covariance))
    probability, expected = chi2_probability(chi2, dof, analysis.n_mocks), None
    if isinstance(prediction, GalaxyPrediction) and not analysis.n_mocks:
        goodness = JointAnalysis({name: analysis}, {name: name}).residuals([prediction]).goodness
        probability, expected = goodness.probability, goodness.expected + dof - goodness.dof
    return Fit(
        *(name, analysis, data, uncut.expected(prediction), error),
        *(chi2, dof, probability, tuple(warnings)),
        tuple(analysis.angular_power(prediction)),
        *(prediction, expected),
    )


def _compressed_total(likelihood: CompressedLikelihood, inputs: dict[str, Any], free: int) -> Total:
    chi2 = float(np.sum(likelihood.whitened(likelihood.prediction(**inputs)) ** 2))
    dof, parts = len(likelihood.data) - free, len(likelihood.growth.slices)
    return Total(parts, chi2, dof, chi2_probability(chi2, dof), tuple(likelihood.warnings))


def _slices(likelihood: Ours, inputs: dict[str, float]) -> Iterator[Alone]:
    """Each is fitted with its own f σ8, at the shape and the distances of the best sample."""
    if isinstance(likelihood, CompressedLikelihood):
        growth = likelihood.growth
        for own, values, errors in zip(growth.slices, growth.values, growth.errors, strict=True):
            yield Alone(own.name, own.redshift, values[0], errors[0])
        return
    joint, found = likelihood.joint, cast(Any, likelihood.predictions(**inputs))
    predictions = dict(zip(joint.parts, found, strict=True))
    for sample in (
        dict.fromkeys(joint.samples.values()) if isinstance(found[0], GalaxyPrediction) else ()
    ):
        parts = {name: part for name, part in joint.parts.items() if joint.samples[name] == sample}
        fields = [predictions[name].field for name in parts]
        theory = [
            Fiducial(
                x.table.rescaled(x.sigma8 / x.table.sigma8()),
                (),
                Background(x.growth_rate, x.stretch),
            )
            for x in fields
        ]
        freed = GROWTH, *DISTANCES * likelihood.free_distances
        fixed = {INTERLOPERS: predictions[next(iter(parts))].interlopers}
        group = Group(
            JointAnalysis(parts, joint.samples), theory, freed, likelihood.jeffreys, fixed
        )
        z, posterior = Fitted(DataSurface([group], 1.0), {}).growth[sample]
        yield Alone(sample, z, posterior.mean, posterior.error)


def _curve(
    model: Model, samples: MCSamples, best: dict[str, float], slices: Sequence[Alone]
) -> Array:
    """z, and the mean of f σ8 with its error.

    It is the best sample's curve, scaled as the chain's amplitude is, with any change of gravity.
    """
    z = around([x.redshift for x in slices])
    needs = {"fsigma8": {"z": z}} | {name: {"z": REDSHIFTS} for name in ("Hubble", *SPECIES)}
    gravity = [name for name in GRAVITY if name in model.input_params]
    with quiet():
        model.add_requirements(needs if gravity else {"fsigma8": {"z": z}})
        model.loglikes(best)
    curves, top = model.provider.get_fsigma8(z)[None], samples.loglikes.argmin()
    rows = np.linspace(0, samples.numrows - 1, min(samples.numrows, MOST_SAMPLES)).astype(int)
    names = samples.paramNames.list()
    for name in [*(() if gravity else _growth_columns(samples)), *{"sigma8"} & set(names)][:1]:
        curves = curves * (samples[name][rows] / samples[name][top])[:, None]
    if gravity:
        history, name = history_of(model.provider), gravity[0]
        values = samples[name][rows] if name in names else [model.provider.params[name]]
        curves = curves * [np.prod(history.changes(z, **{name: x}), axis=0) for x in values]
    curves, weights = np.broadcast_to(curves, (len(rows), len(z))), samples.weights[rows]
    mean = np.average(curves, 0, weights)
    return np.array([z, mean, np.sqrt(np.average((curves - mean) ** 2, 0, weights))])


def _outside(model: Model, samples: MCSamples) -> tuple[float, tuple[str, ...]]:
    """The share of the posterior in which the galaxy model was not tested, and for which causes."""
    names, sampled = samples.paramNames.list(), model.parameterization.sampled_params()
    step, settings, found = 1 + samples.numrows // (10 * MOST_SAMPLES), solver_settings(model), []
    for values in samples.samples[::step]:
        row = dict(zip(names, values, strict=True))
        inputs = model.parameterization.to_input({name: row[name] for name in sampled})
        found.append(untested(settings | row | inputs))
    share = np.average(list(map(bool, found)), weights=samples.weights[::step])
    return float(share), tuple(dict.fromkeys(name for own in found for name in own))

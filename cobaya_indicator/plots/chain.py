"""A Cobaya chain, and each indicator likelihood's fit at the chain's best sample."""

import copy
import os
import re
from collections.abc import Iterator
from contextlib import chdir
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from cobaya.log import LoggedError
from cobaya.model import Model, get_model
from cobaya.yaml import InputSyntaxError, yaml_load_file
from getdist import MCSamples, loadMCSamples
from getdist.chains import WeightedSampleError
from scipy import stats

from ..analysis import Analysis
from ..common.log import quiet
from ..common.types import Array
from ..fitting.galaxies.angular import AngularPower
from ..fitting.galaxies.growth import fit_growth
from ..fitting.options import matches_checksum
from ..fitting.resuming import chi2_change
from ..joint import JointAnalysis
from ..likelihood import IndicatorLikelihood
from ..model.choice import AnyPrediction
from ..model.galaxies.prediction import GalaxyPrediction

MODEL_BLOCKS = ("theory", "likelihood", "params", "prior", "packages_path")
MIN_SAMPLES = 20
GROWTH_NOISE = 1e-6  # the scatter of f σ8 in a chain whose cosmology is fixed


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

    @cached_property
    def growth(self) -> tuple[float, float] | None:
        """For galaxies, the f σ8 of these data alone and its error, at the best sample's shape."""
        if not isinstance(self.prediction, GalaxyPrediction):
            return None
        return fit_growth(self.analysis, self.prediction)


class Total(NamedTuple):
    """A likelihood of several parts, as a whole. The attributes are those of `Fit`."""

    parts: int
    chi2: float
    dof: int
    probability: float
    warnings: tuple[str, ...]
    expected_chi2: float | None = None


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
        totals: One for each IndicatorLikelihood of several parts.
        curve: For several parts of galaxies, z, and the joint fit's f σ8 and its error.
    """

    samples: MCSamples
    best: dict[str, float]
    growth: dict[str, float]
    fits: tuple[Fit, ...]
    converged: bool | None
    temperature: float
    totals: tuple[Total, ...] = ()
    curve: Array | None = None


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
        found = [
            _fits(likelihood, model, best, row.get(f"chi2__{name}"))
            for name, likelihood in model.likelihood.items()
            if isinstance(likelihood, IndicatorLikelihood)
        ]
        fits = tuple(fit for own, _ in found for fit in own)
        galaxies = [fit for fit in fits if fit.analysis.setup.line_of_sight]
        curve = _curve(model, samples, best, galaxies) if len(galaxies) > 1 else None
    if not fits:
        raise ValueError(f"the chain {root} has no IndicatorLikelihood")
    growth = {name: float(row[name]) for name in _growth_columns(samples)}
    converged = _converged(Path(f"{root}.checkpoint"))
    totals = tuple(total for _, total in found if total)
    return Chain(samples, best, growth, fits, converged, temperature, totals, curve)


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
    ours = [entry for entry in entries.values() if {"data_file", "checksum"} <= set(entry or ())]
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
    now = -2 * whole.log_likelihood(chi2)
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
    dof, goodness = len(whole.data) - own, whole.goodness(predictions)
    expected = goodness.expected + dof - goodness.dof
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
        goodness = analysis.goodness(prediction)
        probability, expected = goodness.probability, goodness.expected + dof - goodness.dof
    return Fit(
        *(name, analysis, data, uncut.expected(prediction), error),
        *(chi2, dof, probability, tuple(warnings)),
        tuple(analysis.angular_power(prediction)),
        *(prediction, expected),
    )


def _curve(model: Model, samples: MCSamples, best: dict[str, float], fits: list[Fit]) -> Array:
    """z, and f σ8 with its error: the best sample's curve, scaled as the chain's amplitude is."""
    redshifts = [fit.analysis.setup.redshift for fit in fits]
    z = np.linspace(max(min(redshifts) - 0.1, 0), max(redshifts) + 0.1, 12)
    with quiet():
        model.add_requirements({"fsigma8": {"z": z}})
        model.loglikes(best)
    curve, mean, error = model.provider.get_fsigma8(z), 1.0, 0.0
    for name in [*_growth_columns(samples), *best.keys() & {"sigma8"}][:1]:
        values = samples[name] / samples[name][samples.loglikes.argmin()]
        mean, error = samples.mean(values), samples.std(values)
    return np.array([z, mean * curve, error * curve])


def chi2_probability(chi2: float, dof: int, n_mocks: int = 0) -> float:
    """The chance of a larger χ². With a covariance from mocks it follows Hotelling's T² law."""
    if not n_mocks:
        return float(stats.chi2.sf(chi2, dof))
    return float(stats.f.sf(chi2 * (n_mocks - dof) / (dof * (n_mocks - 1)), dof, n_mocks - dof))

"""Where the chain of an input should start, and the covariance of its proposals."""

import logging
import math
from dataclasses import replace
from typing import Any

import numpy as np
from cobaya.component import ComponentNotFoundError, ComponentNotInstalledError
from cobaya.log import LoggedError
from cobaya.model import Model, get_model
from cobaya.yaml import yaml_load
from tqdm import tqdm

from ..common.log import quiet
from ..common.types import Array
from ..compressed import CompressedLikelihood
from ..fitting.function_surface import FunctionSurface, Value
from ..fitting.overlap import bao_overlaps
from ..fitting.peak import Peak, find_peak, inverse
from ..fitting.solver import GRAVITY
from ..likelihood import IndicatorLikelihood
from ..model.cosmology import PLANCK_2018, omega_matter
from .cosmology import Asked
from .fit import Fit
from .input_file import AMPLITUDES, FREE, LIKELIHOOD, Input

ROUNDS, TOLERANCE = 8, 0.3  # of a search that calls the solver; the latter in χ²
ANY_SIGMA8 = 0.05, 3.0
USUAL_SIGMA8 = 0.75, 0.9  # for tracers in real space, whose peak is anywhere along b σ8
PLANCK_LOG_A = 3.036  # ln(10¹⁰ A_s) of PLANCK_2018
BESIDE_BAO = (
    "{} has BAO at these galaxies' redshifts. If it is of the same sky, their distances would be "
    "counted twice, so here they are left free."
)

Ours = IndicatorLikelihood | CompressedLikelihood

log = logging.getLogger(__name__)


def at_peak(draft: Input) -> tuple[Input, list[str], Array]:
    """The input started at its peak, and the names and covariance of its sampled parameters."""
    fit = _with_shape_fixed(draft)
    draft = replace(draft, starts=_first_starts(draft, fit))
    with _model_of(draft) as model:
        ours = [x for x in model.likelihood.values() if isinstance(x, Ours)]
        if (beside := _beside_bao(draft, model, ours)) is not draft:
            return at_peak(beside)
        for warning in dict.fromkeys(warning for x in ours for warning in x.warnings):
            log.warning("%s", warning)
        names = list(model.parameterization.sampled_params())
        if fit and set(names) == set(fit.best) and len(fit.surface.groups) == len(model.likelihood):
            order = [fit.surface.index(name) for name in names]
            values, fisher = fit.peak.point.x[order], fit.peak.fisher[np.ix_(order, order)]
        else:
            (values, *_), fisher, _ = _with_all_free(model, ours, draft)
    each = zip(names, values, np.abs(fisher.diagonal()) ** -0.5, strict=True)
    starts = {name: _rounded(value, step) for name, value, step in each}
    summary = " ".join(x.summary for x in ours)
    blocks = [[names.index(name) for name in block] for block in draft.blocks]
    covariance = _in_blocks(inverse(fisher), blocks) if blocks else inverse(fisher)
    return replace(draft, starts=starts, summary=summary), names, covariance


def _rounded(value: float, step: float) -> tuple[float, float]:
    return float(f"{value:.5g}"), float(f"{step:.2g}")


def _with_shape_fixed(draft: Input) -> Fit | None:
    """What the likelihood would refuse is refused here, with its cause."""
    instances = [x.options for x in draft.instances if x.kind == LIKELIHOOD]
    shape = {name: value for name, value in draft.cosmology.items() if name not in GRAVITY}
    limits = USUAL_SIGMA8 if all("bias_model" in x for x in instances) else ANY_SIGMA8
    return Fit.of(instances, Asked("given", shape), limits) if instances else None


def _first_starts(draft: Input, fit: Fit | None) -> dict[str, tuple[float, float]]:
    starts = {name: (draft.cosmology[name], FREE[name].step) for name in draft.free}
    if "mnu" in starts:
        starts["mnu"] = max(starts["mnu"][0], FREE["mnu"].start), FREE["mnu"].step
    starts["sigma8"] = PLANCK_2018["sigma8"], 0.03
    if fit:
        steps = fit.peak.fisher.diagonal() ** -0.5
        starts |= zip(fit.best, map(_rounded, fit.best.values(), steps, strict=True), strict=True)
    sigma8, step = starts["sigma8"]
    starts["S8"] = sigma8 * math.sqrt(omega_matter(draft.cosmology) / 0.3), step
    starts["logA"] = PLANCK_LOG_A + 2 * math.log(sigma8 / PLANCK_2018["sigma8"]), 2 * step / sigma8
    return {
        name: x for name, x in starts.items() if name == draft.amplitude or name not in AMPLITUDES
    }


def _beside_bao(draft: Input, model: Model, ours: list[Any]) -> Input:
    """With free distances for the galaxies that a BAO likelihood overlaps, or else the same."""
    instances = list(draft.instances)
    for place, (instance, likelihood) in enumerate(zip(draft.instances, ours, strict=True)):
        if not likelihood.free_distances and (names := bao_overlaps(model, likelihood.sky_ranges)):
            instances[place] = instance._replace(
                options={**instance.options, "free_distances": True},
                reasons={**instance.reasons, "free_distances": BESIDE_BAO.format(names[0])},
            )
    return draft if instances == list(draft.instances) else replace(draft, instances=instances)


def _with_all_free(model: Model, ours: list[Any], draft: Input) -> Peak:
    """The peak of the whole Cobaya model. Each step in its slow parameters calls the solver."""
    names = list(model.parameterization.sampled_params())
    own = {name for x in ours for name in x.input_params}
    curved = [i for i, name in enumerate(names) if name not in own and draft.others]
    means, widths = np.transpose([(pdf.mean(), pdf.std()) for pdf in model.prior.pdf])
    gaussian = np.array([pdf.dist.name == "norm" for pdf in model.prior.pdf])
    # Those of other likelihoods start from a draw of their reference.
    drawn = model.prior.reference(random_state=0), np.sqrt(model.prior.reference_variances())
    start, steps = np.transpose([draft.starts.get(n, x) for n, *x in zip(names, *drawn)])  # noqa: B905
    size = sum(len(x.data) for x in ours) + gaussian.sum()

    def evaluate(point: Array) -> Value:
        bar.update(bar.n < most)
        if not np.isfinite(posterior := model.logpost(point)):
            return Value(np.full(size, np.nan), np.nan)
        inputs = model.parameterization.to_input(point)
        parts = [x.whitened(x.prediction(**inputs)) for x in ours]
        residuals = np.concatenate([*parts, ((point - means) / widths)[gaussian]])
        return Value(residuals, -2 * posterior - residuals @ residuals)

    surface = FunctionSurface(evaluate, steps, model.prior.bounds(), curved)
    most = ROUNDS * (1 + len(names) + math.comb(len(curved) + 1, 2))
    with quiet(), tqdm(desc="Finding the peak, at most", total=most, delay=2, leave=False) as bar:
        return find_peak(surface, surface.at(start), tolerance=TOLERANCE, rounds=ROUNDS)


def _in_blocks(covariance: Array, blocks: list[list[int]]) -> Array:
    """With the blocks independent at fixed other parameters, so that a step in one moves no other.

    A shared theory error correlates them a little.
    """
    others = np.setdiff1d(np.arange(len(covariance)), np.concatenate(blocks))
    columns = covariance[:, others]
    result = columns @ np.linalg.solve(columns[others], columns.T)
    for block in blocks:
        result[np.ix_(block, block)] = covariance[np.ix_(block, block)]
    return (result + result.T) / 2


def _model_of(draft: Input) -> Model:
    try:
        with quiet():
            return get_model(yaml_load(draft.text()))
    except ComponentNotInstalledError as error:
        folder = draft.packages or "FOLDER"
        raise ValueError(
            f"a likelihood's data or code are not installed ({error}): run `cobaya-install "
            f"{' '.join(draft.others)} -p {folder}`, and give this command -p {folder}"
        ) from error
    except (LoggedError, ComponentNotFoundError) as error:
        raise ValueError(str(error)) from error

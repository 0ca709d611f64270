"""Where the chain of an input should start, and the covariance of its proposals."""

import logging
from dataclasses import replace

import numpy as np
from cobaya.component import ComponentNotFoundError, ComponentNotInstalledError
from cobaya.log import LoggedError
from cobaya.model import Model, get_model
from cobaya.yaml import yaml_load
from tqdm import tqdm

from ..analysis import Analysis
from ..common.log import quiet
from ..common.types import Array
from ..fitting.galaxies.fiducial import starting_entries
from ..fitting.options import bias_names, bias_params, read_files
from ..fitting.peak import Value, find_peak
from ..likelihood import IndicatorLikelihood
from ..model.cosmology import PLANCK, linear_power
from ..model.galaxies.choice import GalaxyModel
from .input_file import FREE, Input

log = logging.getLogger(__name__)


def at_peak(draft: Input) -> tuple[Input, list[str], Array]:
    """The input started at its peak, and the names and covariance of its sampled parameters."""
    draft = replace(draft, starts=_rough_starts(draft))
    with _model_of(draft) as model:
        ours = [x for x in model.likelihood.values() if isinstance(x, IndicatorLikelihood)]
        names = list(model.parameterization.sampled_params())
        for warning in (warning for x in ours for warning in x.warnings):
            log.warning("%s", warning)
        own = {name for x in ours for name in x.input_params}
        curved = [i for i, name in enumerate(names) if name not in own and draft.others]
        means, widths = np.transpose([(pdf.mean(), pdf.std()) for pdf in model.prior.pdf])
        gaussian = np.array([pdf.dist.name == "norm" for pdf in model.prior.pdf])
        # Those of other likelihoods start from a draw of their reference.
        drawn = model.prior.reference(random_state=0), np.sqrt(model.prior.reference_variances())
        start, steps = np.transpose([draft.starts.get(n, x) for n, *x in zip(names, *drawn)])  # noqa: B905
        size = sum(len(x.analysis.data) for x in ours) + gaussian.sum()

        def evaluate(point: Array) -> Value:
            bar.update()
            if not np.isfinite(posterior := model.logpost(point)):
                return Value(np.full(size, np.nan))
            inputs = model.parameterization.to_input(point)
            parts = [x.analysis.whitened(x.prediction(**inputs)) for x in ours]
            residuals = np.concatenate([*parts, ((point - means) / widths)[gaussian]])
            return Value(residuals, -2 * posterior - residuals @ residuals)

        with quiet(), tqdm(desc="Finding the peak", unit=" points", delay=2, leave=False) as bar:
            peak = find_peak(evaluate, start, steps, model.prior.bounds(), curved)
    steps = np.linalg.inv(peak.covariance).diagonal() ** -0.5
    starts = {
        name: (float(f"{value:.5g}"), float(f"{step:.2g}"))
        for name, value, step in zip(names, peak.point, steps, strict=True)
    }
    summary = " ".join(x.analysis.summary() for x in ours)
    blocks = [[names.index(name) for name in block] for block in draft.blocks]
    covariance = _in_blocks(peak.covariance, blocks) if blocks else peak.covariance
    return replace(draft, starts=starts, summary=summary), names, covariance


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


def _rough_starts(draft: Input) -> dict[str, tuple[float, float]]:
    """What the likelihood would refuse is refused here, with its cause."""
    starts = {name: (draft.cosmology[name], FREE[name].step) for name in draft.free}
    if "mnu" in starts:
        starts["mnu"] = max(starts["mnu"][0], FREE["mnu"].start), FREE["mnu"].step
    for _, options, _ in draft.instances:
        names = bias_names(options)
        for _, sample, data in read_files(options).parts:
            if data.setup.line_of_sight:
                entries = starting_entries(data, GalaxyModel())
                starts |= {names[sample][kind]: entry[1:3] for kind, entry in entries.items()}
                starts.setdefault("sigma8", (PLANCK["sigma8"], 0.03))
                continue
            model = options.get("bias_model")
            point = Analysis(data, bias_model=model, log=lambda _: None).fiducial
            ratio = (
                point.power.sigma8() / linear_power(draft.cosmology, data.setup.redshift).sigma8()
            )
            starts["sigma8"] = round(PLANCK["sigma8"] * ratio, 3), 0.01
            limits = bias_params(options)
            for name, value in zip(names[sample].values(), point.bias, strict=True):
                low, high = limits[name]["prior"].values()
                starts[name] = float(np.clip(value, low + 0.02, high - 0.02)), 0.02
    return starts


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

"""From a survey's statistics to f σ8, the distances and the slope of each slice."""

import logging
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from ..common.output import atomic_output
from ..common.types import Array
from ..fitting.marginal import Marginal
from ..measurement.growth import TYPES, Growth, Slice, save_growth
from ..measurement.parts import joined
from ..model.cosmology import PLANCK, describe_cosmology, distances, solve
from ..model.galaxies.choice import DISTANCES, GROWTH, SLOPE
from ..model.galaxies.spectrum import K_TOP
from ..readers.sky.coordinates import C
from .cosmology import Asked
from .export import check_outputs
from .fit import Fit, groups_of, instances_of
from .surface import DataSurface, Group
from .tables import Table

# A posterior is too far from Gaussian if a cumulative probability is off by more than the first,
# or if its prior ends where it has more than the second of its peak.
MOST_FROM_GAUSSIAN, MOST_AT_EDGE = 0.035, 0.15
SLOPE_BIAS = 0.04  # by which m is low on N-body boxes; `python -m validation.check.growth slope`
TITLES = "slice", "z", "f sigma_s8", "alpha_par", "alpha_perp", "m", "D_H/r_d", "D_M/r_d"

log = logging.getLogger(__name__)


def compress(
    data: Any,
    output: str | os.PathLike[str] | None = None,
    cosmology: Any = "planck2018",
    overwrite: bool = False,
    **options: Any,
) -> Growth:
    """Fit each slice's f σ_s8, α∥, α⊥ and slope m, as DESI's ShapeFit does.

    Args:
        data, options: As for `fit`. The data must be galaxies in redshift space.
        output: A .fits file for `CompressedLikelihood`. The same numbers are written beside it as
            .txt, and their figure as .png.
        cosmology: The template, to which α and m refer. The default is DESI's.
    """
    if output is not None:
        if Path(output).suffix != ".fits":
            raise ValueError(f"the output must end in .fits; got {output}")
        check_outputs(_paths(output), data, overwrite)
    freed = {"free_growth": True, "free_distances": True}
    groups, shape = groups_of(instances_of(data, options | freed), cosmology)
    if len(groups) > 1:
        raise ValueError("only galaxies in redshift space have a growth rate to compress")
    amplitude = Asked.of(cosmology).values.get("sigma8", PLANCK["sigma8"])
    growth = compressed(groups[0], shape | {"sigma8": amplitude})
    for warning in growth.warnings:
        log.warning("%s", warning)
    if output is not None:
        _write(growth, _paths(output), overwrite)
    return growth


def fit_of(group: Group, cosmology: Mapping[str, float]) -> Fit:
    """With all four parameters of each slice free. The group must have `velocities_only`."""
    freed = group._replace(freed=(GROWTH, *DISTANCES, SLOPE))
    return Fit(DataSurface([freed], PLANCK["sigma8"]), cosmology)


def compressed(group: Group, cosmology: Mapping[str, float]) -> Growth:
    """The means and errors are each parameter's own, and the correlations the Fisher matrix's."""
    fit, joint = fit_of(group, cosmology), group.joint
    samples = list(dict.fromkeys(joint.samples[name] for name in joint.parts))
    names = [joined(kind, sample) for sample in samples for kind in TYPES]
    progress = tqdm(names, desc="Posteriors", delay=2, leave=False)
    posteriors = {name: fit.posterior(name) for name in progress}
    slices, scales, template = _slices(group, samples, cosmology)
    means, errors = np.transpose([(x.mean, x.error) for x in posteriors.values()]) / scales
    places = [fit.surface.index(name) for name in names]
    linear = fit.peak.covariance[np.ix_(places, places)]
    ratios = errors / np.sqrt(linear.diagonal())
    return Growth(
        slices,
        means.reshape(len(slices), -1),
        linear * np.outer(ratios, ratios),
        dict(cosmology),
        *template,
        (*joint.warnings, *_not_gaussian(posteriors, samples), *_slope_cautions(errors[3::4])),
        fit.blinded,
    )


def _slices(
    group: Group, samples: Sequence[str], cosmology: Mapping[str, float]
) -> tuple[tuple[Slice, ...], Any, tuple[float, Any, Any]]:
    """Also what each fitted parameter is in units of, and the template's r_d, k and P."""
    slices, scales, joint = [], [], group.joint
    redshifts = tuple(part.setup.redshift for part in joint.parts.values())
    powers, rates, horizon = solve(cosmology, redshifts, K_TOP)
    for sample in samples:
        own = [i for i, name in enumerate(joint.parts) if joint.samples[name] == sample]
        parts = [list(joint.parts.values())[i] for i in own]
        each = [
            [redshifts[i], rates[i] * powers[i].sigma8(), *group.theory[i].background.stretch]
            for i in own
        ]
        z, growth, across, along = np.average(each, 0, [part.setup.volume for part in parts])
        skies = [part.measurement.sky for part in parts]
        ends = np.concatenate([sky.redshift_range if sky else [z] for sky in skies])
        distance, rate = np.ravel(distances(cosmology, np.array([z])))
        about = z, ends.min(), ends.max(), distance * bool(parts[0].setup.footprint), rate, growth
        slices.append(Slice(sample, *map(float, about)))
        scales += [1, along, across, 1]
    return tuple(slices), np.array(scales), (horizon, powers[0].k, powers[0].power)


def _not_gaussian(posteriors: Mapping[str, Marginal], samples: Sequence[str]) -> Iterator[str]:
    for sample in samples:
        own = {kind: posteriors[joined(kind, sample)] for kind in TYPES}
        cut = [kind for kind, x in own.items() if x.edge > MOST_AT_EDGE]
        skew = [k for k, x in own.items() if x.from_gaussian > MOST_FROM_GAUSSIAN and k not in cut]
        causes = [f"its prior cuts off {' and '.join(cut)}"] * bool(cut)
        causes += [f"it is skewed in {' and '.join(skew)}"] * bool(skew)
        if causes:
            yield (
                f"the posterior of {sample} is too far from Gaussian for a mean and a covariance "
                f"to stand for it: {', and '.join(causes)}. For a result to publish, fit the "
                "statistics themselves with IndicatorLikelihood"
            )


def _slope_cautions(errors: Array) -> Iterator[str]:
    if np.sum(errors**-2.0) ** -0.5 < 2 * SLOPE_BIAS:
        yield (
            f"on N-body boxes the slope m comes out low by {SLOPE_BIAS}, which its error leaves "
            "out. That is over half of the error of these slices together, so do not take "
            "Omega_m or n_s from them"
        )


def describe(growth: Growth) -> str:
    """The table that the command prints."""
    rows = []
    for own, values, errors in zip(growth.slices, growth.values, growth.errors, strict=True):
        lengths = np.array([C / 100 / own.expansion_rate, own.distance]) / growth.sound_horizon
        pairs = zip(
            [*values, *lengths * values[1:3]], [*errors, *lengths * errors[1:3]], strict=True
        )
        cells = [f"{x:.{3 - (i > 3)}f} +- {e:.{3 - (i > 3)}f}" for i, (x, e) in enumerate(pairs)]
        rows.append(
            [
                own.name,
                f"{own.redshift:.3f}",
                *cells[:4],
                *(x * bool(own.distance) for x in cells[4:]),
            ]
        )
    return "\n".join(
        [
            *["THE DATA ARE BLINDED: these values hold a hidden shift."] * growth.blinded,
            Table(TITLES, rows).text(),
            f"The template is {describe_cosmology(growth.cosmology)}, with r_d = "
            f"{growth.sound_horizon:.2f} Mpc/h.",
        ]
    )


def _paths(output: str | os.PathLike[str]) -> list[Path]:
    return [Path(output).with_suffix(suffix) for suffix in (".fits", ".txt", ".png")]


def _write(growth: Growth, paths: Sequence[Path], overwrite: bool) -> None:
    from ..plots.growth import plot_growth

    names = [(own, kind) for own in growth.slices for kind in TYPES]
    head = [*describe(growth).splitlines(), *(f"Warning: {x}." for x in growth.warnings)]
    head += ["Each row is a slice, its z, a parameter, its value, and its row of the covariance."]
    rows = [
        " ".join([own.name, f"{own.redshift:.5f}", kind, *(f"{x:.8e}" for x in (value, *row))])
        for (own, kind), value, row in zip(
            names, growth.values.flat, growth.covariance, strict=True
        )
    ]
    with ExitStack() as stack:
        data, text, picture = (stack.enter_context(atomic_output(x, overwrite)) for x in paths)
        save_growth(growth, data)
        text.write_text("".join(f"{x}\n" for x in [*(f"# {x}" for x in head), *rows]), "utf-8")
        plot_growth(growth).savefig(picture, dpi=130)

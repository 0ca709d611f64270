"""The posterior of σ8 in seconds, with the cosmology's shape fixed and no sampler."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..analysis import Analysis
from ..common.checks import check_choice, checked_number
from ..covariance.whitening import whitener
from ..fitting.assembly import ANALYSIS_OPTIONS, joint_analysis
from ..fitting.fiducial import Fiducial
from ..fitting.goodness import Residuals
from ..fitting.marginal import Marginal, marginal
from ..fitting.options import (
    Files,
    Options,
    freed_kinds,
    listed,
    read_data,
    read_files,
    recordable,
)
from ..fitting.peak import find_peak, inverse
from ..fitting.tested import describe, untested
from ..joint import JointAnalysis
from ..measurement.parts import joined, parts_of
from ..model.cosmology import PLANCK, describe_cosmology
from ..model.galaxies.prediction import INTERLOPERS
from .cosmology import Asked, linear_theory, shape_of_cosmology
from .surface import AMPLITUDE, SIGMA8_RANGE, DataSurface, Group
from .tables import Table, chance

GALAXIES_ONLY = (
    *("parts", "share_nuisance", "angular_modes", "velocities_only", "calibration"),
    *("free_growth", "free_distances", "jeffreys", INTERLOPERS),
)
MATTER_ONLY = "model", "pdf", "order", "nu", "bias_model"
OPTIONS = tuple(dict.fromkeys([*ANALYSIS_OPTIONS, *GALAXIES_ONLY, "mocks", "bias_suffix"]))
AT_EDGE = 0.05  # of a posterior's peak; with more at an end of its prior, it is cut off
WIDE = 0.12  # of σ8; see "The fitter" in docs/method/checks-validation.md

log = logging.getLogger(__name__)


class Misfit(NamedTuple):
    """The χ² of some of the data at the best fit.

    Attributes:
        part, statistic: Which they are; "all" for the whole.
        expected: The mean χ² of a good fit. The fitted parameters and the theory error lower it.
        probability: That of a larger χ²; NaN if the fit matches these data whatever they are.
    """

    part: str
    statistic: str
    points: int
    chi2: float
    expected: float
    probability: float


class Fit:
    """What `fit` returns. `print` shows its numbers.

    Attributes:
        best: Every parameter at the highest posterior, named as in a chain.
        cosmology: The parameters that were held fixed.
    """

    def __init__(self, surface: DataSurface, cosmology: Mapping[str, float]) -> None:
        self.surface, self.cosmology = surface, dict(cosmology)
        if not np.isfinite((start := surface.at(surface.start)).cost):
            raise ValueError("the model predicts nothing for this cosmology and these data")
        self.peak = find_peak(surface, start)
        self.best = dict(zip(surface.parameters, self.peak.point.x.tolist(), strict=True))
        self._posteriors: dict[str, Marginal] = {}

    @classmethod
    def of(
        cls,
        instances: Sequence[Options],
        cosmology: Any = None,
        sigma8_range: tuple[float, float] = SIGMA8_RANGE,
        matter: str = "cb",
    ) -> Fit:
        """From the options of each of several likelihoods."""
        groups, values = groups_of(instances, cosmology, matter)
        return cls(DataSurface(groups, PLANCK["sigma8"], sigma8_range), values)

    def posterior(self, name: str) -> Marginal:
        """That of any parameter in `best`, with all the others integrated out."""
        if name not in self.best:
            raise ValueError(f"{name} is not fitted; the parameters are {', '.join(self.best)}")
        if name not in self._posteriors:
            self._posteriors[name] = marginal(self.surface, self.peak, self.surface.index(name))
        return self._posteriors[name]

    @property
    def sigma8(self) -> Marginal:
        """The posterior of σ8 today, with its `peak`, `mean` and `error`."""
        return self.posterior(AMPLITUDE)

    @property
    def growth(self) -> dict[str, tuple[float, Marginal]]:
        """For each sample of galaxies, its redshift and the posterior of f σ8 there.

        They are one measurement, unless `free_growth` is set.
        """
        found = self.surface.growth(self.peak.point).items()
        return {name: (z, self.posterior(of).scaled(factor)) for name, (z, of, factor) in found}

    @property
    def results(self) -> dict[str, Marginal]:
        """The posteriors of σ8 and of whatever the options take from the cosmology."""
        own = (
            joined(kind, group.joint.samples[part])
            for group in self.surface.groups
            for part in group.joint.parts
            for kind in group.freed
        )
        return {name: self.posterior(name) for name in (AMPLITUDE, *own) if name in self.best}

    @cached_property
    def residuals(self) -> list[Residuals]:
        """Those of each likelihood."""
        point = self.peak.point
        each = zip(self.surface.groups, point.state[0], self.surface.slopes(point), strict=True)
        return [group.joint.residuals(own, slopes) for group, own, slopes in each]

    @cached_property
    def chi2(self) -> list[Misfit]:
        """For all the data of each likelihood, for each part, and for each kind of statistic."""
        found: list[Misfit] = []
        groups = self.surface.groups
        for group, residuals in zip(groups, self.residuals, strict=True):
            title = next(iter(group.joint.samples.values())) if len(groups) > 1 else "all"
            found += _misfits(group.joint, residuals, title)
        return found

    @property
    def least_chi2(self) -> float:
        """That of all the data at the highest posterior."""
        return float(sum(x @ x for x in self.peak.point.state.residuals))

    @cached_property
    def sample_error(self) -> float:
        """The part of σ8's error by which mocks scatter: all but the theory's and the priors'."""
        slopes = self.surface.slopes(self.peak.point)
        fisher = sum(x.T @ x for x in slopes) + np.diag(self.surface.precision)
        row = inverse(fisher)[index := self.surface.index(AMPLITUDE)]
        each = zip(self.surface.groups, (x @ row for x in slopes), strict=True)
        variance = sum(w @ w - w @ group.joint.whitened_theory() @ w for group, w in each)
        return float(np.sqrt(variance / row[index])) * self.sigma8.error

    @property
    def blinded(self) -> bool:
        """Whether these numbers hold a hidden shift."""
        return any(part.measurement.blinding for part in self.parts.values())

    @property
    def parts(self) -> dict[str, Analysis]:
        """The analysis of each, by its sample and its name."""
        joints = [group.joint for group in self.surface.groups]
        return {joined(x.samples[name], name): x.parts[name] for x in joints for name in x.parts}

    @property
    def warnings(self) -> list[str]:
        """Those of the likelihood, and of a posterior that its prior cuts off."""
        found = [warning for group in self.surface.groups for warning in group.joint.warnings]
        if self.growth and (outside := untested(self.cosmology)):
            found.append(f"the galaxy model was not calibrated or tested at {describe(outside)}")
        wide = AMPLITUDE in self.best and self.sigma8.error > WIDE * self.sigma8.mean
        if wide and len(self.growth) > 1:
            found.append(
                "with several slices and so wide an error, this mean can be low by a fifth of the "
                "error: confirm it with a chain"
            )
        for name, posterior in self.results.items():
            if posterior.edge > AT_EDGE:
                low, high = self.surface.parameters[name].limits
                found.append(
                    f"the posterior of {name} is cut off by its prior, {low:g} to {high:g}"
                )
        return list(dict.fromkeys(found))

    def as_dict(self) -> dict[str, Any]:
        """All its numbers, in JSON's own types."""

        def summary(found: Marginal) -> dict[str, float]:
            return {"peak": found.peak, "mean": found.mean, "error": found.error}

        def finite(row: Misfit) -> dict[str, Any]:
            return {name: None if x != x else x for name, x in row._asdict().items()}

        return {
            **{name: summary(found) for name, found in self.results.items()},
            "growth": {name: {"z": z, **summary(x)} for name, (z, x) in self.growth.items()},
            "chi2": list(map(finite, self.chi2)),
            **{name: getattr(self, name) for name in ("best", "cosmology", "blinded", "warnings")},
        }

    def chi2_table(self, caption: str = "") -> Table:
        rows = [
            (*row[:3], f"{row.chi2:.1f}", f"{row.expected:.1f}", chance(row.probability))
            for row in self.chi2
        ]
        return Table(Misfit._fields, rows, 2, caption)

    def __str__(self) -> str:
        results = self.results
        if AMPLITUDE in results and len(self.growth) == 1:
            results |= {f"f sigma8 at z = {z:.3f}": x for z, x in self.growth.values()}
        rows = [(name, str(x), f"{x.peak:.3f}") for name, x in results.items()]
        lines = [
            *["THE DATA ARE BLINDED: these values hold a hidden shift.\n"] * self.blinded,
            Table(("parameter", "mean +- error", "peak"), rows).text(),
            f"The rest is fixed at {describe_cosmology(self.cosmology)}.\n",
            self.chi2_table().text(),
        ]
        return "\n".join(lines)


def fit(
    data: Any,
    cosmology: Any = None,
    *,
    sigma8_range: tuple[float, float] = SIGMA8_RANGE,
    matter: str = "cb",
    **options: Any,
) -> Fit:
    """Fit σ8 and the nuisance parameters, with the rest of the cosmology fixed.

    It gives what a converged chain would give under the likelihood's default priors::

        result = cobaya_indicator.fit("example:boss_cmass_south_rods", "planck2018", k_cut=0.2)
        print(result.sigma8.mean, result.sigma8.error, result.chi2[0].probability)

    Args:
        data: A data file, a `Measurement` or a `Survey`, or a list of them.
        cosmology: A name with any changes, as in "planck2018,ns=0.97", or a mapping of parameters.
            With no name, the rest are those that the data record, or else Planck-like.
        sigma8_range: The ends of its flat prior.
        matter: As for `IndicatorTheory`.
        **options: Those of `IndicatorLikelihood`, and a fixed `interloper_fraction`.
    """
    low, high = (checked_number("sigma8_range", end) for end in sigma8_range)
    if low >= high:
        raise ValueError(f"sigma8_range must rise; got {low:g} to {high:g}")
    found = Fit.of(instances_of(data, options), cosmology, (low, high), matter)
    for warning in found.warnings:
        log.warning("%s", warning)
    return found


def instances_of(data: Any, options: Options) -> list[Options]:
    """The options of one likelihood for all the galaxies, and of one for each other file."""
    for name in options:
        check_choice("an option", name, OPTIONS)
    options = {name: recordable(name, value) for name, value in options.items()}
    if not (items := listed(recordable("", data))):
        raise ValueError("no data are given")
    read = list(map(read_data, items))
    if len(set(map(id, read))) < len(read):
        raise ValueError("a data file is given twice, and would be counted twice")
    moving = [bool(parts_of(x)[0].measurement.setup.line_of_sight) for x in read]
    galaxies = [item for item, chosen in zip(items, moving, strict=True) if chosen]
    if len(items) == 1 or all(moving):
        return [{**options, "data_file": items}]
    if options.get("mocks") or options.get("bias_suffix"):
        raise ValueError("mocks and bias_suffix are for one file, or for a list of galaxies alone")
    theirs, others = (MATTER_ONLY, GALAXIES_ONLY) if galaxies else ((), ())
    found = [_without(options, theirs) | {"data_file": galaxies}] * bool(galaxies)
    for number, (item, chosen) in enumerate(zip(items, moving, strict=True), start=1):
        own = {"bias_suffix": str(number)} if options.get("bias_model") else {}
        found += [_without(options, others) | own | {"data_file": item}] * (not chosen)
    return list(found)


def _without(options: Options, names: Sequence[str]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if name not in names}


def groups_of(
    instances: Sequence[Options], cosmology: Any, matter: str = "cb"
) -> tuple[list[Group], dict[str, float]]:
    """With their linear theory at the σ8 of PLANCK; and the shape of the cosmology."""
    files = list(map(read_files, instances))
    measurements = [part.measurement for own in files for part in own.parts]
    values = Asked.of(cosmology).for_data(*(x for x in measurements if x.cosmology))
    if matter != "cb" and any(x.setup.line_of_sight for x in measurements):
        raise ValueError("galaxies follow cold matter and baryons: leave matter at cb")
    shape = shape_of_cosmology(values)
    theory = iter(linear_theory(shape, [x.setup for x in measurements], matter))
    groups = [
        group_of(own, options, [next(theory) for _ in own.parts], matter)
        for options, own in zip(instances, files, strict=True)
    ]
    return groups, shape


def group_of(
    files: Files, options: Options, theory: Sequence[Fiducial], matter: str = "cb"
) -> Group:
    fixed = {INTERLOPERS: options[INTERLOPERS]} if options.get(INTERLOPERS) else {}
    if fixed and not files.parts[0].measurement.setup.line_of_sight:
        raise ValueError(f"{INTERLOPERS} is for galaxies in redshift space")
    joint = joint_analysis(files, options, matter)
    return Group(joint, theory, freed_kinds(options), options.get("jeffreys"), fixed)


def _misfits(joint: JointAnalysis, residuals: Residuals, title: str) -> Iterator[Misfit]:
    whole = residuals.goodness
    yield Misfit(title, "all", len(joint.data), whole.chi2, whole.expected, whole.probability)
    root = np.linalg.inv(np.hstack(list(joint.columns.values())))
    for name, part in joint.parts.items():
        kinds = np.array([label.statistic for label in part.labels])
        own = np.arange(len(joint.data))[joint.places[name]]
        chosen = {"all": own} if len(joint.parts) > 1 else {}
        chosen |= {kind: own[kinds == kind] for kind in dict.fromkeys(kinds.tolist())}
        for kind, rows in chosen.items():
            found = residuals.of_some(whitener(joint.covariance[np.ix_(rows, rows)]) @ root[rows])
            figures = len(rows), found.chi2, found.expected, found.probability
            yield Misfit(name or title, kind, *figures)

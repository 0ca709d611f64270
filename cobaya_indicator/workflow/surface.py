"""The posterior of some data for a cosmology of fixed shape, as the fitter climbs it."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..common.types import Array
from ..fitting.fiducial import Fiducial
from ..fitting.galaxies.prior_volume import PriorVolume, uses_jeffreys
from ..fitting.galaxies.priors import FREED, PRIORS, STEPS
from ..fitting.options import BIAS_PRIORS
from ..fitting.peak import Point
from ..joint import JointAnalysis
from ..measurement.parts import joined
from ..model.choice import AnyField, AnyPrediction
from ..model.galaxies.choice import DISTANCES, GROWTH, SLOPE

AMPLITUDE = "sigma8"
SIGMA8_RANGE = 0.3, 1.5  # its flat prior
DIFFERENCE = 0.1  # the step of a derivative, in those of a sampler


class Parameter(NamedTuple):
    """`prior` is in Cobaya's terms, and `step` is about its error with the others fixed."""

    start: float
    step: float
    prior: Mapping[str, Any]

    @property
    def limits(self) -> tuple[float, float]:
        return self.prior.get("min", -np.inf), self.prior.get("max", np.inf)

    @property
    def width(self) -> float:
        """The standard deviation of its prior."""
        return self.prior.get("scale") or float(np.ptp(self.limits)) / 12**0.5


class Group(NamedTuple):
    """What one likelihood would fit.

    Attributes:
        theory: Each part's linear theory, at the σ8 of the surface's `reference`.
        freed: The kinds of parameter in FREED that each sample has.
        jeffreys: The likelihood's option.
        fixed: Parameters of every part that are not fitted, such as the share of interlopers.
    """

    joint: JointAnalysis
    theory: Sequence[Fiducial]
    freed: Sequence[str] = ()
    jeffreys: bool | None = None
    fixed: Mapping[str, float] = {}


class _Term(NamedTuple):
    """A part, its linear field, and the place in x of each kind of parameter that it has."""

    name: str
    field: AnyField
    places: dict[str, int]


class State(NamedTuple):
    """Each group's predictions, and its whitened residuals."""

    predictions: list[list[AnyPrediction]]
    residuals: list[Array]


class DataSurface:
    """A `Surface`. Groups are independent, and share σ8.

    Attributes:
        parameters: By the names that a chain gives them.
        start: Their values at the fiducial points.
    """

    def __init__(
        self,
        groups: Sequence[Group],
        reference: float,
        sigma8_range: tuple[float, float] = SIGMA8_RANGE,
    ) -> None:
        self.groups, self._reference, self._range = groups, reference, sigma8_range
        self.parameters: dict[str, Parameter] = {}
        self._terms = [[self._term(group, name) for name in group.joint.parts] for group in groups]
        self._volumes = [self._volume(group) for group in groups]
        listed = self.parameters.values()
        self.bounds = np.array([x.limits for x in listed])
        self.start = np.clip([x.start for x in listed], *self.bounds.T)
        self._steps = DIFFERENCE * np.array([x.step for x in listed])
        self._centres = np.array([x.prior.get("loc", 0) for x in listed])
        self.precision = np.array([x.prior.get("scale", np.inf) ** -2 for x in listed])

    def index(self, name: str) -> int:
        return list(self.parameters).index(name)

    def _term(self, group: Group, name: str) -> _Term:
        part, sample = group.joint.parts[name], group.joint.samples[name]
        theory = group.theory[list(group.joint.parts).index(name)]
        field: Any = part.model.field(part.setup, theory.power, theory.background)
        ratio = part.fiducial.power.sigma8() / theory.power.sigma8()
        own = {}
        if GROWTH not in group.freed:
            prior = dict(zip(("min", "max"), self._range, strict=True))
            own[AMPLITUDE] = Parameter(ratio * self._reference, 0.008, prior)
        for kind in group.freed:
            starts = {GROWTH: ratio * field.fsigma8, SLOPE: 0.0}
            starts |= zip(DISTANCES, field.stretch[::-1], strict=True)
            own[kind] = Parameter(starts[kind], FREED[kind][1], FREED[kind][0])
        for kind, start, step in zip(part.bias_names, part.fiducial.bias, STEPS, strict=False):
            if kind in BIAS_PRIORS:
                limits = dict(zip(("min", "max"), BIAS_PRIORS[kind][0], strict=True))
                own[kind] = Parameter(start, 0.02, limits)
            else:
                own[kind] = Parameter(start, step, PRIORS[kind])
        names = {kind: kind if kind == AMPLITUDE else joined(kind, sample) for kind in own}
        for kind, parameter in own.items():
            self.parameters.setdefault(names[kind], parameter)
        return _Term(name, field, {kind: self.index(names[kind]) for kind in own})

    def _volume(self, group: Group) -> PriorVolume | None:
        if not uses_jeffreys(group.jeffreys, group.joint):
            return None
        samples = (group.joint.samples[name] for name in group.joint.parts)
        names = {sample: {kind: joined(kind, sample) for kind in PRIORS} for sample in samples}
        return PriorVolume(group.joint, names, {n: x.width for n, x in self.parameters.items()})

    def _predict(self, group: Group, term: _Term, x: Array) -> AnyPrediction:
        part, values = group.joint.parts[term.name], {n: x[i] for n, i in term.places.items()}
        field = term.field.scaled((values.pop(AMPLITUDE, self._reference) / self._reference) ** 2)
        return part.model.predict(part.setup, field, {**values, **group.fixed})

    def at(self, x: Array) -> Point:
        state, cost = State([], []), self.precision @ (x - self._centres) ** 2
        with np.errstate(all="ignore"):
            for group, terms, volume in zip(self.groups, self._terms, self._volumes, strict=True):
                state.predictions.append(own := [self._predict(group, term, x) for term in terms])
                state.residuals.append(residuals := group.joint.whitened(own))
                cost -= 2 * group.joint.log_likelihood(float(residuals @ residuals))
                cost -= 2 * volume.log_prior(own) if volume else 0
        return Point(x, float(cost) if np.isfinite(cost) else np.inf, state)

    def slopes(self, point: Point) -> list[Array]:
        """For each group, the change of its whitened model with each parameter, one column each."""
        found = []
        for group, terms, own in zip(self.groups, self._terms, point.state[0], strict=True):
            found.append(slopes := np.zeros((len(group.joint.data), len(point.x))))
            for term, prediction in zip(terms, own, strict=True):
                places, expected = list(term.places.values()), group.joint.parts[term.name].expected
                with np.errstate(all="ignore"):
                    moves = np.diag(self._steps)[places]
                    moved = [expected(self._predict(group, term, point.x + x)) for x in moves]
                change = np.nan_to_num(moved - expected(prediction)).T / self._steps[places]
                slopes[:, places] += group.joint.columns[term.name] @ change
        return found

    def derivatives(self, point: Point) -> tuple[Array, Array]:
        gradient, fisher = self.precision * (point.x - self._centres), np.diag(self.precision)
        each = zip(self.groups, self.slopes(point), point.state.residuals, strict=True)
        for group, slopes, residuals in each:
            chi2, likelihood = residuals @ residuals, group.joint.log_likelihood
            weight = likelihood(chi2) - likelihood(chi2 + 2e-3)  # less with a noisy covariance
            gradient = gradient - 1e3 * weight * residuals @ slopes
            fisher = fisher + 1e3 * weight * slopes.T @ slopes
        for terms, volume in zip(self._terms, self._volumes, strict=True):
            for term in terms if volume else ():
                place = term.places.get(GROWTH, term.places.get(AMPLITUDE))
                gradient[place] -= volume.exponents[term.name] / point.x[place] if volume else 0
        return gradient, fisher

    def growth(self, point: Point) -> dict[str, tuple[float, str, float]]:
        """For each sample of galaxies: its redshift, a parameter, and f σ8 over that parameter."""
        found: dict[str, tuple[float, str, float]] = {}
        for group, terms, own in zip(self.groups, self._terms, point.state[0], strict=True):
            for term, prediction in zip(terms, own, strict=True):
                if prediction.setup.line_of_sight:
                    place = term.places.get(GROWTH, term.places.get(AMPLITUDE, 0))
                    factor = prediction.field.fsigma8 / point.x[place]
                    entry = prediction.setup.redshift, list(self.parameters)[place], factor
                    found.setdefault(group.joint.samples[term.name], entry)
        return found

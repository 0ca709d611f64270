"""What an Analysis asks of matter and of galaxies alike."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike

from ..common.types import Array
from ..common.units import WAVENUMBER, plain
from ..measurement import Measurement
from ..model.choice import AnyModel
from .fiducial import Fiducial


@dataclass(frozen=True)
class Validity:
    """How far the model can be trusted for some data.

    Attributes:
        refusals: Reasons why no theory error is known for them.
        warnings: Reasons why it is larger than usual.
        error_factor: What the theory error is multiplied by.
    """

    refusals: tuple[str, ...]
    warnings: tuple[str, ...]
    error_factor: float


class Label(NamedTuple):
    """What one entry of a vector is.

    Attributes:
        statistic: Its kind, in words.
        fields: The density bin of a fraction, or the two fields of a spectrum. δ is the last field.
        ell, k_bin: A spectrum's multipole and its k bin.
    """

    statistic: str
    fields: tuple[int, ...]
    ell: int | None = None
    k_bin: int | None = None


def count_labels(bins: int) -> list[Label]:
    return [Label("counts", (i,)) for i in range(bins)]


class Subject(Protocol):
    """One measurement under one model. Covariances are those of the whole `vector`.

    Attributes:
        model: As `model.choice.model_for` gives it.
        bias_names: The nuisance parameters.
        measured: The measurement, if the model takes ν from it.
    """

    bias_names: tuple[str, ...]
    measured: Measurement | None

    @property
    def model(self) -> AnyModel: ...

    def vector(self, measurement: Measurement) -> Array:
        """The measured counterpart of a prediction's `vector`."""

    def labels(self) -> list[Label]:
        """One for each entry of that vector."""

    def aligned(self, mock: Measurement, point: Fiducial) -> Measurement:
        """A mock, as it would have come out with exactly the data's set-up."""

    def unlike(self, mocks: Array, indices: Array) -> Iterator[str]:
        """Warnings, if the mocks' vectors cannot stand for the data's in a covariance."""

    def select(self, statistics: str, k_cut: ArrayLike | None) -> tuple[Array, Array]:
        """Each field's k_cut, and the indices of the statistics that are fitted."""

    def fiducial(self, point: Mapping[str, float] | Fiducial | None, data: Measurement) -> Fiducial:
        """The point that is given, in which what is left out may be matched to `data`."""

    def assess(self, point: Fiducial) -> Validity:
        """How the data and the point compare with the calibration."""

    def correction(self, mocks: Array, theory: Array) -> tuple[Array | float, Array | float]:
        """The factor on the theory, and the term added to it, that make it the mocks' mean."""

    def expected(self, prediction: Any) -> Array:
        """What the whole vector should be, under a prediction of this subject's own model."""

    def sample_covariance(self, point: Fiducial) -> Array: ...

    def theory_covariance(self, point: Fiducial) -> Array: ...

    def of_residuals(self, covariance: Array, point: Fiducial) -> Array:
        """The covariance of the data less `expected`, which may itself depend on the data."""

    def cautions(self, indices: Array) -> Iterator[str]:
        """What a user should know of this choice of model and statistics."""


def checked_k_cut(k_cut: ArrayLike, n_bins: int, *, or_one_more: bool = False) -> Array:
    """One k_cut for each density bin, from one number or a list, which may end with one more."""
    numbers = plain("k_cut", k_cut, WAVENUMBER)
    try:
        values = np.asarray(numbers)
    except ValueError:  # a ragged list
        values = np.array(None)
    if values.dtype.kind not in "iuf" or values.ndim > 1 or not (values >= 0).all():
        raise ValueError(
            f"k_cut must be a number or a list of numbers, zero or more; got {k_cut!r}"
        )
    if or_one_more and values.shape == (n_bins + 1,):
        return values.astype(float)
    if values.ndim == 1 and len(values) != n_bins:
        raise ValueError(
            f"k_cut has {len(values)} entries, but the data have {n_bins} density bins: "
            "give one number, or one for each bin"
            + ", which one for the galaxy field may follow"
            * or_one_more
        )
    return np.broadcast_to(values.astype(float), n_bins)

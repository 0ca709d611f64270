"""Type aliases."""

from collections.abc import Mapping, Sequence
from typing import Any

from numpy.typing import NDArray

type Array = NDArray[Any]
type Bias = Mapping[str, float] | Sequence[float]  # nuisance parameters, by name or in their order

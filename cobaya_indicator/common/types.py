"""Type aliases."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Bias = Mapping[str, float] | Sequence[float]  # nuisance parameters, by name or in their order

"""A survey that was measured in several parts."""

import re
from dataclasses import dataclass
from typing import NamedTuple

from .record import Measurement


class Part(NamedTuple):
    """One region of the sky in one slice of redshift.

    Attributes:
        name: As in north_z2.
        sample: Parts with the same one have the same redshifts, cells and number density, so they
            can share their nuisance parameters.
    """

    name: str
    sample: str
    measurement: Measurement


@dataclass(frozen=True, eq=False)
class Survey:
    """Parts that do not overlap, and in words what of the catalogue was left out."""

    parts: tuple[Part, ...]
    left_out: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        names = [part.name for part in self.parts]
        if not names or len(set(names)) < len(names) or not all(map(_is_word, names)):
            raise ValueError(f"a survey's parts need distinct names of one word; got {names}")
        if not all(part.measurement.setup.footprint for part in self.parts):
            raise ValueError("each of a survey's parts must be of the sky, and not of a box")

    def __getitem__(self, name: str) -> Measurement:
        return {part.name: part.measurement for part in self.parts}[name]


def _is_word(name: str) -> bool:
    return bool(re.fullmatch(r"\w+", name, re.ASCII))


def parts_of(data: Measurement | Survey) -> tuple[Part, ...]:
    """One measurement is one part, with no name."""
    return data.parts if isinstance(data, Survey) else (Part("", "", data),)


def joined(*words: str) -> str:
    """A name from those of its pieces that are not empty."""
    return "_".join(filter(None, words))

"""Units of length, as files and users spell them."""

import math
import re
import unicodedata
from dataclasses import dataclass

MEGAPARSEC = 3.0856775814913673e24  # cm
PREFIXES = {"": 1e-6, "k": 1e-3, "m": 1.0, "g": 1e3}

_FRAME = r"(?:comoving|physical|proper)"
_INVERSE_H = r"h\^?\{?[-−⁻][1¹]\}?"
UNIT_IN_TEXT = (
    rf"(?:{_FRAME} )?(?:{_INVERSE_H} ?)?[cp]?[kmg]?pc(?: ?/ ?h| ?{_INVERSE_H})?(?![\w^])"
    rf"(?: \(?{_FRAME})?"
)
"""A pattern that finds a unit of length in a sentence, if letter case is ignored."""


@dataclass(frozen=True)
class LengthUnit:
    """So many Mpc or Mpc/h, comoving unless `physical`."""

    megaparsecs: float
    per_h: bool = True
    physical: bool = False

    def __str__(self) -> str:
        name = {1e-3: "kpc", 1.0: "Mpc"}.get(self.megaparsecs, f"{self.megaparsecs:g} Mpc")
        return "physical " * self.physical + name + "/h" * self.per_h

    def size(self, h: float | None, redshift: float | None) -> float:
        """The unit in comoving Mpc/h."""
        if not self.per_h and h is None:
            raise ValueError(
                f"its lengths are in {self}, and h is not known: give --cosmology H0=VALUE, or "
                "--length-unit with the unit's length in Mpc/h (h for lengths in Mpc)"
            )
        if self.physical and redshift is None:
            raise ValueError(f"its lengths are in {self}, so they need --redshift")
        expansion = 1 + (redshift or 0) if self.physical else 1
        return self.megaparsecs * expansion * (1 if self.per_h else h or 1)


def parse_unit(text: str) -> LengthUnit | None:
    """The unit that a text such as 'ckpc/h', 'h^-1 Mpc' or 'Mpc (physical)' names, if any."""
    text = unicodedata.normalize("NFKC", text).lower().replace("−", "-")
    bare = re.sub(rf"{_FRAME}|little|[\s^{{}}()\[\]*$_.,]", "", text)
    match = re.fullmatch(r"(h-1|1/h)?([cp]?)([kmg]?)pc((?:/|per|over)?h(?:-1|inv)?)?", bare)
    if not match:
        return None
    physical = match[2] == "p" or "physical" in text or "proper" in text
    return LengthUnit(PREFIXES[match[3]], bool(match[1] or match[4]), physical)


def in_megaparsecs(centimetres: float) -> float:
    """A length in Mpc. Codes differ in the parsec's sixth digit, so powers of ten are restored."""
    length = centimetres / MEGAPARSEC
    decade = 10.0 ** round(math.log10(length))
    return decade if math.isclose(length, decade, rel_tol=1e-3) else length

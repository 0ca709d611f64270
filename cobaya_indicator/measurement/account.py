"""What became of each row of a survey's catalogue."""

from dataclasses import dataclass
from typing import NamedTuple


class LeftOut(NamedTuple):
    """Rows that are in no part. `asked` is whether one of the user's ranges excludes them."""

    what: str
    galaxies: int
    reason: str
    asked: bool = False


@dataclass(frozen=True)
class Account:
    """The `rows` of a catalogue are those `measured` in its parts and those `left_out`."""

    rows: int
    measured: int
    left_out: tuple[LeftOut, ...]

    def __post_init__(self) -> None:
        object.__setattr__(self, "left_out", tuple(LeftOut(*group) for group in self.left_out))

    def __str__(self) -> str:
        return (
            f"Of the catalogue's {self.rows} rows, {self.measured} are measured and "
            f"{sum(group.galaxies for group in self.left_out)} are left out"
        )

    def describe(self, group: LeftOut) -> str:
        share = float(f"{100 * group.galaxies / self.rows:.2g}")
        return f"{group.what}, with {group.galaxies} galaxies ({share:g} %): {group.reason}"

    def sentences(self) -> list[str]:
        """The totals, and then each group."""
        return [f"{self}.", *(f"Left out: {self.describe(group)}." for group in self.left_out)]

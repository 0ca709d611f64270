"""The rows that a plan leaves out, noted with the reason at the step that drops them."""

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import SupportsInt

from ...common.log import MeasurementLog
from ...measurement.account import Account, LeftOut

MINOR = 0.05  # of the galaxies; a flawed region with more is refused, and not left out
MOST_LOST = 0.2  # of the galaxies, with no warning

log = MeasurementLog(__name__)


class TooSmall(ValueError):
    """A sound region or slice holds too few cells or galaxies. The others can be measured."""


@dataclass
class Ledger:
    """`rows` are all that were read."""

    rows: int = 0
    _groups: Counter[tuple[str, str, bool]] = field(default_factory=Counter)
    _failures: list[str] = field(default_factory=list)

    @property
    def wanted(self) -> int:
        """The rows within the user's ranges."""
        return self.rows - sum(number for (*_, asked), number in self._groups.items() if asked)

    @property
    def unaccounted(self) -> int:
        """The rows that no group holds."""
        return self.rows - sum(self._groups.values())

    def add(self, what: str, galaxies: SupportsInt, reason: str, asked: bool = False) -> None:
        self._groups[what, reason, asked] += int(galaxies)

    @contextmanager
    def attempt(self, what: str, galaxies: SupportsInt) -> Iterator[None]:
        """If the block fails, leave them out or refuse. `what` is empty for the whole survey."""
        try:
            yield
        except ValueError as error:
            cause = f"{what}: {error}" if what else str(error)
            if int(galaxies) > MINOR * self.wanted and not isinstance(error, TooSmall):
                raise ValueError(cause) from error
            self._failures.append(cause)
            self.add(what, galaxies, str(error))

    def closed(self, measured: int) -> Account:
        """Refuse if no row is `measured`, and warn if many are not. The largest loss is first."""
        found = (+self._groups).items()
        groups = [LeftOut(what, number, reason, asked) for (what, reason, asked), number in found]
        groups.sort(key=lambda group: (group.asked, -group.galaxies))
        account = Account(self.rows, measured, tuple(groups))
        if not measured:
            causes = self._failures[:3] or [account.describe(groups[0])]
            raise ValueError(f"no part of the survey can be measured: {'; '.join(causes)}")
        if measured < (1 - MOST_LOST) * self.wanted:
            log.warning(
                "%.0f %% of the galaxies%s are left out. The largest group is %s.",
                100 * (1 - measured / self.wanted),
                " within the ranges that were given" * (self.wanted < self.rows),
                account.describe(groups[0]),
            )
        return account

"""The processes that work on one measurement or suite: one alone, or those of an MPI job."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..common.types import Array

LAUNCHER_SIZES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS")
MESSAGE_CELLS = 2**24


@dataclass(frozen=True)
class Team:
    """An mpi4py communicator, or a single process if it is None.

    Every process must call `gather`, `from_leader`, `add_up` and `together` in the same order, and
    call none of them inside a `together` block.
    """

    communicator: Any = None

    @classmethod
    def from_launcher(cls) -> Team:
        """All the processes that `mpirun` or `srun` started. A serial run never loads MPI."""
        if os.environ.get("COBAYA_NOMPI"):  # Cobaya's own switch
            return cls()
        sizes = [os.environ.get(name, "") for name in LAUNCHER_SIZES]
        launched = next((int(size) for size in sizes if size.isdecimal()), None)
        if launched == 1 or (launched is None and "PMIX_RANK" not in os.environ):
            return cls()
        try:
            from mpi4py import MPI
        except (ImportError, RuntimeError) as error:
            raise ImportError(
                f"running under MPI needs mpi4py, which is in the extra 'mpi' ({error})"
            ) from error
        if launched and MPI.COMM_WORLD.size == 1:
            raise ImportError(
                f"{launched} processes were started, but mpi4py sees one: start them with the "
                "mpirun of the MPI library that mpi4py uses"
            )
        return cls(MPI.COMM_WORLD)

    @property
    def rank(self) -> int:
        return 0 if self.communicator is None else self.communicator.rank

    @property
    def size(self) -> int:
        return 1 if self.communicator is None else self.communicator.size

    @property
    def leads(self) -> bool:
        return self.rank == 0

    def share[Item](self, items: Sequence[Item]) -> Sequence[Item]:
        """The items that fall to this process."""
        return items[self.rank :: self.size]

    def gather[Item](self, value: Item) -> list[Item]:
        """Every process's value, on every process."""
        return [value] if self.size == 1 else self.communicator.allgather(value)

    def from_leader[Item](self, job: Callable[[], Item]) -> Item:
        """Run a job on the leader alone. Every process gets its result or its error."""
        with self.together():
            result = [job()] if self.leads else []
        return self.gather(result)[0][0]

    def add_up(self, array: Array) -> None:
        """Replace the leader's contiguous array by the sum of everybody's."""
        if self.size == 1:
            return
        for part in np.array_split(array.reshape(-1), 1 + array.size // MESSAGE_CELLS):
            self.communicator.Reduce(part.copy(), part if self.leads else None)

    @contextmanager
    def together(self) -> Iterator[None]:
        """Raise on every process if the block raises on any, so that none waits for ever."""
        try:
            yield
        except Exception as error:
            kind = next(
                (k for k in (ValueError, OSError, ImportError) if isinstance(error, k)), None
            )
            self.gather(kind(str(error)) if kind else RuntimeError(repr(error)))
            raise
        for failure in self.gather(None):
            if failure is not None:
                raise failure


ALONE = Team()

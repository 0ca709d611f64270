"""Limits on size and memory, and the sharing of work between threads."""

import math
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor

MAX_SIDE = 2048
BYTES_PER_CELL = 16
SLAB_CELLS = 2**18  # small enough to stay in cache, large enough that threads seldom wait
MIN_TASKS_FOR_THREADS = 16


def physical_memory() -> float:
    """The machine's memory in bytes; infinite where the system does not tell."""
    if not hasattr(os, "sysconf"):
        return math.inf
    return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")


def check_memory(needed: float, what: str, remedy: str) -> None:
    """Raise ValueError if `what` needs more bytes than the machine has."""
    if needed > (available := physical_memory()):
        raise ValueError(
            f"{what} needs {needed / 2**30:.3g} GiB of memory and this machine has "
            f"{available / 2**30:.3g}: {remedy}"
        )


def check_size_limit(shape: Sequence[int]) -> None:
    """Raise ValueError if a grid has more cells than any that is read or measured."""
    if math.prod(shape) > MAX_SIDE**3:
        raise ValueError(
            f"a grid of shape {tuple(shape)} is past the size limit of {MAX_SIDE}^3 cells"
        )


def check_measurable(shape: Sequence[int], input_bytes: int = 0) -> None:
    """Raise ValueError if a grid is too large to measure here, beside the input it is made of."""
    check_size_limit(shape)
    check_memory(
        BYTES_PER_CELL * math.prod(shape) + input_bytes,
        f"a grid of shape {tuple(shape)}",
        "use fewer cells",
    )


def slabs(shape: Sequence[int]) -> list[slice]:
    """Slices that cut an array into cache-sized pieces along its first axis."""
    step = max(1, SLAB_CELLS // math.prod(shape[1:]))
    return [slice(start, min(start + step, shape[0])) for start in range(0, shape[0], step)]


def thread_count() -> int:
    """OMP_NUM_THREADS if it is set, otherwise the cores that this process may use."""
    setting = os.environ.get("OMP_NUM_THREADS", "")
    if setting.isdecimal() and int(setting) > 0:
        return int(setting)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def thread_map[Task, Result](
    function: Callable[[Task], Result], tasks: Sequence[Task]
) -> list[Result]:
    """The results in the order of the tasks, so that sums do not depend on the thread count."""
    threads = thread_count()
    if threads == 1 or len(tasks) < MIN_TASKS_FOR_THREADS:
        return [function(task) for task in tasks]
    # One hand-over a thread: a future for each of such short tasks costs more than it saves.
    shares = [tasks[first::threads] for first in range(threads)]
    with ThreadPoolExecutor(threads) as pool:
        results = list(pool.map(lambda share: list(map(function, share)), shares))
    return [results[index % threads][index // threads] for index in range(len(tasks))]

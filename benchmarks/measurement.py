"""Time and memory of the measurement, against Pylians and against the size of the input.

python -m benchmarks.measurement needs Pylians, and about five minutes.

Each time is the best of several runs, taken in turn with those that it is compared with. On one
thread it is CPU time, which other jobs disturb little; on several it is elapsed time.
"""

import io
import logging
import multiprocessing
import os
import resource
import time
import tracemalloc
from contextlib import redirect_stdout
from functools import partial

import numpy as np
import Pk_library as pylians
from scipy import fft

from cobaya_indicator import measure, measure_particles
from validation.check.markdown import head, run_tables

BOX_SIZE = 1000.0
BINS, REPEATS = 12, 2


def lognormal_grid(cells):
    """A float32 density. The cost of a measurement does not depend on its correlations."""
    grid = np.random.default_rng(0).standard_normal((cells,) * 3, dtype=np.float32)
    return np.exp(grid, out=grid)


def ours(grid, cross_spectra):
    """All that a user's call does: checks, choice of bins, counts, bin means and spectra."""
    return measure(grid, BOX_SIZE, 0, bins=BINS, cross_spectra=cross_spectra)


def best_times(jobs, repeats, threads=1):
    os.environ["OMP_NUM_THREADS"] = str(threads)
    clock = time.process_time if threads == 1 else time.perf_counter
    times = np.empty((repeats, len(jobs)))
    for repeat, number in np.ndindex(times.shape):
        start = clock()
        jobs[number]()
        times[repeat, number] = clock() - start
    return times.min(axis=0)


def peak_resident():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024  # KiB on Linux


def peak_bytes(job):
    """The most memory that a job adds, in a process of its own.

    Resident size misses reused memory, and tracing misses mapped memory, so the larger counts.
    """
    context = multiprocessing.get_context("fork")
    results = context.SimpleQueue()

    def traced():
        before = peak_resident()
        tracemalloc.start()
        job()
        results.put(max(peak_resident() - before, tracemalloc.get_traced_memory()[1]))

    process = context.Process(target=traced)
    process.start()
    process.join()
    if process.exitcode:
        raise RuntimeError("the job failed")
    return results.get()


def row(what, result):
    print(f"| {what} | {result} |", flush=True)


def against_pylians(threads, repeats):
    """Pylians is handed its indicator fields ready made, and that is not timed."""
    grid = lognormal_grid(256)
    labels = np.digitize(grid / grid.mean() - 1, ours(grid, False).setup.delta_edges[1:-1])
    fields = [np.float32((labels == i) / np.mean(labels == i) - 1) for i in range(BINS)]

    def bare_transforms():
        for field in fields:
            fft.rfftn(field, workers=threads)

    def pk_loop():
        for field in fields:
            pylians.Pk(field, BOX_SIZE, 0, "None", threads, False)

    def xpk():
        with redirect_stdout(io.StringIO()):
            pylians.XPk(fields, BOX_SIZE, 0, ["None"] * BINS, threads)

    jobs = [partial(ours, grid, False), pk_loop, partial(ours, grid, True), xpk, bare_transforms]
    auto, pk, cross, their_cross, bare = best_times(jobs, repeats, threads)
    label = f"256³, {threads} thread{'s' * (threads > 1)}"
    row(f"12 auto-spectra, {label}", f"{pk / auto:.1f}× `Pk` ({auto:.2f} s, {pk:.1f} s)")
    row(f"12 bare transforms, {label}", f"{pk / bare:.1f}× `Pk` ({bare:.2f} s)")
    result = f"{their_cross / cross:.1f}× `XPk` ({cross:.2f} s, {their_cross:.1f} s)"
    row(f"78 spectra, {label}", result)


def multipoles(repeats):
    """Galaxies in redshift space: 3 multipoles of 21 pairs, on one thread."""
    counts = np.random.default_rng(0).poisson(2 * lognormal_grid(256)).astype(np.int32)
    job = partial(measure, counts, 16 * 256, 0.5, line_of_sight="z")
    labels = np.digitize(counts, job().setup.count_edges)
    fields = [np.float32(x / x.mean() - 1) for x in (*(labels == i for i in range(5)), counts)]

    def xpk():
        with redirect_stdout(io.StringIO()):
            pylians.XPk(fields, BOX_SIZE, 2, ["None"] * len(fields), 1)

    jobs = [job, xpk, lambda: [fft.rfftn(field) for field in fields]]
    found, theirs, bare = best_times(jobs, repeats)
    result = f"{theirs / found:.1f}× `XPk` ({found:.2f} s, {theirs:.1f} s)"
    row("63 multipoles, 256³, 1 thread", f"{result}; {found / bare:.1f} times 6 bare transforms")


def memory():
    grid = lognormal_grid(256)
    for what, job in [
        ("auto-spectra of a density", partial(ours, grid, False)),
        ("auto-spectra of an overdensity", partial(ours, grid / grid.mean() - 1, False)),
        ("78 spectra", partial(ours, grid, True)),
    ]:
        row(f"peak memory, {what}, 256³", f"{1 + peak_bytes(job) / grid.nbytes:.1f} grids")


def growth(what, jobs, repeats):
    small, large = best_times(jobs, repeats)
    row(f"time, {what}", f"{large / small:.1f}× ({small:.2f} s, {large:.2f} s)")
    row(f"memory, {what}", f"{peak_bytes(jobs[1]) / peak_bytes(jobs[0]):.1f}×")


def scaling(repeats):
    grids = [lognormal_grid(cells) for cells in (200, 432)]
    jobs = [partial(ours, grid, False) for grid in grids]
    growth("200³ to 432³ cells", jobs, repeats)
    positions = BOX_SIZE * np.random.default_rng(0).random((10**8, 3), dtype=np.float32)
    count = partial(measure_particles, box_size=BOX_SIZE, redshift=0, cells=64)
    jobs = [partial(count, positions[:n], discreteness="poisson") for n in (10**7, 10**8)]
    growth("10⁷ to 10⁸ particles in 64³ cells", jobs, repeats)


def grids():
    head("what", "result")
    for threads in sorted({1, os.cpu_count()}):
        against_pylians(threads, REPEATS)
    multipoles(REPEATS)
    memory()
    scaling(REPEATS)


if __name__ == "__main__":
    logging.disable(logging.WARNING)  # the fields are white noise
    run_tables(__spec__.name, __doc__, {grids: ()})

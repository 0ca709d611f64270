"""Several copies of a command share a list of runs."""

import fcntl


def unfinished(runs, result):
    """Yield each run whose `result(run)` is no file yet, while no other copy is making it."""
    for run in runs:
        target = result(run)
        with target.with_name(f".{target.name}.lock").open("w") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                continue
            if not target.exists():
                yield run

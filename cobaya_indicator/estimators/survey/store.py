"""The folder that keeps a survey's finished parts, so that an interrupted run can resume.

No run depends on it. A part that is damaged, or that another run has removed, is measured again.
"""

import hashlib
import shutil
from contextlib import suppress
from pathlib import Path
from typing import Protocol

from ...common.log import MeasurementLog
from ...common.output import PARTIAL
from ...measurement import Measurement
from ...measurement.datafile import load_one, save

log = MeasurementLog(__name__)


class Pending(Protocol):
    """A part that can be measured. Its digest is of all that the result depends on."""

    @property
    def name(self) -> str: ...

    def digest(self) -> str: ...

    def measure(self) -> Measurement: ...


def store_of(output: Path) -> Path:
    return output.with_name(f"{output.name}.parts")


def measured_once(part: Pending, store: Path) -> Measurement:
    """A part's file is named for its inputs, and then for its own bytes."""
    stem = f"{part.name}-{part.digest()}"
    for path in store.glob(f"{stem}-*.fits"):
        with suppress(ValueError, OSError):
            if path == _sealed(path, stem):
                found = load_one(path)
                log.info("It was measured before, and is taken from %s.", store)
                return found
        log.info("Its copy in %s is damaged, and is not used.", store)
    found, path = part.measure(), store / f"{stem}.fits"
    try:
        store.mkdir(exist_ok=True)
        save(found, path, overwrite=True)
        path.replace(_sealed(path, stem))
    except OSError as error:
        log.info("It cannot be kept for a later run: %s.", error)
    return found


def _sealed(path: Path, stem: str) -> Path:
    return path.with_name(f"{stem}-{hashlib.sha256(path.read_bytes()).hexdigest()[:16]}.fits")


def clear_store(store: Path) -> None:
    """Remove the parts, whole or half written, and their folder if it holds nothing else."""
    with suppress(OSError):
        for path in store.glob(f"*-{'[0-9a-f]' * 16}.fits"):
            path.unlink(missing_ok=True)
        for path in store.glob(f"{PARTIAL}*"):
            shutil.rmtree(path, ignore_errors=True)
        store.rmdir()

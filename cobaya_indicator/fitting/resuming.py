"""What a chain that is being resumed has recorded, and whether it still has its likelihood."""

import inspect
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from cobaya import mpi
from cobaya.model import Model
from cobaya.output import Output

from ..model.galaxies.calibration import NAMES
from .galaxies.priors import SYMBOLS

# A chain holds eight digits, and parts of a covariance are in single precision.
CHI2_TOLERANCE, RELATIVE_TOLERANCE = 0.05, 3e-4


def resumed_output() -> Output | None:
    """That of the run in progress, if it resumes. Cobaya does not tell its components of it."""
    frame = inspect.currentframe()
    while frame := frame.f_back if frame else None:
        if frame.f_globals.get("__name__") == "cobaya.run":
            for value in frame.f_locals.values():
                if isinstance(value, Output) and value.is_resuming():
                    return value
    return None


def recorded_options(options: Mapping[str, Any]) -> Mapping[str, Any] | None:
    """A likelihood's options as its chain records them; None in a new run.

    Options that have a `version` were read from such a record. Under MPI all ranks must call this.
    """
    own = options if options.get("version") else None
    if not (output := resumed_output()):
        return own
    entries = (output.get_updated_info() or {}).get("likelihood", {}).values()
    same = (x for x in entries if x and x.get("data_file") == options.get("data_file"))
    return max(same, key=lambda x: sum(x.get(k) == v for k, v in options.items()), default=own)


def settle_calibration(options: dict[str, Any], old: Mapping[str, Any] | None) -> None:
    """Name the calibration in a likelihood's options, so that its chain records it.

    Cobaya resumes only with the `old` options, so a chain of 0.3.0, which names none, gains none.
    """
    default = NAMES[-1] if old is None else old.get("calibration")
    name = options.pop("calibration", None) or default
    if default or name not in (None, NAMES[0]):
        options["calibration"] = name


def keep_first_labels(params: Mapping[str, dict[str, Any]]) -> None:
    """Up to release 0.3.0 the shot noise was α, and Cobaya does not resume with another label."""
    for entry in params.values():
        entry["latex"] = entry["latex"].replace(SYMBOLS["shot_noise"], r"\alpha")


def check_last_point(model: Model, name: str, warn: Callable[[str], None]) -> None:
    """If a chain is being resumed, compare the likelihood `name` with its last row.

    A model cannot be evaluated during its set-up, so that waits for the sampler's first step.
    """
    output = resumed_output()
    row = _last_row(Path(output.prepare_collection(str(1 + mpi.rank()))[0])) if output else {}
    sampled, column = model.parameterization.sampled_params(), f"chi2__{name}"
    if not row.keys() >= {column, *sampled}:
        return
    evaluate = model.logposterior

    def first_step(*arguments: Any, **keywords: Any) -> Any:
        model.logposterior = evaluate
        found = model.loglikes({key: row[key] for key in sampled}, return_derived=False)
        if change := chi2_change(row[column], -2 * found[list(model.likelihood).index(name)]):
            warn(
                f"at its last point {change}. Resuming it would mix two likelihoods: start it "
                "again, with --force or under another output"
            )
        return evaluate(*arguments, **keywords)

    model.logposterior = first_step


def chi2_change(stored: float, now: float) -> str:
    """In words, or nothing if the two values of -2 ln L agree."""
    if abs(now - stored) <= CHI2_TOLERANCE + RELATIVE_TOLERANCE * abs(stored):
        return ""
    return f"the chain has -2 ln L = {stored:.2f}, but the installed code gives {now:.2f}"


def _last_row(path: Path) -> Mapping[str, float]:
    """The last whole one, by column. A run that was killed may have left part of another."""
    lines = path.read_text(encoding="utf-8").split("\n")[:-1] if path.is_file() else []
    if len(lines) < 2:
        return {}
    return dict(zip(lines[0].lstrip("#").split(), map(float, lines[-1].split()), strict=False))

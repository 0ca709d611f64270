"""Blinding, by the method of Muir et al. (2020, arXiv:1911.05929).

The statistics gain the model's change for a hidden shift in σ8. The nuisance parameters move with
it as a fit would move them, so the change is the least that gives that shift, and it leaves the
covariance nearly as it was. The true numbers are kept in the file, encrypted with the key.
"""

import base64
import hashlib
import hmac
import json
import logging
import os
import secrets
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

import numpy as np

from ..common.checks import checked_number
from ..common.output import check_output
from ..common.types import Array
from ..fitting.assembly import joint_analysis
from ..fitting.galaxies.angular import cleared_setup
from ..fitting.galaxies.prior_volume import Ridge
from ..fitting.galaxies.priors import WIDTHS
from ..fitting.galaxies.selection import data_vector, with_vector
from ..fitting.options import Data, Files, read_data
from ..measurement import AngularPart, Blinding, Measurement
from ..measurement.parts import Part, parts_of
from ..model.cosmology import PLANCK, reference_power
from ..model.galaxies.choice import GalaxyModel
from ..model.galaxies.prediction import GalaxyPrediction, as_multipoles

RANGE, WIDEST = 0.15, 0.3  # of σ8
SCALE = 0.81  # the σ8 that the range is a share of, so that all data get the same shift
SHORTEST_KEY = 16  # bytes; the shift of a shorter one could be guessed
# The means in each bin would tell the true fractions, and a simulation's cosmology its amplitude.
REMOVED = "mean_delta", "mean_log", "mean_log_squared"
SEALED = "fractions", "spectra", "matter_power", "multipoles", *REMOVED

log = logging.getLogger(__name__)


class Key:
    """A secret, and all that is derived from it for one range."""

    def __init__(self, path: str | os.PathLike[str], largest: float) -> None:
        if not Path(path).is_file():
            raise FileNotFoundError(f"the key {path} does not exist")
        self._secret, self.largest = Path(path).read_bytes().strip(), largest
        if len(self._secret) < SHORTEST_KEY:
            raise ValueError(
                f"the key {path} has under {SHORTEST_KEY} characters: name a file that does not "
                "exist, and it will be made"
            )
        self.fingerprint = self._derived(b"fingerprint").hex()[:16]

    @classmethod
    def made(cls, path: str | os.PathLike[str], largest: float = RANGE) -> Key:
        """That in a file, which is first written if it is missing."""
        if not (largest := checked_number("the range of the blinding", largest)) <= WIDEST:
            raise ValueError(f"the range of the blinding is a share, up to {WIDEST}; got {largest}")
        if not Path(path).exists():
            flags = os.O_WRONLY | os.O_CREAT | os.O_EXCL
            with os.fdopen(os.open(check_output(path, False), flags, 0o600), "w") as file:
                file.write(secrets.token_hex(32) + "\n")
            log.info("Made the key %s. Keep it: nothing else can unblind the data.", path)
        return cls(path, largest)

    def _derived(self, purpose: bytes, text: bytes = b"") -> bytes:
        return hmac.digest(self._secret, b"%b %r %b" % (purpose, self.largest, text), "sha256")

    def uniform(self, purpose: str, size: int) -> Array:
        """Numbers from -1 to 1."""
        stream = hashlib.shake_256(self._derived(purpose.encode())).digest(4 * size)
        return np.frombuffer(stream, "<i4") / 2**31

    @property
    def shift(self) -> float:
        """In σ8 today."""
        return SCALE * self.largest * float(self.uniform("shift", 1)[0])

    def _masked(self, tag: bytes, text: bytes) -> bytes:
        stream = hashlib.shake_256(self._derived(b"stream", tag)).digest(len(text))
        return (np.frombuffer(text, "u1") ^ np.frombuffer(stream, "u1")).tobytes()

    def seal(self, text: bytes) -> str:
        """Encrypt it, under a tag that also shows any later change."""
        tag = self._derived(b"tag", text)
        return base64.b64encode(tag + self._masked(tag, text)).decode()

    def opened(self, sealed: str) -> bytes:
        tag, text = (whole := base64.b64decode(sealed))[:32], whole[32:]
        if not hmac.compare_digest(tag, self._derived(b"tag", text := self._masked(tag, text))):
            raise ValueError("the true numbers in this file are damaged: measure it again")
        return text


def blind(data: Any, key: str | os.PathLike[str] | Key, largest: float = RANGE) -> Any:
    """Hide the growth of structure in a measurement of galaxies, or in a survey.

    Args:
        data: A `Measurement`, a `Survey`, or their file.
        key: A file that holds the secret, which is made if it is missing. All that is blinded with
            one key and one `largest` has the same hidden shift.
        largest: The shift is drawn evenly from within this share of σ8 = 0.81.
    """
    parts = parts_of(data := read_data(data))
    if not all(part.measurement.setup.line_of_sight for part in parts):
        raise ValueError("only galaxies in redshift space can be blinded: give --line-of-sight")
    if any(part.measurement.blinding for part in parts):
        raise ValueError("these data are blinded already")
    key = key if isinstance(key, Key) else Key.made(key, largest)
    found: dict[str, Measurement] = {}
    for sample in dict.fromkeys(part.sample for part in parts):
        found |= dict(_blinded([part for part in parts if part.sample == sample], key))
    return _with_parts(data, found)


def _blinded(parts: list[Part], key: Key) -> Iterator[tuple[str, Measurement]]:
    """Those of one sample, whose nuisance parameters must move alike."""
    files = Files(parts, [[]] * len(parts))
    try:
        joint = joint_analysis(files, {})
    except ValueError:  # outside the calibration; the fit will say so
        joint = joint_analysis(files, {"theory_error": 0})
    ridge = Ridge(joint, parts[0].sample, WIDTHS)
    first = next(iter(ridge.centres.values()))
    today = first.field.sigma8 / reference_power(first.setup.redshift).sigma8() * PLANCK["sigma8"]
    moved = ridge.at(np.log(max(1 + key.shift / today, 0.3)))
    for name, _, data in parts:
        if not np.isfinite(moved[name].vector).all():
            raise ValueError("the model predicts nothing for these data with the hidden shift")
        yield name, _shifted(data, ridge.centres[name], moved[name], key)


def _shifted(
    data: Measurement, before: GalaxyPrediction, after: GalaxyPrediction, key: Key
) -> Measurement:
    setup, true = data.setup, data_vector(data)
    change = after.vector - before.vector
    # In a box the true fractions are whole numbers of cells, which would betray their change.
    blur = key.uniform(f"blur {data.fractions.tolist()}", setup.n_bins) / setup.n_cells
    change[: setup.n_bins] += blur - blur.mean()
    found = with_vector(data, true + change)
    if data.angular:
        rest = [
            GalaxyModel().predict(cleared_setup(data), x.field, x.parameters).vector
            for x in (before, after)
        ]
        across = data_vector(replace(data, multipoles=data.angular.multipoles))
        across += change - (rest[1] - rest[0])
        across[: setup.n_bins] = found.fractions
        found = replace(
            found, angular=AngularPart(as_multipoles(setup, across), data.angular.white)
        )
    numbers = {name: getattr(data, name) for name in (*SEALED, "cosmology")}
    numbers["angular"] = data.angular and data.angular.multipoles
    sealed = key.seal(json.dumps(numbers, default=lambda array: array.tolist()).encode())
    shape = {n: x for n, x in (data.cosmology or {}).items() if n not in ("sigma8", "As")}
    return replace(
        found,
        **cast(Any, dict.fromkeys(REMOVED)),
        cosmology=shape or None,
        blinding=Blinding(key.fingerprint, key.largest, sealed),
    )


def unblind(data: Any, key: str | os.PathLike[str]) -> Any:
    """The true numbers of blinded data, or of their file. It raises ValueError for a wrong key."""
    data, found = read_data(data), {}
    for name, _, part in parts_of(data):
        if not part.blinding:
            raise ValueError("these data are not blinded")
        if (own := Key(key, part.blinding.range)).fingerprint != part.blinding.key:
            raise ValueError(f"{key} is not the key that these data were blinded with")
        numbers = json.loads(own.opened(part.blinding.sealed))
        if (across := numbers.pop("angular")) and part.angular:
            numbers["angular"] = AngularPart(np.array(across), part.angular.white)
        found[name] = replace(part, **numbers, blinding=None)
    return _with_parts(data, found)


def _with_parts(data: Data, parts: dict[str, Measurement]) -> Data:
    if isinstance(data, Measurement):
        return parts[""]
    return replace(data, parts=tuple(x._replace(measurement=parts[x.name]) for x in data.parts))

"""One box in several files."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ..common.log import MeasurementLog
from ..common.types import Array
from .contents import Source, listing, naming
from .particles import Particles, Piece

NUMBERED = re.compile(r"(.*\.)(\d+)((?:\.[A-Za-z]\w*)*)")

log = MeasurementLog(__name__)


def numbered_files(path: Path, n_files: int) -> list[Path]:
    """NAME.0, NAME.1 and so on, from any one of them."""
    if n_files <= 1:
        return [path]
    match = NUMBERED.fullmatch(path.name)
    if not match or int(match[2]) >= n_files:
        raise ValueError(
            f"its header makes it one of {n_files} files, which must be named NAME.0 to "
            f"NAME.{n_files - 1}, before any suffix"
        )
    paths = [path.with_name(f"{match[1]}{i}{match[3]}") for i in range(n_files)]
    if missing := [path.name for path in paths if not path.is_file()]:
        raise FileNotFoundError(
            f"its header makes it one of {n_files} files, and these are missing: {listing(missing)}"
        )
    return paths


def named_piece(path: Path, piece: Piece, factor: float | Array = 1.0) -> Iterator[Array]:
    """A piece's chunks with the positions times a factor. Its errors name its own file."""
    scaled = np.any(factor != 1)
    with naming(path):
        for chunk in piece():
            yield (
                np.hstack([chunk[:, :3].astype(float) * factor, chunk[:, 3:]]) if scaled else chunk
            )


def joined(sources: Sequence[Source]) -> Source:
    """The particles of several files, whose headers must agree, as those of one box."""
    if not sources:
        raise ValueError("none of the files holds any rows")
    parts = []
    for source in sources:
        if not isinstance(source.content, Particles):
            raise ValueError(f"{source.path} holds a grid, and only positions can be joined")
        parts.append(source.content)
    if len({part.velocity_unit for part in parts}) > 1:
        raise ValueError("the files' velocities are in different units")
    pieces: list[Piece] = [
        partial(named_piece, source.path, piece, part.unit / parts[0].unit)
        for source, part in zip(sources, parts, strict=True)
        for piece in part.pieces
    ]
    numbers = [part.number for part in parts if part.number is not None]
    number = sum(numbers) if len(numbers) == len(parts) else None
    stated: dict[str, tuple[Path, Array | float]] = {}
    for source in sources:
        values = {"box size": source.box_size, "redshift": source.redshift, **source.cosmology}
        for name, value in values.items():
            if value is not None:
                first, agreed = stated.setdefault(name, (source.path, value))
                if not np.allclose(value, agreed, rtol=1e-4, atol=1e-5):
                    raise ValueError(
                        f"{first} and {source.path} are not parts of one box: their {name} differs"
                    )
    log.info("The %d catalogues are joined into one box.", len(sources))
    return Source(
        sources[0].path,
        replace(parts[0], pieces=pieces, number=number),
        next((s.box_size for s in sources if s.box_size is not None), None),
        next((s.redshift for s in sources if s.redshift is not None), None),
        tuple(file for source in sources for file in source.files),
        {name: value for source in sources for name, value in source.cosmology.items()},
    )

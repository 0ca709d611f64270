"""Measuring many boxes alike, each into a file of its own."""

import logging
import os
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from tqdm import tqdm

from ..common.log import MeasurementLog, keeps_warnings, quietly
from ..common.output import check_not_an_input, check_output
from ..measurement import Measurement, Setup
from ..measurement.datafile import load_one, save
from ..readers import open_joined, open_source
from ..readers.contents import Selection, Source
from .files import measure_source
from .mpi import Team

SUFFIXES = (".gz", ".bz2", ".xz", ".npy", ".npz", ".hdf5", ".h5", ".fits", ".csv", ".txt", ".dat")
START_AGAIN = "give --overwrite to measure the whole suite again, or use another folder"

log = MeasurementLog(__name__)


@dataclass(frozen=True)
class Box:
    """A box of an input.

    Attributes:
        index: Its place in a stack, if any.
        files: All the files that hold it.
        joined: The inputs that make it up, if the user joins them.
    """

    path: Path
    index: int | None
    files: tuple[Path, ...] = field(compare=False)
    joined: tuple[Path, ...] = ()


def list_boxes(
    inputs: Sequence[Path], selection: Selection, index: int | None, join: bool = False
) -> list[Box]:
    """The boxes of all inputs, or box `index` of each. A snapshot's files are one box."""
    boxes: list[Box] = []
    seen: set[Path] = set()
    with quietly(logging.ERROR):
        if join:
            given = filter(Path.is_file, inputs)  # with any that are empty
            with open_joined(inputs, selection) as source:
                return [Box(source.path, index, (*source.files, *given), tuple(inputs))]
        for path in inputs:
            if path.resolve() in seen:
                continue
            with open_source(path, selection) as source:
                files = source.files
                numbers = range(source.n_boxes) if index is None and source.n_boxes > 1 else [index]
                if seen.isdisjoint(file.resolve() for file in files):
                    boxes += [Box(source.path, number, files) for number in numbers]
                seen.update(file.resolve() for file in files)
    return boxes


@keeps_warnings
def measure_box(box: Box, selection: Selection, options: dict[str, Any], team: Team) -> Measurement:
    """Measure one box with the whole team."""
    with ExitStack() as stack:
        with team.together(), quietly(logging.NOTSET if team.leads else logging.ERROR):
            source = stack.enter_context(open_joined(box.joined or [box.path], selection))
        return measure_source(source, box.index, team, **options)


def output_names(boxes: Sequence[Box]) -> list[str]:
    """A name for each box: that of its file, after its folder's where the inputs' differ."""
    paths = [Path(os.path.abspath(box.path)) for box in boxes]  # noqa: PTH100 (links keep names)
    common = os.path.commonpath([path.parent for path in paths])
    names: dict[str, Box] = {}
    for box, path in zip(boxes, paths, strict=True):
        stem = "_".join(path.relative_to(common).parts)
        for suffix in SUFFIXES:
            stem = stem.removesuffix(suffix)
        name = f"{stem}.fits" if box.index is None else f"{stem}_{box.index:04d}.fits"
        if names.setdefault(name, box) != box:
            raise ValueError(f"{names[name].path} and {box.path} would both be written to {name}")
    return list(names)


def measure_suite(
    boxes: Sequence[Box],
    folder: Path,
    selection: Selection,
    options: dict[str, Any],
    overwrite: bool,
    team: Team,
    finish: Callable[[Measurement], Measurement] = lambda found: found,
) -> None:
    """Measure every box with the bins of the first, keeping the files of an earlier run.

    The first box is always measured. That shows whether the earlier run had the same options.
    `finish` turns each measurement into what is written.
    """
    outputs = dict(zip(boxes, (folder / name for name in output_names(boxes)), strict=True))
    kept = team.from_leader(lambda: _prepare_folder(folder, outputs, overwrite))
    first = finish(measure_box(boxes[0], selection, options, team))
    with team.together():
        for box in team.share(kept):
            _check_kept(outputs[box], box, first, same_box=box == boxes[0])
    if boxes[0] not in kept:
        team.from_leader(lambda: save(first, outputs[boxes[0]], overwrite))

    options = options | {"bins": None, "edges": None, "like": options.get("like") or first}
    options |= {"k_edges": first.setup.k_edges, "discreteness": first.setup.discreteness}
    done = {boxes[0], *kept}
    waiting = [box for box in boxes if box not in done]
    # The processes meet after each round of one box apiece, to learn of any failure.
    rounds = range(0, len(waiting), team.size)
    with quietly(), ExitStack() as stack:
        source: Source | None = None
        for start in tqdm(rounds, leave=False, disable=None if team.leads else True):
            with team.together():
                for box in team.share(waiting[start : start + team.size]):
                    if source is None or source.path != box.path:
                        stack.close()
                        source = stack.enter_context(open_source(box.path, selection))
                    found = finish(measure_source(source, box.index, **options))
                    save(found, outputs[box], overwrite)
    log.info("%s holds %d boxes, %d of them from an earlier run.", folder, len(boxes), len(kept))


def _prepare_folder(folder: Path, outputs: dict[Box, Path], overwrite: bool) -> list[Box]:
    """Make the folder, and return the boxes whose files are kept."""
    if folder.is_file() or (folder.suffix == ".fits" and not folder.is_dir()):
        raise NotADirectoryError(
            f"{len(outputs)} boxes need a folder as output, not {folder}; "
            "--index takes one box from a stack, and --join makes one of a catalogue's parts"
        )
    folder.mkdir(parents=True, exist_ok=True)
    check_not_an_input(outputs.values(), {file for box in outputs for file in box.files})
    for output in outputs.values():
        check_output(output, overwrite=True)
    return [] if overwrite else [box for box, output in outputs.items() if output.exists()]


def _check_kept(output: Path, box: Box, first: Measurement, same_box: bool) -> None:
    if max(file.stat().st_mtime for file in box.files) > output.stat().st_mtime:
        raise FileExistsError(f"{output} is older than {box.path}: delete it, or {START_AGAIN}")
    found = load_one(output)
    alike = _choices(found.setup) == _choices(first.setup) and _same_bins(found.setup, first.setup)
    alike = alike and np.array_equal(np.isnan(found.spectra), np.isnan(first.spectra))
    alike = alike and len({x.blinding and x.blinding.key for x in (found, first)}) == 1
    if alike and same_box:
        alike = found.setup == first.setup and np.array_equal(found.fractions, first.fractions)
        alike = alike and found.cosmology == first.cosmology
    if not alike:
        raise FileExistsError(f"{output} was measured with other options or bins: {START_AGAIN}")


def _choices(setup: Setup) -> tuple[object, ...]:
    """What all the boxes of a suite share."""
    geometry = setup.geometry
    return (
        *(setup.k_edges, setup.discreteness, setup.line_of_sight, setup.solver),
        *(geometry.boundary, geometry.known_mean, geometry.assignment),
    )


def _same_bins(setup: Setup, other: Setup) -> bool:
    if setup.line_of_sight and np.array_equal(setup.count_edges, other.count_edges):
        return True
    return setup.delta_edges == other.delta_edges

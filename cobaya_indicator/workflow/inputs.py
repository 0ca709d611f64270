"""A commented Cobaya input for some data files, started at the peak of its posterior."""

import logging
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..common.output import atomic_output
from ..fitting.options import check_file_option, listed, stem_of
from ..fitting.solver import GRAVITY
from ..measurement import Measurement, sources
from ..measurement.growth import growth_in
from ..measurement.parts import parts_of
from ..model.cosmology import PLANCK, changed, in_cambs_names, linear_power, omega_matter
from .cosmology import Asked
from .export import check_outputs
from .input_file import (
    AMPLITUDES,
    ASSUMED,
    COMPRESSED,
    FREE,
    GIVEN,
    RECORDED,
    Input,
    Instance,
)
from .proposal import at_peak

AS_TRACER = (
    "The Poisson sample is taken for galaxies or haloes. If it is a random sample of the matter, "
    "remove bias_model and the bias parameters."
)

log = logging.getLogger(__name__)


def write_input(
    data: Any,
    path: str | os.PathLike[str],
    cosmology: Any = None,
    *,
    free: Sequence[str] = (),
    bbn: bool = False,
    likelihoods: Sequence[str] = (),
    packages_path: str | os.PathLike[str] | None = None,
    parts: Sequence[str] | None = None,
    separate_caps: bool = False,
    overwrite: bool = False,
) -> None:
    """Write a Cobaya input that fits data files, and a proposal covariance beside it.

    Args:
        data: A data file or a list of them. They may be from `compress`.
        path: The input, ending in .yaml.
        cosmology: The fixed parameters, as for `fit`.
        free: What is sampled besides the amplitude, which is sigma8 unless logA or S8 is listed.
        bbn: Whether ombh2 is sampled, with the prior of nucleosynthesis.
        likelihoods, packages_path: Other likelihoods of Cobaya's, and where their data are.
        parts: Those of the galaxies to fit, as for the likelihood.
        separate_caps: Whether each region of a slice has its own nuisance parameters.
    """
    check_file_option("data", data)
    output, names = Path(path), list(map(os.fspath, listed(data)))
    if output.suffix.lower() not in (".yaml", ".yml"):
        raise ValueError(f"the output must end in .yaml, for cobaya-run; got {output}")
    if len({sources.resolve(name).resolve() for name in names}) < len(names):
        raise ValueError("a data file is given twice, and would be counted twice")
    check_outputs([output, covmat := output.with_suffix(".covmat")], names, overwrite)
    amplitude, free = _free(listed(free), bbn)
    compressed = {name: found for name in names if (found := growth_in(name))}
    measured = {
        x: parts_of(sources.read_any(x))[0].measurement for x in names if x not in compressed
    }
    asked = Asked.of(cosmology)
    known = asked.for_data(*(x for x in measured.values() if x.cosmology))
    values = _values(known, free)
    instances = _instances(measured, parts and listed(parts), separate_caps)
    for name in compressed:
        alias = f"growth_{stem_of(name)}_{len(instances)}" * (len(compressed) > 1)
        instances.append(Instance(alias, {"data_file": _recorded_path(name)}, {}, COMPRESSED))
    draft = Input(
        output,
        instances,
        listed(likelihoods),
        Path(packages_path).absolute() if packages_path else None,
        values,
        {name: _origin(name, known, asked) for name in values if name not in free},
        bbn,
        None if asked.name else known.get("sigma8"),
        amplitude,
    )
    final, sampled, covariance = at_peak(draft)
    with atomic_output(output, overwrite) as text, atomic_output(covmat, overwrite) as matrix:
        text.write_text(replace(final, covmat=covmat.absolute()).text(), encoding="utf-8")
        np.savetxt(matrix, covariance, header=" ".join(sampled))
    log.info("Wrote %s and %s. Run it with\n  %s", output, covmat, final.command)
    _tell_assumptions(final, free)


def _free(asked: Sequence[str], bbn: bool) -> tuple[str, list[str]]:
    """The parameter of the amplitude, and the others that are sampled."""
    free = list(dict.fromkeys([*asked, *["ombh2"] * bbn]))
    if unknown := [name for name in free if name not in (*FREE, *AMPLITUDES)]:
        raise ValueError(f"--free takes {', '.join([*FREE, *AMPLITUDES])}; got {unknown[0]}")
    for rivals in (("omegam", "omch2"), AMPLITUDES, GRAVITY):
        if len(both := [name for name in rivals if name in free]) > 1:
            raise ValueError("free either {} or {}, not both".format(*both))
    amplitude = next((name for name in AMPLITUDES if name in free), "sigma8")
    return amplitude, [name for name in free if name != amplitude]


def _values(known: Mapping[str, float], free: Sequence[str]) -> dict[str, float]:
    """Of all the parameters but the amplitude."""
    values = changed(PLANCK, known)
    if "omegam" in free or "omch2" in free:
        values = in_cambs_names(values)
        values = changed(values, {"omegam": omega_matter(values)}) if "omegam" in free else values
    values = {name: FREE[name].start for name in free} | values
    values = {name: value for name, value in values.items() if name not in ("sigma8", "As")}
    # What CAMB would refuse is refused here, with its cause.
    linear_power({name: value for name, value in values.items() if name not in GRAVITY}, 0)
    return values


def _instances(
    data: Mapping[str, Measurement], parts: Sequence[str] | None, separate_caps: bool
) -> list[Instance]:
    """One for all the galaxies in redshift space, and one for each other file."""
    stems = [stem_of(name) for name in data]
    suffixes = {
        name: stem + f"_{number}" * (stems.count(stem) > 1)
        for number, (name, stem) in enumerate(zip(data, stems, strict=True), start=1)
    }
    galaxies = [name for name in data if data[name].setup.line_of_sight]
    if parts and not galaxies:
        raise ValueError("--parts chooses among those of a survey, and no file holds one")
    instances: list[Instance] = []
    for names in [galaxies] * bool(galaxies) + [[name] for name in data if name not in galaxies]:
        options: dict[str, Any] = {"data_file": _one_or_all([*map(_recorded_path, names)])}
        reasons = {}
        if names is not galaxies and data[names[0]].setup.discreteness == "poisson":
            options["bias_model"], reasons["bias_model"] = "curved", AS_TRACER
        if (names is galaxies or reasons) and len(set(stems)) < len(stems):
            options["bias_suffix"] = _one_or_all([suffixes[name] for name in names])
        if names is galaxies and parts:
            options["parts"] = _one_or_all(list(parts))
        if names is galaxies and separate_caps:
            options["share_nuisance"] = False
        instances.append(Instance(f"box_{suffixes[names[0]]}" * bool(instances), options, reasons))
    return instances


def _one_or_all(items: list[str]) -> str | list[str]:
    return items if len(items) > 1 else items[0]


def _recorded_path(name: str) -> str:
    is_example = name.startswith(sources.EXAMPLE_PREFIX)
    return name if is_example else str(sources.resolve(name).absolute())


def _origin(name: str, known: Mapping[str, float], asked: Asked) -> str:
    if name in asked.values or asked.name:
        return GIVEN
    return RECORDED if name in known else ASSUMED


def _tell_assumptions(written: Input, free: list[str]) -> None:
    values, origins = written.cosmology, written.origins
    assumed = [f"{name} = {values[name]:.8g}" for name in origins if origins[name] == ASSUMED]
    if assumed := assumed + written.unlisted:
        log.warning("Assumed: %s. To change any, use --cosmology.", ", ".join(assumed))
    for instance in written.instances:
        for name, reason in instance.reasons.items():
            log.warning("Assumed: %s: %s. %s", name, instance.options[name], reason)
    if set(free) & set(GRAVITY) and not written.others:
        log.warning(
            "A change of gravity is nearly one of the amplitude: give %s a prior from the CMB.",
            written.amplitude,
        )
    if written.others and not free:
        log.warning(
            "Only the amplitude is sampled: for the other likelihoods to count, use --free."
        )

"""The fitted data, their labels and their covariance, as a SACC file for other programs."""

import json
import os
from typing import Any

from ..common.output import check_not_an_input, check_output
from ..fitting.assembly import joint_analysis
from ..fitting.options import Data, listed, read_files
from ..measurement import sources
from ..measurement.datafile import EXPORT_FORMAT, write_sacc
from ..measurement.sacc_layout import FRACTION, add_tracers, empty_sacc, k_tags
from .fit import instances_of

FORMAT_VERSION = 1
TYPES = {  # the spectra are those of the indicators themselves, unlike a data file's
    "counts": FRACTION,
    "indicator spectra": "cell_rawIndicator_pk_multipole",
    "indicator-galaxy spectra": "cell_rawIndicatorDensity_pk_multipole",
    "galaxy multipoles": "galaxy_density_pk_multipole",
}


def export(
    data: Any, path: str | os.PathLike[str], overwrite: bool = False, **options: Any
) -> None:
    """Write what a likelihood fits to a SACC file, in the order in which it is fitted.

    The covariance includes the theory error. See docs/reference/data-file.md for the layout.

    Args:
        data, options: As for `fit`. The data must be what one likelihood takes.
    """
    check_outputs([path], data, overwrite)
    own, *others = instances_of(data, options)
    if others:
        raise ValueError(
            "only galaxies in redshift space share a covariance: export each file alone"
        )
    joint, found, units = joint_analysis(read_files(own), own), empty_sacc(), []
    for name, part in joint.parts.items():
        tracers, bands = add_tracers(found, part.setup, name and f"{name}/"), k_tags(part.setup)
        for (statistic, fields, ell, k_bin), value in zip(part.labels, part.data, strict=True):
            tags = {} if k_bin is None else {"ell": ell, **bands[k_bin]}
            units.append(part.setup.geometry.cell_volume if tags else 1.0)
            names = tuple(tracers[field] for field in fields)
            found.add_data_point(TYPES[statistic], names, value * units[-1], **tags)
    # sacc stores the points by type, and their order with them.
    found.add_covariance((joint.covariance * units).T * units)
    redshifts = {name: part.setup.redshift for name, part in joint.parts.items()}
    found.metadata.update(
        units="Mpc/h",
        redshifts=json.dumps(redshifts),
        summary=joint.summary(),
        warnings=json.dumps(joint.warnings),
    )
    write_sacc(found, path, overwrite, EXPORT_FORMAT, FORMAT_VERSION)


def check_outputs(paths: Any, data: Any, overwrite: bool) -> None:
    """Raise before any work is done if they cannot be written, or if one holds the `data`."""
    files = [sources.resolve(item) for item in listed(data) if not isinstance(item, Data)]
    check_not_an_input(paths, files)
    for path in paths:
        check_output(path, overwrite)

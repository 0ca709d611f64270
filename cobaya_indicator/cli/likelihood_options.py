"""The likelihood's options as flags, which `fit`, `check` and `compress` share."""

import argparse
from typing import Any

from ..fitting.galaxies.selection import STATISTICS
from ..model.galaxies.calibration import NAMES
from ..workflow.fit import OPTIONS
from .options import Numbers, add_parts, known_cosmology


def add_likelihood(parser: argparse.ArgumentParser, *, free: bool, mocks: bool) -> None:
    """A flag that is not given leaves its option at the likelihood's default."""
    group = parser.add_argument_group(
        "the likelihood's options (see `cobaya-doc cobaya_indicator.IndicatorLikelihood`)",
        argument_default=argparse.SUPPRESS,
    )

    def switch(flag: str, name: str, value: bool, text: str) -> None:
        group.add_argument(flag, dest=name, action="store_const", const=value, help=text)

    add_parts(group, "fit only these parts")
    group.add_argument("--statistics", choices=STATISTICS, help="what is fitted (default: both)")
    group.add_argument("--k-cut", action=Numbers, metavar="K", help="the highest k, or each bin's")
    group.add_argument("--k-min", type=float, metavar="K", help="the lowest k, in h/Mpc")
    group.add_argument("--theory-error", type=float, metavar="X", help="a factor on it")
    group.add_argument("--calibration", choices=NAMES, help="default: the newest")
    group.add_argument(
        "--fiducial",
        type=known_cosmology,
        metavar="KEY=VALUE,...",
        help="where the covariance is computed",
    )
    group.add_argument("--interloper-fraction", type=float, metavar="X", help="a fixed share")
    switch(
        "--separate-caps", "share_nuisance", False, "give each region its own nuisance parameters"
    )
    switch("--no-angular-modes", "angular_modes", False, "leave out the modes across the sight")
    switch("--no-jeffreys", "jeffreys", False, "keep the nuisance parameters' priors flat")
    switch("--no-gravity", "gravity", False, "leave out the non-linear correction, for test fields")
    if free:
        switch("--velocities-only", "velocities_only", True, "leave sigma8 free at fixed f sigma8")
        switch("--free-growth", "free_growth", True, "fit each slice's f sigma8")
        switch("--free-distances", "free_distances", True, "fit each slice's two distances")
        for name in ("model", "pdf", "nu", "bias-model"):
            group.add_argument(f"--{name}", metavar="NAME", help="for data in real space")
        group.add_argument("--order", type=_order, metavar="N", help="for data in real space")
    if mocks:
        group.add_argument("--mocks", nargs="+", metavar="FOLDER", help="give the covariance")
        switch("--no-mock-covariance", "mock_covariance", False, "use them for the mean alone")
        text = "their cosmology; their mean then corrects the model"
        group.add_argument("--mock-truth", type=known_cosmology, metavar="KEY=VALUE,...", help=text)


def _order(word: str) -> int | str:
    return int(word) if word.isdigit() else word


def likelihood_options(arguments: argparse.Namespace) -> dict[str, Any]:
    options = {name: value for name, value in vars(arguments).items() if name in OPTIONS}
    if len(options.get("k_cut", ())) == 1:
        options["k_cut"] = options["k_cut"][0]
    return options

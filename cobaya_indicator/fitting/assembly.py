"""From a likelihood's options and files to their analysis."""

from ..analysis import Analysis
from ..common.checks import check_choice
from ..joint import JointAnalysis
from .options import Files, Options, freed_kinds

ANALYSIS_OPTIONS = (
    *("statistics", "k_cut", "theory_error", "model", "pdf", "order", "gravity", "nu"),
    *("bias_model", "fiducial", "mock_covariance", "mock_truth", "angular_modes"),
    *("velocities_only", "calibration", "k_min"),
)


def joint_analysis(files: Files, options: Options, matter: str = "cb") -> JointAnalysis:
    """Options that are left out have their defaults. It raises ValueError for bad ones."""
    _check(files, options)
    own = {name: options[name] for name in ANALYSIS_OPTIONS if name in options}
    if options.get("free_growth"):
        own["velocities_only"] = True
    analyses = {}
    for (name, _, data), mocks in zip(*files, strict=True):
        try:
            analyses[name] = Analysis(data, mocks=mocks, matter=matter, log=None, **own)
        except ValueError as error:
            if len(files.parts) == 1:
                raise
            raise ValueError(f"{name}, which the option parts can leave out: {error}") from error
    return JointAnalysis(analyses, {part.name: part.sample for part in files.parts})


def _check(files: Files, options: Options) -> None:
    for name in ("free_growth", "free_distances"):
        check_choice(name, options.get(name, False), (True, False))
    check_choice("jeffreys", options.get("jeffreys"), (None, True, False))
    if all(part.measurement.setup.line_of_sight for part in files.parts):
        return
    if len(files.parts) > 1:
        raise ValueError(
            "only galaxies in redshift space can be listed in one data_file: give any other "
            "file an instance of its own, as `cobaya-indicator init` does"
        )
    if options.get("bias_suffix") and not options.get("bias_model"):
        raise ValueError("bias_suffix needs a bias_model")
    if freed_kinds(options) or options.get("jeffreys"):
        raise ValueError(
            "free_growth, free_distances and jeffreys are for galaxies in redshift space"
        )

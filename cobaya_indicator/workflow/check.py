"""The validation section of a paper: robustness, the goodness of fit, and tests on mocks."""

import logging
import os
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import ndtr
from tqdm import tqdm

from ..common.output import atomic_output
from ..covariance.from_mocks import check_mocks
from ..estimators.mpi import ALONE, Team
from ..fitting.galaxies.angular import null_test
from ..fitting.galaxies.selection import data_vector
from ..fitting.options import Files, Options, listed, read_files, stem_of
from ..model.cosmology import PLANCK
from .cosmology import Asked
from .export import check_outputs
from .fit import Fit, instances_of
from .mock_fits import FEW, MockFits, Test, fit_mocks, tests_of
from .robustness import ENOUGH_MOCKS, Row, bounded, compared, probability, variants
from .tables import Table, chance

LEVEL = 0.05  # the share of sound analyses that fail
FORMATS = {"md": Table.markdown, "csv": Table.csv, "tex": Table.latex}
FIGURE = "check.png"

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Check:
    """What `check` returns. `print` shows its tables and its verdict.

    Attributes:
        fit: The default fit.
        rows: Its variants.
        mocks: The fits of any mocks.
    """

    fit: Fit
    rows: list[Row]
    mocks: MockFits | None

    @cached_property
    def _null_tests(self) -> list[Test]:
        """That of the worst band in any part, if the angular modes are fitted."""
        parts = self.fit.parts.values()
        if not (bands := [x for part in parts for x in null_test(part.measurement, part.model)]):
            return []
        worst = max(bands, key=lambda band: abs(band.significance))
        chance = 1 - (1 - 2 * ndtr(-abs(worst.significance))) ** len(bands)
        found = f"{worst.ratio:.2f} +- {worst.error:.2f}"
        return [Test("angular power over the model's", found, "1", float(chance))]

    @property
    def tests(self) -> list[Test]:
        """Those that the verdict rests on."""
        whole = self.fit.chi2[0]
        found = [Test("chi2", f"{whole.chi2:.0f}", f"{whole.expected:.0f}", whole.probability)]
        if rows := [row for row in self.rows if np.isfinite(row.deviation)]:
            worst = max(rows, key=lambda row: abs(row.deviation))
            name, size = f"worst shift ({worst.label})", f"{worst.deviation:+.1f} sigma"
            found.append(Test(name, size, "0", probability(rows)))
        found += self._null_tests
        found += tests_of(self.mocks, self.fit.least_chi2) if self.mocks else ()
        return [test for test in found if np.isfinite(test.probability)]

    @property
    def failures(self) -> list[Test]:
        """The tests that fail. Each has its share of the level, by Šidák's rule."""
        tests = self.tests
        return [x for x in tests if x.probability < 1 - (1 - LEVEL) ** (1 / len(tests))]

    @property
    def passed(self) -> bool:
        """False for about one sound analysis in twenty."""
        return not self.failures

    @property
    def tables(self) -> dict[str, Table]:
        """By the names of their files."""
        blinded = " The data are blinded." * self.fit.blinded
        rows = [("default", str(self.fit.sigma8), "", "", "", ""), *map(_cells, self.rows)]
        tests = [(*test[:3], chance(test.probability)) for test in self.tests]
        return {
            "robustness": Table(
                ("fit", "sigma8", "shift", "expected", "ratio", "from"),
                rows,
                caption="Variants of the fit. The shift of sigma8 is taken to first order about "
                f"the default's best fit, and stands beside its expected rms.{blinded}",
            ),
            "goodness": self.fit.chi2_table(f"The chi2 of the best fit.{blinded}"),
            "tests": Table(
                ("test", "found", "expected", "probability"),
                tests,
                caption=f"Each probability is that of a worse result.{blinded}",
            ),
        }

    @property
    def verdict(self) -> str:
        """In words."""
        level = f"A sound analysis fails about {100 * LEVEL:g} % of the time."
        if failures := self.failures:
            return f"FAILED: {'; '.join(f'{x.name} is {x.found}' for x in failures)}. {level}"
        return f"PASSED all {len(self.tests)} tests. {level}"

    def __str__(self) -> str:
        tables = (self.tables[name].text() for name in ("robustness", "tests"))
        blinded = ["THE DATA ARE BLINDED: these values hold a hidden shift."] * self.fit.blinded
        return "\n\n".join([*blinded, *tables, self.verdict])

    def write(self, folder: str | os.PathLike[str], overwrite: bool = False) -> None:
        """Each table as Markdown, CSV and LaTeX, and the figure."""
        from ..plots.check import plot_check

        Path(folder).mkdir(parents=True, exist_ok=True)
        with ExitStack() as stack:

            def opened(name: str) -> Path:
                return stack.enter_context(atomic_output(Path(folder, name), overwrite))

            for name, table in self.tables.items():
                for suffix, written in FORMATS.items():
                    opened(f"{name}.{suffix}").write_text(written(table), encoding="utf-8")
            plot_check(self).savefig(opened(FIGURE), dpi=130)


def _cells(row: Row) -> tuple[str, ...]:
    if np.isnan(row.shift):
        return row.label, str(row.sigma8), "", "", "", row.source
    digits = max(3, 1 - int(np.floor(np.log10(row.sigma8.error))))
    figures = f"{row.shift:+.{digits}f}", f"{row.expected:.{digits}f}", f"{row.deviation:+.1f}"
    return row.label, str(row.sigma8), *figures, row.source


def check(
    data: Any,
    output: str | os.PathLike[str] | None = None,
    cosmology: Any = None,
    *,
    mocks: Any = None,
    truth: Any = None,
    k_cuts: Sequence[float] | None = None,
    k_min_row: float | None = None,
    also: Sequence[Any] = (),
    overwrite: bool = False,
    team: Team = ALONE,
    **options: Any,
) -> Check:
    """Test a fit's robustness, and with mocks its bias and its error bar.

    Args:
        data, cosmology, options: As for `fit`. The data must be what one likelihood takes.
        output: A folder for the tables and the figure.
        mocks: A folder, a pattern or a list of mocks that were measured like the data.
        truth: Their cosmology with its sigma8, given as `cosmology` is. Boxes may record it.
        k_cuts, k_min_row: The cuts of the rows, in h/Mpc. By default they follow the data's.
        also: Further data, each a row. A pair of data and their mocks gets its expected scatter
            from those, which must be of the same catalogues as `mocks`, in the same order.
        team: The processes that share the mocks.
    """
    if output is not None:
        team.from_leader(lambda: _check_folder(Path(output), data, overwrite))
    with team.together():
        own = _one_likelihood(data, options)
        files = _with_mocks(own, mocks)
        true = _truth(files, truth) if mocks or truth else {}
        default = Fit.of([own], cosmology)
        by_part = {x.name: found for x, found in zip(*files, strict=True) if found}
        rows, choices = [], list(variants(default, k_cuts, k_min_row))
        for label, change in tqdm(
            choices, "Variants", delay=2, leave=False, disable=None if team.leads else True
        ):
            try:
                rows.append(
                    compared(label, default, Fit.of([{**own, **change}], cosmology), by_part)
                )
            except ValueError as error:
                raise ValueError(f"the row {label}: {error}") from error
    fits = fit_mocks(files, own, true, team) if mocks else None
    rows += [_further(item, options, cosmology, default, fits, true, team) for item in also]
    found = Check(default, rows, fits)
    if team.leads:
        for warning in [*default.warnings, *_few(fits)]:
            log.warning("%s", warning)
        if output is not None:
            found.write(output, overwrite)
    return found


def _check_folder(folder: Path, data: Any, overwrite: bool) -> None:
    if folder.exists() and not folder.is_dir():
        raise NotADirectoryError(f"the output {folder} must be a folder")
    names = [f"{x}.{suffix}" for x in ("robustness", "goodness", "tests") for suffix in FORMATS]
    if folder.exists():
        check_outputs([folder / name for name in (*names, FIGURE)], data, overwrite)


def _one_likelihood(data: Any, options: Options) -> Options:
    own, *others = instances_of(data, options)
    if others:
        raise ValueError("only galaxies in redshift space are checked together: give one file")
    if options.get("free_growth"):
        raise ValueError("the checks are of sigma8, which free_growth leaves out")
    return own


def _with_mocks(options: Options, mocks: Any) -> Files:
    files = read_files({**options, "mocks": mocks})
    for part, own in zip(*files, strict=True):
        if part.measurement.setup.line_of_sight:
            check_mocks(
                part.measurement, own, data_vector, np.arange(part.measurement.setup.n_bins)
            )
    return files


def _truth(files: Files, truth: Any) -> dict[str, float]:
    if not files.mocks[0]:
        raise ValueError("the truth is that of the mocks: give them too")
    values = Asked.of(truth).for_data(*(x for x in files.mocks[0] if x.cosmology))
    if "sigma8" not in values and Asked.of(truth).name != "planck":
        raise ValueError("give the mocks' cosmology with its sigma8, as in --truth sigma8=0.81")
    return {"sigma8": PLANCK["sigma8"], **values}


def _further(
    item: Any,
    options: Options,
    cosmology: Any,
    default: Fit,
    fits: MockFits | None,
    truth: dict[str, float],
    team: Team,
) -> Row:
    data, mocks = item if isinstance(item, tuple) else (item, None)
    with team.together():
        own = _one_likelihood(data, options)
        variant, files = Fit.of([own], cosmology), _with_mocks(own, mocks)
        keys = (x.measurement.blinding for f in (default, variant) for x in f.parts.values())
        if len({blinding and blinding.key for blinding in keys}) > 1:
            raise ValueError(
                f"{stem_of(listed(data)[0])} is not blinded as the data are, and its row would "
                "betray the hidden shift"
            )
        if mocks and (not fits or len(fits.means) != len(files.mocks[0])):
            raise ValueError("a further file's mocks must be of the same catalogues as the data's")
    row = bounded(stem_of(listed(data)[0]), default, variant)
    if mocks and fits and len(fits.means) >= ENOUGH_MOCKS:
        changes = fit_mocks(files, own, truth, team).means - fits.means
        row = row._replace(expected=float(np.sqrt(np.mean(changes**2))), source="mocks")
    return row


def _few(fits: MockFits | None) -> list[str]:
    if fits is None or len(fits.means) >= FEW:
        return []
    return [
        f"{len(fits.means)} mocks can show only a gross error: take {FEW} or more, and better 100"
    ]

from pathlib import Path

import pytest

from cobaya_indicator.measurement import sources
from cobaya_indicator.model.cosmology import reference_power

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
# The beginnings of the paths that `pytest -m quick` runs.
QUICK = (
    *("readers/", "release/test_format", "model/matter/", "model/test_", "paper/test_paper_k_cut"),
    *("estimators/test_estimator", "estimators/test_grids", "estimators/test_rods"),
    *("cli/test_info", "components/test_theory"),
    *("test_bins", "test_geometry", "test_measurement", "test_output", "test_peak"),
)


def pytest_collection_modifyitems(items):
    for item in items:
        if item.path.relative_to(Path(__file__).parent).as_posix().startswith(QUICK):
            item.add_marker(pytest.mark.quick)


@pytest.fixture(scope="session")
def shared_data():
    """The folder of large and third-party test files, which is not part of the repository."""
    if not SHARED_DATA.is_dir():
        pytest.skip("needs the N-body boxes and third-party files, which are not in the repository")
    return SHARED_DATA


@pytest.fixture(scope="session")
def planck():
    """The linear spectrum at z = 0 of the Planck-like cosmology with sigma8 = 0.834."""
    return reference_power(0)


@pytest.fixture(scope="session")
def example():
    """The shipped measurement of an N-body box of that cosmology: 250 Mpc/h, 32^3 cells, z = 0."""
    return sources.read("example:pysco_fine_z0")

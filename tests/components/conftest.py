import pytest
from inputs import galaxy_box, small_box, write

from cobaya_indicator import Analysis, load


@pytest.fixture(scope="session")
def box_file(tmp_path_factory):
    """A small data file, which no test may change."""
    return write(small_box(seed=1), tmp_path_factory.mktemp("data") / "box.fits")


@pytest.fixture(scope="session")
def box_analysis(box_file):
    """Its default analysis, made without Cobaya."""
    return Analysis(load(box_file))


@pytest.fixture(scope="session")
def galaxy_file(tmp_path_factory):
    """A small data file in redshift space, which no test may change. Its suffix is `red`."""
    return write(galaxy_box(seed=1), tmp_path_factory.mktemp("data") / "red.fits")

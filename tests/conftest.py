from pathlib import Path

import pytest

SHARED_DATA = Path(__file__).resolve().parents[2] / "shared" / "data"


@pytest.fixture(scope="session")
def shared_data():
    """The folder of large and third-party test files, which is not part of the repository."""
    if not SHARED_DATA.is_dir():
        pytest.skip("needs the N-body boxes and third-party files, which are not in the repository")
    return SHARED_DATA

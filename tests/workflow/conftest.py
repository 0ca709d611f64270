import pytest

import cobaya_indicator as ci


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def cmass():
    return ci.load("example:boss_cmass_south_rods")


@pytest.fixture(scope="session")
def cmass_fit(cmass):
    return ci.fit(cmass)

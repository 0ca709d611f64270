"""cobaya-run under mpirun."""

import shutil
import subprocess

import numpy as np
import pytest
from cobaya import load_samples
from cobaya.yaml import yaml_dump
from inputs import COBAYA_RUN, ENVIRONMENT, linear_power, plain, table_input


@pytest.fixture
def mpirun(tmp_path):
    """Runs one rank in each of some folders, on the file box.fits there."""
    pytest.importorskip("mpi4py")
    if (launcher := shutil.which("mpirun", path=ENVIRONMENT["PATH"])) is None:
        pytest.skip("needs mpirun")
    sampler = {"mcmc": {"seed": 1, "max_samples": 30}}
    info = table_input(plain("box.fits")) | {"sampler": sampler, "output": str(tmp_path / "chain")}
    (tmp_path / "run.yaml").write_text(yaml_dump(info))

    def launch(*folders):
        ranks = [[":", "-n", 1, "-wdir", f, *COBAYA_RUN, tmp_path / "run.yaml"] for f in folders]
        command = [launcher, *[str(word) for rank in ranks for word in rank][1:]]
        return subprocess.run(command, env=ENVIRONMENT, capture_output=True, text=True, timeout=300)

    return launch


def test_every_rank_has_the_serial_covariance(mpirun, box_file, box_analysis, tmp_path):
    result = mpirun(box_file.parent, box_file.parent)
    assert result.returncode == 0, result.stdout + result.stderr
    assert result.stdout.count("The covariance is fixed") == 1
    first, second = load_samples(str(tmp_path / "chain"))
    assert set(first["sigma8"]) != set(second["sigma8"])
    for chain in (first, second):
        predictions = (box_analysis.predict(*linear_power(sigma8)) for sigma8 in chain["sigma8"])
        expected = [box_analysis.chi2(prediction) for prediction in predictions]
        np.testing.assert_allclose(chain["indicator_chi2"], expected, rtol=1e-6)


@pytest.mark.parametrize("first_has_it", [False, True])
def test_a_missing_file_ends_every_rank(first_has_it, mpirun, box_file, tmp_path):
    result = mpirun(box_file.parent if first_has_it else tmp_path, tmp_path)
    assert result.returncode != 0
    assert "box.fits does not exist" in result.stdout
    assert not (tmp_path / "chain.1.txt").exists()

"""Bad input stops a run before it samples, with the cause named."""

import numpy as np
import pytest
from cobaya import LoggedError, run
from inputs import LIKELIHOOD, THEORY, plain, table_input


def assert_stops(info, cause, folder):
    with pytest.raises(LoggedError, match=cause):
        run(info | {"sampler": {"mcmc": {"max_samples": 2}}, "output": str(folder / "chain")})
    assert not list(folder.glob("chain*.txt"))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"data_file": None}, "set data_file"),
        ({"data_file": "absent.fits"}, "absent.fits does not exist"),
        ({"data_file": "example:absent"}, "the examples are .*large_z1, pysco_fine_z0"),
        ({"data_file": 3}, "data_file has the wrong type"),
        ({"data_file": ["a.fits", 2]}, "data_file has the wrong type"),
        ({"k_cut": [0.1, 0.2]}, "k_cut has 2 entries, but the data have 3"),
        ({"k_cut": "high"}, "k_cut has the wrong type"),
        ({"k_cut": [0.1, [0.1, 0.2], 0.2]}, "k_cut has the wrong type"),
        ({"kcut": 0.1}, "does not recognize.*kcut.*k_cut"),
        ({"statistics": "spectrum"}, "statistics must be one of"),
        ({"theory_error": "none"}, "theory_error has the wrong type"),
        ({"theory_error": None}, "theory_error must be"),
        ({"gravity": "off"}, "gravity has the wrong type"),
        ({"order": 3}, "order must be one of"),
        ({"mock_covariance": "no"}, "mock_covariance has the wrong type"),
        ({"mock_covariance": None}, "mock_covariance has the wrong type"),
        ({"mocks": 100}, "mocks has the wrong type"),
        ({"mocks": "absent/*.fits"}, "no data files match absent"),
        ({"mock_truth": {"sigma8": 0.8}}, "mock_truth needs mocks"),
        ({"fiducial": 0.8}, "fiducial has the wrong type"),
        ({"fiducial": {"sigma_8": 0.8}}, "sigma_8"),
        ({"fiducial": {"sigma8": "high"}}, "fiducial has the wrong type"),
        ({"fiducial": {"H0": [60, 70]}}, "fiducial has the wrong type"),
        ({"bias_model": "linear"}, "bias_model must be one of"),
        ({"bias_suffix": "red"}, "bias_suffix needs a bias_model"),
    ],
    ids=str,
)
def test_bad_options(options, cause, box_file, tmp_path):
    info = table_input({LIKELIHOOD: {"data_file": str(box_file), **options}})
    assert_stops(info, cause, tmp_path)


def test_files_that_are_no_data_files(box_file, tmp_path):
    np.save(tmp_path / "counts.npy", np.ones((8, 8, 8)))
    (tmp_path / "empty.fits").touch()
    (tmp_path / "half.fits").write_bytes(box_file.read_bytes()[:20000])
    for name in ("counts.npy", "empty.fits", "half.fits"):
        folder = tmp_path / name.replace(".", "_")
        assert_stops(table_input(plain(tmp_path / name)), f"{name} is (not a whole|cut)", folder)


def test_a_missing_theory_is_named(box_file, tmp_path):
    info = table_input(plain(box_file))
    del info["theory"][THEORY]
    assert_stops(info, f"Requirement {THEORY} of .* is not provided", tmp_path)


def test_a_missing_solver_is_named(box_file, tmp_path):
    info = table_input(plain(box_file)) | {"theory": {THEORY: None}}
    assert_stops(info, "Requirement Pk_grid of .* is not provided", tmp_path)

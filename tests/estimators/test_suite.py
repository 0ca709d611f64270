"""Several boxes through the command, alone and under MPI."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from writers import (
    BOX,
    REDSHIFT,
    assert_same,
    clustered_positions,
    histogram,
    write_hdf5_snapshot,
)

from cobaya_indicator import load, measure
from cobaya_indicator.cli import main

STACK = np.array([histogram(clustered_positions(seed=seed)) for seed in range(4)])
FIELD = ["--box-size", BOX, "--redshift", REDSHIFT, "--bins", 3]


def run(*arguments):
    return main(["measure", *map(str, arguments)])


def mpirun(processes, *arguments):
    pytest.importorskip("mpi4py")
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    if (launcher := shutil.which("mpirun", path=path)) is None:
        pytest.skip("needs mpirun")
    script = "import sys; from cobaya_indicator.cli import main; sys.exit(main())"
    command = [launcher, "-n", processes, sys.executable, "-c", script, "measure", *arguments]
    return subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=120)


def assert_suite(files):
    first = measure(STACK[0], BOX, REDSHIFT, bins=3)
    for path, counts in zip(files, STACK, strict=True):
        assert_same(load(path), measure(counts, BOX, REDSHIFT, edges=first.setup.delta_edges))


@pytest.fixture
def inputs(tmp_path):
    paths = [tmp_path / f"run{i}" / "counts.npy" for i in range(len(STACK))]
    for path, counts in zip(paths, STACK, strict=True):
        path.parent.mkdir()
        np.save(path, counts)
    return paths


def test_a_stack_shares_the_bins_of_its_first_box(tmp_path, capsys):
    np.savez(stack := tmp_path / "stack.npz", counts=STACK)
    assert run(stack, *FIELD, "-o", tmp_path / "out") == 0
    assert_suite([tmp_path / "out" / f"stack_000{i}.fits" for i in range(4)])
    assert run(stack, *FIELD, "-o", tmp_path / "one.fits") == 1
    assert "4 boxes need a folder" in capsys.readouterr().err


def test_a_suite_goes_on_where_it_stopped(tmp_path, inputs, capsys):
    out = tmp_path / "out"
    np.save(inputs[2], STACK[2] * np.nan)
    assert run(*inputs, *FIELD, "-o", out) == 1
    assert "run2/counts.npy: the grid holds NaN" in capsys.readouterr().err
    before = {path: path.stat().st_ino for path in out.iterdir()}
    assert {path.name for path in before} == {"run0_counts.fits", "run1_counts.fits"}

    np.save(inputs[2], STACK[2])
    assert run(*inputs, *FIELD, "-o", out) == 0
    assert before == {path: path.stat().st_ino for path in before}
    assert_suite(sorted(out.iterdir()))


@pytest.mark.parametrize("change", [["--bins", 4], ["--redshift", 1], ["--no-cross-spectra"]])
def test_a_suite_is_not_resumed_with_other_options(tmp_path, inputs, capsys, change):
    command = [*inputs[:2], *FIELD, "-o", tmp_path / "out"]
    assert run(*command) == 0
    assert run(*command, *change) == 1
    assert "other options" in capsys.readouterr().err
    assert run(*command, *change, "--overwrite") == 0


def test_a_suite_is_not_resumed_with_a_changed_input(tmp_path, inputs, capsys):
    command = [*inputs[:2], *FIELD, "-o", tmp_path / "out"]
    assert run(*command) == 0
    os.utime(inputs[1], (0, inputs[1].stat().st_mtime + 1000))
    assert run(*command) == 1
    assert "run1_counts.fits is older than" in capsys.readouterr().err


def test_inputs_that_would_share_an_output_are_refused(tmp_path, capsys):
    np.save(tmp_path / "box.npy", STACK[0])
    np.savez(tmp_path / "box.npz", STACK[1])
    assert run(tmp_path / "box.npy", tmp_path / "box.npz", *FIELD, "-o", tmp_path / "out") == 1
    assert "would both be written to box.fits" in capsys.readouterr().err


def test_mpi_shares_out_a_snapshot_and_names_its_bad_part(tmp_path):
    positions = clustered_positions()
    parts = write_hdf5_snapshot(tmp_path / "snap", positions - BOX / 2, n_files=3)
    result = mpirun(2, *parts, "--cells", 8, "-o", tmp_path / "box.fits")
    assert result.returncode == 0, result.stderr
    assert_same(load(tmp_path / "box.fits"), measure(STACK[0], BOX, REDSHIFT))

    positions[2000] = np.nan  # in the part that the second process reads
    write_hdf5_snapshot(tmp_path / "snap", positions, n_files=3)
    result = mpirun(2, parts[0], "--cells", 8, "-o", tmp_path / "bad.fits")
    assert result.returncode != 0
    assert result.stderr.count("snap.1.hdf5: some positions are NaN") == 1
    assert not (tmp_path / "bad.fits").exists()


def test_mpi_ends_at_a_bad_box_and_resumes_to_the_serial_result(tmp_path, inputs):
    command = [*inputs, *FIELD, "-o", tmp_path / "out"]
    np.save(inputs[2], -STACK[2])
    result = mpirun(2, *command)
    assert result.returncode != 0
    assert result.stderr.count("run2/counts.npy: negative density") == 1

    np.save(inputs[2], STACK[2])
    result = mpirun(3, *command)
    assert result.returncode == 0, result.stderr
    assert_suite(sorted((tmp_path / "out").iterdir()))


def test_a_launcher_without_mpi4py_is_refused(tmp_path, inputs, monkeypatch, capsys):
    monkeypatch.setenv("PMI_SIZE", "2")
    monkeypatch.setitem(sys.modules, "mpi4py", None)
    assert run(inputs[0], *FIELD, "-o", tmp_path / "box.fits") == 1
    assert "needs mpi4py" in capsys.readouterr().err
    monkeypatch.setenv("COBAYA_NOMPI", "1")
    assert run(inputs[0], *FIELD, "-o", tmp_path / "box.fits") == 0

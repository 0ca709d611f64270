import subprocess
import sys

import pytest

from cobaya_indicator.common.output import atomic_output


def test_a_file_appears_only_when_it_is_whole(tmp_path):
    with atomic_output(tmp_path / "a.txt", overwrite=False) as temporary:
        temporary.write_text("new")
        assert not list(tmp_path.glob("*.txt"))
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("a.txt", "new")]


def test_an_interruption_keeps_the_old_file_and_leaves_nothing_else(tmp_path):
    (target := tmp_path / "a.txt").write_text("old")
    with pytest.raises(KeyboardInterrupt), atomic_output(target, overwrite=True) as temporary:
        temporary.write_text("half")
        raise KeyboardInterrupt
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_what_a_killed_run_left_is_removed_and_a_living_runs_file_is_not(tmp_path):
    program = (
        "import os, sys; from cobaya_indicator.common.output import atomic_output\n"
        "with atomic_output(sys.argv[1], True) as path: path.write_text('half'); os._exit(0)"
    )
    subprocess.run([sys.executable, "-c", program, target := tmp_path / "a.txt"], check=True)
    assert len(list(tmp_path.glob("*/a.txt"))) == 1
    with atomic_output(target, overwrite=True) as first:
        first.write_text("first")
        with atomic_output(target, overwrite=True) as second:
            second.write_text("second")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["first"]


def test_a_file_that_appears_meanwhile_is_kept(tmp_path):
    target = tmp_path / "a.txt"
    with pytest.raises(FileExistsError), atomic_output(target, overwrite=False) as temporary:
        temporary.write_text("ours")
        target.write_text("theirs")
    assert target.read_text() == "theirs"


@pytest.mark.parametrize(("name", "cause"), [(".", "is a folder"), ("no/a.txt", "does not exist")])
def test_an_impossible_path_is_refused(tmp_path, name, cause):
    with pytest.raises(OSError, match=cause), atomic_output(tmp_path / name, overwrite=True):
        pass

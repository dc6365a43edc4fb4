import errno
import os
import stat

import numpy as np
import pytest
import scipy.io

from rcp_plugin.io import read_matrix
from rcp_plugin.io._write import atomic_output, check_destination, write_array
from tests.io.encoders import COMPLEX_MATRIX, MATRIX

SUFFIXES = ["", ".txt", ".csv", ".TSV", ".mtx", ".mtx.gz", ".npy", ".npy.gz", ".npz", ".mat"]


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_what_is_written_reads_back_exactly(tmp_path, suffix):
    path = tmp_path / f"x{suffix}"
    for x in (MATRIX[0] / 3, MATRIX[:, :2] / 3, COMPLEX_MATRIX[:, :2] / 3, COMPLEX_MATRIX[0]):
        write_array(path, x)
        np.testing.assert_array_equal(read_matrix(path).reshape(x.shape), x)
    assert list(tmp_path.iterdir()) == [path]


def test_other_readers_agree(tmp_path):
    x = COMPLEX_MATRIX[:, :2] / 3
    write_array(tmp_path / "x.mtx", x)
    write_array(tmp_path / "x.txt", x)
    np.testing.assert_array_equal(scipy.io.mmread(tmp_path / "x.mtx"), x)
    np.testing.assert_array_equal(np.loadtxt(tmp_path / "x.txt", dtype=complex), x)


@pytest.mark.parametrize("failure", [KeyboardInterrupt(), OSError(errno.ENOSPC, "disk full")])
def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, failure):
    path = tmp_path / "x.txt"
    path.write_text("old")

    def write_half():
        with atomic_output(path) as file:
            file.write(b"new")
            file.flush()
            assert path.read_text() == "old"
            raise failure

    with pytest.raises(type(failure)):
        write_half()
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.skipif(os.name != "posix", reason="needs links, modes and named pipes")
def test_links_modes_and_pipes_survive(tmp_path):
    target, link, pipe = tmp_path / "target", tmp_path / "link", tmp_path / "pipe"
    target.touch(mode=0o600)
    link.symlink_to(target)
    write_array(link, np.ones(1))
    assert link.is_symlink()
    assert float(target.read_text()) == 1
    assert stat.S_IMODE(target.stat().st_mode) == 0o600

    os.mkfifo(pipe)
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        write_array(pipe, np.ones(1))
        assert float(reader.read()) == 1
    assert pipe.is_fifo()


def test_bad_destinations_are_found_in_advance(tmp_path):
    with pytest.raises(FileNotFoundError, match="absent"):
        check_destination(tmp_path / "absent" / "x.txt")
    with pytest.raises(IsADirectoryError):
        check_destination(tmp_path)
    with pytest.raises(ValueError, match=r"\.xlsx files are not written"):
        check_destination(tmp_path / "x.xlsx")

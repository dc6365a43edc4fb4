"""Files as their publishers wrote them, against SciPy's readers or a second format."""

import io
import tarfile
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.sparse

from rcp_plugin.io import read_matrix

SCIPY_SAMPLES = Path(scipy.io.__file__).parent / "matlab/tests/data"


def assert_same(a, b):
    assert a.shape == b.shape
    assert (a != b).nnz == 0


@pytest.fixture
def formats(matrix_dir):
    return matrix_dir / "formats"


@pytest.mark.parametrize("name", ["1138_bus", "Chem97ZtZ", "Journals", "dwg961b"])
def test_matrix_market_archives(formats, name):
    path = formats / "MM" / f"{name}.tar.gz"
    with tarfile.open(path) as archive:
        expected = scipy.io.mmread(io.BytesIO(archive.extractfile(f"{name}/{name}.mtx").read()))
    assert_same(read_matrix(path), expected)


@pytest.mark.parametrize("name", ["494_bus", "bcsstk20", "cvxbqp1", "laser"])
def test_matlab_files(formats, name):
    path = formats / "mat" / f"{name}.mat"
    assert_same(read_matrix(path), scipy.io.loadmat(path)["Problem"]["A"][0, 0])


def test_both_boeing_formats_give_the_same_matrix(formats):
    matrix = read_matrix(formats / "HB/bcsstk01.rsa")
    assert_same(matrix, read_matrix(formats / "RB/bcsstk01.rb"))
    assert matrix[47, 47] == 0.531278103775e09


@pytest.mark.parametrize(
    ("path", "order", "entries", "dtype", "is_hermitian"),
    [
        ("HB/bcsstk02.rsa", 66, 4356, np.float64, True),
        ("HB/can_24.psa", 24, 160, np.float64, True),
        ("MM_nist/nos5.mtx.gz", 468, 5172, np.float64, True),
        ("RB/lap_25.rb", 25, 169, np.float64, True),
        ("RB/dwg961a.tar.gz", 961, 3405, np.complex128, False),
        ("RB/mhd1280b.tar.gz", 1280, 22778, np.complex128, True),
        ("RB/qc324.tar.gz", 324, 26730, np.complex128, False),
        ("petsc/bfw62b.petsc", 62, 342, np.float64, True),
        ("petsc/speaker107k.petsc", 107, 1697, np.float64, True),
        ("petsc/hpd-complex-int32-float64", 12, 46, np.complex128, True),
        ("petsc/spd-real-int32-float32", 12, 46, np.float32, True),
    ],
)
def test_sizes_and_symmetry(formats, path, order, entries, dtype, is_hermitian):
    matrix = read_matrix(formats / path)
    assert (matrix.shape, matrix.nnz, matrix.dtype) == ((order, order), entries, dtype)
    assert_same(matrix, matrix.T.conj() if is_hermitian else matrix.T)


def test_petsc_builds_agree(formats):
    expected = read_matrix(formats / "petsc/spd-real-int32-float64")
    assert_same(read_matrix(formats / "petsc/spd-real-int64-float64"), expected)
    assert_same(read_matrix(formats / "petsc/spd-real-int32-float32"), expected.astype(np.float32))


@pytest.mark.parametrize("name", ["matrix", "complex", "sparse", "sparsecomplex", "minus"])
def test_files_that_matlab_4_wrote(name):
    path = SCIPY_SAMPLES / f"test{name}_4.2c_SOL2.mat"
    if not path.exists():
        pytest.skip("this SciPy comes without its test data")
    expected = read_matrix(SCIPY_SAMPLES / f"test{name}_7.4_GLNX86.mat")
    assert_same(scipy.sparse.csc_array(read_matrix(path)), scipy.sparse.csc_array(expected))


def test_a_file_that_matlab_wrote_as_hdf5():
    path = SCIPY_SAMPLES / "testhdf5_7.4_GLNX86.mat"
    if not path.exists():
        pytest.skip("this SciPy comes without its test data")
    np.testing.assert_allclose(read_matrix(path), [np.arange(9) * np.pi / 4], rtol=1e-15)

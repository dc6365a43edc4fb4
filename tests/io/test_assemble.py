import numpy as np
import pytest
import scipy.sparse

from rcp_plugin.io import _assemble


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("dtype", [np.float64, np.complex128, np.float32])
@pytest.mark.parametrize("symmetry", ["general", "symmetric", "hermitian", "skew-symmetric"])
@pytest.mark.parametrize(("n", "count"), [(1, 0), (1, 3), (9, 900), (256, 99), (1025, 9000)])
def test_shuffled_and_repeated_entries_give_sorted_columns(
    monkeypatch, threads, dtype, symmetry, n, count
):
    monkeypatch.setattr(_assemble, "threads_for", lambda *_: threads)
    rng = np.random.default_rng(0)
    j, i = np.sort(rng.integers(n, size=(2, count)), axis=0)
    real, imaginary = rng.integers(1, 99, (2, count))
    values = (real + 1j * imaginary if dtype is np.complex128 else real).astype(dtype)
    shape = (n + 2 * (symmetry == "general"), n)
    expected = scipy.sparse.coo_array((values, (i, j)), shape=shape).tocsc()
    upper = scipy.sparse.tril(expected, -1).T
    if symmetry != "general":
        expected += {"symmetric": upper, "hermitian": upper.conj()}.get(symmetry, -upper)
    expected.sum_duplicates()

    matrix = _assemble.sparse_from_entries(shape, i, j, values, symmetry=symmetry)
    assert (matrix.shape, matrix.dtype) == (shape, dtype)
    for part in ("indptr", "indices", "data"):
        np.testing.assert_array_equal(getattr(matrix, part), getattr(expected, part))

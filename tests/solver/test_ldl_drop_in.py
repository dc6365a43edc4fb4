import inspect

import numpy as np
import pytest
import scipy.linalg

import rcp_plugin as rcp

from .builders import COMPLEX_SYMMETRIC, dense, low_rank, random_symmetric
from .checks import assert_close


@pytest.mark.parametrize("lower", [True, False])
@pytest.mark.parametrize("rank", [20, 6])
def test_scipys_convention(store, kind, lower, rank):
    A, part = low_rank(20, rank, kind), np.tril if lower else np.triu
    found = rcp.ldl(store(part(A)), lower=lower, hermitian=kind.hermitian)
    lu, d, perm = map(dense, found)
    assert lu.dtype == d.dtype == A.dtype
    assert_close(lu @ d @ kind.mirror(lu), A, 100 * kind.eps)
    assert np.array_equal(part(lu[perm]), lu[perm])
    assert (lu[perm].diagonal() == 1).all()
    assert not np.tril(d, -2).any()


def test_scipys_arguments():
    ours, theirs = (inspect.signature(f).parameters.values() for f in (rcp.ldl, scipy.linalg.ldl))
    assert [(p.name, p.default) for p in ours] == [(p.name, p.default) for p in theirs]


@pytest.mark.parametrize("A", [3, [[2]], np.zeros((0, 0)), np.zeros((2, 2))])
def test_trivial_matrices(A):
    for ours, theirs in zip(rcp.ldl(A), scipy.linalg.ldl(A), strict=True):
        assert np.array_equal(ours, theirs)


def test_a_stack_of_matrices():
    A = np.array([random_symmetric(4, rng=seed) for seed in range(3)])
    lu, d, perm = rcp.ldl(A)
    assert perm.shape == (3, 4)
    assert_close(lu @ d @ lu.swapaxes(1, 2), A, 1e-14)


def test_an_imaginary_diagonal_is_dropped_with_a_warning(store):
    A = random_symmetric(4, COMPLEX_SYMMETRIC)
    with pytest.warns(np.exceptions.ComplexWarning):
        lu, d, _ = rcp.ldl(store(A))
    assert_close(
        np.tril(dense(lu @ d @ lu.conj().T)), np.tril(A) - np.diag(1j * A.diagonal().imag), 1e-14
    )


@pytest.mark.parametrize("lower", [True, False])
def test_the_other_triangle_does_not_hide_tiny_entries(store, lower):
    A = np.array([[2e-308, 1], [1e-308, 1e-308]])
    _, d, _ = rcp.ldl(store(A if lower else A.T), lower=lower)
    assert np.prod(d.diagonal() * 1e308) == pytest.approx(1)

import itertools

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp

import rcp_plugin as rcp
from rcp_plugin._derive.eigen import pencil

from .builders import COMPLEX_SYMMETRIC, dense, in_double, random_symmetric, tridiagonal


@pytest.mark.parametrize("mass_form", [None, dense, sp.coo_array])
def test_against_dense_eigenvalues(store, hermitian_kind, mass_form):
    A = random_symmetric(30, hermitian_kind, density=0.15, diagonal=0.5)
    M = mass_form and mass_form(tridiagonal(np.full(30, 4), 1).astype(A.real.dtype))
    values = scipy.linalg.eigvalsh(in_double(A), mass_form and in_double(M))
    cuts = np.r_[-np.inf, (values[:-1] + values[1:]) / 2, 1e300]
    for first, last in itertools.combinations_with_replacement([0, 4, 21, 30], 2):
        assert rcp.count_eigenvalues(store(A), cuts[first], cuts[last], M) == last - first


def test_the_interval_is_closed(store):
    A = store(np.diag([0, 1, 1, 2, 3]))
    counts = [rcp.count_eigenvalues(A, *ends) for ends in [(1, 1), (0, 2), (-np.inf, np.inf)]]
    assert counts == [2, 4, 5]


def test_tiny_and_huge_matrices(store):
    for factor in (1e-170, 1e170):
        A = store(np.array([[2, 1], [1, 2]]) * factor)
        assert rcp.count_eigenvalues(A, 2 * factor, 4 * factor) == 1


def test_one_analysis_serves_both_shifts(monkeypatch):
    plans, analyse = [], pencil.analyse
    monkeypatch.setattr(pencil, "analyse", lambda *a: plans.append(a) or analyse(*a))
    assert rcp.count_eigenvalues(tridiagonal(np.zeros(10), 1), 0, 2, sp.eye_array(10)) == 5
    assert len(plans) == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((np.eye(2), 1, 0), "lo <= hi"),
        ((np.eye(2), np.nan, 0), "lo <= hi"),
        ((np.diag([-1, 1]), 0, 1, np.diag([1, -1])), "or else A definite"),
        ((np.diag([0, 1]), 0, 1, np.diag([1, -1])), "or else A definite"),
        ((np.zeros((2, 2)), 0, 1, np.diag([1, -1])), "or else A definite"),
        ((np.eye(2), 0, 1, np.eye(3)), "shape"),
        ((np.eye(2), 0, 1, [[2, 1], [0, 2]]), "M is not symmetric"),
        ((random_symmetric(2, COMPLEX_SYMMETRIC), 0, 1), "not Hermitian"),
    ],
)
def test_refusals(store, arguments, message):
    with pytest.raises(ValueError, match=message):
        rcp.count_eigenvalues(store(arguments[0]), *arguments[1:])

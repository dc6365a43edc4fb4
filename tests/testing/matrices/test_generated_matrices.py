import sys

import numpy as np
import pytest
import scipy.linalg

from rcp_plugin.testing import control, generate, helmholtz, paper_matrix
from rcp_plugin.testing.suitesparse import MatrixUnavailableError


@pytest.mark.parametrize("kind", [1, 2, 3, 4, 5, 6, 7, 8, 10])
@pytest.mark.parametrize("n", [4, 5, 60, 61])
def test_paper_matrices_are_symmetric_with_the_stated_rank(kind, n):
    A = paper_matrix(kind, n)
    np.testing.assert_array_equal(A, A.T)
    np.testing.assert_array_equal(A, generate(f"type{kind}:{n}"))
    rank = np.linalg.matrix_rank(A)
    assert 30 < rank < 55 if kind == 10 and n > 55 else rank == n


def test_type1_is_well_conditioned_and_stays_finite():
    assert np.linalg.cond(paper_matrix(1, 200)) < 250
    assert np.isfinite(paper_matrix(1, 1700)).all()


def test_structured_types_follow_their_formulas():
    n = 9
    i = np.arange(1, n + 1)
    sine = np.sqrt(2 / (n + 1)) * np.sin(np.outer(i, i) * np.pi / (n + 1))
    cosine = np.cos(np.outer(i - 1, i - 1) * np.pi / (n - 1))
    np.testing.assert_allclose(paper_matrix(4, n), sine, atol=1e-14)
    np.testing.assert_allclose(paper_matrix(5, n), cosine, atol=1e-14)
    hankel = paper_matrix(3, n)
    np.testing.assert_array_equal(hankel[1:, :-1], hankel[:-1, 1:])
    assert list(paper_matrix(2, n).diagonal(1)) == [0, 9, 8, 7, 6, 5, 4, 3]
    assert not paper_matrix(7, n)[6:, 6:].any()
    np.testing.assert_array_equal(paper_matrix(8, n)[:6, :6], np.eye(6))


def test_the_seed_changes_a_random_matrix():
    assert (paper_matrix(6, 5, rng=1) != paper_matrix(6, 5)).all()
    np.testing.assert_array_equal(generate("type6:5:1"), paper_matrix(6, 5, rng=1))


def test_helmholtz_has_the_shifted_laplacian_spectrum():
    lines = [2 - 2 * np.cos(np.arange(1, m + 1) * np.pi / (m + 1)) for m in (3, 4, 5)]
    expected = np.sort(sum(np.meshgrid(*lines)), axis=None) - 0.4
    np.testing.assert_allclose(np.linalg.eigvalsh(helmholtz((3, 4, 5)).toarray()), expected)


def test_control_has_its_blocks():
    K, eye, zero = np.array([[2, -1], [-1, 2]]), np.eye(2), np.zeros((2, 2))
    expected = np.block([[eye, zero, K], [zero, 1e-4 * eye, -eye], [K, -eye, zero]])
    np.testing.assert_array_equal(control([2]).toarray(), expected)


@pytest.mark.parametrize(
    ("spec", "reason"),
    [
        ("type9:100", "SuiteSparse"),
        ("type11:100", "1 to 8 and 10"),
        ("type6:3", "order 4 or more"),
        ("arrow:0", "write it like"),
        ("type6", "write it like"),
        ("helmholtz:4x", "write it like"),
        ("control:4x0", "at least one point"),
    ],
)
def test_a_bad_name_is_explained(spec, reason):
    with pytest.raises(ValueError, match=reason):
        generate(spec)


@pytest.mark.parametrize("kind", ["diagonal", "arrow", "blocks"])
@pytest.mark.parametrize("n", [1, 38])
def test_matrices_without_fill(kind, n):
    A = generate(f"{kind}:{n}").toarray()
    np.testing.assert_array_equal(A, A.T)
    assert A.shape == (n, n)
    assert np.count_nonzero(A) <= 3 * n


def test_regularized_control_is_quasi_definite():
    A = generate("regularized:3x3").toarray()
    assert np.linalg.eigvalsh(A[:18, :18]).min() > 0 > np.linalg.eigvalsh(A[18:, 18:]).max()


@pytest.mark.parametrize("mesh", ["", "-unstructured"])
def test_finite_elements_have_the_inertia_of_their_physics(mesh):
    pytest.importorskip("skfem")

    def negative_eigenvalues(name):
        A = generate(name).toarray()
        np.testing.assert_array_equal(A, A.T)
        eigenvalues = scipy.linalg.eigvalsh(A)
        assert abs(eigenvalues).min() > 1e-10 * abs(eigenvalues).max()
        return (eigenvalues < 0).sum()

    # Less one constant, and less the corners that lie in one element alone.
    pressures = range(4**3 - 1 - 8, 4**3)
    inner_points, resonances_below = 3**3, range(5, 18)
    assert negative_eigenvalues(f"stokes{mesh}:3x3x3") in pressures
    assert negative_eigenvalues(f"elasticity{mesh}:3x2x2") == 0
    assert negative_eigenvalues(f"maxwell{mesh}:4x4x4") - inner_points in resonances_below


def test_only_the_first_assembly_needs_scikit_fem(monkeypatch):
    pytest.importorskip("skfem")
    first = generate("maxwell:2x2x2")
    monkeypatch.setitem(sys.modules, "skfem", None)
    np.testing.assert_array_equal(generate("maxwell:2x2x2").toarray(), first.toarray())
    with pytest.raises(MatrixUnavailableError, match="pip install scikit-fem"):
        generate("maxwell-unstructured:2x2x2")

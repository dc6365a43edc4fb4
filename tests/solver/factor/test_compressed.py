"""Compressed factors: few bits, the same promise, and exact answers or none about the rank."""

import pickle
import re

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
from scipy.sparse.linalg import gmres, minres

import rcp_plugin as rcp
from rcp_plugin import _stored
from rcp_plugin.testing import generate

from ..builders import path_laplacian, star, tridiagonal, well_conditioned
from ..checks import assert_close, assert_solves, in_double, inertia_of
from ..exact import exact_solution, relative_error

MESH = generate("helmholtz:12x12x12")


def compressed(A, **options):
    return rcp.factorize(A, precision="compressed", **options)


def product_error(A, F):
    L, D = in_double(F.L), in_double(F.D)
    scaled = (F.scale[:, None] * in_double(A) * F.scale)[np.ix_(F.perm, F.perm)]
    terms = np.sqrt((abs(L) ** 2 @ abs(D).sum(axis=1)).max())
    return abs(L @ D @ (L.conj().T if F.hermitian else L.T) - scaled).max() / terms


@pytest.mark.parametrize("tolerance", [1e-2, 1e-4, 1e-6])
@pytest.mark.parametrize("n", [1, 7, 16, 33, 300])
def test_the_factors_err_by_the_tolerance_and_the_solution_does_not(kind, n, tolerance):
    A = sp.csr_array(well_conditioned(n, kind) if n > 1 else [[2]], dtype=kind.dtype)
    F = compressed(A, compression_tol=tolerance, hermitian=kind.hermitian)
    assert F.stats.precision == "compressed"
    assert (n == 300) * tolerance / 10 <= product_error(A, F) < 10 * tolerance
    b = kind.normal((n, 3), 0)
    assert_close(F.solve(b), np.linalg.solve(in_double(A), b), 1e-5 if kind.eps > 1e-9 else 1e-13)
    assert (F.solve(b).dtype, F.stats.fallback) == (kind.dtype, None)


def test_large_fronts_with_a_compressed_stack(kind):
    # The first block passes on a Schur complement of 650 rows, and delays three columns.
    rng = np.random.default_rng(0)
    own = 4 * np.eye(300) + 1e-3
    own[:3] = own[:, :3] = 1e-6
    ties = [kind.normal((650, 300), rng) / 40 for _ in range(2)]
    root = tridiagonal(np.full(1300, 3.0), 1).toarray() + 1e-3
    border = scipy.linalg.block_diag(*ties)
    blocks = [[scipy.linalg.block_diag(own, own), kind.mirror(border)], [border, root]]
    A = sp.block_array([[sp.csr_array(block) for block in row] for row in blocks]).astype(
        kind.dtype
    )
    F = compressed(A, ordering="natural", compression_tol=1e-5, threads=3, scaling="equilibrate")
    assert (F.stats.precision, F.stats.delayed_pivots > 0) == ("compressed", True)
    assert 1e-6 < product_error(A, F) < 1e-4
    assert_solves(A, F)
    assert F.stats.fallback is None


def test_a_mesh_takes_fewer_bytes_the_looser_the_tolerance():
    sizes = [compressed(MESH, compression_tol=tol).stats.bytes for tol in (1e-3, 1e-5)]
    assert sizes[0] < sizes[1] < rcp.factorize(MESH, precision="mixed").stats.bytes


def test_a_pass_is_linear_and_symmetric_to_double_precision():
    F, (x, y) = compressed(MESH), np.random.default_rng(0).standard_normal((2, 1728))
    assert_close(F @ (x + 3 * y), F @ x + 3 * (F @ y), 1e-13)
    assert y @ (F @ x) == pytest.approx(x @ (F @ y), rel=1e-11)
    assert np.array_equal(F @ np.c_[x, y, x], np.c_[F @ x, F @ y, F @ x])


def test_it_preconditions_gmres_and_minres():
    F, exact = compressed(MESH), np.cos(np.arange(1728))
    for method, M, steps in ((gmres, F, 1), (minres, F.abs(), 30)):
        assert_close(method(MESH, MESH @ exact, M=M, rtol=1e-12, maxiter=steps)[0], exact, 1e-8)
    assert len(F._held.derived) < 6
    assert F.stats.precision == "compressed"


def test_the_default_tolerance_tightens_with_the_condition():
    def plate(n):
        line = tridiagonal(np.full(n, 2.0), -1)
        return sp.csr_array(sp.kronsum(line, line) @ sp.kronsum(line, line))

    easy, hard = compressed(plate(6)), compressed(plate(60))
    assert easy._held.compression > hard._held.compression > 0
    b = np.ones(3600)
    assert_close(hard.solve(b), rcp.solve(plate(60), b), 1e-13)
    assert hard.stats.fallback is None


def test_a_tolerance_that_is_too_loose_is_tightened_for_solve_alone():
    F, b = compressed(MESH, compression_tol=0.3), np.ones(1728)
    before = F @ b
    assert_close(F.solve(b), rcp.solve(MESH, b), 1e-13)
    assert F.stats.fallback is None
    assert np.array_equal(F @ b, before)


@pytest.mark.parametrize("shift", [0.5, 1e-3, 1e-6, 1e-9, 1e-12])
def test_inertia_and_solution_beside_an_eigenvalue(shift):
    line = tridiagonal(np.full(12, 2.0), -1)
    grid = sp.kronsum(line, line)
    A, b = (
        grid - np.linalg.eigvalsh(grid.toarray())[3] * (1 + shift) * sp.eye_array(144),
        np.ones(144),
    )
    F = compressed(A)
    assert F.inertia == rcp.factorize(A).inertia
    assert relative_error(F.solve(b), exact_solution(A, b)) < 1e-13


def test_the_determinant_and_the_inverse_are_those_of_exact_factors():
    A = sp.csr_array(well_conditioned(80))
    F = compressed(A)
    assert F.slogdet().logabsdet == pytest.approx(np.linalg.slogdet(A.toarray())[1], rel=1e-14)
    assert F.stats.precision == "double"
    assert_close(compressed(A).inverse_diagonal(), np.linalg.inv(A.toarray()).diagonal(), 1e-13)


@pytest.mark.parametrize("A", [path_laplacian(200), star(300)], ids=["chain", "star"])
def test_a_singular_matrix_falls_back(A):
    F = compressed(A)
    assert (F.inertia, F.stats.precision) == (inertia_of(A), "double")
    assert F.stats.fallback


def test_a_dense_matrix_is_factored_as_in_mixed_precision():
    F = compressed(A := well_conditioned(50))
    assert F.stats.precision == "single"
    assert_solves(A, F)


def test_rows_in_any_units_and_dirichlet_rows():
    units = sp.diags_array(10.0 ** np.random.default_rng(0).integers(-6, 6, 125))
    A = sp.lil_array(units @ generate("helmholtz:5x5x5") @ units)
    A[[3], :] = 0
    A[3, 3] = 1
    b = units @ np.ones(125)
    assert relative_error(compressed(A, scaling=None).solve(b), exact_solution(A, b)) < 1e-13


def test_refactor_and_pickles(kind):
    A, b = sp.csr_array(well_conditioned(200, kind)), kind.normal(200, 0)
    F = compressed(A)
    F.refactor(-3 * A)
    copy = pickle.loads(pickle.dumps(F))
    assert np.array_equal(copy @ b, F @ b)
    assert (copy.stats.precision, copy.stats.bytes) == ("compressed", F.stats.bytes)
    assert_solves(-3 * A, copy)
    copy.refactor(A)
    assert_solves(A, copy)


@pytest.mark.parametrize("damage", [lambda v: v[:-1], lambda v: v + 1, lambda v: np.r_[v, v[:1]]])
def test_damaged_tiles_are_refused(damage):
    state = compressed(MESH).__getstate__()
    state["values"] = damage(state["values"])
    with pytest.raises(ValueError, match="the tiles"):
        object.__new__(rcp.Factorization).__setstate__(_stored._sealed(state))


def test_a_memory_error_names_the_precision_that_fits():
    A = generate("helmholtz:26x26x26")
    names = ("full", "mixed", "compressed")
    needs = [rcp.analyze(A, precision=name, ordering="nd").memory for name in names]
    assert needs == sorted(needs, reverse=True)
    for name, limit in zip(names[1:], needs[1:], strict=True):
        with pytest.raises(MemoryError, match="would need about") as caught:
            rcp.factorize(A, max_memory=limit, ordering="nd")
        assert re.search('precision="(.*)"', str(caught.value))[1] == name
        assert_solves(A, rcp.factorize(A, max_memory=limit, precision=name, ordering="nd"))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"compression_tol": 1e-4}, 'precision="compressed"'),
        ({"precision": "compressed", "compression_tol": 0}, "above 0 and below 1"),
    ],
)
def test_bad_tolerances(options, cause):
    with pytest.raises(ValueError, match=cause):
        rcp.factorize(MESH, **options)

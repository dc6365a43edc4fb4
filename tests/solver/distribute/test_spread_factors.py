"""What holds on one rank holds on several. Narrow blocks give small fronts many panels."""

import numpy as np
import pytest
import scipy.sparse as sp

import rcp_plugin as rcp
from rcp_plugin.testing import generate

from .. import builders, problems
from ..checks import assert_close, assert_solves, inertia_of, tolerating_rounded_singularity
from .threads import Team


def columns(n, count, dtype=float):
    parts = np.random.default_rng(0).standard_normal((2, n, count))
    return (parts[0] + 1j * parts[1] if np.dtype(dtype).kind == "c" else parts[0]).astype(dtype)


def grid(kind, side=7):
    """Random entries on a 3D grid, with a zero diagonal in every other row."""
    upper = sp.triu(generate(f"helmholtz:{side}x{side}x{side}"), 1, format="csr").astype(kind.dtype)
    upper.data = kind.normal(upper.nnz, np.random.default_rng(0))
    diagonal = sp.diags_array((np.arange(side**3) % 3 > 0).astype(kind.dtype))
    return sp.csr_array(upper + kind.mirror(upper) + diagonal)


def test_pivots_are_delayed_across_ranks(team):
    A = grid(builders.REAL, 8)
    b, serial = columns(A.shape[0], 1)[:, 0], rcp.factorize(A)

    def check(F):
        assert F.inertia == serial.inertia == inertia_of(A)
        assert_close(F.solve(b), serial.solve(b), 1e-13)
        assert_close(F @ b, serial.solve(b), 1e-9)
        assert F.slogdet() == pytest.approx(serial.slogdet(), rel=1e-11)

    factorizer = team.spread(A, check, block_size=8, threshold=0.5)
    shares, stats = factorizer.shares(), factorizer.factors.stats
    assert sum(share.delayed_to_others for share in shares) > 0
    assert sum(share.flops for share in shares) == pytest.approx(stats.flops)
    assert sum(share.bytes for share in shares) == stats.bytes
    assert all(0 < share.bytes < 1.6 * stats.bytes / len(shares) for share in shares)


@pytest.mark.parametrize(("ranks", "threads"), [(2, 2), (3, 1), (8, 1)])
def test_every_scalar_type(kind, ranks, threads):
    A = grid(kind)
    b, eps = columns(A.shape[0], 5, kind.dtype), kind.eps
    whole = builders.in_double(A)

    def check(F):
        assert F.hermitian == kind.hermitian
        assert not kind.hermitian or F.inertia == inertia_of(A)
        for trans, matrix in {"N": whole, "T": whole.T, "H": whole.conj().T}.items():
            assert_close(F.solve(b, trans), np.linalg.solve(matrix, b), 1000 * eps)
        assert_close(F @ b, np.linalg.solve(whole, b), 1e5 * eps)

    Team(ranks).spread(A, check, block_size=16, threads=threads)


def test_more_columns_than_one_pass_takes():
    A = generate("control:8x8")
    b = columns(A.shape[0], 150)
    Team(3).spread(A, lambda F: assert_close(F @ b, rcp.solve(A, b), 1e-10), block_size=8)


SINGULAR = {
    "neumann": (lambda: problems.neumann_laplacian(6), 1),
    "stokes": (lambda: problems.stokes(10), 1),
    "curl_curl": (lambda: problems.curl_curl(4), 63),
    "redundant": (lambda: builders.redundant_constraints(20, 600), 580),
    "star": (lambda: builders.star(3000), 2998),
    "zero": (lambda: sp.csr_array((20, 20)), 20),
}


@pytest.mark.parametrize(("build", "nullity"), SINGULAR.values(), ids=SINGULAR)
def test_singular_matrices(team, build, nullity):
    A = build()
    serial = rcp.factorize(A)

    def check(F):
        assert F.inertia == serial.inertia
        assert F.inertia.zero == nullity
        assert_solves(A, F)

    team.spread(A, check, block_size=8)


def test_inconsistent_system_is_refused_and_has_a_least_squares_solution():
    A = problems.neumann_laplacian(5)
    b = columns(125, 1)[:, 0] + 1

    def check(F):
        with pytest.raises(rcp.SingularMatrixError, match="rank 124 of 125"):
            F.solve(b)
        with tolerating_rounded_singularity():
            assert_close(F.lstsq(b), np.linalg.pinv(A.toarray()) @ b, 1e-12)

    Team(4).spread(A, check, block_size=8)


def test_weak_pivots_are_told_from_zero(team):
    A = problems.inclusions(1e13)
    b, serial = np.ones(A.shape[0]), rcp.factorize(A)

    def check(F):
        assert F.stats.weak_pivots > 0
        assert F.inertia == serial.inertia
        assert_close(F.solve(b), serial.solve(b), 2e-13)

    team.spread(A, check, block_size=8)


@pytest.mark.parametrize("trans", "NT")
def test_dirichlet_and_negated_rows(trans):
    A = generate("helmholtz:12x12").tolil()
    for row in range(0, 144, 7):
        A[row] = 0
        A[row, row] = 1
    A = sp.csr_array(sp.diags_array(np.where(np.arange(144) < 100, 1.0, -1)) @ A)
    b = columns(144, 2)

    def check(F):
        assert F.stats.dirichlet_rows == 21
        assert F.stats.negated_rows > 0
        assert_close(F.solve(b, trans), rcp.factorize(A).solve(b, trans), 2e-13)

    Team(3).spread(A, check)


def test_mixed_precision_and_the_absolute_value():
    A = generate("control:9x9")
    b = columns(A.shape[0], 1)

    def check_mixed(F):
        assert_close(F.solve(b), rcp.solve(A, b), 2e-13)
        assert (F.stats.precision, F.inertia) == ("single", inertia_of(A))

    def check_absolute(F):
        values = np.linalg.eigvals(F.abs() @ A.toarray())
        assert_close(np.abs(values), np.ones(values.size), 1e-8)

    Team(3).spread(A, check_mixed, precision="mixed", block_size=8)
    Team(3).spread(A, check_absolute, block_size=8)


ODD_TREES = {
    "one_row": lambda: sp.csr_array([[-2.0]]),
    "diagonal": lambda: generate("diagonal:50"),
    "disconnected": lambda: sp.block_diag(
        [generate("helmholtz:9x9"), [[1]], generate("control:4x4")]
    ),
    "path": lambda: builders.tridiagonal(np.zeros(100), 1),
    "arrow": lambda: builders.arrow(200),
    "full": lambda: sp.csr_array(builders.random_symmetric(90)),
}


@pytest.mark.parametrize("build", ODD_TREES.values(), ids=ODD_TREES)
@pytest.mark.parametrize(("ranks", "ordering"), [(3, "natural"), (8, "auto")])
def test_trees_of_any_shape(build, ranks, ordering):
    A = build()

    def check(F):
        assert F.inertia == inertia_of(A)
        assert_solves(A, F)

    Team(ranks).spread(A, check, ordering=ordering, block_size=16)


def test_result_does_not_depend_on_the_timing_of_messages():
    A, b, results = grid(builders.REAL), columns(343, 1), []
    for _ in range(2):
        Team(4).spread(A, lambda F: results.append(F @ b), block_size=8)
    assert np.array_equal(*results)

"""Seeded matrices for the solver's tests."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp


class Kind(NamedTuple):
    dtype: type
    hermitian: bool

    def __str__(self):
        return np.dtype(self.dtype).name + ("" if self.hermitian else "-symmetric")

    @property
    def eps(self):
        return float(np.finfo(self.dtype).eps)

    @property
    def is_complex(self):
        return np.dtype(self.dtype).kind == "c"

    def mirror(self, A):
        return A.conj().T if self.hermitian else A.T

    def normal(self, shape, rng):
        parts = np.random.default_rng(rng).standard_normal((2, *np.atleast_1d(shape)))
        return (parts[0] + 1j * parts[1] if self.is_complex else parts[0]).astype(self.dtype)

    def integers(self, shape, rng):
        """So small that sums of their products are exact in single precision."""
        parts = np.random.default_rng(rng).choice([-2, -1, 1, 2], (2, *shape))
        return (parts[0] + 1j * parts[1] if self.is_complex else parts[0]).astype(self.dtype)


REAL = Kind(np.float64, True)
HERMITIAN = Kind(np.complex128, True)
COMPLEX_SYMMETRIC = Kind(np.complex128, False)
DOUBLE_KINDS = [REAL, HERMITIAN, COMPLEX_SYMMETRIC]
KINDS = [*DOUBLE_KINDS, Kind(np.float32, True), Kind(np.complex64, True), Kind(np.complex64, False)]
SCALINGS = ["auto", "equilibrate", "matching", None]
ORDERINGS = ["nd", "amd", "metis", "natural"]


def dense(A):
    return A.toarray() if sp.issparse(A) else np.asarray(A)


def in_double(A):
    return dense(A).astype(np.result_type(dense(A).dtype, float))


def random_symmetric(n, kind=REAL, rng=0, density=1.0, diagonal=1.0):
    """`density` and `diagonal` are the shares of nonzeros off and on the diagonal."""
    rng = np.random.default_rng(rng)
    lower = np.tril(kind.normal((n, n), rng) * (rng.random((n, n)) < density), -1)
    lower += np.diag(kind.normal(n, rng) * (rng.random(n) < diagonal)) / 2
    return lower + kind.mirror(lower)


def well_conditioned(n, kind=REAL, rng=0):
    """Sparse, indefinite and with many zeros on the diagonal: a matching plus a perturbation."""
    rng = np.random.default_rng(rng)
    A = random_symmetric(n, kind, rng, density=4 / n, diagonal=0.5)
    weight, order = 2 * np.linalg.norm(A, 2), rng.permutation(n)
    A[order, order[::-1]] += weight
    return A


def low_rank(n, rank, kind=REAL, rng=0):
    """With as many positive as negative eigenvalues, if it is Hermitian and `rank` is even."""
    basis = in_double(kind.normal((n, rank), rng))
    A = (basis * (-1) ** np.arange(rank)) @ kind.mirror(basis)
    return ((A + kind.mirror(A)) / 2).astype(kind.dtype)


def saddle_point(H, constraints, kind=REAL):
    blocks = [[sp.csr_array(H), kind.mirror(sp.csr_array(constraints))], [constraints, None]]
    return sp.block_array(blocks, format="csr").astype(kind.dtype)


def redundant_constraints(variables, constraints, kind=REAL, rng=0):
    """A KKT matrix of rank 2 * variables: far more constraints than variables, two in each."""
    rng = np.random.default_rng(rng)
    touched = rng.random((constraints, variables)).argsort(axis=1) < 2
    rows = kind.integers(touched.shape, rng) * touched
    rows[:variables] = np.eye(variables)
    return saddle_point(np.eye(variables), sp.csr_array(rows), kind)


def star(n, kind=REAL):
    """Vertex 0 joined to all others, with a zero diagonal: rank 2."""
    return saddle_point(np.zeros((1, 1)), sp.csr_array(kind.integers((n - 1, 1), 0)), kind)


def tridiagonal(diagonal, beside):
    beside = np.broadcast_to(beside, len(diagonal) - 1)
    return sp.diags_array([beside, diagonal, beside], offsets=[-1, 0, 1], format="csr", dtype=float)


def path_laplacian(n):
    return tridiagonal(np.r_[1, np.full(n - 2, 2), 1], -1)


def arrow(n):
    """Positive definite, with its full row first: in the natural order L is full."""
    column = sp.csr_array(np.ones((n - 1, 1)))
    corner = sp.csr_array([[2.0 * n]])
    return sp.block_array([[corner, column.T], [column, sp.eye_array(n - 1)]], format="csr")


def rescaled(A, decades, rng=0):
    """S A S, where the entries of S spread over so many decades."""
    scale = 10 ** np.random.default_rng(rng).uniform(-decades / 2, decades / 2, len(A))
    return (A * np.outer(scale, scale)).astype(A.dtype)


def repeated_constraints(n, kind, rng):
    rows = kind.integers((n // 2, n), rng) * (rng.random((n // 2, n)) < 3 / n)
    rows = np.vstack([rows, rows[: n // 4] - rows[::-1][: n // 4]])
    H = np.diag(rng.integers(0, 4, n))
    return np.block([[H, kind.mirror(rows)], [rows, np.zeros((len(rows),) * 2)]]).astype(kind.dtype)


def with_a_clear_rank(build, kind, rng):
    """A matrix whose singular values are zero or far above the precision's reach; and its rank."""
    while True:
        A = build(rng.integers(2, 70), kind, rng)
        values = np.linalg.svd(in_double(A), compute_uv=False)
        nonzero = values[values > 1e-14 * values[0]]
        if nonzero.size and nonzero[-1] > 3 * np.sqrt(kind.eps) * values[0]:
            return A, nonzero.size

"""The two halves of a pass through the factors, for MatForwardSolve and MatBackwardSolve."""

from typing import Any

import numpy as np
import scipy.sparse
import scipy.sparse.linalg
from numpy.typing import NDArray

import rcp_plugin as rcp


class Halves:
    """`backward(forward(b))` solves the system. As in PETSc's Cholesky, each has a root of D.

    That root is of |D|, and the signs go with the backward half. So for a positive definite matrix
    the halves are each other's adjoints.
    """

    def __init__(self, factors: rcp.Factorization) -> None:
        if factors.rank < factors.shape[0]:
            raise rcp.SingularMatrixError(
                f"the matrix is singular (rank {factors.rank} of {factors.shape[0]}), so its "
                "factors have no inverses; use MatSolve"
            )
        lower = scipy.sparse.csc_array(factors.L, dtype=factors.dtype)
        # With no pivoting, this only puts L into a form that SciPy substitutes with quickly.
        self._lower = scipy.sparse.linalg.splu(lower, permc_spec="NATURAL", diag_pivot_thresh=0)
        self._order, self._scale = factors.perm, factors.scale
        self._mirror = "H" if factors.hermitian else "T"
        self._left, self._right = _inverse_roots(scipy.sparse.csr_array(factors.D))

    def forward(self, b: NDArray[Any]) -> NDArray[Any]:
        return self._left @ self._lower.solve((self._scale * b)[self._order].astype(b.dtype))

    def backward(self, y: NDArray[Any]) -> NDArray[Any]:
        x = np.empty_like(y)
        x[self._order] = self._lower.solve((self._right @ y).astype(y.dtype), self._mirror)
        return self._scale * x


def _inverse_roots(pivots: Any) -> tuple[Any, Any]:
    """Return the block diagonal |D|^(−1/2), and what remains of the inverse of D."""
    size, diagonal = pivots.shape[0], pivots.diagonal()
    firsts = np.flatnonzero(pivots.diagonal(-1))
    pairs = firsts[:, None] + np.arange(2)
    singles = np.setdiff1d(np.arange(size), pairs)
    below, above = pivots.diagonal(-1)[firsts], pivots.diagonal(1)[firsts]
    blocks = np.array([[diagonal[firsts], above], [below, diagonal[firsts + 1]]]).transpose(2, 0, 1)
    # A block is U Σ Vᴴ, so its inverse is (V Σ^(−1/2) Uᴴ) (U Σ^(−1/2) Uᴴ).
    u, sizes, v_adjoint = np.linalg.svd(blocks)
    common = u.conj().transpose(0, 2, 1) / np.sqrt(sizes)[:, :, None]
    roots = np.sqrt(np.abs(diagonal[singles]))
    places = (
        np.r_[singles, np.repeat(pairs, 2, axis=1).ravel()],
        np.r_[singles, np.tile(pairs, 2).ravel()],
    )

    def assembled(of_singles: NDArray[Any], of_pairs: NDArray[Any]) -> Any:
        return scipy.sparse.csr_array((np.r_[of_singles, of_pairs.ravel()], places), (size, size))

    v = v_adjoint.conj().transpose(0, 2, 1)
    return assembled(1 / roots, u @ common), assembled(roots / diagonal[singles], v @ common)

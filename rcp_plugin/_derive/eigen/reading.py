"""A caller's A and M as two Hermitian matrices with the same eigenvalues."""

import itertools
from typing import Any

import numpy as np
import scipy.sparse

from ..._input.arrays import as_matrix
from ..._input.load import as_hermitian, load_matrix
from ..._input.matrix import Matrix, as_given, row_structure
from ..._input.options import Options
from ..._types import Array, DType, MatrixLike

# Relative to an eigenvector: what Dirichlet rows may leave in its residual.
_NEGLIGIBLE = 1e-9


class GivenPencil:
    def __init__(self, A: MatrixLike, M: MatrixLike | None, options: Options) -> None:
        self._loaded = [a := _hermitian(A, "A", options)]
        if M is not None:
            M = as_matrix(M, "M")
            if M.shape[0] != a.size:
                raise ValueError(f"M has shape {M.shape}, but A has {(a.size, a.size)}")
            M = M if options.triangle else _without_boundary_columns(M, a)
            self._loaded.append(_hermitian(M, "M", options))
        _require_common_dirichlet_rows(self._loaded)
        self.dtype: DType = np.result_type(*(matrix.dtype for matrix in self._loaded))

    def symmetric(self, dtype: DType) -> tuple[Any, Any]:
        """Both as arrays, or both as csr_arrays."""
        a, *others = (matrix.whole().astype(dtype, copy=False) for matrix in self._loaded)
        m = others[0] if others else scipy.sparse.eye_array(a.shape[0], dtype=dtype)
        if scipy.sparse.issparse(a):
            return a, scipy.sparse.csr_array(m)
        return a, m if isinstance(m, np.ndarray) else m.toarray()

    def require_own_vectors(self, values: Array, vectors: Array) -> None:
        """With Dirichlet rows, those of the symmetric pencil serve only if they are zero there."""
        for matrix in self._loaded:
            if (structure := row_structure(matrix)) is None:
                continue
            used = np.unique((structure.before + structure.after).tocoo().col)
            sizes = np.abs(vectors)
            is_foreign = sizes[used].max(axis=0, initial=0) > _NEGLIGIBLE * sizes.max(axis=0)
            if is_foreign.any():
                raise ValueError(
                    f"the eigenvector for {values[is_foreign][0]:.6g} involves Dirichlet rows or "
                    "columns, where the matrices are not symmetric, so it is not orthogonal to the "
                    "others; remove those rows and columns from both A and M"
                )


def _hermitian(values: MatrixLike, name: str, options: Options) -> Matrix:
    matrix = as_hermitian(load_matrix(values, options, name), options)
    if matrix is None:
        raise ValueError(
            f"{name} is complex symmetric, not Hermitian: its eigenvalues are not real"
        )
    if (structure := row_structure(matrix)) and structure.negated:
        raise ValueError(
            f"{name} is symmetric only with {structure.negated} rows negated: its eigenvalues need "
            "not be real"
        )
    return matrix


def _nonzeros_in_rows(values: Any) -> Array:
    return np.asarray((values != 0).sum(axis=1)).ravel()


def _without_boundary_columns(M: Any, a: Matrix) -> Any:
    """An unknown whose row is zero in M, and only a diagonal entry in A, is zero in every mode."""
    M = M if isinstance(M, np.ndarray) else scipy.sparse.csr_array(M)
    is_zero = _nonzeros_in_rows(M) == 0
    if not is_zero.any():
        return M
    is_fixed = is_zero & (_nonzeros_in_rows(as_given(a)) == 1) & (a.diagonal() != 0)
    if isinstance(M, np.ndarray):
        return np.where(is_fixed, M.dtype.type(0), M)
    return M @ scipy.sparse.diags_array((~is_fixed).astype(M.dtype), dtype=M.dtype)


def _require_common_dirichlet_rows(matrices: list[Matrix]) -> None:
    """Only then is the pencil block triangular, with the eigenvalues of its symmetric blocks."""
    for one, other in itertools.permutations(matrices, 2):
        if (structure := row_structure(one)) is None:
            continue
        rows = structure.dirichlet
        coupled = _nonzeros_in_rows(other.whole()[rows]) > (other.diagonal()[rows] != 0)
        if coupled.any():
            raise ValueError(
                f"row {rows[coupled][0]} is a Dirichlet row in only one of A and M, "
                "so the eigenvalues need not be real; remove those rows and columns from both"
            )

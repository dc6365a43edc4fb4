"""A drop-in for `scipy.linalg.ldl`."""

import math
import warnings

import numpy as np
import scipy.sparse

from ._analyse.symbolic import analyse
from ._derive.export import ExplicitFactors
from ._factor.driver import factor
from ._factor.suspects import is_exactly_singular
from ._input.arrays import as_array
from ._input.load import load_matrix
from ._input.options import DEFAULTS
from ._types import Array, MatrixLike, working_type


def ldl(
    A: MatrixLike,
    lower: bool = True,
    hermitian: bool = True,
    overwrite_a: bool = False,
    check_finite: bool = True,
) -> tuple[Array, Array, Array]:
    """`scipy.linalg.ldl` with randomized complete pivoting, which keeps `lu` bounded.

    Parameters
    ----------
    A : array_like or sparse, shape (..., n, n)
    lower : bool
        Which triangle of `A` is read, and which kind ``lu[perm]`` is.
    hermitian : bool
        Whether a complex `A` is Hermitian or symmetric.
    overwrite_a, check_finite : bool
        Accepted for compatibility: `A` is never overwritten, and always checked.

    Returns
    -------
    lu, d : ndarray, or sparse if `A` is
        ``lu @ d @ lu.T`` is `A`, with ``lu.conj().T`` if it is Hermitian; `d` has 1x1 and 2x2
        blocks.
    perm : ndarray
        ``lu[perm]`` is triangular with a unit diagonal.

    Examples
    --------
    >>> import numpy as np, rcp_plugin as rcp
    >>> A = np.array([[2.0, -1.0, 3.0], [-1.0, 2.0, 0.0], [3.0, 0.0, 1.0]])
    >>> lu, d, perm = rcp.ldl(A)
    >>> np.allclose(lu @ d @ lu.T, A), np.array_equal(lu[perm], np.tril(lu[perm]))
    (True, True)
    """
    matrix = as_array(A, "A")
    sparse = scipy.sparse.issparse(matrix)
    matrix = matrix if sparse else np.atleast_2d(matrix)
    if matrix.ndim > 2:
        lu, d = (np.empty(matrix.shape, working_type(matrix.dtype, "A")) for _ in range(2))
        perm = np.empty(matrix.shape[:-1], np.intp)
        for index in np.ndindex(matrix.shape[:-2]):
            lu[index], d[index], perm[index] = ldl(matrix[index], lower, hermitian)
        return lu, d, perm
    if hermitian and matrix.dtype.kind == "c" and (imaginary := matrix.diagonal().imag).any():
        warnings.warn(
            "the imaginary parts of the diagonal are ignored; pass hermitian=False for a complex "
            "symmetric matrix",
            np.exceptions.ComplexWarning,
            stacklevel=2,
        )
        matrix = matrix - (scipy.sparse.diags_array if sparse else np.diag)(1j * imaginary)
    # One power of two for the whole matrix keeps tiny pivots from underflowing, and changes no L.
    root = _common_scale(matrix, lower)
    options = DEFAULTS.updated(
        {"triangle": "lower" if lower else "upper", "hermitian": bool(hermitian), "scaling": None}
    )
    loaded = load_matrix(matrix if root == 1 else matrix * root * root, options)
    symbolic = analyse(loaded, options)[0]
    numeric = factor(loaded, symbolic, options)
    if numeric.nullity and not is_exactly_singular(numeric):
        # As in SciPy, the product is to be A itself, and no singular matrix near it.
        numeric = factor(loaded, symbolic, options.updated({"zero_tol": 0}))
    factors = ExplicitFactors(numeric)
    perm = factors.permutation()
    lu, d = factors.lower_triangle()[np.argsort(perm)], factors.block_diagonal()
    if root != 1:
        d = d / root / root
    if lower:
        return lu, d, perm
    return lu[:, ::-1].copy(), d[::-1, ::-1].copy(), perm[::-1].copy()


def _common_scale(matrix: MatrixLike, lower: bool) -> float:
    if matrix.dtype.kind not in "fc" or matrix.dtype == np.float16 or 0 in matrix.shape:
        return 1.0
    if scipy.sparse.issparse(matrix):
        triangle = (scipy.sparse.tril if lower else scipy.sparse.triu)(matrix, format="csr")
    else:
        triangle = (np.tril if lower else np.triu)(matrix)
    largest = float(abs(triangle).max())
    if not 0 < largest < math.sqrt(np.finfo(working_type(matrix.dtype, "A")).tiny):
        return 1.0
    return math.ldexp(1, -math.frexp(largest)[1] // 2)

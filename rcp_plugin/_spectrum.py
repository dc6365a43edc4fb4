"""The eigenvalues in an interval: counted by Sylvester's law of inertia, and found by slicing."""

from typing import Unpack

import numpy as np

from ._derive.eigen.interval import pairs_in_interval
from ._derive.eigen.pencil import Pencil
from ._derive.eigen.reading import GivenPencil
from ._input.budget import spending
from ._input.options import DEFAULTS, OptionKeywords, Options, real_number
from ._types import Array, MatrixLike, in_double


def count_eigenvalues(
    A: MatrixLike,
    lo: float,
    hi: float,
    M: MatrixLike | None = None,
    **options: Unpack[OptionKeywords],
) -> int:
    """How many eigenvalues of A x = λ M x lie in the closed interval [lo, hi].

    Parameters
    ----------
    A : array_like or sparse, shape (n, n)
        Real symmetric or Hermitian.
    lo, hi : float
        Either may be infinite. An eigenvalue within rounding of an end may count or not.
    M : array_like or sparse, shape (n, n), optional
        Definite or semidefinite; or indefinite if `A` is definite, as in buckling. The default is
        the identity. The infinite eigenvalues of a singular `M` never count, and neither does a
        null vector that it shares with `A`.
    **options
        As for `factorize`. All the factorizations share one analysis.

    Examples
    --------
    >>> import numpy as np, rcp_plugin as rcp
    >>> rcp.count_eigenvalues(np.diag([-1.0, 2.0, 3.0, 7.0]), 0, 3)
    2
    >>> rcp.count_eigenvalues([[2, -1], [-1, 2]], 0, np.inf, M=np.diag([1, 0]))
    1
    """
    lo, hi, chosen = _arguments("count_eigenvalues", lo, hi, options)
    with spending(chosen, "counting eigenvalues"):
        given = GivenPencil(A, M, chosen)
        return Pencil.of(*given.symmetric(given.dtype), chosen, lo, hi).count(lo, hi)


def eigenpairs(
    A: MatrixLike,
    lo: float,
    hi: float,
    M: MatrixLike | None = None,
    **options: Unpack[OptionKeywords],
) -> tuple[Array, Array]:
    """All eigenvalues of A x = λ M x in the closed interval [lo, hi], and their eigenvectors.

    The arguments are those of `count_eigenvalues`, whose count proves that none is missing. The
    work is always done in double precision.

    Returns
    -------
    w : ndarray, shape (k,)
        In ascending order, each as often as it is repeated.
    V : ndarray, shape (n, k)
        With ``V.conj().T @ M @ V`` the identity, as from `scipy.linalg.eigh`. If `M` is indefinite
        `A` takes its place there, and a negative matrix is negated.

    Warns
    -----
    IllConditionedWarning
        If the eigenvectors could not be made accurate.

    Examples
    --------
    >>> import rcp_plugin as rcp
    >>> w, V = rcp.eigenpairs([[2, -1, 0], [-1, 2, -1], [0, -1, 2]], 1, 3)
    >>> w.round(12), abs(V[:, 0]).round(4)
    (array([2.]), array([0.7071, 0.    , 0.7071]))
    """
    lo, hi, chosen = _arguments("eigenpairs", lo, hi, options)
    chosen = chosen.updated({"precision": "full"})
    with spending(chosen, "finding eigenpairs"):
        given = GivenPencil(A, M, chosen)
        pencil = Pencil.of(*given.symmetric(in_double(given.dtype)), chosen, lo, hi)
        values, vectors = pairs_in_interval(pencil, lo, hi)
        given.require_own_vectors(values, vectors)
        return values.astype(np.finfo(given.dtype).dtype), vectors.astype(given.dtype, copy=False)


def _arguments(
    name: str, lo: float, hi: float, options: OptionKeywords
) -> tuple[float, float, Options]:
    lo, hi = real_number("lo", lo), real_number("hi", hi)
    if not lo <= hi:
        raise ValueError(f"the interval needs lo <= hi, but lo = {lo} and hi = {hi}")
    if options.get("nullity") is not None:
        raise TypeError(f"nullity is that of one matrix, and {name} factors several")
    return lo, hi, DEFAULTS.updated(options)
